"""Checks of one law against another.

`check` runs every engine on a model, `check_pair` one solver and its particles, and `compare`
judges data from elsewhere. All three bring a law (`reference`) and data (`data`) into the same
bins, and hand them to `judging`. `diagnosis` explains a fail.
"""

from crosscheck.checks.check_result import LIMIT, CheckResult, Gap, MsdRow, leg_title
from crosscheck.checks.comparing import compare
from crosscheck.checks.comparison import Comparison, Marginal, Mass, Moment
from crosscheck.checks.cross_check import check
from crosscheck.checks.pair import check_pair
from crosscheck.statistics import particles_needed

__all__ = [
    "LIMIT",
    "CheckResult",
    "Comparison",
    "Gap",
    "Marginal",
    "Mass",
    "Moment",
    "MsdRow",
    "check",
    "check_pair",
    "compare",
    "leg_title",
    "particles_needed",
]
