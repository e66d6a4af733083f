from .checks import CheckResult, Comparison, check, compare
from .observables import observe
from .skorokhod import check_paths
from .storage import load, save
from .studies import converge, sweep
from .verification import verify

__all__ = [
    "CheckResult",
    "Comparison",
    "check",
    "check_paths",
    "compare",
    "converge",
    "load",
    "observe",
    "save",
    "sweep",
    "verify",
]
