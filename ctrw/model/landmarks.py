"""The places along a line where a formula jumps, or could hide a feature too narrow for a scan.

A narrow feature is built from parts that are themselves wide, such as x - 0.3 in
abs(x - 0.3) < 1e-9. So the parts are scanned from the innermost outwards, and the zeros and turns
of each join the scan of the next.
"""

from collections.abc import Callable

import numpy as np

from ctrw.model.formula import Formula
from ctrw.model.piecewise import roundest
from ctrw.model.spec import Array

Line = Callable[[Array], Array]

_FRACTIONS = np.linspace(0.0, 1.0, 65)
_MOST_TURNS = 1000


def landmarks(formula: Formula, grid: Array, *others: float) -> Array:
    """The zeros, peaks and troughs of the formula's parts, between the ends of `grid`.

    The grid is one of the formula's first variable. `others` are the values of the rest.
    """
    found = np.empty(0)
    for term in sorted(formula.terms, key=lambda term: len(term.text)):
        if formula.variables[0] in term.used:
            line, scan = _along(term, others), np.union1d(grid, found)
            found = np.concatenate([found, _turns(line, scan), _zeros(line, scan)[0][:_MOST_TURNS]])
    return np.unique(found)


def switch_points(formula: Formula, grid: Array, *others: float) -> Array:
    """Where the formula changes branch, each as the roundest number within rounding error."""
    if not formula.switches:
        return np.empty(0)
    scan = np.union1d(grid, landmarks(formula, grid, *others))
    brackets = [_zeros(_along(switch, others), scan) for switch in formula.switches]
    return round_places(*(np.concatenate(side) for side in zip(*brackets, strict=True)))


def round_places(low: Array, high: Array) -> Array:
    """The roundest number in or next to each narrow bracket."""
    slack = 2 * np.spacing(np.maximum(abs(low), abs(high)))
    return np.unique([roundest(*ends) for ends in zip(low - slack, high + slack, strict=True)])


def around(places: Array, reach: float) -> Array:
    """Points that close in on each of the places from both sides, by halving from `reach`."""
    offsets = reach * 0.5 ** np.arange(56)
    return np.unique(places[:, None] + np.concatenate([-offsets, [0.0], offsets]))


def _along(formula: Formula, others: tuple[float, ...]) -> Line:
    return lambda points: formula(points, *others)


def _zeros(line: Line, grid: Array) -> tuple[Array, Array]:
    """Neighbouring floats between which the sign changes."""
    signs = np.nan_to_num(np.sign(line(grid)), nan=2.0)
    changes = np.flatnonzero(np.diff(signs))
    low, high, rows = grid[changes], grid[changes + 1], np.arange(changes.size)
    for _ in range(12 if changes.size else 0):
        points = low[:, None] + (high - low)[:, None] * _FRACTIONS
        points[:, -1] = high
        changed = np.nan_to_num(np.sign(line(points)), nan=2.0) != signs[changes, None]
        first = np.maximum(changed.argmax(axis=1), 1)
        low, high = points[rows, first - 1], points[rows, first]
    return low, high


def _turns(line: Line, grid: Array) -> Array:
    with np.errstate(invalid="ignore", over="ignore"):
        values = line(grid)
        steps = np.diff(values)
        moving = np.flatnonzero(abs(steps) > 1e-13 * abs(values[1:]))
    rising = np.sign(steps[moving])
    turns = np.flatnonzero(np.diff(rising))[:_MOST_TURNS]
    low, high, rows = grid[moving[turns]], grid[moving[turns + 1] + 1], np.arange(turns.size)
    for _ in range(11 if turns.size else 0):
        points = low[:, None] + (high - low)[:, None] * _FRACTIONS
        best = np.nan_to_num(rising[turns, None] * line(points), nan=-np.inf).argmax(axis=1)
        low, high = points[rows, np.maximum(best - 1, 0)], points[rows, np.minimum(best + 1, 64)]
    return (low + high) / 2
