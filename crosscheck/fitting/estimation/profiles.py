"""Intervals from the profile likelihood.

One number is moved away from its estimate while the others are fitted again. Its interval ends
where the misfit has risen by a given amount, and is open if the misfit never rises that far.
"""

import math
from typing import NamedTuple

import numpy as np

from crosscheck.fitting.estimation.objective import Point, Surface
from ctrw.model import Array

_MOST_POINTS = 30
_MOST_REFUSALS = 5
_FAR = 5.0  # steps within which a refusal, and not the data, is said to leave an end open


class LowerMinimum(Exception):
    """A profile has led to a better fit than the one it started from."""

    def __init__(self, point: Point) -> None:
        super().__init__()
        self.point = point


class _Station(NamedTuple):
    """A point of a profile. `height` is the square root of its rise, and 1 at the end."""

    distance: float
    height: float
    steps: Array


def interval_end(surface: Surface, best: Point, column: int, rise: float, course: Array) -> float:
    """One end of an interval: the name's bound if the data set none, NaN if refusals hide it.

    Args:
        surface: The objective.
        best: Its minimum.
        column: Which free name.
        rise: How far the total may rise within the interval.
        course: The steps of all names that are expected to reach the end. Its sign picks the end.

    Raises:
        LowerMinimum: If the profile falls below `best`.
    """
    free, upward = surface.free[column], bool(course[column] > 0)
    value, costly = best.values[free.name], surface.objective.costly
    room, distance = abs(free.room(value)[upward]), min(abs(course[column]), 1.5)
    heading = course / abs(course[column])
    inner, outer, refusals = _Station(0.0, 0.0, 0 * course), None, 0
    for _ in range(_MOST_POINTS):
        distance = min(distance, room)
        point = _refitted(surface, best, column, inner.steps, (distance - inner.distance) * heading)
        if point.total < best.total - 0.02 * surface.unit(best):
            raise LowerMinimum(point)
        height = math.sqrt(max(point.total - best.total, 0.0) / rise)
        slope = (height - inner.height) / (distance - inner.distance or math.inf)
        if abs(height - 1) < (0.1 if costly else 0.02) and 0.2 < slope * distance < math.inf:
            distance += (1 - height) / slope
            break
        refusals += height == math.inf
        if refusals > _MOST_REFUSALS and inner.distance < _FAR:
            return math.nan
        if refusals > _MOST_REFUSALS or (height < 1 and distance == room):
            return free.high if upward else free.low
        here = _Station(distance, height, surface.steps_to(best.values, point.values))
        if height < 1:
            heading, inner = (here.steps - inner.steps) / (distance - inner.distance), here
        else:
            outer = here
        if outer and outer.distance - inner.distance < 0.01 * min(outer.distance, 1.0):
            if inner.height > 0.9 or (outer is here and height < math.inf):
                break
            outer = None  # it may have been a poor local minimum, so it is passed afresh
        distance = _next_distance(inner, outer, slope)
    else:
        if outer is None:
            return free.high if upward else free.low
        distance = outer.distance
    return min(max(free.moved(value, distance if upward else -distance), free.low), free.high)


def _refitted(surface: Surface, best: Point, column: int, steps: Array, further: Array) -> Point:
    """The other names fitted again, after a move along the profile's course."""
    start = surface.at(surface.shifted(best.values, steps + further))
    if len(surface.free) == 1:
        return start
    if start.total > best.total + 30 * surface.unit(best):  # the course may have bent
        alone = steps + further * (np.arange(steps.size) == column)
        start = min(start, surface.at(surface.shifted(best.values, alone)), key=lambda p: p.total)
    tolerance = 3e-2 if surface.objective.costly else 2e-3
    return surface.descend(start, held=surface.free[column].name, tolerance=tolerance, steps=30)


def _next_distance(inner: _Station, outer: _Station | None, slope: float) -> float:
    if outer is None:
        return inner.distance + min((1 - inner.height) / max(slope, 1e-300), 1.5 * inner.distance)
    share = (1 - inner.height) / (outer.height - inner.height) if outer.height < 3 else 0.4
    return inner.distance + min(max(share, 0.1), 0.9) * (outer.distance - inner.distance)
