"""The force b and the diffusivity a as the solver sees them: fitted by the mesh, and sampled.

Positions here are measured from the origin of the start, and times from when the clock starts.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from ctrw.limit.basis.meshes import Resolution, expose, follow, merge, midpoints, resolve
from ctrw.limit.basis.polynomials import Array, gauss, gauss_points, legendre
from ctrw.limit.equation.memory import Memory
from ctrw.limit.equation.scanning import Field, scan
from ctrw.limit.equation.stopwatch import Stopwatch
from ctrw.model import Model

_GOLDEN = (np.sqrt(5.0) - 1) / 2
_FOLLOWING = 1500.0
"""How far an oscillation may be missed, relative to its size and in units of the tolerance."""
_MOST_WALKERS = 12.0
"""In diffusion lengths from the start."""
_LINES = 12
_SCANNED_LINES = 4
_SCAN_POINTS = 2**16


class Forcing:
    """The `force` and the `diffusivity` of a model, for a clock that starts at the time `zero`."""

    def __init__(self, model: Model, zero: float, watch: Stopwatch) -> None:
        self.force = Field(model.force, model, zero, watch)
        self.diffusivity = Field(model.medium.a, model, zero, watch)
        self._fields = (self.force, self.diffusivity)
        self._walls, self._origin = model.walls, model.start.origin
        self.a = float(model.medium.a(model.medium.home, zero))
        """The diffusivity where and when walkers start."""
        self.varies_in_x = any(field.in_x for field in self._fields)
        self.varies_in_t = any(field.in_t for field in self._fields)
        self.scales_density = self.diffusivity.in_x and model.convention == "ito"
        """Whether the unknown function is a u, which stays continuous where a jumps."""

    def length(self, memory: Memory, time: Array | float) -> Array:
        """Return how far walkers diffuse in `time`."""
        return np.sqrt(self.a * memory.renewals(time))

    def _width(self, nodes: Array, panels: Array, memory: Memory) -> float:
        """Return the width of the law, which a trap or a box keeps below the diffusion length."""
        return min(float(self.length(memory, panels[-1] - panels[0])), (nodes[-1] - nodes[0]) / 8)

    def instants(self, panels: Array) -> Array:
        """Return a few times at which to look at the force."""
        return _spread(panels, _LINES if self.varies_in_t else 1)

    def _both(self, x: Array, t: Array, variable: str, width: float) -> Array:
        """Return those that vary in `variable`, as forces that would have a like effect."""
        values = [
            field(x, t) / scale
            for field, scale in zip(self._fields, (1.0, width), strict=True)
            if (field.in_x if variable == "x" else field.in_t)
        ]
        return values[0] if len(values) == 1 else np.concatenate(values, axis=-1)

    def _suspects(self, nodes: Array, lines: Array, variable: str) -> Array:
        return np.union1d(*(field.suspects(nodes, lines, variable) for field in self._fields))

    def fit_space(
        self, nodes: Array, panels: Array, memory: Memory, tol: float, terms: int | None
    ) -> Resolution:
        """Refine `nodes` until the potential is a polynomial to within `tol` on each cell.

        If `terms` is given, so many polynomials follow a wave where most walkers are.
        """
        if not self.varies_in_x:
            return Resolution(nodes, np.empty(0), 0.0)
        times = self.instants(panels)
        if self.varies_in_t:
            times = np.append(times, _through(self._suspects(panels, _spread(nodes, 3), "t")))
        width = self._width(nodes, panels, memory)
        first, last = self._exposed(times, tol / 10 * width)

        def sample(x: Array, times: Array = times) -> Array:
            return self._both(x[..., None], times, "x", width)

        def allowed(low: Array, high: Array) -> Array:
            return np.where((high < first) | (low > last), np.inf, tol * self.a / (high - low))

        samples = _samples(nodes, times.size)
        if any(field.is_opaque and field.in_x for field in self._fields):
            lines = _spread(panels[[0, -1]], _SCANNED_LINES if self.varies_in_t else 1)
            found = scan(lambda x: sample(x, lines), nodes, allowed)
            nodes = merge(nodes, found.nodes, 1e-12 * width)
        if terms:
            nodes = resolve(sample, nodes, allowed, samples=samples).nodes
            far = np.abs(midpoints(nodes)) > _MOST_WALKERS * width
            nodes = follow(
                sample, nodes, terms, _FOLLOWING * tol, np.where(far, np.inf, tol * self.a / width)
            )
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
                places = wall.at - self._origin + inward * layer * np.array([[1.0], [0.1]])
                push = inward * self.force.unchecked(places, times)
                if np.all(push > 0 if wall.kind == "reflecting" else push < 0):
                    ends[-1] = wall.at + inward * layer - self._origin
        return ends

    def fit_time(
        self, nodes: Array, panels: Array, memory: Memory, tol: float, terms: int
    ) -> Resolution:
        """Refine `panels` until the displacement is right to `tol` diffusion lengths on each.

        An oscillation gets enough panels for `terms` polynomials to follow it.
        """
        if not self.varies_in_t:
            return Resolution(panels, np.empty(0), 0.0)
        length = self._width(nodes, panels, memory)
        places = lines = _spread(nodes, 1)
        if any(field.in_x and field.in_t for field in self._fields):
            near = np.clip(length * np.array([-0.1, 0.07]), nodes[0], nodes[-1])
            suspects = _through(self._suspects(nodes, _spread(panels, 3), "x"))
            places = np.concatenate([near, _spread(nodes, _LINES), suspects])
            lines = np.append(near, _spread(length * np.array([-2, 2]), _SCANNED_LINES - 2))

        def sample(t: Array, places: Array = places) -> Array:
            return self._both(np.clip(places, nodes[0], nodes[-1]), t[..., None], "t", length)

        def allowed(low: Array, high: Array) -> Array:
            since = high - panels[0]
            return np.asarray(tol * length * since / ((high - low) * memory.renewals(since)))

        samples, corners, fitted = _samples(panels, places.size), np.empty(0), panels
        if any(field.is_opaque and field.in_t for field in self._fields):
            scanned = scan(lambda t: sample(t, lines), panels, allowed)
            fitted = merge(panels, scanned.nodes, 1e-13 * (panels[-1] - panels[0]))
            corners = scanned.corners
        fitted = expose(sample, fitted, allowed, self._suspects(fitted, places[:3], "t"))
        found = resolve(sample, fitted, allowed, samples=samples, most_cells=4000)
        least = 300 * allowed(found.nodes[:-1], found.nodes[1:])
        fitted = follow(sample, found.nodes, terms, _FOLLOWING * tol, least)
        return replace(found, nodes=fitted, corners=np.union1d(corners, found.corners))

    def on_cells(
        self, nodes: Array, panel: Array, in_time: int, in_space: int
    ) -> tuple[Array | float, Array, Array | None]:
        """Return a and b for the unknown function, and the factor that turns it into u.

        They are given at the Gauss nodes of one panel and all elements, as [time, element, x].
        What is steady on the panel has no axis of time.
        """
        force = self._sampled(self.force, nodes, panel, in_time, in_space)
        if not (self.diffusivity.in_x or self.diffusivity.in_t):
            return self.a, force, None
        a = self._sampled(self.diffusivity, nodes, panel, in_time, in_space)
        return (1.0, force / a, 1 / a) if self.scales_density else (a, force, None)

    def _sampled(
        self, field: Field, nodes: Array, panel: Array, in_time: int, in_space: int
    ) -> Array:
        """A force that entangles x and t may have features that move, or that no scan met.

        It is projected onto polynomials from a finer grid, and from a much finer one where it
        is rough. Those grids differ with the degree, so their error is seen.
        """
        if field is self.force and field.is_entangled:
            low, widths = nodes[:-1], np.diff(nodes)
            values, misfit = self._project(low, widths, panel, in_time, in_space, 3)
            rough = np.flatnonzero(misfit * widths > 1e-5 * self.a)
            for first in range(0, rough.size, 16):
                part = rough[first : first + 16]
                values[:, part] = self._project(
                    low[part], widths[part], panel, in_time, in_space, 2 * in_space - 1
                )[0]
        else:
            times = gauss_points(panel, in_time if field.in_t else 1)[0]
            values = field(gauss_points(nodes, in_space), times[:, None, None])
        steady = np.abs(values - values[0]).max() <= 1e-13 * np.abs(values).max()
        return values[0] if steady else values

    def _project(
        self, low: Array, widths: Array, panel: Array, in_time: int, in_space: int, parts: int
    ) -> tuple[Array, Array]:
        times, time_down, time_up = _oversampling(in_time, parts)
        places, space_down, space_up = _oversampling(in_space, parts)
        points = (low[:, None] + widths[:, None] * places).ravel()
        samples = self.force(points, (panel[0] + (panel[1] - panel[0]) * times)[:, None])
        values = (time_down @ samples).reshape(-1, places.size) @ space_down.T
        rebuilt = time_up @ (values @ space_up.T).reshape(in_time, -1)
        misfit = np.abs(rebuilt - samples).max(axis=0).reshape(low.size, -1).max(axis=1)
        return values.reshape(in_time, low.size, in_space), misfit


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
