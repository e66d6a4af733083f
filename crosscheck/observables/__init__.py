"""The quantities that papers on anomalous diffusion report, from any of the four engines.

`quantities` defines each one as a function of a few expectations. `solved` takes those from a
solver and `sampled` from particles, so both sides report the same thing with the same error
propagation. `time_averages` holds what only paths can give.
"""

from crosscheck.figures.quantities import LABELS
from crosscheck.observables.observing import observe
from crosscheck.observables.quantities import QUANTITIES, check_quantities
from crosscheck.observables.result import Observables

__all__ = ["LABELS", "QUANTITIES", "Observables", "check_quantities", "observe"]
