"""One model, observed at every point of a grid of its fields."""

from crosscheck.sweeps.result import Sweep
from crosscheck.sweeps.study import sweep

__all__ = ["Sweep", "sweep"]
