"""Controls: the same measurements, in cases where theory says that they must come out badly."""

from __future__ import annotations

from dataclasses import dataclass

from crosscheck.skorokhod.coupled import CoupledDistances
from crosscheck.skorokhod.trend import Finding
from crosscheck.statistics import combine_verdicts

_LEVEL, _FALLEN = 0.6, 0.25


@dataclass(frozen=True)
class Control:
    """One control.

    Attributes:
        name: "wrong limit", "spike" or "uniform distance".
        expected: What theory says.
        observed: What this run found.
        as_expected: Whether the two agree.
        blind: Whether a wrong sequence passed, so that a pass of the real one would mean nothing.
    """

    name: str
    expected: str
    observed: str
    as_expected: bool
    blind: bool


def wrong_limit_control(findings: list[Finding]) -> Control:
    """The ladder's laws, judged against a limit with twice the diffusivity."""
    verdict = combine_verdicts(finding.verdict for finding in findings)
    worst = max(findings, key=lambda one: (one.verdict == verdict, one.value or 0.0))
    return Control(
        "wrong limit",
        "The same ladder, aimed at a limit with twice the diffusivity, fails on its laws.",
        f"{verdict}: for the {worst.name}, {worst.reason}",
        as_expected=verdict == "fail",
        blind=verdict == "pass",
    )


def spike_control(finding: Finding, width: float) -> Control:
    """The ladder's paths, each with a spike whose `width` is that share of the window."""
    return Control(
        "spike",
        "With a spike one time step wide at a random time, the laws at fixed times still converge, "
        "but tightness fails.",
        f"{finding.verdict}: the modulus {finding.reason}; the law at any one time changes by at "
        f"most {width:.1g}",
        as_expected=finding.verdict == "fail",
        blind=finding.verdict == "pass",
    )


def uniform_control(measured: CoupledDistances) -> Control:
    """The uniform distance between coupled ages, beside their J1 distance."""
    uniform, j1 = measured.medians("age_uniform"), measured.medians("age_j1")
    return Control(
        "uniform distance",
        "Between coupled ages the J1 distance falls, and the uniform distance does not.",
        f"J1 goes from {j1[0]:.2g} to {j1[-1]:.2g}, and uniform from {uniform[0]:.2g} to "
        f"{uniform[-1]:.2g}",
        as_expected=bool(uniform[-1] >= _LEVEL * uniform[0] and j1[-1] <= _FALLEN * uniform[-1]),
        blind=False,
    )
