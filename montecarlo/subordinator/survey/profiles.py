"""Some functions sampled along a line finely enough to show where they are rough.

The line is x or t. A *rate* is a function whose integral along the line is a pure number, such as
2b/a along x. A *level* is a pure number itself, such as log a.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from montecarlo.subordinator.clocks.clock import Array

Line = Callable[[Array], Array]

_TOLERANCE = 1e-6  # on the integral over one cell
_MOST_VALUES = 2**22
_MOST_BRACKETS, _SAMPLED = 2000, 50
_QUARTERS = np.linspace(0.0, 1.0, 5)
_HARMLESS = 0.03  # steps average correctly over a spike of less area, but for its square


class Spike(NamedTuple):
    """A peak or a trough of a rate, with its width at half height."""

    place: float
    width: float
    area: float
    row: int


class Profile(NamedTuple):
    """``rates`` and ``levels``, both ``[row, point]``, at the rising ``points``."""

    points: Array
    rates: Array
    levels: Array

    def between(self, low: float, high: float) -> Profile:
        """The part from ``low`` to ``high``."""
        part = slice(np.searchsorted(self.points, low), np.searchsorted(self.points, high, "right"))
        return Profile(self.points[part], self.rates[:, part], self.levels[:, part])

    def rough(self, length: Array | float, *, joined: bool = True) -> Array:
        """The stretches ``[stretch, end]`` that are far from straight over ``length``.

        With ``joined``, two that are closer than that length count as one.
        """
        if self.points.size < 3:
            return np.empty((0, 2))
        length, width = np.broadcast_to(length, self.points.shape), np.diff(self.points)
        steps = np.vstack([np.diff(self.rates) * length[1:], np.diff(self.levels)])
        steep = ((np.abs(steps) * length[1:] > 1.5 * width) & (np.abs(steps) > 1e-9)).any(axis=0)
        bend = np.abs(np.diff(np.vstack([np.diff(self.rates), np.diff(self.levels)]) / width))
        bend[: len(self.rates)] *= length[1:-1]
        bent = (2.0 * bend * length[1:-1] ** 2 > 0.5 * (width[1:] + width[:-1])) & (
            bend * np.minimum(width[1:], width[:-1]) > 1e-9
        )
        marked = bent.any(axis=0)
        cells = steep | (np.append(False, marked) & np.append(marked, False))
        first, last = np.flatnonzero(np.diff(cells, prepend=False, append=False)).reshape(-1, 2).T
        change = np.append(0.0, np.cumsum(np.minimum(np.abs(steps).max(axis=0, initial=0.0), 1.0)))
        telling = change[last] - change[first] > 2e-4
        first, last = first[telling], last[telling]
        stretches = np.column_stack([self.points[first], self.points[last]])
        return join(stretches, length[last]) if joined else stretches

    def spikes(self, length: float) -> list[Spike]:
        """The peaks and troughs of the rates that are narrower than ``length`` and not harmless."""
        points, found = self.points, []
        if not self.rough(length).size:
            return []
        places = np.concatenate([points[:1], points, points[-1:]])
        inward = points[[0, -1]] + np.array([[1.0, -1.0], [2.0, -2.0]]) * length / 16.0
        for row, rate in enumerate(self.rates):
            # A thin layer against either end stands out as it would in the middle.
            near, far = np.interp(inward, points, rate)
            padded = np.insert(rate, [0, rate.size], 2.0 * near - far)
            if not _may_have_spikes(places, padded, length):
                continue
            from scipy import signal

            for values in (padded, -padded):
                peaks, facts = signal.find_peaks(values, prominence=_HARMLESS / length, width=0.0)
                low, high = (
                    np.interp(facts[end], np.arange(places.size), places)
                    for end in ("left_ips", "right_ips")
                )
                area = facts["prominences"] * (high - low)
                found += [
                    Spike(0.5 * (low[i] + high[i]), high[i] - low[i], area[i], row)
                    for i in range(peaks.size)
                    if high[i] - low[i] < length and area[i] > _HARMLESS
                ]
        return found


def _may_have_spikes(points: Array, values: Array, length: float) -> bool:
    """Whether the values go there and back within ``length``, by enough to matter.

    This spares smooth models the import of ``scipy.signal``, which takes longer than their run.
    """
    travel = np.append(0.0, np.cumsum(np.abs(np.diff(values))))
    ahead = np.minimum(np.searchsorted(points, points + 2.0 * length), points.size - 1)
    return bool(
        (travel[ahead] - travel - np.abs(values[ahead] - values) > _HARMLESS / length).any()
    )


def join(stretches: Array, distance: Array | float) -> Array:
    """Merge each stretch with the next, if that begins within its ``distance``."""
    low = np.minimum.accumulate(stretches[::-1, 0])[::-1]
    high = np.maximum.accumulate(stretches[:, 1])
    apart = np.append(True, low[1:] > (high + distance)[:-1])[: low.size]
    return np.column_stack([low[apart], high[np.roll(apart, -1)]])


def draw_profile(
    sample: Callable[[Array], tuple[Array, Array]], points: Array, length: float
) -> Profile:
    """Halve the cells of ``points`` until straight lines follow the rates and levels."""
    rates, levels = sample(points)
    weights = np.append(np.ones(len(rates)), np.full(len(levels), 10.0 / length))[:, None]
    values = np.vstack([rates, levels])
    all_points, all_values, total = [points], [values], values.size
    low, high, left, right = points[:-1], points[1:], values[:, :-1], values[:, 1:]
    while low.size and total < _MOST_VALUES:
        middle = 0.5 * (low + high)
        centre = np.vstack(sample(middle))
        miss = np.abs(centre - 0.5 * (left + right))
        poor = (miss * weights * (high - low) > _TOLERANCE) & (miss > 1e-5 * np.abs(centre))
        split = poor.any(axis=0) & (low < middle) & (middle < high)
        middle, centre, total = middle[split], centre[:, split], total + centre.size
        all_points.append(middle)
        all_values.append(centre)
        low, high = np.append(low[split], middle), np.append(middle, high[split])
        left, right = np.hstack([left[:, split], centre]), np.hstack([centre, right[:, split]])
    points, order = np.unique(np.concatenate(all_points), return_index=True)
    values = np.hstack(all_values)[:, order]
    return Profile(points, values[: len(rates)], values[len(rates) :])


def close_in(lines: Iterable[Line], points: Array) -> tuple[Array, Array, bool]:
    """More points, which close in on each zero and turn of the ``lines``, and the zeros.

    The lines are the parts of a formula, innermost first. A narrow feature is made of parts that
    are wide, as x - 0.5 is, so the points found for one part expose the next. The last result says
    whether there were so many that only a sample of them was followed.
    """
    zeros, crowded = [np.empty(0)], False
    for line in lines:
        rows, found = points[None], [points]
        for _ in range(26):
            # The peak and the trough at a jump find each other again, which would double them.
            brackets = np.unique(_brackets(rows, line(rows)), axis=0)
            if not len(brackets):
                break
            if len(brackets) > _MOST_BRACKETS or len(brackets) > points.size / 4:
                brackets, crowded = brackets[:: len(brackets) // _SAMPLED + 1], True
            found.append(brackets.ravel())
            halves = brackets[:, :2, None] + np.diff(brackets)[:, :, None] * _QUARTERS
            halves[:, :, -1] = brackets[:, 1:]
            rows = np.hstack([halves[:, 0], halves[:, 1, 1:]])
        else:
            zeros.append(brackets[:, 1])
        points = np.unique(np.concatenate(found))
    return points, np.unique(np.concatenate(zeros)), crowded


def _brackets(rows: Array, values: Array) -> Array:
    """Three points round each change of sign, and round each turn, within a row."""
    with np.errstate(invalid="ignore", over="ignore"):
        rise = np.diff(values)
        rise[~(np.abs(rise) > 1e-13 * np.abs(values[:, 1:]))] = 0.0
    crossing: NDArray[np.bool_] = np.diff(values > 0.0)
    way = np.sign(rise)
    turning = (way[:, :-1] != 0.0) & (way[:, 1:] != way[:, :-1])
    row, cell = np.nonzero(turning & ~crossing[:, 1:] & ~crossing[:, :-1])
    turns = rows[row[:, None], cell[:, None] + np.arange(3)]
    low, high = rows[:, :-1][crossing], rows[:, 1:][crossing]
    return np.vstack([turns, np.column_stack([low, 0.5 * (low + high), high])])
