"""The outputs as linear functions of the arrivals, and the transpose of that map."""

from dataclasses import dataclass

import numpy as np

from ctrw.limit.elements import Elements
from ctrw.limit.history import age_rows
from ctrw.limit.polynomials import Array, ends
from ctrw.limit.problem import Problem


@dataclass(frozen=True)
class Reading:
    """What the walkers that have arrived somewhere add to the law. Time is the first axis."""

    masses: Array
    """[time, row, x cell]. The rows are the masses at or above each age threshold; then the
    same for arrivals before time 0, if there are any; and last the mobile mass."""
    moments: Array
    left_through: Array
    """[time, side]: the mass that has gone out through each end of the window."""
    flux: Array

    def __sub__(self, other: "Reading") -> "Reading":
        return Reading(*(mine - vars(other)[name] for name, mine in vars(self).items()))


class Readout:
    """Reads the outputs of `problem` from arrivals, with x cells between `edges`."""

    def __init__(
        self, problem: Problem, panels: Array, count: int, elements: Elements, edges: Array
    ) -> None:
        self._cells = elements.cell_masses(edges)
        self._moments = elements.moments()
        self._exits = 1 - elements.is_density[[0, -1]]
        times, ages = problem.times, problem.grid.ages
        last = np.searchsorted(panels, times) - 1
        rate = np.zeros((times.size, panels.size - 1, count))
        rate[np.arange(times.size), last] = ends(count)[1] / np.diff(panels)[last, None]
        total = np.zeros_like(rate)
        total[..., 0] = np.arange(panels.size - 1) <= last[:, None]
        older = np.stack([age_rows(problem.memory, panels, time, ages, count) for time in times])
        mobile = problem.memory.c * rate
        older[:, 0] += mobile
        before = [older * (panels[1:] <= 0)[:, None]] if problem.begin < 0 else []
        rows = np.concatenate([older, *before, mobile[:, None]], axis=1)
        self._rows = rows.reshape(*rows.shape[:2], -1)
        self._rate, self._total = rate.reshape(times.size, -1), total.reshape(times.size, -1)
        self._count = count

    def read(self, arrivals: Array) -> Reading:
        """Return the outputs of arrivals given as [panel, polynomial, unknown]."""
        flat = arrivals.reshape(-1, arrivals.shape[-1])
        exits = flat[:, [0, -1]] * self._exits
        return Reading(
            masses=self._rows @ (self._cells @ flat.T).T,
            moments=self._rows[:, 0] @ flat @ self._moments.T,
            left_through=self._total @ exits,
            flux=self._rate @ exits,
        )

    def dual_load(self, weights: Reading) -> Array:
        """Return the gradient, with respect to the arrivals, of a weighted sum of outputs."""
        by_cell = np.tensordot(weights.masses, self._rows, ((0, 1), (0, 1)))
        load = (self._cells.T @ by_cell).T + self._rows[:, 0].T @ weights.moments @ self._moments
        exits = self._total.T @ weights.left_through + self._rate.T @ weights.flux
        load[:, [0, -1]] += exits * self._exits
        return np.asarray(load).reshape(-1, self._count, load.shape[-1])
