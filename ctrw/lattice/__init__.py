"""The master equation for position and age on the Gill–Straka and the matched lattice.

`plain.py` is the paper's recursion. `fast.py` gives the same numbers without the history.
"""

from ctrw.lattice.end_state import lattice_end_state
from ctrw.lattice.joint import joint_law, product_moments
from ctrw.lattice.joint_result import JointLaw
from ctrw.lattice.plan import check_feasible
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
