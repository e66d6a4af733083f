"""The law of the age at a track's first frame, which may come long after the model's start.

With U(t) the mean operational time by t, the age v at the time T has the density U'(T - v) Psi(v),
and the walker is mobile with the chance c U'(T). Walkers whose first wait still lasts come on top.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from crosscheck.fitting.tracks.likelihood.one_frame import OCTAVES, TICK_AGES, YOUNG, FrameLaw
from ctrw.exact.clock import exponent
from ctrw.exact.inversion import invert
from ctrw.model import Array, Atoms, Equilibrium, Model, Prepared
from ctrw.model.start.components import AgeLaw

_OLDEST = 2.0**OCTAVES
_YOUNGEST = 1e-4
_QUANTILES = (np.arange(200) + 0.5) / 200
_LATE = 1 - np.geomspace(0.5, 1e-3, 30)[1:]  # shares of T, crowded where U'(T - v) is steep
_TERMS = 128  # of the inversion, which then smooths over the kinks of U


class FirstAges(NamedTuple):
    """For each first frame, the chances of the young states, and of some old ages in frames."""

    young: Array
    old: Array
    ages: Array


class _Masses(NamedTuple):
    """Ages in frames and their masses, as [time, age], and the mobile mass by time."""

    ages: Array
    masses: Array
    mobile: Array


def first_ages(model: Model, law: FrameLaw, begins: Array, frame_time: float) -> FirstAges:
    """The law of the age at each of the times `begins`, in frames since the model's start."""
    young, (old, logs) = np.zeros((begins.size, YOUNG)), np.zeros((2, begins.size, OCTAVES + 2))
    if model.limit_waiting.tail_at_zero == 0:
        young[:, 0] = 1.0
        return FirstAges(young, old, old + 1)
    for component in model.start.components:
        ages, masses, mobile = _Ageing(model, frame_time).at(component.age, begins)
        scale = component.weight / (masses.sum(axis=1) + mobile)
        masses, octaves = masses * scale[:, None], np.log2(np.clip(ages, 1.0, _OLDEST))
        places = np.where(ages > 0, np.interp(ages, TICK_AGES, law.places), 1.0)
        young[:, 0] += scale * mobile
        young += _shared(places, masses * (ages < 1), YOUNG)
        old += _shared(octaves, masses * (ages >= 1), OCTAVES + 2)
        logs += _shared(octaves, masses * (ages >= 1) * octaves, OCTAVES + 2)
    return FirstAges(young, old, 2 ** (logs / np.maximum(old, 1e-300)))


def _shared(places: Array, masses: Array, count: int) -> Array:
    """Each mass shared between the whole numbers on either side of its place, row by row."""
    lower = np.minimum(places.astype(int), count - 2)
    cells, upper = (lower + count * np.arange(len(masses))[:, None]).ravel(), places - lower
    sums = np.bincount(cells, (masses * (1 - upper)).ravel(), count * len(masses))
    sums += np.bincount(cells + 1, (masses * upper).ravel(), sums.size)
    return np.asarray(sums, float).reshape(-1, count)


class _Ageing:
    """Age laws under one waiting law. Times are in frames."""

    def __init__(self, model: Model, frame_time: float) -> None:
        self.model, self.waiting, self.frame_time = model, model.limit_waiting, frame_time

    def at(self, start: AgeLaw, times: Array) -> _Masses:
        if isinstance(start, Equilibrium):
            return self._stationary(times.size)
        if isinstance(start, Prepared):
            times = np.minimum(times + start.time / self.frame_time, _OLDEST)
            start = Atoms.point(0.0)
        if not isinstance(start, Atoms):
            start = Atoms(start.ppf(_QUANTILES), np.full(_QUANTILES.size, 1 / _QUANTILES.size))
        elif start.values.size > _QUANTILES.size:
            order = start.values.argsort()
            picks = np.searchsorted(start.weights[order].cumsum(), _QUANTILES)
            start = Atoms(start.values[order[picks]], np.full(picks.size, 1 / picks.size))
        ages, now = start.values / self.frame_time, times < _YOUNGEST
        mobile = (ages == 0) * (self.model.drift > 0)
        waiting = start.weights * np.where(now[:, None], 1 - mobile, self._lasting(ages, times))
        first = _Masses(ages + times[:, None], waiting, now * (start.weights @ mobile))
        if now.all():
            return first
        later = self._renewed(ages, start.weights, np.where(now, times.max(), times))
        return _Masses(
            np.hstack([first.ages, later.ages]),
            np.hstack([first.masses, later.masses * ~now[:, None]]),
            first.mobile + later.mobile * ~now,
        )

    def _lasting(self, ages: Array, times: Array) -> Array:
        """The chance that a wait of each age lasts each time longer, as [time, age]."""
        lasting, frame = np.zeros((times.size, ages.size)), self.frame_time
        if (aged := ages > 0).any():
            logs = self.waiting.log_survival(frame * ages[aged], frame * times[:, None])
            lasting[:, aged] = np.exp(logs)
        return lasting

    def _stationary(self, count: int) -> _Masses:
        edges = self.frame_time * np.geomspace(_YOUNGEST, _OLDEST, 600)
        middles = np.sqrt(edges[1:] * edges[:-1])
        first, most = self.waiting.integrated_tail(edges[[0, -1]])
        masses = self.waiting.tail(middles) * middles * np.log(edges[1] / edges[0])
        rows = (
            np.r_[edges[0] / 2, middles, edges[-1]] / self.frame_time,
            np.r_[first, masses, max(self.waiting.mean - most, 0.0)],
        )
        ages, masses = (np.tile(row, (count, 1)) for row in rows)
        return _Masses(ages, masses, np.full(count, self.model.drift))

    def _renewed(self, start: Array, weights: Array, times: Array) -> _Masses:
        """The walkers that have moved since they had the ages `start`."""
        elapsed = self._operational_time(start, weights, times)
        least = _YOUNGEST * np.minimum(times, 1.0)
        edges = np.hstack([np.geomspace(least, times / 2, 160, axis=1), np.outer(times, _LATE)])
        ages = np.hstack([np.sqrt(edges[:, 1:] * edges[:, :-1]), edges[:, -1:]])
        known = np.geomspace(least.min(), times.max(), 600)
        logs = np.maximum(self.waiting.log_tail(self.frame_time * known), -700.0)
        tails = np.exp(np.interp(np.log(ages), np.log(known), logs))
        rate = (elapsed(times) - elapsed(0.999 * times)) / (0.001 * times)
        spent = -np.diff(elapsed(times[:, None] - edges), append=0.0)
        # Close to T the difference would be all rounding.
        widths = np.diff(edges, append=times[:, None])
        spent = np.where(ages < 1e-4 * times[:, None], rate[:, None] * widths, spent)
        first = rate * self.waiting.integrated_tail(self.frame_time * least) / self.frame_time
        return _Masses(
            np.column_stack([least / 2, ages]),
            np.maximum(np.column_stack([first, spent * tails]), 0.0),
            np.maximum(rate, 0.0) * self.model.drift / self.frame_time,
        )

    def _operational_time(
        self, start: Array, weights: Array, times: Array
    ) -> Callable[[Array], Array]:
        """U, which is delayed by the first wait of walkers with an age."""
        low, high = 1e-3 * times.min(), times.max()
        known = high * 2.0 ** (-np.arange(np.ceil(3 * np.log2(high / low)) + 1)[::-1] / 3)
        values = invert(
            lambda s, latest: 1 / (s * exponent(self.model, s, latest)),
            self.frame_time * known,
            terms=_TERMS,
        ).values
        if start.any():
            shares = np.r_[np.geomspace(1e-4, 0.5, 40), _LATE]
            moved = np.interp(
                np.outer(known, shares), known, 1 - self._lasting(start, known) @ weights
            )
            rest = np.outer(known, 1 - np.append(0.0, (shares[1:] + shares[:-1]) / 2))
            values = (np.diff(moved, prepend=0.0) * np.interp(rest, known, values)).sum(axis=1)
        spline = CubicSpline(
            np.log(known), np.log(np.maximum(values, 1e-12 * values.max() + 1e-300))
        )
        return lambda time: np.exp(spline(np.log(time)))
