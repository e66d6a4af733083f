"""A verdict, and for a fail, where the laws differ and which mistake would explain it.

Each usual mistake is solved as a model of its own. It is offered only if its law is about as near
to the data as their noise allows, and far nearer than the right law. No hint changes a verdict.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from crosscheck.comparison.criteria import Criteria
from crosscheck.comparison.judging import judge_data
from crosscheck.comparison.reference import Reference
from crosscheck.comparison.result import Comparison
from crosscheck.data.observed import Data
from crosscheck.data.samples import Samples
from crosscheck.diagnosis.differences import (
    STRIKING,
    describe_differences,
    differs,
    scores,
    telling_time,
)
from crosscheck.diagnosis.mistakes import Mistake, fitted_parameters, usual_mistakes
from crosscheck.diagnosis.sample_hints import repetition, sample_hints
from crosscheck.statistics import cumulative
from ctrw.law import Law
from ctrw.model import Array, InputError, Limits

_SECONDS_EACH = 3.0
_ROUGH_TOL = 1e-4
_NOISE_FLOORS = 2.0  # a right law is rarely further from the data than this
_LEFT_OVER = 0.15  # the share of the distance that a mistake may leave unexplained
_TAIL = 0.05
_FIT_STEPS = 3
_FIT_NUDGE = 0.01


def judge_and_explain(
    law: Law,
    data: Data,
    criteria: Criteria,
    reference: Reference,
    diagnose: bool = True,
    samples: Samples | None = None,
) -> Comparison:
    """Judge `data`. Hints need other models solved, and are left out unless `diagnose`.

    `samples` are those that were counted in `data`, if it came from a user's samples.
    """
    result = judge_data(law, data, criteria)
    repeats = repetition(samples) if samples else None
    if result.verdict != "fail" or not diagnose:
        hints: tuple[str, ...] = ()
    else:
        known = (*data.hints, *(sample_hints(samples, law, result) if samples else ()))
        hints = _find_hints(result, reference, (*known, repeats) if repeats else known)
    return replace(
        result,
        differences=describe_differences(result, data) if result.verdict == "fail" else (),
        hints=hints,
        notes=(f"Warning: {repeats}", *result.notes) if repeats and not hints else result.notes,
    )


def _find_hints(
    result: Comparison, reference: Reference, known: tuple[str, ...]
) -> tuple[str, ...]:
    """The mistakes that explain the failed `result`, the best first, and then those `known`."""
    time = telling_time(result)
    limits = reference.limits or Limits()
    quick = replace(
        reference,
        times=result.times[[time]],
        tol=None if reference.n else _ROUGH_TOL,
        limits=replace(limits, seconds=min(limits.seconds, _SECONDS_EACH)),
        progress=None,
    )
    search = _Search(result, time, quick)
    hints = [*_from_pattern(result, time)]
    if not hints and search.distance(search.right) > search.noise:
        mistakes = list(usual_mistakes(result.model))
        distances = []
        for done, mistake in enumerate(mistakes, 1):
            distances.append(search.distance(search.cumulative_of(mistake)))
            if reference.progress:
                reference.progress("Looking for a mistake", done, len(mistakes))
        hints = search.best(mistakes, distances) or search.fitted()
    return (*hints, *known) or tuple(_from_size(result))


@dataclass(frozen=True)
class _Search:
    """Distribution functions at one time: of the data, of the right law and of wrong ones."""

    result: Comparison
    time: int
    reference: Reference

    @property
    def data(self) -> Array:
        return cumulative(self.result.observed[self.time])

    @property
    def right(self) -> Array:
        return cumulative(self.result.expected[self.time])

    @property
    def noise(self) -> float:
        return _NOISE_FLOORS * self.result.noise_floor + self.result.sample_bias + _ROUGH_TOL

    def distance(self, law: Array | None) -> float:
        return math.inf if law is None else float(np.abs(law - self.data).max())

    def explains(self, distance: float) -> bool:
        whole = self.distance(self.right)
        return distance <= min(self.noise + _LEFT_OVER * whole, whole / 2)

    def cumulative_of(self, mistake: Mistake) -> Array | None:
        """None where the mistake gives no valid model, or one that takes too long."""
        n = self.reference.n and self.reference.n * mistake.n_factor
        times, start = self.reference.times, self.reference.model.start.time
        times = times + (times - start) * (mistake.time_factor - 1)
        try:
            model = self.reference.model.replace(mistake.changes)
            law = replace(self.reference, model=model, n=n, times=times).solve(self.result.bins)
        except InputError:
            return None
        return cumulative(law.probabilities[0])

    def best(self, mistakes: list[Mistake], distances: list[float]) -> list[str]:
        """The likeliest mistake and any that fit as well, unless a fitted value is far better."""
        nearest = min(distances)
        if not self.explains(nearest):
            return []
        ranked = sorted(zip(distances, range(len(mistakes)), strict=True))
        fitting = (
            mistakes[i].hint for distance, i in ranked if distance <= max(nearest, self.noise)
        )
        hints = list(dict.fromkeys(fitting))
        return hints if nearest <= self.noise else self.fitted(nearest / 2) or hints

    def fitted(self, below: float = math.inf) -> list[str]:
        """The one parameter whose best value explains the data, if there is one."""
        fits = []
        for name, (value, hint) in fitted_parameters(self.reference.model).items():
            fit, distance = self._fit(name, value)
            if self.explains(distance) and distance < below:
                fits.append((distance, hint(fit)))
        return [min(fits)[1]] if fits else []

    def _fit(self, name: str, value: float) -> tuple[float, float]:
        """Least squares on the distribution function, by secant steps in the logarithm."""
        earlier, law, shift = self.right, None, -_FIT_NUDGE
        for step in range(_FIT_STEPS + 1):
            value *= math.exp(shift)
            law = self.cumulative_of(Mistake("", {name: value}))
            if law is None or step == _FIT_STEPS or np.array_equal(law, earlier):
                break
            slope = (law - earlier) / shift
            shift = float(np.clip(np.vdot(slope, self.data - law) / np.vdot(slope, slope), -2, 2))
            earlier = law
            if abs(shift) < 1e-4:
                break
        return value, self.distance(law)


def _from_pattern(result: Comparison, time: int) -> Iterator[str]:
    """Mistakes that are no other model, but leave a mark of their own."""
    x, age = result.x_marginal, result.age_marginal
    observed, expected = x.observed[time], x.expected[time]
    for order in (slice(None), slice(None, None, -1)):
        empty = observed[order].cumsum() == 0
        missing = expected[order][empty].sum()
        bulk_agrees = result.distance < min(2 * missing + _NOISE_FLOORS * result.noise_floor, _TAIL)
        if bulk_agrees and scores(result, np.zeros(1), np.array([missing]))[0] < -STRIKING:
            yield (
                "The data stop short of the law's tail. Are the positions clipped, or held in by "
                "the ends of a grid?"
            )
            return
    if age is None or differs(result, x, time):
        return
    if not differs(result, age, time):
        unrelated = np.outer(observed, age.observed[time]) / max(observed.sum(), 1e-300)
        misfit = np.abs(scores(result, result.observed[time], unrelated)).max()
        if misfit <= STRIKING and result.distance > _NOISE_FLOORS * result.noise_floor:
            yield (
                "Positions and ages are each right, but unrelated to each other. Was one of the "
                "two arrays sorted or shuffled without the other?"
            )
    elif _is_mirrored(result, time):
        yield (
            "The ages look like the time of the last jump. The age is the time since then, "
            "t minus that."
        )


def _is_mirrored(result: Comparison, time: int) -> bool:
    """Whether t − age fits the law of the age far better than the age does."""
    if result.age_marginal is None:
        return False
    edges, now = result.age_marginal.edges[1:], result.times[time]
    inner = edges < now
    if inner.sum() < 4:
        return False
    data = result.age_marginal.observed[time].cumsum()
    law = result.age_marginal.expected[time].cumsum()
    at = edges[inner]
    middle = (at > now / 10) & (at < 0.9 * now)
    mirrored = data[-1] - np.interp(now - at, at, data[inner])
    misfit = np.abs(mirrored - law[inner])[middle].max(initial=0.0)
    return bool(misfit < _LEFT_OVER * np.abs(data - law)[inner][middle].max(initial=0.0))


def _from_size(result: Comparison) -> Iterator[str]:
    if result.source == "particles":
        return
    if result.particles is None:
        yield "If these are shares of a finite sample, give its size as particles."
    elif result.mode == "equal" and result.distance < min(3 * result.tolerance, 0.1):
        yield (
            "The difference is small. A simulator with a finite step or scale is only close to "
            'the law: ask that with mode="close" (--close), or give n for one of our lattices.'
        )
