"""A verdict, and for a fail, where the laws differ and which slip would explain it."""

from dataclasses import replace

from crosscheck.comparison.criteria import Criteria
from crosscheck.comparison.judging import judge_data
from crosscheck.comparison.reference import Reference
from crosscheck.comparison.result import Comparison
from crosscheck.data.observed import Data
from crosscheck.diagnosis.differences import describe_differences
from crosscheck.diagnosis.hints import find_hints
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
