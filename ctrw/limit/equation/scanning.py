"""Where a coefficient could hide a feature that is too narrow for the mesh to meet.

A narrow bump or window has to be built from a term that is itself wide: x - 0.3 in
exp(-((x - 0.3) / 1e-9)^2), or in abs(x - 0.3) < 1e-9. The feature lies where that term has
a zero or turns round, and a coarse scan of the term does find those places. A Python
function has no terms to show, so it is sampled finely and evenly.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ctrw.limit.basis.meshes import Resolution, Sampler, merge, resolve
from ctrw.limit.basis.polynomials import EPSILON, Array
from ctrw.limit.equation.stopwatch import Stopwatch
from ctrw.model import Coefficient, Model

SCAN_CELLS = 256
SCAN_SAMPLES = 128
"""A Python function is scanned at this many evenly spaced points in each of so many cells."""

_SAMPLES = 32
_ZOOM = 128
_MOST_TURNS = 2000


class Field:
    """A coefficient of the model, with x measured from the origin and t from `zero`."""

    def __init__(
        self, coefficient: Coefficient, model: Model, zero: float, watch: Stopwatch
    ) -> None:
        self.coefficient = coefficient
        self.in_x, self.in_t = coefficient.depends_on_x, coefficient.depends_on_t
        self.is_opaque = (self.in_x or self.in_t) and coefficient.formula is None
        """Whether it is a Python function, which shows nothing but its values."""
        both, formula = self.in_x and self.in_t, coefficient.formula
        self._products = formula.products if both and formula else ()
        self.is_entangled = both and not self._products
        """Whether it depends on x and t, and not plainly as a sum of products f(x) g(t)."""
        self._origin, self._zero, self._high = model.start.origin, zero, model.walls.high
        self._unchecked = watch.timed(coefficient.unchecked, f"The function {coefficient.name}")

    def unchecked(self, x: Array, t: Array) -> Array:
        """Return the values, finite or not."""
        x, t = x + self._origin, t + self._zero
        if self._products and np.broadcast(x, t).size > 4 * (x.size + t.size):
            return np.asarray(sum(f(x, 0.0) * g(0.0, t) for f, g in self._products))
        return self._unchecked(x, t)

    def __call__(self, x: Array, t: Array) -> Array:
        """Return the values at every pair of `x` and `t`, broadcast.

        A single point has no effect on the law, so sin(x)/x may have no value at 0.
        """
        values = self.unchecked(x, t)
        gaps = ~self.coefficient.allowed.holds(values)
        if gaps.any():
            x, t = (
                np.broadcast_to(v, gaps.shape)[gaps] for v in (x + self._origin, t + self._zero)
            )
            step = 4 * EPSILON * np.maximum(np.abs(x), abs(self._origin) or 1e-20)
            beside = np.where(x + step < self._high, x + step, x - step)
            values = values.copy()
            values[gaps] = self.coefficient(beside, t + 4 * EPSILON * np.maximum(np.abs(t), 1e-20))
        return values

    def suspects(self, nodes: Array, lines: Array, variable: str) -> Array:
        """Return where a formula may hide something along `variable`, on a few `lines`."""
        terms = [term for term in self.coefficient.terms if variable in term.used]

        def sample(points: Array, term: int, line: int) -> Array:
            x, t = (points, lines[line]) if variable == "x" else (lines[line], points)
            return terms[term](x + self._origin, t + self._zero)

        found = [
            turning_points(partial(sample, term=term, line=line), nodes)
            for term in range(len(terms))
            for line in range(lines.size if len(terms[term].used) > 1 else 1)
        ]
        return np.unique(np.concatenate([np.empty(0), *found]))


def scan(sample: Sampler, ends: Array, allowed: Callable[[Array, Array], Array]) -> Resolution:
    """Return the nodes that features need, as found at a spacing that only the `ends` set."""
    even = np.linspace(ends[0], ends[-1], SCAN_CELLS + 1)
    found = resolve(sample, even, allowed, samples=SCAN_SAMPLES, most_cells=4000)
    new = np.setdiff1d(found.nodes, even)
    cells = np.searchsorted(even, np.setdiff1d(new, found.corners))
    nodes = merge(np.union1d(new, even[[0, -1]]), even[np.append(cells - 1, cells)])
    return Resolution(nodes, found.corners, 0.0)


def turning_points(function: Callable[[Array], Array], nodes: Array) -> Array:
    """Return the zeros, peaks and troughs of `function` on a mesh."""
    steps = np.arange(_SAMPLES * (nodes.size - 1) + 1) / _SAMPLES
    grid = np.interp(steps, np.arange(nodes.size), nodes)
    slopes = np.sign(np.diff(np.abs(function(grid))))
    moving = np.flatnonzero(np.abs(slopes) == 1)
    turns = np.flatnonzero(np.diff(slopes[moving]))[:_MOST_TURNS]
    # A zero next to an end of the grid shows no change of slope.
    low = np.append(grid[moving[turns]], grid[[0, -2]])
    high = np.append(grid[moving[turns + 1] + 1], grid[[1, -1]])
    signs = np.append(slopes[moving[turns]], [-1.0, -1.0])[:, None]
    rows, fractions = np.arange(low.size), np.linspace(0.0, 1.0, _ZOOM + 1)
    for _ in range(9):
        points = low[:, None] + (high - low)[:, None] * fractions
        best = (signs * np.abs(function(points))).argmax(axis=1)
        low, high = (points[rows, np.clip(best + step, 0, _ZOOM)] for step in (-1, 1))
    return np.asarray(points[rows, best])
