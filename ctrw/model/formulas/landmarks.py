"""The places along a line where a formula jumps, or could hide a feature too narrow for a scan.

A narrow feature is built from parts that are themselves wide, such as x - 0.3 in
abs(x - 0.3) < 1e-9. So the parts are scanned from the innermost outwards, and the zeros and turns
of each join the scan of the next.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ctrw.model.formulas.formula import Formula
from ctrw.model.formulas.piecewise import roundest
from ctrw.model.spec import Array

Line = Callable[[Array], Any]

#: How far an open side is searched.
REACH = 1e12
#: The intervals in the scan of a bounded stretch.
SCANNED = 4096
_OFFSETS = np.geomspace(1e-12, REACH, 24 * 100 + 1)
_FRACTIONS = np.linspace(0.0, 1.0, 65)
MOST_FOUND = 2500


def scan(low: float, high: float) -> Array:
    """Rising points from `low` to `high`: evenly spaced, and at all scales from 0 and each end."""
    ends = [end for end in (low, high) if math.isfinite(end)]
    parts: list[ArrayLike] = [-_OFFSETS, [0.0], _OFFSETS, ends]
    if len(ends) == 2:
        parts.append(np.linspace(low, high, SCANNED + 1))
    elif ends:
        parts.append(ends[0] + (_OFFSETS if low > -math.inf else -_OFFSETS))
    points = np.unique(np.hstack(parts))
    return points[(points >= low) & (points <= high)]


def sides(places: ArrayLike, times: float = 1) -> tuple[Array, Array]:
    """Points just left and just right of the places, clear of any rounding in them."""
    places = np.asarray(places, dtype=float)
    margin = times * np.maximum(1e-13 * abs(places), 1e-15 * (places == 0))
    return places - margin, places + margin


def inside(low: float, high: float) -> tuple[float, float]:
    """The ends of a stretch, moved just inside it."""
    left, right = sides(np.clip([low, high], -1e300, 1e300))
    return float(right[0]), float(left[1])


def distinct(places: Array) -> Array:
    """The places in rising order, with those that differ only by rounding as one."""
    places = np.unique(places)
    return places[np.append(True, places[1:] > sides(places[:-1], 2)[1])[: places.size]]


def landmarks(formula: Formula, grid: Array, *others: float) -> Array:
    """The zeros, peaks and troughs of the formula's parts, between the ends of `grid`.

    The grid is one of the formula's first variable. `others` are the values of the rest.
    """
    found = np.empty(0)
    for term in sorted(formula.terms, key=lambda term: len(term.text)):
        if formula.variables[0] in term.used:
            line, points = _along(term, others), np.union1d(grid, found)
            found = np.concatenate([found, _turns(line, points), zeros(line, points)[0]])
    return np.unique(found)


def switch_points(formula: Formula, grid: Array, *others: float) -> Array:
    """Where the formula changes branch, each as the roundest number within rounding error."""
    switches = [switch for switch in formula.switches if switch.used == {formula.variables[0]}]
    if not switches:
        return np.empty(0)
    points = np.union1d(grid, landmarks(formula, grid, *others))
    # Rounding can make a switch 0 over a short stretch, and the jump may lie at either end of it.
    brackets = [
        zeros(_is_signed(_along(switch, others), sign), points)
        for switch in switches
        for sign in (-1, 1)
    ]
    return _round_places(*(np.concatenate(side) for side in zip(*brackets, strict=True)))


def scanned_jumps(line: Line, grid: Array) -> Array:
    """The jumps of a function known by its values: steps that do not shrink as they are halved."""
    values = np.nan_to_num(line(grid), posinf=1e300, neginf=-1e300)
    brackets = np.array([grid[:-1], grid[1:], values[:-1], values[1:]])
    for _ in range(64):
        low, high, first, last = brackets[
            :, abs(brackets[3] - brackets[2]) > 1e-9 * abs(brackets[2])
        ]
        if not low.size:
            return low
        middle = (low + high) / 2
        value = np.nan_to_num(line(middle), posinf=1e300, neginf=-1e300)
        left = abs(value - first) > abs(last - value)
        halves = np.where(left, [low, middle, first, value], [middle, high, value, last])
        brackets = halves[:, abs(halves[3] - halves[2]) > 0.55 * abs(last - first)]
    return _round_places(brackets[0], brackets[1])


def _round_places(low: Array, high: Array) -> Array:
    """The roundest number in or next to each narrow bracket."""
    slack = 1e-14 * abs(low) + 5e-16 * (abs(low) < 5e-16)
    ends = zip((low - slack).tolist(), (high + slack).tolist(), strict=True)
    return distinct(np.array([roundest(*pair) for pair in ends]))


def summit(line: Line, points: Array, width: int) -> tuple[float, float]:
    """The place and value of the largest: the best of `points`, then `width` more at a time."""
    place, value = math.nan, -math.inf
    for _ in range(int(30 / math.log(width // 2))):
        values = np.nan_to_num(line(points), nan=-math.inf, posinf=math.inf)
        tied = np.flatnonzero(values == values.max())
        best = tied[np.argmin(abs(points[tied]))]
        if values[best] > value or math.isnan(place):
            place, value = float(points[best]), float(values[best])
        beside = [max(best - 1, 0), min(best + 1, points.size - 1)]
        if np.all(values[beside] >= values[best] - 1e-15 * abs(values[best])):
            break
        points = np.linspace(points[beside[0]], points[beside[1]], width)
    return place, value


def around(places: Array, reach: float) -> Array:
    """Points that close in on each of the places from both sides, by halving from `reach`."""
    offsets = reach * 0.5 ** np.arange(56)
    return np.unique(places[:, None] + np.concatenate([-offsets, [0.0], offsets]))


def _along(formula: Formula, others: tuple[float, ...]) -> Line:
    return lambda points: formula(points, *others)


def _is_signed(line: Line, sign: int) -> Line:
    return lambda points: sign * line(points) > 0


def zeros(line: Line, grid: Array) -> tuple[Array, Array]:
    """Neighbouring floats between which the sign changes."""
    signs = np.nan_to_num(np.sign(line(grid) * 1.0), nan=2.0)
    changes = _innermost(np.flatnonzero(np.diff(signs)), grid)
    low, high, rows = grid[changes], grid[changes + 1], np.arange(changes.size)
    for _ in range(12 if changes.size else 0):
        points = low[:, None] + (high - low)[:, None] * _FRACTIONS
        points[:, -1] = high
        changed = np.nan_to_num(np.sign(line(points) * 1.0), nan=2.0) != signs[changes, None]
        first = np.maximum(changed.argmax(axis=1), 1)
        low, high = points[rows, first - 1], points[rows, first]
    return low, high


def _innermost(indices: NDArray[np.intp], grid: Array) -> NDArray[np.intp]:
    """A periodic formula has no end of landmarks. Those nearest to 0 are kept."""
    return np.sort(indices[np.argsort(abs(grid[indices]))[:MOST_FOUND]])


def _turns(line: Line, grid: Array) -> Array:
    with np.errstate(invalid="ignore", over="ignore"):
        values = line(grid)
        steps = np.diff(values)
        moving = np.flatnonzero(abs(steps) > 1e-13 * abs(values[1:]))
    rising = np.sign(steps[moving])
    turns = _innermost(np.flatnonzero(np.diff(rising)), grid[moving])
    low, high, rows = grid[moving[turns]], grid[moving[turns + 1] + 1], np.arange(turns.size)
    for _ in range(11 if turns.size else 0):
        points = low[:, None] + (high - low)[:, None] * _FRACTIONS
        best = np.nan_to_num(rising[turns, None] * line(points), nan=-np.inf).argmax(axis=1)
        low, high = points[rows, np.maximum(best - 1, 0)], points[rows, np.minimum(best + 1, 64)]
    return (low + high) / 2
