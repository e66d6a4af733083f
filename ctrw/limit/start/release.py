"""An inlet: walkers that set out at a random time. Times count from its opening."""

import numpy as np

from ctrw.densities import Curves
from ctrw.limit.basis.measures import chunks
from ctrw.limit.basis.meshes import decay_steps, merge, octaves
from ctrw.limit.basis.polynomials import EPSILON, Array, ends, gauss, gauss_points, projector
from ctrw.limit.equation.memory import Memory
from ctrw.model import Inlet

_FEW = 8


class Release:
    """The law of the time of release."""

    def __init__(self, inlet: Inlet) -> None:
        self._inlet = inlet
        edges = inlet.edges[(inlet.edges >= inlet.begin) & (inlet.edges <= inlet.end)]
        edges = np.union1d(edges, [inlet.begin, inlet.end])
        fitted = Curves.fit(inlet.pdf, edges, inlet.degree + 1)
        self.density = Curves(edges - inlet.begin, fitted.coefficients)
        self.peak = inlet.peak / inlet.mass
        """The greatest density."""
        breakpoints = np.array(inlet.breakpoints) - inlet.begin
        self.breakpoints = breakpoints = breakpoints[breakpoints >= 0]
        step = 1e-9 * self.density.edges[-1]
        jumps = np.abs(self.density.at(breakpoints + step) - self.density.at(breakpoints - step))
        if breakpoints.size > _FEW:
            ranked = np.argsort(-jumps, kind="stable")[:_FEW]
            breakpoints = np.union1d(breakpoints[ranked[jumps[ranked] > 1e-4 * self.peak]], 0.0)
        self.corners = breakpoints
        """All breakpoints if they are few, and otherwise the largest jumps."""

    def snapped(self, times: Array) -> Array:
        """Return the times, with any that misses a corner only by rounding put on it."""
        corners = self.corners[self.corners > 0]
        if not corners.size:
            return times
        nearest = corners[np.abs(np.subtract.outer(times, corners)).argmin(axis=1)]
        on_it = np.abs(times - nearest) <= 8 * EPSILON * (times + self._inlet.begin)
        return np.where(on_it, nearest, times)

    def released(self, times: Array) -> Array:
        """Return the share that has set out."""
        return np.asarray(self._inlet.cdf(times + self._inlet.begin), dtype=float)

    def scale(self, times: Array) -> Array:
        """Return the share that would have set out, had the inlet run at its peak."""
        return np.minimum(self.peak * times, 1.0)

    def sampling(self, times: Array, panels: Array, count: int) -> Array:
        """Return the map [time, panel, j] from a function of the time since release to its mean."""
        return np.asarray(self.density.lagged_moments(times, panels, count) * ends(count)[1])

    def delayed(self, lags: Array, panels: Array, count: int) -> Array:
        """Return the source [lag, panel, j] of walkers that first arrive `lags` after release."""
        signs = (-1.0) ** np.arange(self.density.coefficients.shape[2])
        mirrored = Curves(-self.density.edges[::-1], self.density.coefficients[:, ::-1] * signs)
        return np.asarray(mirrored.lagged_moments(lags, panels, count) * ends(count)[1])

    def lag_cells(self, panels: Array) -> Array:
        """Return cells of lag on which `delayed` is smooth."""
        kinks = np.subtract.outer(panels, self.corners).ravel()
        return merge(panels[[0, -1]], np.append(kinks, octaves(1e-6 * panels[1], panels[-1])))

    def still_waiting(self, memory: Memory, ages: Array, time: float, older: Array) -> Array:
        """Return who has set out but not moved, as [starting age, at least as old as `older`]."""
        masses = np.zeros((ages.size, older.size + 1))
        if time <= 0 or not ages.any():
            return masses[:, 1:]
        common = np.append(time - self.density.edges, octaves(1e-10 * time, time))
        common = _lags(memory, merge(np.array([0.0, time]), common))
        points, weights = gauss(8 + self.density.coefficients.shape[2] // 2)
        marks = np.append(memory.marks, older[1:])
        for part in chunks(ages.size, 1 + 2**14 // (common.size + marks.size)):
            own = np.clip(marks - ages[part, None], 0.0, time)
            cuts = np.sort(np.hstack([np.tile(common, (len(own), 1)), own]))
            lags = cuts[:, :-1, None] + np.diff(cuts)[..., None] * points
            lasting = memory.lasting(ages[part], lags.reshape(len(own), -1)).reshape(lags.shape)
            flows = np.diff(cuts) * ((lasting * self.density.at(time - lags)) @ weights)
            columns = np.searchsorted(older, ages[part, None] + lags.mean(axis=2), "right")
            np.add.at(masses[part], (np.arange(len(own))[:, None], columns), flows)
        return np.asarray(np.cumsum(masses[:, ::-1], axis=1)[:, -2::-1])

    def unmoved(self, memory: Memory, ages: Array, weights: Array, times: Array) -> Array:
        """Return the total of `still_waiting` at many times at once, for a smooth tail."""
        cells = _lags(
            memory, merge(np.array([0.0, times[-1]]), octaves(1e-12 * times[0], times[-1]))
        )
        lasting = weights @ memory.lasting(ages, gauss_points(cells, 12).ravel())
        coefficients = lasting.reshape(-1, 12) @ projector(12, 12).T
        return np.tensordot(self.sampling(times, cells, 12), coefficients, 2)


def _lags(memory: Memory, cells: Array) -> Array:
    return decay_steps(cells, memory.decay) if memory.decay else cells
