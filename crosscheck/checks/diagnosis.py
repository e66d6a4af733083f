"""A verdict, and for a fail, where the laws differ and which slip would explain it."""

from dataclasses import replace

from crosscheck.checks.comparison import Comparison
from crosscheck.checks.criteria import Criteria
from crosscheck.checks.data import Data
from crosscheck.checks.differences import describe_differences
from crosscheck.checks.hints import find_hints
from crosscheck.checks.judging import judge_data
from crosscheck.checks.reference import Reference
from ctrw.law import Law


def judge_and_explain(
    law: Law, data: Data, criteria: Criteria, reference: Reference, diagnose: bool = True
) -> Comparison:
    """Judge `data`. Hints need other models solved, and are left out unless `diagnose`."""
    result = judge_data(law, data, criteria)
    if result.verdict != "fail":
        return result
    return replace(
        result,
        differences=describe_differences(result, data),
        hints=find_hints(result, reference, data.hints) if diagnose else (),
    )
