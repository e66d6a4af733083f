"""Checks of one law against another.

`check` runs every engine on a model, `check_pair` one solver and its particles, and `compare`
judges data from elsewhere. All three bring a law (`reference`) and data (`data`) into the same
bins, and hand them to `judging`. `diagnosis` explains a fail.
"""

from crosscheck.checks.assertion import assert_matches
from crosscheck.checks.cross_check import check
from crosscheck.checks.joint import compare_joint, joint_ladder
from crosscheck.checks.joint_results import JointComparison, JointLadder, JointRung
from crosscheck.checks.pair import check_pair
from crosscheck.checks.result import LIMIT, CheckResult, Gap, MsdRow, leg_title
from crosscheck.checks.user_data import compare
from crosscheck.checks.user_files import compare_file
from crosscheck.comparison.result import Comparison, Marginal, Mass, Moment
from crosscheck.statistics import particles_needed

__all__ = [
    "LIMIT",
    "CheckResult",
    "Comparison",
    "Gap",
    "JointComparison",
    "JointLadder",
    "JointRung",
    "Marginal",
    "Mass",
    "Moment",
    "MsdRow",
    "assert_matches",
    "check",
    "check_pair",
    "compare",
    "compare_file",
    "compare_joint",
    "joint_ladder",
    "leg_title",
    "particles_needed",
]
