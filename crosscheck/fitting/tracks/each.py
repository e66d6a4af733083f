"""An estimate for each track alone: the median and the 95% interval of its posterior.

The prior is flat between a name's bounds, or flat in the logarithm for a scale. Where a bound is
missing, the prior ends far from any plausible value; the exponent of Pareto waits ends at 1, or at
twice a greater guess. The posterior is integrated by adaptive importance sampling: in each round,
quasi-random points are drawn round the weighted mean of all earlier ones. Names that change the
waits or the start are cut into cells, so that all tracks share the filter's tables. Names that only
scale a or b need no tables.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special
from scipy.stats import qmc

from crosscheck.fitting.estimation.estimates import LEVEL
from crosscheck.fitting.estimation.free import Free, model_with
from crosscheck.fitting.tracks.likelihood.misfit import Clock, Filter, Task
from crosscheck.fitting.tracks.tracks import Indices
from ctrw.model import Array, InputError, Model, Pareto, Progress

_CELLS = {0: 1, 1: 96, 2: 36, 3: 16}  # for each name, by the number of names that need cells
_POINTS, _ROUNDS = 64, 24
_ENOUGH, _TO_ADAPT = 100, 16  # effective points
_TRACKS_AT_ONCE = 250
_DECADES = 1e3  # on either side of a plausible value


class Prior(NamedTuple):
    """By track, a law from `low` to `high`: flat, or flat in the logarithm of value - `floor`."""

    low: Array
    high: Array
    floor: float | None = None

    def value(self, shares: Array, tracks: Indices) -> Array:
        """The quantiles `shares`, as [track, point]."""
        low, high = self.low[tracks, None], self.high[tracks, None]
        if self.floor is None:
            return low + shares * (high - low)
        return (
            self.floor + (low - self.floor) * ((high - self.floor) / (low - self.floor)) ** shares
        )


def scaling_powers(model: Model, free: Sequence[Free]) -> dict[str, tuple[float, float]]:
    """The names that only scale a and b, with their powers there. Too many others are refused."""
    base = {one.name: one.inside(one.guess) if one.guess or not one.signed else 1.0 for one in free}
    other = {one.name: one.moved(base[one.name], 0.1) for one in free}
    powers = {}
    for name in (one.name for one in free if one.name != "noise"):
        found = []
        for values, moved in ((base, other), (other, base)):
            one, two = model_with(model, values), model_with(model, values | {name: moved[name]})
            same = (one.waiting, one.c, one.start, one.max_age) == (
                two.waiting,
                two.c,
                two.start,
                two.max_age,
            )
            with np.errstate(all="ignore"):
                ratios = np.array([two.a, two.force.constant]) / np.array(
                    [one.a, one.force.constant]
                )
                logs = np.log(np.where(np.isnan(ratios), 1.0, ratios))
                found.append(logs / np.log(moved[name] / values[name]) if same else logs * np.nan)
        if np.allclose(found[0], found[1], rtol=1e-6, atol=1e-9):
            powers[name] = (round(float(found[0][0]), 9), round(float(found[0][1]), 9))
    if len(others := [name for name in base if name not in (*powers, "noise")]) > max(_CELLS):
        raise InputError(
            f"One track cannot determine {', '.join(others)}. With each, free at most "
            f"{max(_CELLS)} names besides a, b and noise."
        )
    return powers


class Posteriors:
    """The posterior of each track.

    Args:
        tracking: The filter of the tracks.
        model: The model that fits all tracks together.
        free: The free names, with the user's guesses and their typical sizes.
        noise: The noise, if it is not free.
    """

    def __init__(self, tracking: Filter, model: Model, free: Sequence[Free], noise: float) -> None:
        self._tracking, self._model, self._free, self._noise = tracking, model, free, noise
        self._powers = scaling_powers(model, free)
        self._base = {
            one.name: 1.0 if one.name == "noise" else one.inside(model.value(one.name)) or 1.0
            for one in free
        }
        self._cut = [k for k, one in enumerate(free) if one.name not in (*self._powers, "noise")]
        self._cells = _CELLS[len(self._cut)]
        self._priors = [self._prior(one) for one in free]
        self._cell = functools.cache(self._tables)

    def _prior(self, free: Free) -> Prior:
        tracks, name, value = self._tracking.tracks, free.name, self._base[free.name]
        sizes = np.maximum(tracks.step_sizes, self._tracking.least_noise)
        ones, of_a, of_b = np.ones_like(sizes), *self._powers.get(name, (0.0, 0.0))
        pooled = model_with(self._model, self._base)
        if name == "noise":
            low, high = sizes / _DECADES, 3 * sizes
        elif of_a:
            centre = value * (sizes / tracks.typical_step) ** (2 / of_a)
            reach = (30 * _DECADES) ** abs(1 / of_a)
            low, high = centre / reach, centre * reach
        elif math.isfinite(free.high - free.low):
            wide = 0 < 100 * free.low < free.high
            return Prior(free.low * ones, free.high * ones, 0.0 if wide else None)
        elif of_b:
            most = 5 * pooled.a / tracks.typical_step / abs(pooled.force.constant or 1.0)
            reach = abs(value) * (1 + most ** (1 / of_b))
            return Prior(max(free.low, -reach) * ones, min(free.high, reach) * ones)
        elif isinstance(pooled.waiting, Pareto) and pooled.waiting.beta == value:
            return Prior(free.low * ones, (1.0 if free.guess <= 1 else 2 * free.guess) * ones)
        elif math.isfinite(free.low):
            gap = abs(free.typical - free.low) or 1.0
            return Prior(
                free.low + ones * gap / _DECADES, free.low + ones * gap * _DECADES, free.low
            )
        else:
            raise InputError(f"With each, {name} needs bounds. Give it low and high.")
        low, high = np.clip([low, high], free.low, free.high)
        low, high = np.minimum(low, high / 10), np.maximum(high, low * 10)
        return Prior(np.maximum(low, free.low), np.minimum(high, free.high), 0.0)

    def in_words(self) -> str:
        """The priors that all tracks share."""
        parts = [
            f"{one.name} is flat{' in its logarithm' * (prior.floor is not None)}"
            + f" from {prior.low[0]:.3g} to {prior.high[0]:.3g}" * (not np.ptp(prior.high))
            for one, prior in zip(self._free, self._priors, strict=True)
        ]
        return (
            f"For single tracks, the prior of {'; that of '.join(parts)}. To change a range, give "
            "low and high under [parameters]."
        )

    def estimates(self, progress: Progress | None) -> tuple[pd.DataFrame, list[Task], int]:
        """The table by track, the tasks at the medians, and how many posteriors stayed rough."""
        tracks = self._tracking.tracks
        everyone, found, rough = np.arange(tracks.lengths.size), [], 0
        for batch in np.array_split(everyone, -(-everyone.size // _TRACKS_AT_ONCE)):
            if progress:
                progress("fitting each track", int(batch[0]), everyone.size)
            points, weights = self._sample(batch)
            rough += int((_effective(weights) < _ENOUGH / 3).sum())
            levels = [0.5, (1 - LEVEL) / 2, (1 + LEVEL) / 2]
            spread = np.broadcast_to(weights[:, :, None], points.shape)
            found.append(np.quantile(points, levels, axis=1, weights=spread, method="inverted_cdf"))
        shares = np.concatenate(found, axis=1)
        columns = {"track": tracks.labels, "positions": tracks.by_track(tracks.seen.astype(int))}
        for column, (one, prior) in enumerate(zip(self._free, self._priors, strict=True)):
            values = prior.value(shares[:, :, column].T, everyone).T
            names = (one.name, f"{one.name}_low", f"{one.name}_high")
            columns |= dict(zip(names, values, strict=True))
        return pd.DataFrame(columns), self._tasks(shares[0], everyone)[0], rough

    def _sample(self, tracks: Indices) -> tuple[Array, Array]:
        """Points of the unit cube as [track, point, name], and their weights."""
        count, size = len(self._free), (tracks.size, _ROUNDS * _POINTS)
        draws = special.logit(qmc.Sobol(count, seed=0).random_base2(11)) * math.sqrt(3) / math.pi
        points, logs, mixture = np.full((*size, count), 0.5), np.full(size, -np.inf), np.zeros(size)
        means, roots = (
            np.full((_ROUNDS, tracks.size, count), 0.5),
            np.zeros((_ROUNDS, tracks.size, count, count)),
        )
        widths = [0.12 if one.name in self._powers else 0.25 for one in self._free]
        means[0, :, [one.name == "noise" for one in self._free]], roots[0] = 0.7, np.diag(widths)
        rows = np.arange(tracks.size)
        for turn in range(_ROUNDS):
            begin, end = turn * _POINTS, (turn + 1) * _POINTS
            fresh = means[turn, rows, None] + draws[begin:end] @ roots[turn, rows].swapaxes(1, 2)
            points[rows, begin:end], logs[rows, begin:end] = fresh, self._logs(fresh, tracks[rows])
            mixture[rows, :begin] += _proposal(
                points[rows, :begin], means[turn, rows], roots[turn, rows]
            )
            for earlier in range(turn + 1):
                mixture[rows, begin:end] += _proposal(
                    fresh, means[earlier, rows], roots[earlier, rows]
                )
            ratios = logs[rows, :end] - np.log(mixture[rows, :end])
            going = _effective(special.softmax(ratios, axis=1)) < _ENOUGH
            if turn + 1 == _ROUNDS or not (rows := rows[going]).size:
                break
            means[turn + 1, rows], roots[turn + 1, rows] = _adapted(
                points[rows, :end], ratios[going]
            )
        return np.clip(points, 0, 1), special.softmax(logs - np.log(mixture + 1e-300), axis=1)

    def _logs(self, points: Array, tracks: Indices) -> Array:
        """The log likelihood at [track, point], or minus infinity outside the prior."""
        inside = ((points > 0) & (points < 1)).all(axis=2)
        tasks, order = self._tasks(points[inside], tracks[np.nonzero(inside)[0]])
        lengths = self._tracking.tracks.lengths
        sums = [
            np.add.reduceat(terms, np.cumsum(lengths[task.tracks]) - lengths[task.tracks])
            for task, terms in zip(tasks, self._tracking.deviances(tasks), strict=True)
        ]
        logs = np.full(inside.size, -np.inf)
        logs[np.flatnonzero(inside)[order]] = -np.concatenate([[], *sums]) / 2
        return logs.reshape(inside.shape)

    def _tasks(self, points: Array, tracks: Indices) -> tuple[list[Task], Indices]:
        """The filter's work for a track at each point, and the points that it covers, in order."""
        numbers = np.tile([1.0, 1.0, self._noise], (tracks.size, 1))
        for one, prior, shares in zip(self._free, self._priors, points.T, strict=True):
            values = prior.value(shares[:, None], tracks)
            if one.name == "noise":
                numbers[:, 2:] = values
            elif one.name in self._powers:
                numbers[:, :2] *= (values / self._base[one.name]) ** self._powers[one.name]
        cells = np.minimum(points[:, self._cut] * self._cells, self._cells - 1).astype(int)
        keys = cells @ self._cells ** np.arange(len(self._cut))
        order, tasks, covered = np.argsort(keys, kind="stable"), [], [np.empty(0, int)]
        for rows in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
            if rows.size and (tables := self._cell(tuple(cells[rows[0]].tolist()))):
                tasks += self._tracking.tasks(tables[0], tracks[rows], numbers[rows] * tables[1])
                covered.append(rows)
        return tasks, np.concatenate(covered)

    def _tables(self, cell: tuple[int, ...]) -> tuple[Clock, Array] | None:
        """The clock at the middle of a cell, with the factors of a, b and the noise there."""
        values = dict(self._base)
        for column, index in zip(self._cut, cell, strict=True):
            middle = np.array([[(index + 0.5) / self._cells]])
            values[self._free[column].name] = (
                self._priors[column].value(middle, np.zeros(1, int)).item()
            )
        try:
            model = model_with(self._model, values)
            return self._tracking.clock(model), np.array([model.a, model.force.constant, 1.0])
        except InputError:
            return None


def _effective(weights: Array) -> Array:
    return np.asarray(1 / (weights**2).sum(axis=1))


def _proposal(points: Array, means: Array, roots: Array) -> Array:
    """The density of independent logistic draws under a linear map, up to a constant."""
    draws = (points - means[:, None]) @ np.linalg.inv(roots).swapaxes(1, 2)
    falls = np.exp(-np.minimum(np.abs(draws) * math.pi / math.sqrt(3), 100.0))
    return np.asarray((falls / (1 + falls) ** 2).prod(axis=2) / np.linalg.det(roots)[:, None])


def _adapted(points: Array, ratios: Array) -> tuple[Array, Array]:
    """The mean and a root of the covariance, under weights flattened until enough points count."""
    ratios, power = ratios - ratios.max(axis=1, keepdims=True), np.ones((len(ratios), 1))
    for _ in range(40):
        weights = special.softmax(power * ratios, axis=1)
        if not (few := _effective(weights) < _TO_ADAPT).any():
            break
        power[few] *= 0.7
    means = np.einsum("tp,tpn->tn", weights, points)
    gaps = points - means[:, None]
    covariance = 1.3 * (gaps * weights[:, :, None]).swapaxes(1, 2) @ gaps
    return means, np.linalg.cholesky(covariance + 1e-10 * np.eye(means.shape[1]))
