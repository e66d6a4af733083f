"""Another import path for `converge` and `sweep`, which released programs use."""

from crosscheck.convergence import Convergence, converge
from crosscheck.sweeps import Sweep, sweep

__all__ = ["Convergence", "Sweep", "converge", "sweep"]
