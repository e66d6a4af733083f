"""The age of a walk that began fresh some time before the start.

It has an atom c u(0) at 0 and the density u(-v) Psi(v), where u is the renewal density:
the solution of the limit equation with no space in it.
"""

import numpy as np

from ctrw.limit.ages import AGES_PER_CELL, Ages, age_cells
from ctrw.limit.history import age_rows, history_matrix
from ctrw.limit.measures import locate
from ctrw.limit.memory import Memory
from ctrw.limit.meshes import merge, midpoints
from ctrw.limit.polynomials import Array, ends, gauss_points
from ctrw.limit.timeline import first_panels
from ctrw.model import AccuracyError

_TERMS = 10
_MOST_PANELS = 500


class PreparedAges(Ages):
    """The ages after `duration`, accurate to `tol` for the given output times and age edges."""

    def __init__(
        self, memory: Memory, duration: float, times: Array, edges: Array, tol: float
    ) -> None:
        super().__init__(memory)
        cuts = np.subtract.outer(times, edges).ravel()
        cuts = cuts[(cuts > -duration) & (cuts < 0)]
        panels = first_panels(-duration, np.zeros(1), cuts, memory.echoes(duration) - duration)
        while True:
            self._panels = panels
            if panels.size > _MOST_PANELS:
                raise AccuracyError(
                    f"The ages after a preparation of {duration:g} cannot be found to {tol:.1g} "
                    f"with {_MOST_PANELS} time panels. Raise tol, or solve on a lattice with n.",
                    estimate=self.error or np.inf,
                )
            history = history_matrix(memory, panels, _TERMS)
            readings = []
            for count in (_TERMS - 2, _TERMS):
                self._arrivals = _renewals(history[:, :count, :, :count])
                waiting = [self.waiting(time, edges) for time in np.union1d(times, 0.0)]
                readings.append(np.append(waiting, self.just_released(0.0)))
            self.error = 4 * float(np.abs(readings[1] - readings[0]).max())
            if self.error <= tol:
                return
            panels = merge(panels, midpoints(panels))

    def load(self, panels: Array, count: int) -> Array:
        youngest = 1e-13 * min(panels[1], -self._panels[-2])
        cells = age_cells(self.memory, youngest, -self._panels[0], panels)
        cells = np.append(0.0, merge(cells, -self._panels))
        widths = np.diff(cells)
        ages = gauss_points(cells, AGES_PER_CELL).ravel()
        weights = (widths[:, None] * self.memory.rule(cells[:-1], widths, AGES_PER_CELL)).ravel()
        panel, basis = locate(self._panels, -ages, _TERMS)
        weights *= (basis * self._arrivals[panel]).sum(axis=1) / np.diff(self._panels)[panel]
        ages, weights = np.append(ages, 0.0), np.append(weights, self.just_released(0.0))
        felt = np.abs(weights) > 1e-20
        return self._load_of(ages[felt], weights[felt], panels, count)

    def waiting(self, time: float, ages: Array) -> Array:
        rows = age_rows(self.memory, self._panels, time, ages, self._arrivals.shape[1])
        mobile = self.just_released(time) * (ages == 0)
        return np.asarray(np.tensordot(rows, self._arrivals, 2) + mobile)

    def impulses(self) -> Array:
        duration, breakpoints = -self._panels[0], self.memory.breakpoints
        times = self.memory.echoes(duration + breakpoints.max(initial=0.0) * 1.001) - duration
        return times[times > 0][:8]

    def just_released(self, time: float) -> float:
        last = self._arrivals[-1]
        rate = last @ ends(last.size)[1] / -self._panels[-2]
        return float(self.memory.c * rate) if time == 0 else 0.0


def _renewals(history: Array) -> Array:
    """Return the coefficients of the renewal density, as [panel, polynomial]."""
    arrivals = np.zeros(history.shape[:2])
    for panel, blocks in enumerate(history):
        load = ends(len(blocks))[0] if panel == 0 else -np.tensordot(blocks, arrivals, 2)
        arrivals[panel] = np.linalg.solve(blocks[:, panel], load)
    return arrivals
