from .counts import Tally
from .engine import Bias, LatticeInfo
from .paths import Coupled, Curve, Functionals, Path, couple, path_functionals, trace, trace_many
from .sample import Sample
from .simulation import simulate
from .streaming import tally

__all__ = [
    "Bias",
    "Coupled",
    "Curve",
    "Functionals",
    "LatticeInfo",
    "Path",
    "Sample",
    "Tally",
    "couple",
    "path_functionals",
    "simulate",
    "tally",
    "trace",
    "trace_many",
]
