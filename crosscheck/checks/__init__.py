"""Checks of one law against another.

`check` runs every engine on a model, `check_pair` one solver and its particles, and `compare`
judges data from elsewhere. All three bring a law and data into the same bins (`crosscheck.data`),
judge them (`crosscheck.comparison`), and explain a fail (`crosscheck.diagnosis`).
"""

from crosscheck.checks.assertion import assert_matches
from crosscheck.checks.cross_check import check
from crosscheck.checks.distance import distance_to_limit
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
    "distance_to_limit",
    "joint_ladder",
    "leg_title",
    "particles_needed",
]
