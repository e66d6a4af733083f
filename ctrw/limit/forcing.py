"""The force as the solver sees it: fitted by the mesh, and sampled on its cells.

Positions here are measured from the origin of the start, and times from the start time.
"""

from functools import cache, partial

import numpy as np

from ctrw.limit.memory import Memory
from ctrw.limit.meshes import Resolution, expose, midpoints, resolve
from ctrw.limit.polynomials import EPSILON, Array, gauss, gauss_points, legendre
from ctrw.limit.terms import force_terms, turning_points
from ctrw.model import Model

_GOLDEN = (np.sqrt(5.0) - 1) / 2
_LINES = 12
_SCAN_POINTS = 2**16


class Forcing:
    """The force of a model, in the solver's coordinates."""

    def __init__(self, model: Model) -> None:
        self._force = model.force
        self._origin = model.start.origin
        self._time = model.start.time
        self._a = model.a
        self._walls = model.walls
        self._terms = force_terms(model)
        self.varies_in_x = model.force.depends_on_x
        self.varies_in_t = model.force.depends_on_t

    def __call__(self, x: Array, t: Array) -> Array:
        """Return b at every pair of `x` and `t`, broadcast.

        A single point has no effect on the law, so sin(x)/x may have no value at 0.
        """
        x, t = x + self._origin, t + self._time
        values = self._force.unchecked(x, t)
        gaps = ~np.isfinite(values)
        if gaps.any():
            x, t = (np.broadcast_to(part, gaps.shape)[gaps] for part in (x, t))
            step = 4 * EPSILON * np.maximum(np.abs(x), abs(self._origin) or 1e-20)
            beside = np.where(x + step < self._walls.high, x + step, x - step)
            values = values.copy()
            values[gaps] = self._force(beside, t + 4 * EPSILON * np.maximum(np.abs(t), 1e-20))
        return values

    def length(self, memory: Memory, time: float) -> float:
        """Return how far walkers diffuse in `time`."""
        return float(np.sqrt(self._a * memory.renewals(time)))

    def _width(self, nodes: Array, panels: Array, memory: Memory) -> float:
        """Return the width of the law, which a trap or a box keeps below the diffusion length."""
        return min(self.length(memory, panels[-1] - panels[0]), float(nodes[-1] - nodes[0]) / 8)

    def instants(self, panels: Array) -> Array:
        """Return a few times at which to look at the force."""
        return _spread(panels, _LINES if self.varies_in_t else 1)

    def fit_space(self, nodes: Array, panels: Array, memory: Memory, tol: float) -> Resolution:
        """Refine `nodes` until the potential is a polynomial to within `tol` on each cell."""
        if not self.varies_in_x:
            return Resolution(nodes, np.empty(0), 0.0)
        times = self.instants(panels)
        if self.varies_in_t:
            times = np.append(times, _through(self._suspects(panels, _spread(nodes, 3), "t")))
        layer = tol / 10 * self._width(nodes, panels, memory)
        first, last = self._exposed(times, layer)

        def sample(x: Array) -> Array:
            return self(x[..., None], times)

        def allowed(low: Array, high: Array) -> Array:
            return np.where((high < first) | (low > last), np.inf, tol * self._a / (high - low))

        samples = _samples(nodes, times.size)
        nodes = expose(sample, nodes, allowed, self._suspects(nodes, times[:3], "x"))
        return resolve(sample, nodes, allowed, samples=samples)

    def _exposed(self, times: Array, layer: float) -> list[float]:
        """Return the interval on which the force has to be fitted.

        Next to a wall, a force such as 1/x may be singular. If it pushes walkers off a
        reflecting wall, or into an absorbing one, it only helps that wall. Leaving a thin
        `layer` unfitted then errs by no more than moving the wall that far.
        """
        ends = []
        for wall, inward in ((self._walls.left, 1.0), (self._walls.right, -1.0)):
            ends.append(-inward * np.inf)
            if wall:
                places = wall.at + inward * layer * np.array([[1.0], [0.1]])
                push = inward * self._force.unchecked(places, times + self._time)
                if np.all(push > 0 if wall.kind == "reflecting" else push < 0):
                    ends[-1] = wall.at + inward * layer - self._origin
        return ends

    def _suspects(self, nodes: Array, lines: Array, variable: str) -> Array:
        """Return where the formula may hide something along `variable`, on a few `lines`."""
        terms = [term for term in self._terms if variable in term.used]

        def sample(points: Array, term: int, line: int) -> Array:
            x, t = (points, lines[line]) if variable == "x" else (lines[line], points)
            return terms[term](x + self._origin, t + self._time)

        found = [
            turning_points(partial(sample, term=term, line=line), nodes)
            for term in range(len(terms))
            for line in range(lines.size if len(terms[term].used) > 1 else 1)
        ]
        return np.unique(np.concatenate([np.empty(0), *found]))

    def fit_time(self, nodes: Array, panels: Array, memory: Memory, tol: float) -> Resolution:
        """Refine `panels` until the displacement is right to `tol` diffusion lengths on each."""
        if not self.varies_in_t:
            return Resolution(panels, np.empty(0), 0.0)
        places = _spread(nodes, _LINES if self.varies_in_x else 1)
        length = self._width(nodes, panels, memory)
        if self.varies_in_x:
            near = np.clip(length * np.array([-0.1, 0.07]), nodes[0], nodes[-1])
            suspects = _through(self._suspects(nodes, _spread(panels, 3), "x"))
            places = np.concatenate([near, places, suspects])

        def sample(t: Array) -> Array:
            return self(places, t[..., None])

        def allowed(low: Array, high: Array) -> Array:
            since = high - panels[0]
            return np.asarray(tol * length * since / ((high - low) * memory.renewals(since)))

        samples = _samples(panels, places.size)
        panels = expose(sample, panels, allowed, self._suspects(panels, places[:3], "t"))
        return resolve(sample, panels, allowed, samples=samples, most_cells=4000)

    def on_cells(self, nodes: Array, panel: Array, in_time: int, in_space: int) -> Array:
        """Return b at the Gauss nodes of one panel and all elements, as [time, element, x].

        A force in both x and t may have features that move, or that no line of the scan
        met. It is projected onto polynomials from a finer grid, and from a much finer one
        where it is rough. Those grids differ with the degree, so their error is seen.
        """
        if not (self.varies_in_x and self.varies_in_t):
            times = gauss_points(panel, in_time if self.varies_in_t else 1)[0]
            return self(gauss_points(nodes, in_space), times[:, None, None])
        low, widths = nodes[:-1], np.diff(nodes)
        values, misfit = self._project(low, widths, panel, in_time, in_space, 3)
        rough = np.flatnonzero(misfit * widths > 1e-5 * self._a)
        for first in range(0, rough.size, 16):
            part = rough[first : first + 16]
            values[:, part] = self._project(
                low[part], widths[part], panel, in_time, in_space, 2 * in_space - 1
            )[0]
        return values

    def _project(
        self, low: Array, widths: Array, panel: Array, in_time: int, in_space: int, parts: int
    ) -> tuple[Array, Array]:
        times, time_down, time_up = _oversampling(in_time, parts)
        places, space_down, space_up = _oversampling(in_space, parts)
        samples = self(
            low[:, None, None] + widths[:, None, None] * places,
            (panel[0] + (panel[1] - panel[0]) * times)[:, None],
        )
        values = time_down @ samples @ space_down.T
        misfit = np.abs(time_up @ values @ space_up.T - samples).max(axis=(1, 2))
        return values.swapaxes(0, 1).copy(), misfit


def _samples(nodes: Array, lines: int) -> int:
    """Return how many samples a cell gets in a scan along `lines` lines."""
    share = _SCAN_POINTS / (nodes.size * np.sqrt(lines))
    return int(2 ** np.clip(np.round(np.log2(share)), 7, 12))


def _through(suspects: Array) -> Array:
    """Return a few lines that pass through features at, or between, `suspects`."""
    lines = np.union1d(suspects, midpoints(suspects))
    return lines[:: 1 + lines.size // (2 * _LINES)]


def _spread(nodes: Array, count: int) -> Array:
    """Return points without a common period: half even in length, half even by cell."""
    fractions = (0.5 + _GOLDEN * np.arange(count)) % 1
    by_cell = np.interp(fractions, np.linspace(0.0, 1.0, nodes.size), nodes)
    return np.where(np.arange(count) % 2, nodes[0] + fractions * (nodes[-1] - nodes[0]), by_cell)


@cache
def _oversampling(count: int, parts: int) -> tuple[Array, Array, Array]:
    """Return a composite Gauss grid, and the maps from it to `count` nodes and back."""
    grid = gauss_points(np.linspace(0.0, 1.0, parts + 1), count).ravel()
    kernel = legendre(gauss(count)[0], count) @ legendre(grid, count).T
    return grid, kernel * np.tile(gauss(count)[1], parts) / parts, kernel.T * gauss(count)[1]
