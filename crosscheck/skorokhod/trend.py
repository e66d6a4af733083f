"""Judge a distance to the limit that was measured along a ladder of n.

A distance that is still large can mean two things: the ladder goes somewhere else, or it is slow.
The ladder's own movement tells them apart. If it converges with order p, and moved by m while n
grew by the factor r, then at most m / (r^p - 1) is still to come. A ladder that is further than
twice that from the limit has settled elsewhere.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from crosscheck.result import Verdict
from ctrw.model import Model

Outcome = Literal["reached", "elsewhere", "slow", "unresolved"]

VERDICTS: dict[Outcome, Verdict] = {
    "reached": "pass",
    "elsewhere": "fail",
    "slow": "inconclusive",
    "unresolved": "inconclusive",
}

_SAFETY = 2.0


@dataclass(frozen=True)
class Finding:
    """The verdict on one part of the evidence.

    Attributes:
        part: "hypotheses", "laws", "functionals", "tightness", "coupling" or "reflection".
        name: What was measured.
        verdict: "pass", "fail" or "inconclusive".
        slow: Whether it is inconclusive because the ladder is still on its way.
        value: The figure at the finest rung; None if there is none.
        reason: The verdict in words.
    """

    part: str
    name: str
    verdict: Verdict
    slow: bool
    value: float | None
    reason: str


def make_finding(part: str, name: str, outcome: Outcome, value: float | None, why: str) -> Finding:
    """The finding that an outcome stands for."""
    return Finding(part, name, VERDICTS[outcome], outcome == "slow", value, why)


def path_order(model: Model, scheme: str) -> float:
    """The order in 1/n at which laws converge. The spacing of the sites allows at most 1/2."""
    if scheme == "matched":
        return 0.5
    beta = min(max(float(model.waiting.index), 0.01), 0.999)
    return min(0.5, 1 - beta if model.c > 0 else (1 - beta) / beta)


def judge_trend(
    *, low: float, high: float, moved: float, ratio: float, order: float, tolerance: float
) -> Outcome:
    """Judge a distance between `low` and `high`, after the ladder `moved` over a `ratio` of n."""
    if low > _SAFETY * moved / (ratio**order - 1):
        return "elsewhere"
    if high <= tolerance:
        return "reached"
    return "slow" if low > 0 else "unresolved"
