"""Decide whether two paths are within a given J1 distance.

This is Alt and Godau's free-space method for the Fréchet distance, adapted to jumps. Call a pair
of times (s, t) free when |s - t| and |f(s) - g(t)| are both at most the distance. A time change
is a monotone curve of free pairs from one corner of the square to the other. The knots cut the
square into cells. In a cell both paths are linear, so its free part is convex, and it is enough
to know the lowest point at which the curve can enter through each side.

Jumps add two rules. A curve that crosses a side must be free in both cells, before the jump and
after it. A curve that goes through a corner, matching two jumps, skips the two cells beside it.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from montecarlo.running.compiling import kernel

Floats = NDArray[np.float64]
Knots = tuple[Floats, Floats, Floats]  # times, values [knot, coordinate], left limits

_CLOSED = 2.0  # in place of a point of entry, which lies in [0, 1]


@kernel
def _narrow(
    low: float, high: float, start: float, end: float, distance: float
) -> tuple[float, float]:
    """The part of [low, high] on which |start + u (end - start)| <= distance."""
    if start == end:
        return (low, high) if abs(start) <= distance else (_CLOSED, 0.0)
    one, other = (-distance - start) / (end - start), (distance - start) / (end - start)
    return max(low, min(one, other)), min(high, max(one, other))


@kernel
def _crossing(
    jumping: Knots, knot: int, moving: Knots, segment: int, low: float, distance: float
) -> float:
    """The lowest point of a segment, from `low` on, at which the other path can pass a knot."""
    times, values, before = jumping
    when = times[knot]
    low, high = _narrow(
        low, 1.0, moving[0][segment] - when, moving[0][segment + 1] - when, distance
    )
    for axis in range(values.shape[1]):
        start, end = moving[1][segment, axis], moving[2][segment + 1, axis]
        for level in (before[knot, axis], values[knot, axis]):
            low, high = _narrow(low, high, start - level, end - level, distance)
    return low if low <= high else _CLOSED


@kernel
def _corner(first: Knots, i: int, second: Knots, j: int, distance: float) -> bool:
    """Whether knot i of one path can be matched with knot j of the other."""
    gap = abs(first[0][i] - second[0][j])
    for axis in range(first[1].shape[1]):
        gap = max(gap, abs(first[1][i, axis] - second[1][j, axis]))
        gap = max(gap, abs(first[2][i, axis] - second[2][j, axis]))
    return bool(gap <= distance)


@kernel
def _sweep(
    first: Knots, second: Knots, i: int, low: int, high: int, sides: Floats, corners: Floats,
    distance: float,
) -> tuple[int, int]:  # fmt: skip
    """Carry the points of entry across column i, and return the next column's open rows."""
    rows = len(second[0]) - 1
    last_column = i == len(first[0]) - 2
    next_low, next_high = rows, -1
    bottom, diagonal = _CLOSED, _CLOSED
    j = low
    while j < rows and (j <= high or bottom <= 1 or diagonal <= 1):
        side, corner = sides[j], corners[j]
        sides[j], corners[j], diagonal = _CLOSED, diagonal, _CLOSED
        if corner <= 1:
            side, bottom = 0.0, 0.0
        if side <= 1 or bottom <= 1:
            if last_column and j == rows - 1:
                return rows, rows
            sides[j] = _crossing(first, i + 1, second, j, 0.0 if bottom <= 1 else side, distance)
            bottom = _crossing(second, j + 1, first, i, 0.0 if side <= 1 else bottom, distance)
            if _corner(first, i + 1, second, j + 1, distance):
                diagonal = 0.0
        if sides[j] <= 1 or corners[j] <= 1:
            next_low, next_high = min(next_low, j), j
        j += 1
    return next_low, next_high


def within(first: Knots, second: Knots, distance: float) -> bool:
    """Whether the paths are within `distance`, given that their two ends are."""
    rows = len(second[0]) - 1
    sides, corners = np.full(rows, _CLOSED), np.full(rows, _CLOSED)
    corners[0] = 0.0
    low = high = 0
    for i in range(len(first[0]) - 1):
        low, high = _sweep(first, second, i, low, high, sides, corners, distance)
        if high < 0:
            return False
    return high == rows
