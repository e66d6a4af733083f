"""The age of a walk that began fresh some time before the start.

It has an atom c u(0) at 0 and the density u(-v) Psi(v), where u is the renewal density:
the solution of the limit equation with no space in it.
"""

import numpy as np

from ctrw.densities import Curves
from ctrw.limit.basis.measures import locate
from ctrw.limit.basis.meshes import merge, midpoints
from ctrw.limit.basis.polynomials import Array, ends
from ctrw.limit.basis.timeline import (
    BLIND,
    first_panels,
    is_sliver,
    pointwise_growth,
    rate_curve,
    with_slivers,
)
from ctrw.limit.equation.history import age_rows, history_matrix
from ctrw.limit.equation.memory import Memory
from ctrw.limit.start.ages import Ages
from ctrw.limit.start.first_waits import AGES_PER_CELL, age_cells, tail_rule
from ctrw.model import AccuracyError

_TERMS = 10
_MOST_PANELS = 500


class PreparedAges(Ages):
    """The ages after `duration`, accurate to `tol` for the given output times and age edges.

    With `pointwise`, their density is accurate too.
    """

    def __init__(
        self,
        memory: Memory,
        duration: float,
        times: Array,
        edges: Array,
        tol: float,
        pointwise: bool,
    ) -> None:
        super().__init__(memory)
        memory = self.memory
        cuts = np.subtract.outer(times, edges).ravel()
        cuts = cuts[(cuts > -duration * (1 - 1e-9 * memory.instant)) & (cuts < 0)]
        first = np.array([-duration])
        echoes, kinks = memory.repeats(first, 0.0)
        panels = first_panels(
            *(-duration, np.zeros(1), cuts, np.append(first, echoes)),
            growth=pointwise_growth(_TERMS, 10 * tol) if pointwise else 2.0,
            resolved_from=BLIND * duration / 2 if pointwise and not memory.instant else np.inf,
            kinks=kinks,
        )
        if memory.instant:
            instants = np.append(first, kinks) if memory.has_jumps else first
            panels = with_slivers(panels, instants, duration)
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
            panels = merge(panels, midpoints(panels)[~self._instants])

    @property
    def _instants(self) -> np.ndarray:
        return is_sliver(self._panels) & self.memory.instant

    def _cells(self, times: Array, breaks: Array) -> Array:
        youngest = 1e-13 * np.min(times[times > 0], initial=-self._panels[-2])
        cells = age_cells(self.memory, youngest, -self._panels[0], times)
        return np.append(0.0, merge(merge(cells, -self._panels), breaks))

    def stand_ins(self, times: Array, breaks: Array) -> tuple[Array, Array]:
        ages, weights = tail_rule(self.memory, self._cells(times, breaks))
        panel, basis = locate(self._panels, -ages, _TERMS)
        weights *= (basis * self._arrivals[panel]).sum(axis=1) / np.diff(self._panels)[panel]
        weights[self._instants[panel]] = 0.0
        exact_ages, masses = self.atoms()
        ages = np.concatenate([ages, exact_ages, [0.0]])
        weights = np.concatenate([weights, masses, [self.just_released(0.0)]])
        felt = np.abs(weights) > 1e-20
        return ages[felt], weights[felt]

    def atoms(self) -> tuple[Array, Array]:
        ages = -self._panels[:-1][self._instants]
        return ages, self.memory.tail(ages) * self._arrivals[self._instants, 0]

    def density(self) -> Curves:
        spread = self._arrivals * ~self._instants[:, None]
        rates = rate_curve(self._panels, spread, self.memory.waiting.tail_at_zero == np.inf)
        cells = self._cells(np.empty(0), -rates.edges)
        density = Curves.fit(lambda v: self.memory.tail(v) * rates.at(-v), cells, AGES_PER_CELL)
        density.coefficients[0, 0] = 0.0
        density.coefficients[0, 0, 0] = (
            self.memory.integral(cells[1]) / cells[1] * rates.at(-cells[1:2])[0]
        )
        return density

    def waiting(self, time: float, ages: Array) -> Array:
        rows = age_rows(self.memory, self._panels, time, ages, self._arrivals.shape[1])
        mobile = self.just_released(time) * (ages == 0)
        return np.asarray(np.tensordot(rows, self._arrivals, 2) + mobile)

    def impulses(self) -> Array:
        duration, breakpoints = -self._panels[0], self.memory.breakpoints
        last = breakpoints.max(initial=0.0) * 1.001
        ringing, kinks = self.memory.repeats(np.array([-duration]), last)
        finite = self.memory.waiting.tail_at_zero < np.inf
        times = np.union1d(kinks, breakpoints) if finite else ringing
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
