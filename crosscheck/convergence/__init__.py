"""How fast the lattices approach the limit as n grows."""

from crosscheck.convergence.result import Convergence
from crosscheck.convergence.study import converge

__all__ = ["Convergence", "converge"]
