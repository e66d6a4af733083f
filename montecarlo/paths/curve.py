"""Right-continuous paths that are linear between their knots.

A position is a step function, an age is a saw-tooth, and an inverse subordinator is continuous.
One representation holds them all: a list of knots with the value at each knot and the limit from
the left. Between two knots the path runs straight from the first value to the next left limit.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ctrw.model import InputError

if TYPE_CHECKING:
    from ctrw.figures.curves import Axes

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False, init=False)
class Curve:
    """A right-continuous, piecewise linear path on a closed window of time.

    Attributes:
        times: The knots, increasing. The first and the last are the ends of the window.
        values: The value at each knot: an array [knot], or [knot, coordinate].
        before: The limit from the left at each knot. The first entry repeats the first value.

    Knots at the same time are merged into one jump, from the first left limit to the last value.
    """

    times: Floats
    values: Floats
    before: Floats

    def __init__(self, times: ArrayLike, values: ArrayLike, before: ArrayLike) -> None:
        knots, after, left = (np.asarray(part, dtype=float) for part in (times, values, before))
        _validate(knots, after, left)
        distinct = np.diff(knots) > 0
        first, last = np.append(True, distinct), np.append(distinct, True)
        knots, after, left = knots[first], after[last], left[first]
        left[0] = after[0]
        for name, array in (("times", knots), ("values", after), ("before", left)):
            array.flags.writeable = False
            object.__setattr__(self, name, array)

    @classmethod
    def steps(cls, times: ArrayLike, values: ArrayLike, *, end: float) -> Curve:
        """A step function.

        Args:
            times: When each step begins.
            values: The value from then on.
            end: The end of the window.
        """
        levels = np.atleast_1d(np.asarray(values, dtype=float))
        return cls(
            np.append(np.asarray(times, dtype=float), end),
            np.concatenate([levels, levels[-1:]]),
            np.concatenate([levels[:1], levels]),
        )

    @classmethod
    def linear(cls, times: ArrayLike, values: ArrayLike) -> Curve:
        """Straight lines through the points. A time given twice makes a jump.

        Args:
            times: The times of the points, in order.
            values: Their values.
        """
        return cls(times, values, values)

    @classmethod
    def stack(cls, *curves: Curve) -> Curve:
        """One path whose coordinates are the given paths.

        Args:
            *curves: Paths on the same window of time.
        """
        if len({(curve.start, curve.end) for curve in curves}) != 1:
            raise InputError(
                "Paths to be stacked must share one window of time, got "
                f"{[(curve.start, curve.end) for curve in curves]}. Cut them with .until(end)."
            )
        times = np.unique(np.concatenate([curve.times for curve in curves]))
        return cls(
            times,
            np.column_stack([curve(times) for curve in curves]),
            np.column_stack([curve.left_limit(times) for curve in curves]),
        )

    @property
    def start(self) -> float:
        """The beginning of the window."""
        return float(self.times[0])

    @property
    def end(self) -> float:
        """The end of the window."""
        return float(self.times[-1])

    @property
    def dimension(self) -> int:
        """The number of coordinates."""
        return 1 if self.values.ndim == 1 else int(self.values.shape[1])

    def __call__(self, t: ArrayLike) -> Floats:
        """The value at the times `t`."""
        when = self._inside(t)
        return self._along(np.searchsorted(self.times, when, side="right") - 1, when)

    def left_limit(self, t: ArrayLike) -> Floats:
        """The limit from the left.

        Args:
            t: Times within the window.
        """
        when = self._inside(t)
        return self._along(np.maximum(np.searchsorted(self.times, when) - 1, 0), when)

    def coordinate(self, index: int) -> Curve:
        """One coordinate, as a path of its own.

        Args:
            index: Its number, from 0.
        """
        shape = (len(self.times), -1)
        return Curve(
            self.times, self.values.reshape(shape)[:, index], self.before.reshape(shape)[:, index]
        )

    def until(self, end: float) -> Curve:
        """The same path on a window that ends earlier.

        Args:
            end: The end of that window.
        """
        kept = self.times < end
        return Curve(
            np.append(self.times[kept], end),
            np.concatenate([self.values[kept], self([end])]),
            np.concatenate([self.before[kept], self.left_limit([end])]),
        )

    def scaled(self, *, time: float = 1.0, value: ArrayLike = 1.0) -> Curve:
        """The path in other units.

        Args:
            time: Times are divided by this.
            value: Values are divided by this.
        """
        unit = np.asarray(value, dtype=float)
        return Curve(self.times / time, self.values / unit, self.before / unit)

    def outline(self) -> tuple[Floats, Floats]:
        """The corners of the graph, with each jump as a vertical line."""
        corners = np.stack([self.before, self.values], axis=1)
        return np.repeat(self.times, 2), corners.reshape(-1, *self.values.shape[1:])

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw the path.

        Args:
            ax: The axes to draw on. Default: a new figure.
            **style: Matplotlib's keywords for the line.
        """
        from ctrw.figures.curves import draw_path

        return draw_path(self.outline(), None, ax, **style)

    def __repr__(self) -> str:
        return (
            f"Curve({len(self.times)} knots on [{self.start:g}, {self.end:g}], "
            f"dimension {self.dimension})"
        )

    def _inside(self, t: ArrayLike) -> Floats:
        when = np.asarray(t, dtype=float)
        outside = ~((when >= self.start) & (when <= self.end))
        if outside.any():
            raise InputError(
                f"This path is known on [{self.start:g}, {self.end:g}], got the time "
                f"{when[outside].flat[0]:g}. Ask inside the window, or make a longer path."
            )
        return when

    def _along(self, knot: NDArray[np.intp], when: Floats) -> Floats:
        following = np.minimum(knot + 1, len(self.times) - 1)
        length = self.times[following] - self.times[knot]
        share = (when - self.times[knot]) / np.where(length > 0, length, 1.0)
        if self.values.ndim == 2:
            share = share[..., None]
        low, high = self.values[knot], self.before[following]
        return np.where(share == 1, high, low + share * (high - low))


def _validate(times: Floats, values: Floats, before: Floats) -> None:
    if times.ndim != 1 or values.ndim not in (1, 2) or values.size == 0:
        raise InputError(
            "A path needs a list of times and values of shape [knot] or [knot, coordinate], got "
            f"shapes {times.shape} and {values.shape}."
        )
    if len(values) != len(times) or before.shape != values.shape:
        raise InputError(
            f"A path needs one value and one left limit for each of its {len(times)} knots, got "
            f"shapes {values.shape} and {before.shape}."
        )
    if not all(np.isfinite(part).all() for part in (times, values, before)):
        raise InputError("The times and values of a path must be finite. Remove NaN and infinity.")
    backwards = np.flatnonzero(np.diff(times) < 0)
    if backwards.size:
        raise InputError(
            f"The times of a path must not decrease, got {times[backwards[0] + 1]:g} after "
            f"{times[backwards[0]]:g}. Sort them, and keep them inside the window."
        )
