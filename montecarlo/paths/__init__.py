"""Whole paths of lattice walks and of their limit, and functionals of them.

Both kinds of path are made as a stream of ``legs``, by ``lattice_legs`` and ``limit_legs``.
``tracing`` keeps the stream as ``Path`` objects, and ``functionals`` reduces it as it goes by.
``coupling`` builds a limit path and lattice walks from the same randomness.
"""

from montecarlo.paths.coupling import Coupled, couple, couple_many
from montecarlo.paths.curve import Curve
from montecarlo.paths.functionals import Functionals, path_functionals
from montecarlo.paths.path import Path
from montecarlo.paths.tracing import trace, trace_many

__all__ = [
    "Coupled",
    "Curve",
    "Functionals",
    "Path",
    "couple",
    "couple_many",
    "path_functionals",
    "trace",
    "trace_many",
]
