"""Studies that run many solves or checks and put them side by side."""

from crosscheck.studies.converge_result import Convergence
from crosscheck.studies.converge_study import converge
from crosscheck.studies.sweep_result import Sweep
from crosscheck.studies.sweep_study import sweep

__all__ = ["Convergence", "Sweep", "converge", "sweep"]
