"""Sequential retesting: a tiny false-alarm rate without a huge first sample.

A borderline result is tried again on a fresh, larger sample, and the evidence of consecutive
attempts is multiplied. With at most k attempts, let

    share = alpha / (k (k + 1) / 2)    and    borderline = share ** (1 / k).

An attempt is borderline if p <= borderline. One that directly follows j borderline attempts fails
if p <= share / borderline**j.

The bound: a failure is a run of consecutive attempts, j borderline ones and then the failing one.
The samples are independent and each p-value is valid given the past, so a given run happens with
probability at most borderline**j * share / borderline**j = share. There are k (k + 1) / 2 runs, so
correct code fails with probability at most alpha. This holds also when an attempt is repeated for
being inconclusive, and however the sample sizes are chosen from earlier attempts.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from crosscheck.statistics.verdicts import Verdict


class Judged(Protocol):
    """Any result with a verdict. A p-value of None means that the verdict involves no chance."""

    @property
    def verdict(self) -> str: ...
    @property
    def p_value(self) -> float | None: ...
    @property
    def particles_needed(self) -> int | None: ...


Attempt = TypeVar("Attempt", bound=Judged)


@dataclass(frozen=True)
class Retest(Generic[Attempt]):
    """The final verdict over one or more samples.

    Attributes:
        verdict: "pass", "fail" or "inconclusive".
        attempts: The result for each sample.
        particles: The size of each.
        thresholds: The p-value at which each would fail.
        alpha: A bound on the chance of failing a correct sampler.
    """

    verdict: Verdict
    attempts: tuple[Attempt, ...]
    particles: tuple[int, ...]
    thresholds: tuple[float, ...]
    alpha: float

    @property
    def last(self) -> Attempt:
        """The attempt that decided."""
        return self.attempts[-1]


def retest(
    attempt: Callable[[int, int, float], Attempt],
    particles: int,
    *,
    alpha: float = 1e-5,
    attempts: int = 3,
    growth: float = 4.0,
    max_particles: int | None = None,
) -> Retest[Attempt]:
    """Repeat a test until it is settled. Correct code fails with probability at most `alpha`.

    Args:
        attempt: Called as `attempt(particles, index, level)`. It must draw a sample independent
            of the earlier ones (seed it with `index`) and judge it at false-alarm rate `level`.
        particles: The size of the first sample.
        alpha: The false-alarm bound. For a suite, divide the suite's bound by its cases.
        attempts: The most samples to draw.
        growth: The factor between sample sizes. An inconclusive attempt may ask for more.
        max_particles: No sample is larger than this; by default 100 times the first.
    """
    if not 0 < alpha < 1:
        raise ValueError(f"alpha must be between 0 and 1, got {alpha}.")
    largest = 100 * particles if max_particles is None else max_particles
    if not (1 <= particles <= largest and attempts >= 1 and growth >= 1):
        raise ValueError(
            "particles, attempts and growth must be at least 1, and max_particles at least "
            f"particles; got {particles}, {attempts}, {growth} and {max_particles}."
        )
    share = alpha / (attempts * (attempts + 1) / 2)
    borderline = share ** (1 / attempts)
    results, sizes, thresholds = [], [], []
    verdict: Verdict = "inconclusive"
    run = 0
    for index in range(attempts):
        result = attempt(particles, index, borderline)
        threshold = borderline ** (attempts - run)
        results.append(result)
        sizes.append(particles)
        thresholds.append(threshold)
        p_value = float(result.verdict != "fail") if result.p_value is None else result.p_value
        if p_value <= threshold:
            verdict = "fail"
            break
        run = run + 1 if p_value <= borderline else 0
        if run == 0 and result.verdict == "pass":
            verdict = "pass"
            break
        particles = min(largest, max(int(particles * growth), result.particles_needed or 0))
    return Retest(verdict, tuple(results), tuple(sizes), tuple(thresholds), alpha)
