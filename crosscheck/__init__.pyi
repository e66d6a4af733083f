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
from .convergence import Convergence, converge
from .fitting import (
    CurveFit,
    Fit,
    SampleFit,
    TrackFit,
    fit_curve,
    fit_file,
    fit_samples,
    fit_tracks,
)
from .observables import Observables, observe
from .paper import Reproduction, reproduce_paper
from .report import save
from .result import Result
from .skorokhod import PathCheck, check_paths, j1_bound, j1_distance, modulus, uniform_distance
from .storage import StorageError, load
from .sweeps import Sweep, sweep
from .verification import Verification, verify

__all__ = [
    "CheckResult",
    "Comparison",
    "Convergence",
    "CurveFit",
    "Fit",
    "Observables",
    "PathCheck",
    "Reproduction",
    "Result",
    "SampleFit",
    "StorageError",
    "Sweep",
    "TrackFit",
    "Verification",
    "assert_matches",
    "check",
    "check_pair",
    "check_paths",
    "compare",
    "compare_file",
    "compare_joint",
    "converge",
    "fit_curve",
    "fit_file",
    "fit_samples",
    "fit_tracks",
    "j1_bound",
    "j1_distance",
    "joint_ladder",
    "load",
    "modulus",
    "observe",
    "particles_needed",
    "reproduce_paper",
    "save",
    "sweep",
    "uniform_distance",
    "verify",
]

__version__: str
