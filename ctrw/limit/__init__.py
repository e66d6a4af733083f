"""The law of the limit process, without a lattice.

The density u(x, t) of arrivals solves  c u' + (Psi * u)' = L* u + source.  The law of
(X, V) is then the atom c u(x, t) at age 0, the density u(x, t - v) Psi(v), and the walkers
still in their first wait. One Galerkin method of high degree in x and t serves every
waiting law, force, medium and start. To read it, begin at `solver`, then `run` and
`adaptive.refinement`.
"""

from ctrw.limit.end_state import limit_end_state
from ctrw.limit.solver import solve_limit

__all__ = ["limit_end_state", "solve_limit"]
