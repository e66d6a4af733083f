from .checks import (
    CheckResult,
    Comparison,
    assert_matches,
    check,
    check_pair,
    compare,
    compare_file,
    compare_joint,
    joint_ladder,
    particles_needed,
)
from .observables import observe
from .report import save
from .result import Result
from .skorokhod import check_paths
from .storage import StorageError, load
from .studies import Convergence, converge, sweep
from .verification import Verification, verify

__all__ = [
    "CheckResult",
    "Comparison",
    "Convergence",
    "Result",
    "StorageError",
    "Verification",
    "assert_matches",
    "check",
    "check_pair",
    "check_paths",
    "compare",
    "compare_file",
    "compare_joint",
    "converge",
    "joint_ladder",
    "load",
    "observe",
    "particles_needed",
    "save",
    "sweep",
    "verify",
]
