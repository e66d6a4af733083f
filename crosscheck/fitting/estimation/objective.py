"""What a fit minimises, and the local descent.

The descent is Gauss-Newton's within a trust region. It is not SciPy's, because it must serve sums
of squares and likelihoods alike, step round values that a solver refuses, and stop by an absolute
gain in likelihood without spending a solve more than it needs.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from crosscheck.fitting.estimation.free import Free, Values
from ctrw.model import Array, InputError, Model, Pareto

Differentiate = Callable[[Callable[[Values], Array]], Array]
"""Takes an array-valued function of the values, and gives its derivatives as [entry, free name]."""

_LONGEST_STEP = 6.0
_DAMPINGS = np.geomspace(1e-13, 1e13, 400)


class Objective(ABC):
    """The misfit of data, in terms. A subclass gives `terms`, and may set the attributes.

    Attributes:
        kind: With "residuals", the sum of the squared terms is -2 log likelihood, up to a
            constant. With "unscaled", it is that times an unknown variance, which is estimated.
            With "deviances", the terms themselves are -2 log likelihood of many independent pieces
            of the data, such as tracks.
        step: The step of numerical derivatives. It must be well above the terms' relative error.
        noise: The numerical error of one "unscaled" term, below which no variance is believed.
        costly: Whether the search should be brief, because each evaluation takes long.
        slack: A factor on the tolerances of a search that needs no intervals.
    """

    kind: Literal["residuals", "unscaled", "deviances"] = "residuals"
    step: float = 1e-5
    noise: float = 0.0
    costly: bool = False
    slack: float = 1.0

    @abstractmethod
    def terms(self, values: Values) -> Array:
        """The terms at these values. An `InputError` marks values that cannot be used."""

    def information(self, values: Values, differentiate: Differentiate) -> tuple[Array, Array]:
        """The curvature of minus the log likelihood, and the covariance of its gradient.

        The two are equal for independent data. Where they differ, errors and intervals widen.
        """
        slopes = differentiate(self.terms) / (2 if self.kind == "deviances" else 1)
        return slopes.T @ slopes, slopes.T @ slopes

    def aic(self, terms: Array, count: int, widening: float = 1.0) -> float:
        """Akaike's criterion for `count` free names, up to a constant of the data.

        `widening` is the factor by which dependence in the data raises variances.
        """
        total = float(terms.sum() if self.kind == "deviances" else terms @ terms)
        if self.kind == "unscaled":
            variance = max(total / terms.size, self.noise**2, 1e-300)
            return terms.size * math.log(variance) + 2 * (count + 1)
        return total / widening + 2 * count


def is_costly(model: Model) -> bool:
    """Whether a closed form for this model needs quadratures of a tail with kinks."""
    laws = model.limit_waiting.summands
    return any(law.breakpoints and not isinstance(law, Pareto) for law in laws)


@dataclass(frozen=True, eq=False)
class Point:
    """Values of the free names, their terms, and the total: infinite if they are refused."""

    values: dict[str, float]
    terms: Array
    total: float


class Surface:
    """An objective over some free names. It keeps the latest refusal."""

    def __init__(self, objective: Objective, free: Sequence[Free]) -> None:
        self.objective, self.free = objective, tuple(free)
        self.refusal: InputError | None = None

    def at(self, values: Values) -> Point:
        """The objective at `values`. A refusal does not end the fit."""
        try:
            with np.errstate(all="ignore"):
                terms = self.objective.terms(values)
                total = float(terms.sum() if self.objective.kind == "deviances" else terms @ terms)
        except (InputError, ArithmeticError) as error:
            if isinstance(error, InputError):
                self.refusal = error
            terms, total = np.empty(0), math.inf
        return Point(dict(values), terms, total if abs(total) < 1e150 else math.inf)

    def unit(self, point: Point) -> float:
        """The rise of the total that lowers the log likelihood by a half, near this point."""
        if self.objective.kind != "unscaled":
            return self.objective.slack
        spare = max(point.terms.size - len(self.free), 1)
        return max(point.total / spare, self.objective.noise**2, 1e-300)

    def shifted(self, values: Values, steps: Array) -> dict[str, float]:
        """`values` after one step for each free name, cut short where its room ends."""
        shifted = dict(values)
        for free, step in zip(self.free, steps.tolist(), strict=True):
            if step:
                down, up = free.room(values[free.name])
                shifted[free.name] = free.moved(values[free.name], min(max(step, down), up))
        return shifted

    def steps_to(self, values: Values, target: Values) -> Array:
        """The inverse of `shifted`."""
        return np.array([free.step_to(values[free.name], target[free.name]) for free in self.free])

    def descend(
        self, start: Point, *, held: str | None = None, tolerance: float = 1e-6, steps: int = 100
    ) -> Point:
        """The local minimum below `start`.

        Args:
            start: Where to begin.
            held: A name that keeps its value.
            tolerance: The descent ends once a step would gain less than this many units.
            steps: The most steps to take.
        """
        point, radius = start, 1.0
        taken: list[tuple[Array, Array]] = []
        for _ in range(steps if start.total < math.inf else 0):
            gradient, curvature = self._expansion(point, held)
            if self.objective.kind == "deviances":
                curvature = _by_secants(curvature, taken[-len(self.free) :], gradient)
            least = tolerance * self.unit(point)
            while True:
                step = _step_within(radius, gradient, curvature)
                length = float(np.linalg.norm(step))
                expected = -float(step @ (2 * gradient + curvature @ step))
                if not expected > least or length < 1e-12:
                    return point
                trial = self.at(self.shifted(point.values, step))
                gain = point.total - trial.total
                if gain < expected / 4:
                    radius = length / 4
                elif gain > 0.75 * expected:
                    radius = min(max(radius, 2 * length), _LONGEST_STEP)
                if gain > 0:
                    break
            point = trial
            taken.append((step, gradient))
            if gain < 20 * least and abs(gain - expected) < expected / 5 and length < radius / 3:
                break
        return point

    def _expansion(self, point: Point, held: str | None) -> tuple[Array, Array]:
        """Half the gradient and half the curvature of the total, with 0 for names that stay."""
        slopes = np.zeros((point.terms.size, len(self.free)))
        for column, free in enumerate(self.free):
            for nudge in (self.objective.step, -self.objective.step) if free.name != held else ():
                value = free.moved(point.values[free.name], nudge)
                if (near := self.at(point.values | {free.name: value})).total < math.inf:
                    slopes[:, column] = (near.terms - point.terms) / nudge
                    break
        if self.objective.kind == "deviances":
            gradient, slopes = slopes.sum(axis=0) / 2, (slopes - slopes.mean(axis=0)) / 2
        else:
            gradient = point.terms @ slopes
        for column, free in enumerate(self.free):
            if free.room(point.values[free.name])[int(gradient[column] < 0)] == 0:
                gradient[column] = slopes[:, column] = 0.0
        return gradient, slopes.T @ slopes


def _by_secants(curvature: Array, taken: list[tuple[Array, Array]], gradient: Array) -> Array:
    """The curvature, corrected by how the gradient changed over the latest steps (BFGS).

    The covariance of gradients is the curvature only for a true model, near its minimum. `taken`
    holds each step with the gradient before it.
    """
    for index, (step, before) in enumerate(taken):
        change = (taken[index + 1][1] if index + 1 < len(taken) else gradient) - before
        pull = curvature @ step
        if not (assumed := step @ pull) > 0:
            continue
        if (found := step @ change) < assumed / 50:
            change, found = pull / 50, assumed / 50
        curvature = curvature - np.outer(pull, pull) / assumed + np.outer(change, change) / found
    return curvature


def _step_within(radius: float, gradient: Array, curvature: Array) -> Array:
    """The step that lowers a quadratic most, no longer than `radius`."""
    size = max(np.abs(curvature).max(initial=0.0), np.abs(gradient).max(initial=0.0))
    if not 0 < size < math.inf:
        return np.zeros_like(gradient)
    rates, axes = np.linalg.eigh(curvature / size)
    steps = -(gradient / size @ axes) / (np.maximum(rates, 0) + _DAMPINGS[:, None])
    step = axes @ steps[(np.linalg.norm(steps, axis=1) <= radius).argmax()]
    return np.where(gradient == 0, 0.0, step)
