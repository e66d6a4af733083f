"""Densities held as polynomials, with their atoms kept apart.

Everything here is plain arrays, so a stored result answers without its solver. A *row* is an
index into the output times of a `Law`.
"""

from ctrw.densities.curves import Curves, Indices
from ctrw.densities.marginal import DensityPart, MarginalLaw, PointMasses, Stations
from ctrw.densities.waits import Surface, Waits

__all__ = [
    "Curves",
    "DensityPart",
    "Indices",
    "MarginalLaw",
    "PointMasses",
    "Stations",
    "Surface",
    "Waits",
]
