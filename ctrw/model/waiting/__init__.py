"""Waiting laws: the jumps of the subordinator that is the walk's clock."""

from ctrw.model.waiting.base import KINDS, OneRate, Rates, Waiting, check_waiting
from ctrw.model.waiting.finite import Exponential, Pareto
from ctrw.model.waiting.general import Capped, Tail, TruncatedStable
from ctrw.model.waiting.sums import StableSum
from ctrw.model.waiting.tempered import Gamma, Stable

Part = Stable
Sum = StableSum

__all__ = [
    "KINDS",
    "Capped",
    "Exponential",
    "Gamma",
    "OneRate",
    "Pareto",
    "Part",
    "Rates",
    "Stable",
    "StableSum",
    "Sum",
    "Tail",
    "TruncatedStable",
    "Waiting",
    "check_waiting",
]
