"""From counts to a verdict: pass, fail or inconclusive.

There are two questions. "equal" asks whether the sample has exactly the expected law. "close" asks
whether its law is within a tolerance of it, which is the fair question for an approximation: any
test of equality rejects one once the sample is large enough.

Either way a fail is a rejection at level alpha after Holm's adjustment, and a pass is more than
the lack of one: the 99% upper bound on the distance must be below the tolerance, and the
histograms must be able to show a shape at all.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from crosscheck.statistics.distance import Distance, distance_sets, measure_distance
from crosscheck.statistics.equal_laws import IMPOSSIBLE, EqualLawTests, Outcome, worst_set
from crosscheck.statistics.histograms import Expected, Observed, check_layout
from crosscheck.statistics.multiplicity import holm
from crosscheck.statistics.planning import particles_needed, round_up

Verdict = Literal["pass", "fail", "inconclusive"]
Mode = Literal["equal", "close"]

FEWEST_SPREAD = 100
"""A histogram shows a shape if it expects this many particles outside its fullest cell."""

UNMOVED = "unmoved"
"""The named mass that vouches for a law which really is one atom."""


@dataclass(frozen=True)
class HypothesisTest:
    """One test behind a verdict.

    Attributes:
        name: What was tested, such as "joint histogram" or "x tails".
        histogram: The index of the histogram, which is the index of the output time.
        statistic: The sum of squares for a histogram or marginal; the signed normal score of the
            worst set for the other tests of counts; the count of impossible values; the ratio of
            moments for far outliers.
        sets: The degrees of freedom, or the number of sets examined.
        p_value: Valid for this test alone.
        adjusted_p_value: Valid for all the tests of the verdict together.
    """

    name: str
    histogram: int
    statistic: float
    sets: int
    p_value: float
    adjusted_p_value: float


@dataclass(frozen=True)
class Judgement:
    """A verdict with its evidence.

    Attributes:
        verdict: "pass", "fail" or "inconclusive".
        reason: The verdict in words.
        p_value: Adjusted for all the tests.
        tests: Each test that was made.
        distance: The distance between the laws, with its bounds.
        particles_needed: The sample that would settle an inconclusive verdict, if any would.
        blind: The indices of the histograms that are too concentrated to test.
    """

    verdict: Verdict
    reason: str
    p_value: float
    tests: tuple[HypothesisTest, ...]
    distance: Distance
    particles_needed: int | None
    blind: tuple[int, ...]


def combine_verdicts(verdicts: Iterable[str]) -> Verdict:
    """Fail if any part fails; pass if there are parts and all of them pass.

    Args:
        verdicts: The verdicts of the parts.
    """
    found = set(verdicts)
    if "fail" in found:
        return "fail"
    return "pass" if found == {"pass"} else "inconclusive"


class Judge:
    """Judges samples of one size against expected histograms, usually one for each time.

    Args:
        expected: The histograms of the law, usually one for each time.
        particles: The size of each sample.
        alpha: A bound on the chance of failing a correct sampler.
        tolerance: A pass needs the 99% upper bound on the distance below this.
        mode: "equal" tests for the same law, and "close" for a distance within the tolerance.
    """

    def __init__(
        self,
        expected: Sequence[Expected],
        particles: int,
        *,
        alpha: float = 1e-3,
        tolerance: float = 0.01,
        mode: Mode = "equal",
    ) -> None:
        for name, value in (("alpha", alpha), ("tolerance", tolerance)):
            if not 0 < value < 1:
                raise ValueError(f"{name} must be between 0 and 1, got {value}.")
        if mode not in ("equal", "close"):
            raise ValueError(f"mode must be 'equal' or 'close', got {mode!r}.")
        self.expected, self.particles = tuple(expected), particles
        self.alpha, self.tolerance, self.mode = alpha, tolerance, mode
        self._tests = [EqualLawTests(law, particles) for law in expected if mode == "equal"]

    def tests(self, observed: Sequence[Observed]) -> tuple[HypothesisTest, ...]:
        """All tests, with Holm's adjustment over all of them.

        Args:
            observed: The sample's counts, one histogram for each expected one.
        """
        check_layout(self.expected, observed)
        if observed[0].particles != self.particles:
            raise ValueError(f"Expected {self.particles} particles, got {observed[0].particles}.")
        found = [
            (index, outcome)
            for index, sample in enumerate(observed)
            for outcome in self._outcomes(index, sample)
        ]
        adjusted = holm([outcome.p_value for _, outcome in found])
        return tuple(
            HypothesisTest(test.name, index, test.statistic, test.sets, test.p_value, float(p))
            for (index, test), p in zip(found, adjusted, strict=True)
        )

    def __call__(self, observed: Sequence[Observed]) -> Judgement:
        tests = self.tests(observed)
        p_value = min(test.adjusted_p_value for test in tests)
        distance = measure_distance(self.expected, observed)
        blind = tuple(
            index
            for index, law in enumerate(self.expected)
            if law.spread * self.particles < FEWEST_SPREAD
        )
        verdict, reason, needed = self._decide(p_value, distance, blind)
        return Judgement(verdict, reason, p_value, tests, distance, needed, blind)

    def _outcomes(self, index: int, sample: Observed) -> list[Outcome]:
        if self.mode == "equal":
            return self._tests[index].run(sample)
        law = self.expected[index]
        counts, probabilities = distance_sets(sample), distance_sets(law)
        allowance = law.allowance + self.tolerance
        return [
            worst_set("distance above tolerance", counts, self.particles, probabilities, allowance),
            Outcome(IMPOSSIBLE, float(sample.impossible), 1, float(sample.impossible == 0)),
        ]

    def _decide(
        self, p_value: float, distance: Distance, blind: tuple[int, ...]
    ) -> tuple[Verdict, str, int | None]:
        if p_value <= self.alpha:
            extent = "" if self.mode == "equal" else f" by more than {self.tolerance:g}"
            size = "p < 1e-100" if p_value < 1e-100 else f"p = {p_value:.2g}"
            reason = f"The laws differ{extent} ({size}); the distance is {distance.estimate:.2g}."
            return "fail", reason, None
        is_one_atom = all(law.masses.get(UNMOVED, 0) > 1 - self.tolerance for law in self.expected)
        if len(blind) == len(self.expected) and not is_one_atom:
            return "inconclusive", *self._too_concentrated(distance)
        bound = f"with 99% confidence the distance is at most {distance.high:.2g}"
        if distance.high >= self.tolerance:
            return "inconclusive", *self._too_loose(distance, bound)
        found = "The laws are close:"
        if self.mode == "equal":
            found = f"No test tells the laws apart (p = {p_value:.2g}), and"
        return "pass", f"{found} {bound}, below the tolerance {self.tolerance:g}.", None

    def _too_concentrated(self, distance: Distance) -> tuple[str, int | None]:
        spread = max(law.spread - law.allowance for law in self.expected)
        needed = self._enough(distance)
        if needed is not None and spread > 1e-9:
            needed = max(needed, round_up(FEWEST_SPREAD / spread))
            if spread > self.tolerance:
                return f"There are too few particles to tell. {needed:,} would settle it.", needed
        else:
            needed = None
        return (
            "Nearly all of the law is in one bin, absorbed or out of range, so agreement would "
            "mean nothing. Use bins that resolve it or other times"
            + (f", or {needed:,} particles." if needed else ".")
        ), needed

    def _too_loose(self, distance: Distance, bound: str) -> tuple[str, int | None]:
        needed = self._enough(distance)
        remedy = (
            f"About {needed:,} particles would settle it."
            if needed
            else "The numerical error of the engines leaves no room, so more particles will not "
            "help: lower the solver's tol or the sampler's step, or raise the tolerance."
        )
        return (
            f"No test rejects, but all that can be said is that {bound}, which is not below the "
            f"tolerance {self.tolerance:g}. {remedy}"
        ), needed

    def _enough(self, distance: Distance) -> int | None:
        """Particles that would bring the bound below the tolerance, or None if none would."""
        room = self.tolerance - max(
            law.error + min(law.bias, distance.estimate) for law in self.expected
        )
        if room <= 0:
            return None
        if self.mode == "close" and distance.low > 0:
            room = max(abs(room - distance.estimate), room / 10)
        sets = sum(law.cells.size + len(law.masses) for law in self.expected)
        planned = particles_needed(room, alpha=self.alpha, sets=sets)
        return max(planned, round_up(2 * self.particles))


def judge(
    expected: Sequence[Expected],
    observed: Sequence[Observed],
    *,
    alpha: float = 1e-3,
    tolerance: float = 0.01,
    mode: Mode = "equal",
) -> Judgement:
    """Judge one sample. The histograms may share their particles, as output times do.

    Args:
        expected: The histograms of the law, usually one for each time.
        observed: The sample's counts, in the same layout.
        alpha: A bound on the chance of failing a correct sampler.
        tolerance: A pass needs the 99% upper bound on the distance below this.
        mode: "equal" tests for the same law, and "close" for a distance within the tolerance.
    """
    check_layout(expected, observed)
    particles = observed[0].particles
    return Judge(expected, particles, alpha=alpha, tolerance=tolerance, mode=mode)(observed)
