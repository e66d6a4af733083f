from .films import film
from .paths import Coupled, Curve, Functionals, Path, couple, path_functionals, trace, trace_many
from .results.counts import Tally
from .results.sample import Sample
from .running.engine import Bias, LatticeInfo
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
    "film",
    "path_functionals",
    "simulate",
    "tally",
    "trace",
    "trace_many",
]

__version__: str
