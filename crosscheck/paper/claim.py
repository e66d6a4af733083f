"""A statement of the paper, put to a number that could contradict it."""

from dataclasses import dataclass
from typing import Literal

from crosscheck.result import Verdict

Finding = Literal["confirmed", "corrected", "unresolved", "contradicted"]


@dataclass(frozen=True)
class Measurement:
    """A computed value, and an interval that holds the true one."""

    value: float
    low: float
    high: float
    method: str

    @classmethod
    def within(cls, value: float, margin: float, method: str) -> "Measurement":
        return cls(float(value), float(value - margin), float(value + margin), method)

    def admits(self, value: float) -> bool:
        return self.low <= value <= self.high


@dataclass(frozen=True)
class Claim:
    """One quantity as the paper has it, as it should be if that is a misprint, and as measured.

    Attributes:
        statement: What the paper says and, for a misprint, what it should say.
        quantity: The number that decides it.
        printed: That number by the paper's formula.
        corrected: That number by the corrected formula; None if no correction is proposed.
    """

    topic: str
    statement: str
    quantity: str
    printed: float
    corrected: float | None
    measured: Measurement

    @property
    def finding(self) -> Finding:
        """A correction stands only if the measurement admits it and excludes the printed value."""
        as_printed = self.measured.admits(self.printed)
        if self.corrected is None:
            return "confirmed" if as_printed else "contradicted"
        if not self.measured.admits(self.corrected):
            return "contradicted"
        return "unresolved" if as_printed else "corrected"

    @property
    def verdict(self) -> Verdict:
        verdicts: dict[Finding, Verdict] = {"contradicted": "fail", "unresolved": "inconclusive"}
        return verdicts.get(self.finding, "pass")
