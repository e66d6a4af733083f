"""Starts: as users state them (`Start` and its parts) and as engines read them (`Component`)."""

from ctrw.model.start.ages import EquilibriumOf, PreparedAge
from ctrw.model.start.components import Atoms, Component, Continuous, Equilibrium, Prepared
from ctrw.model.start.joint import EndState, JointTable
from ctrw.model.start.marginals import Density, Distribution, Normal, Uniform, Values
from ctrw.model.start.start import Share, Start

__all__ = [
    "Atoms",
    "Component",
    "Continuous",
    "Density",
    "Distribution",
    "EndState",
    "Equilibrium",
    "EquilibriumOf",
    "JointTable",
    "Normal",
    "Prepared",
    "PreparedAge",
    "Share",
    "Start",
    "Uniform",
    "Values",
]
