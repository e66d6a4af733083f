"""Checks of one law against another."""

from crosscheck.checks.check_result import LIMIT, CheckResult, Gap, MsdRow, leg_title
from crosscheck.checks.comparison import Comparison, Marginal, Mass, Moment

__all__ = ["LIMIT", "CheckResult", "Comparison", "Gap", "Marginal", "Mass", "Moment", "MsdRow", "leg_title"]
