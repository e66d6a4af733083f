"""From an objective to values, standard errors, correlations, intervals and warnings."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from crosscheck.fitting.estimation.free import Free, Values
from crosscheck.fitting.estimation.objective import Objective, Point, Surface
from crosscheck.fitting.estimation.profiles import LowerMinimum, interval_end
from crosscheck.fitting.estimation.search import polish, search
from ctrw.model import Array, InputError, Progress

LEVEL = 0.95

_SINGULAR = 1e-8  # an eigenvalue of the information, scaled to 1 on its diagonal
_NO_EFFECT = 1e-5  # the information on a step of 1
_TANGLED = 0.99
_MOST_RESTARTS = 4


@dataclass(frozen=True, eq=False)
class Estimates:
    """What the data say about the free names.

    Attributes:
        values: The best values.
        terms: The objective's terms there.
        total: Their sum, or for residuals the sum of their squares.
        aic: Akaike's criterion.
        determined: How many independent combinations of the names were fitted, off their bounds.
        widening: The mean factor by which dependence in the data raises the variances.
        parameters: `value`, `error`, `low` and `high` by name.
        correlations: Of the estimates, by name.
        warnings: Plain sentences on what the data leave open.
        slopes: Takes an array-valued function of the values, and gives its derivatives as
            [entry, name], for the names that are not on a bound and have an effect.
    """

    values: dict[str, float]
    terms: Array
    total: float
    aic: float
    determined: int
    widening: float
    parameters: pd.DataFrame
    correlations: pd.DataFrame
    warnings: tuple[str, ...]
    slopes: Callable[[Callable[[Values], Array]], Array]


def estimate(
    objective: Objective,
    free: Sequence[Free],
    starts: Sequence[Values],
    progress: Progress | None = None,
) -> Estimates:
    """Search for the best values, and say how well they are known.

    Args:
        objective: The misfit.
        free: The free names.
        starts: Values to search from, such as the user's guess. The last is the most typical.
        progress: Called with a label, the work done and its total.
    """
    surface = Surface(objective, free)
    return estimate_at(surface, search(surface, starts, progress), progress)


def estimate_at(
    surface: Surface, minima: Sequence[Point], progress: Progress | None = None
) -> Estimates:
    """The second half of `estimate`, given the minima of a search, best first."""
    best = minima[0]
    for restart in range(_MOST_RESTARTS + 1):
        local = _Local(surface, best)
        try:
            ends = local.intervals(progress, settle=restart == _MOST_RESTARTS)
            break
        except LowerMinimum as lower:
            best = polish(surface, lower.point)
    warnings = local.warnings(ends)
    ends = np.where(np.isnan(ends), [[free.low, free.high] for free in surface.free], ends)
    names = pd.Index([free.name for free in surface.free], name="name")
    columns = {"value": [local.shown.values[name] for name in names], "error": local.errors()}
    parameters = pd.DataFrame(columns | {"low": ends[:, 0], "high": ends[:, 1]}, index=names)
    correlations = pd.DataFrame(local.correlations(), index=names, columns=list(names))
    warnings += _other_minima(surface, best, minima, parameters)
    if restart == _MOST_RESTARTS:
        warnings.insert(0, "The fit kept improving and did not settle. Free fewer names.")
    widening = float(local.widening[local.known].mean()) if local.known.any() else 1.0
    return Estimates(
        local.shown.values,
        local.shown.terms,
        local.shown.total,
        surface.objective.aic(local.shown.terms, names.size, widening),
        local.rank,
        widening,
        parameters,
        correlations,
        tuple(warnings),
        lambda function: _differentiate(surface, best.values, function)[:, local.active],
    )


class _Local:
    """The shape of the objective at its minimum.

    `shown` is the minimum, with numbers that have all but reached a bound put on it. `active` marks
    the names that are on no bound and have an effect, and `lost` those of them that lie along a
    direction in which nothing changes.
    """

    def __init__(self, surface: Surface, best: Point) -> None:
        self.surface, self.best, self.shown = surface, best, best
        self.names = np.array([free.name for free in surface.free])
        unit, differentiate = surface.unit(best), partial(_differentiate, surface, best.values)
        curvature, spread = surface.objective.information(best.values, differentiate)
        curvature, spread = curvature / unit, spread / unit
        self.bounds = {
            free.name: bound
            for free, known in zip(surface.free, np.diag(curvature), strict=True)
            if known < 1 and (bound := self._reached_bound(free, 1e-3 * unit)) is not None
        }
        self.active = (np.diag(curvature) > _NO_EFFECT) & ~np.isin(self.names, list(self.bounds))
        block = np.ix_(self.active, self.active)
        sizes = np.sqrt(np.diag(curvature)[self.active])
        rates, axes = np.linalg.eigh(curvature[block] / np.outer(sizes, sizes))
        flat = rates < max(_SINGULAR, surface.objective.step**2)
        self.rank, self.lost = int((~flat).sum()), np.zeros_like(self.active)
        self.lost[self.active] = (axes[:, flat] ** 2).sum(axis=1) > 1e-5
        self.inverse = np.zeros_like(curvature)
        scaled = axes[:, ~flat] / sizes[:, None]
        self.inverse[block] = scaled / rates[~flat] @ scaled.T
        self.covariance = self.inverse @ spread @ self.inverse
        self.known = self.active & ~self.lost
        with np.errstate(all="ignore"):
            own = np.where(np.diag(curvature) > 0, np.diag(spread) / np.diag(curvature), 1.0)
            self.widening = np.where(
                self.known, np.diag(self.covariance) / np.diag(self.inverse), own
            )

    def _reached_bound(self, free: Free, slack: float) -> float | None:
        """The bound at which the fit is as good as at `best`, unless that holds at both ends."""
        value, level = self.best.values[free.name], self.best.total + slack
        ends = [free.moved(value, step) for step in free.room(value)]
        level_at = [self.surface.at(self.best.values | {free.name: end}).total for end in ends]
        reached = [total <= level for total in level_at]
        bound = (free.low, free.high)[reached[1]]
        if sum(reached) != 1 or math.isinf(bound):
            return None
        if (exactly := self.surface.at(self.shown.values | {free.name: bound})).total <= level:
            self.shown = exactly
        return bound

    def errors(self) -> Array:
        slopes = [free.slope(self.best.values[free.name]) for free in self.surface.free]
        errors = np.where(self.known, slopes * np.sqrt(np.diag(self.covariance)), np.inf)
        return np.where(np.isin(self.names, list(self.bounds)), np.nan, errors)

    def correlations(self) -> Array:
        sizes = np.where(self.known, np.sqrt(np.diag(self.covariance)), np.nan)
        return np.clip(self.covariance / np.outer(sizes, sizes), -1, 1)

    def intervals(self, progress: Progress | None, *, settle: bool) -> Array:
        """[name, end]. With `settle`, an end is left open where its profile finds a better fit."""
        surface, count = self.surface, self.names.size
        quantile = special.ndtri((1 + LEVEL) / 2)
        if surface.objective.kind == "unscaled":
            quantile = special.stdtrit(max(self.best.terms.size - count, 1), (1 + LEVEL) / 2)
        ends = np.array([[free.low, free.high] for free in surface.free])
        for column, free in enumerate(surface.free):
            rise = quantile**2 * self.widening[column]
            course = 1.5 * np.eye(count)[column]
            if self.known[column]:
                course = self.inverse[column] * math.sqrt(rise / self.inverse[column, column])
            for end, sign in enumerate((-1, 1)):
                if self.lost[column] or self.bounds.get(free.name) == ends[column, end]:
                    continue
                try:
                    ends[column, end] = interval_end(
                        surface, self.best, column, rise * surface.unit(self.best), sign * course
                    )
                except LowerMinimum:
                    if not settle:
                        raise
            if progress:
                progress("finding the intervals", column + 1, count)
        return ends

    def warnings(self, ends: Array) -> list[str]:
        found = []
        if self.lost.any():
            found.append(
                f"The data cannot tell {_listed(self.names[self.lost])} apart: they can change "
                "together and leave the fit as it is, so their values mean nothing. Fix one."
            )
        for free, (low, high), lost in zip(self.surface.free, ends, self.lost, strict=True):
            bound = self.bounds.get(free.name)
            sides = {"lower": (low, free.low), "upper": (high, free.high)}
            unbounded = {side: end for side, (end, limit) in sides.items() if end == limit != bound}
            if bound is not None:
                found.append(
                    f"{free.name} sits on its bound, {bound:g}. It has no standard error, and the "
                    "other standard errors hold it fixed there."
                )
            if math.isnan(low) or math.isnan(high):
                found.append(
                    f"Values of {free.name} near its estimate could not be computed, so its "
                    "interval is left open, and a better fit may lie there."
                    + (f" {self.surface.refusal}" if self.surface.refusal else "")
                )
            if len(unbounded) == 2 and not lost:
                found.append(f"The data do not determine {free.name}: its value means nothing.")
            elif unbounded and not lost:
                ((side, end),) = unbounded.items()
                reach = f": it may be {end:g}" * math.isfinite(end)
                found.append(f"The data set no {side} bound on {free.name}{reach}.")
        correlations = self.correlations()
        for first, second in zip(
            *np.nonzero(np.triu(np.abs(correlations) > _TANGLED, 1)), strict=True
        ):
            found.append(
                f"The data can hardly tell {self.names[first]} and {self.names[second]} apart "
                f"(correlation {correlations[first, second]:.4f}). Quote their intervals, not "
                "their standard errors."
            )
        return found


def _differentiate(surface: Surface, values: Values, function: Callable[[Values], Array]) -> Array:
    """Central differences as [entry, name]; one-sided beside values that are refused."""
    columns, size = [], 3 * surface.objective.step
    for free in surface.free:
        sides: dict[float, Array] = {}
        for step in (size, -size, 0.0):
            if len(sides) < 2:
                try:
                    sides[step] = function(
                        {**values, free.name: free.moved(values[free.name], step)}
                    )
                except InputError:
                    continue
        (one, first), *_, (other, second) = 2 * list(sides.items())
        columns.append((first - second) / (one - other or math.inf))
    return np.transpose(columns)


def _other_minima(
    surface: Surface, best: Point, minima: Sequence[Point], parameters: pd.DataFrame
) -> list[str]:
    """A warning if a fit that is nearly as good lies well outside the intervals."""
    margin = 0.2 * (parameters["high"] - parameters["low"]).replace(math.inf, 0.0)
    low, high = parameters["low"] - margin, parameters["high"] + margin
    for point in minima:
        outside = [
            name for name, value in point.values.items() if not low[name] <= value <= high[name]
        ]
        if outside and point.total < best.total + 3 * surface.unit(best):
            other = ", ".join(f"{name} = {value:.4g}" for name, value in point.values.items())
            return [f"Another fit is nearly as good, and lies outside the intervals: {other}."]
    return []


def _listed(names: NDArray[np.str_]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
