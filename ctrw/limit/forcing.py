"""The force as the solver sees it: fitted by the mesh, and sampled on its cells.

Positions here are measured from the origin of the start, and times from the start time.
"""

from functools import cache

import numpy as np

from ctrw.limit.memory import Memory
from ctrw.limit.meshes import Resolution, resolve
from ctrw.limit.polynomials import Array, gauss, gauss_points, legendre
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
        self.varies_in_x = model.force.depends_on_x
        self.varies_in_t = model.force.depends_on_t

    def __call__(self, x: Array, t: Array) -> Array:
        """Return b at every pair of `x` and `t`, broadcast."""
        shape = np.broadcast_shapes(x.shape, t.shape)
        return np.broadcast_to(self._force(x + self._origin, t + self._time), shape)

    def instants(self, panels: Array) -> Array:
        """Return a few times at which to look at the force."""
        return _spread(panels, _LINES if self.varies_in_t else 1)

    def fit_space(self, nodes: Array, panels: Array, tol: float) -> Resolution:
        """Refine `nodes` until the potential is a polynomial to within `tol` on each cell."""
        if not self.varies_in_x:
            return Resolution(nodes, np.empty(0), 0.0)
        times = self.instants(panels)
        return resolve(
            lambda x: self(x[..., None], times),
            nodes,
            lambda low, high: tol * self._a / (high - low),
            samples=_samples(nodes, times.size),
        )

    def fit_time(self, nodes: Array, panels: Array, memory: Memory, tol: float) -> Resolution:
        """Refine `panels` until the displacement is right to `tol` diffusion lengths on each."""
        if not self.varies_in_t:
            return Resolution(panels, np.empty(0), 0.0)
        places = _spread(nodes, _LINES if self.varies_in_x else 1)
        if self.varies_in_x:
            near = np.sqrt(self._a * memory.renewals(panels[-1] - panels[0]))
            places = np.append(places, np.clip(near * np.array([-0.1, 0.07]), nodes[0], nodes[-1]))
        length = np.sqrt(self._a * memory.renewals(panels[-1] - panels[0]))

        def allowed(low: Array, high: Array) -> Array:
            since = high - panels[0]
            return np.asarray(tol * length * since / ((high - low) * memory.renewals(since)))

        return resolve(
            lambda t: self(places, t[..., None]),
            panels,
            allowed,
            samples=_samples(panels, places.size),
            most_cells=4000,
        )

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
