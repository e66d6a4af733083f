"""Controls: the same measurements, in cases where theory says that they must come out badly."""

from __future__ import annotations

from dataclasses import dataclass

from crosscheck.skorokhod.coupled import CoupledDistances
from crosscheck.skorokhod.trend import Finding
from crosscheck.statistics import combine_verdicts

_LEVEL, _FALLEN = 0.6, 0.25
_ROUNDING = 1e-6

FAULTS = {
    "wrong limit": "a limit whose a is doubled",
    "spike": "paths with a narrow spike added",
    "uniform distance": "a comparison of ages that allows no shift in time",
}
"""What is deliberately wrong in each control."""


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
    """The ladder's laws, judged against a limit with twice its a."""
    verdict = combine_verdicts(finding.verdict for finding in findings)
    worst = max(findings, key=lambda one: (one.verdict == verdict, one.value or 0.0))
    return Control(
        "wrong limit",
        "The same lattices fail against a limit whose a is doubled.",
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
    """The uniform distance between coupled ages, beside their J1 distance.

    When a wait ends, the age drops by its length. A lattice's waits end at its own steps and never
    at the very instant of the limit's, so the two ages differ by at least half that drop just
    before it or just after. A smaller distance means that the walks are no lattice paths.
    """
    uniform, j1 = measured.medians("age_uniform"), measured.medians("age_j1")
    least = (measured.longest_wait or 0.0) / 2
    blind = bool(uniform.min() < least * (1 - _ROUNDING))
    apart = uniform[-1] >= _LEVEL * uniform[0] and j1[-1] <= _FALLEN * uniform[-1]
    return Control(
        "uniform distance",
        "Between coupled ages the J1 distance falls, and the uniform distance stays above half "
        "the longest wait.",
        f"J1 goes from {j1[0]:.2g} to {j1[-1]:.2g}, and uniform from {uniform[0]:.2g} to "
        f"{uniform[-1]:.2g}; half the longest wait is {least:.2g}",
        as_expected=bool(apart) and not blind,
        blind=blind,
    )
