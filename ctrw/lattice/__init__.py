"""The master equation for position and age on the Gill–Straka and the matched lattice.

`walk/` defines the lattices and `start/` puts a model's start on them. `stepping/` and
`generating/` are two ways to the same numbers, which `methods.py` chooses between, and `output/`
makes a `Law` of them. `stepping/plain.py` is the paper's recursion.
"""

from ctrw.lattice.end_state import lattice_end_state
from ctrw.lattice.joint import joint_law, product_moments
from ctrw.lattice.joint_result import JointLaw
from ctrw.lattice.methods import check_feasible
from ctrw.lattice.scale import working_n
from ctrw.lattice.solver import solve_lattice
from ctrw.lattice.walk.grid import Lattice, make_lattice

__all__ = [
    "JointLaw",
    "Lattice",
    "check_feasible",
    "joint_law",
    "lattice_end_state",
    "make_lattice",
    "product_moments",
    "solve_lattice",
    "working_n",
]
