"""The results of the suite: one outcome for each case and check."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, ClassVar

from crosscheck.result import Result, Verdict
from crosscheck.verification.case import CHECKS, SAMPLED

if TYPE_CHECKING:
    from pandas import DataFrame

_SHOWN_TROUBLES = 10


@dataclass(frozen=True)
class Outcome:
    """One check of one case.

    Attributes:
        verdict: "pass", "fail" or "inconclusive".
        reason: The verdict in words.
        distance: The largest difference found; for particles, its 99% upper bound.
        allowed: The most that a pass allows. Both are None if an engine raised an error.
        particles: The size of each sample drawn, the retests after the first.
        p_values: The p-value of each sample.
        seconds: The time that it took.
    """

    verdict: Verdict
    reason: str
    distance: float | None = None
    allowed: float | None = None
    particles: tuple[int, ...] = ()
    p_values: tuple[float, ...] = ()
    seconds: float = 0.0


@dataclass(frozen=True)
class CaseResult:
    """A case with its outcomes.

    Attributes:
        name: Its name in the catalogue.
        verdict: "pass", "fail" or "inconclusive".
        description: Its model in words.
        times: The output times.
        n: The scale of its lattices, if it has any.
        checks: The outcomes, by the name of the check. One that does not apply is left out.
    """

    name: str
    verdict: Verdict
    description: str
    times: tuple[float, ...]
    n: float | None
    checks: dict[str, Outcome]


@dataclass(frozen=True, eq=False)
class Verification(Result):
    """The verdict on an installation.

    Attributes:
        verdict: "pass", "fail" or "inconclusive".
        level: "quick" or "full".
        particles: The size of a first sample.
        alpha: The most that the chance can be of failing correct engines, over the whole suite.
        alpha_per_check: The part of it that each check with particles may spend.
        seed: Pass it as `rng` to repeat the run.
        cases: The outcomes of each case.
    """

    kind: ClassVar[str] = "verify"

    verdict: Verdict
    level: str
    particles: int
    alpha: float
    alpha_per_check: float
    seed: int
    cases: tuple[CaseResult, ...]

    def outcomes(self) -> list[tuple[str, str, Outcome]]:
        """Every (case, check, outcome)."""
        return [(case.name, *item) for case in self.cases for item in case.checks.items()]

    def troubles(self) -> list[tuple[str, str, Outcome]]:
        """The outcomes that did not pass, failures first."""
        found = [item for item in self.outcomes() if item[2].verdict != "pass"]
        return sorted(found, key=lambda item: item[2].verdict != "fail")

    def summary(self) -> list[str]:
        outcomes, troubles = self.outcomes(), self.troubles()
        passed = sum(case.verdict == "pass" for case in self.cases)
        lines = [
            f"{passed} of {len(self.cases)} cases pass ({len(outcomes) - len(troubles)} of "
            f"{len(outcomes)} checks) at the {self.level} level."
        ]
        lines += [
            f"{name}, {check}: {outcome.verdict}. {outcome.reason}"
            for name, check, outcome in troubles[:_SHOWN_TROUBLES]
        ]
        if len(troubles) > _SHOWN_TROUBLES:
            lines.append(f"The report and the JSON hold {len(troubles) - _SHOWN_TROUBLES} more.")
        if troubles:
            lines.append(
                f"To repeat one check: ctrw verify --level {self.level} --particles "
                f"{self.particles} --seed {self.seed} --case {troubles[0][0]} "
                f"--check {troubles[0][1]}"
            )
        if sampled := [outcome for _, check, outcome in outcomes if check in SAMPLED]:
            retested = sum(len(outcome.particles) > 1 for outcome in sampled)
            lines.append(
                f"{sum(sum(outcome.particles) for outcome in sampled):,} particles were drawn, and "
                f"{retested} of {len(sampled)} checks were retested. A correct installation fails "
                f"with probability at most {self.alpha:g}."
            )
        return lines

    def tables(self) -> dict[str, DataFrame]:
        import pandas as pd

        ran = [check for check in CHECKS if any(check in case.checks for case in self.cases)]
        groups: dict[str, list[CaseResult]] = {}
        for case in self.cases:
            groups.setdefault(case.name.partition("/")[0], []).append(case)
        by_group = [
            {"group": group, **{check: _score(cases, check) for check in ran}}
            for group, cases in groups.items()
        ]
        matrix = [
            {"case": case.name}
            | {check: case.checks[check].verdict if check in case.checks else "-" for check in ran}
            for case in self.cases
        ]
        checks = [
            {"case": name, "check": check, **asdict(outcome)}
            | {"particles": sum(outcome.particles), "samples": len(outcome.particles)}
            | {"p_values": " ".join(f"{p:.3g}" for p in outcome.p_values)}
            for name, check, outcome in self.outcomes()
        ]
        tables = {"groups": by_group, "matrix": matrix, "checks": checks}
        return {name: pd.DataFrame(rows) for name, rows in tables.items()}


def _score(cases: list[CaseResult], check: str) -> str:
    verdicts = [case.checks[check].verdict for case in cases if check in case.checks]
    return f"{verdicts.count('pass')} of {len(verdicts)}" if verdicts else "-"


@dataclass(frozen=True, eq=False)
class CaseList(Result):
    """The catalogue of the verification suite.

    Attributes:
        cases: The model of each case in words, by name.
    """

    kind: ClassVar[str] = "cases"

    cases: dict[str, str]

    def summary(self) -> list[str]:
        return [f"{name}: {description}" for name, description in self.cases.items()]
