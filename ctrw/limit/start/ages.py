"""Laws of the starting age: when first waits end, and who is still waiting."""

from abc import ABC, abstractmethod

import numpy as np

from ctrw.densities import Curves
from ctrw.limit.basis.measures import FittedLaw, atom_moments, chunks, condense
from ctrw.limit.basis.meshes import merge, octaves
from ctrw.limit.basis.polynomials import (
    EPSILON,
    Array,
    as_curves,
    ends,
)
from ctrw.limit.equation.memory import Memory
from ctrw.limit.start.first_waits import AGES_PER_CELL, age_cells, release_loads, tail_rule
from ctrw.model import Atoms, Continuous

FEW_AGES = 32


class Ages(ABC):
    """A law of starting ages."""

    error = 0.0
    """The error of this law itself, where it had to be computed."""

    def __init__(self, memory: Memory) -> None:
        self.memory = memory.without_removal()

    @abstractmethod
    def stand_ins(self, times: Array, breaks: Array) -> tuple[Array, Array]:
        """Return a few ages and their weights, some negative, that may stand for the law.

        They serve for the survival to `times`, and for what is smooth between the `breaks`.
        """

    def atoms(self) -> tuple[Array, Array]:
        """Return the ages above 0 that have a mass of their own, and those masses."""
        return np.empty(0), np.empty(0)

    def density(self) -> Curves | None:
        """Return the density of the other ages above 0, if there are any."""
        return None

    def load(self, panels: Array, count: int) -> Array:
        """Return the integral of P_j over each panel against the law of the first wait."""
        ages, weights = self.stand_ins(panels, np.empty(0))
        return np.tensordot(weights, release_loads(self.memory, ages, panels, count), 1)

    @abstractmethod
    def waiting(self, time: float, ages: Array) -> Array:
        """Return the mass whose first wait lasts past `time`, and is by then `ages` or older."""

    def just_released(self, time: float) -> float:
        """Return the mass whose first wait ends exactly at `time`; at 0, the mobile mass."""
        return 0.0

    def impulses(self) -> Array:
        """Return the times at which many first waits end at once, or begin to."""
        return np.empty(0)

    def bursts(self) -> Array:
        """Return the rising times at which the source jumps, apart from the `impulses`."""
        return np.empty(0)


class AtomAges(Ages):
    """One age, or a table of them."""

    def __init__(self, memory: Memory, atoms: Atoms) -> None:
        super().__init__(memory)
        self.values, self.index = np.unique(atoms.values, return_inverse=True)
        self._weights = np.asarray(np.bincount(self.index, atoms.weights), dtype=float)

    def cells(self, times: Array, breaks: Array) -> Array:
        """Return cells that cover the positive ages."""
        positive = self.values[self.values > 0]
        return merge(age_cells(self.memory, positive[0], positive[-1] * (1 + 1e-9), times), breaks)

    def stand_ins(self, times: Array, breaks: Array) -> tuple[Array, Array]:
        if self.values.size <= FEW_AGES:
            return self.values, self._weights
        aged, cells = self.values > 0, self.cells(times, breaks)
        moments = atom_moments(self.values[aged], self._weights[aged], cells, AGES_PER_CELL)
        ages, weights = condense(moments, cells)
        fresh = self._weights[~aged].sum()
        return np.append(ages, 0.0), np.append(weights, fresh)

    def atoms(self) -> tuple[Array, Array]:
        return self.values[self.values > 0], self._weights[self.values > 0]

    def survival(self, time: float, *, before: bool = False) -> Array:
        """Return, for each distinct age, the chance that the first wait lasts past `time`."""
        if time == 0:
            return np.ones(self.values.size)
        logs = [
            self.memory.log_survival(self.values[part], np.array([time]), before=before)[:, 0]
            for part in chunks(self.values.size)
        ]
        return np.exp(np.concatenate(logs))

    def released(self, time: float) -> Array:
        """Return, for each distinct age, the chance that the first wait ends at `time`."""
        if time == 0:
            return (self.values == 0).astype(float)
        if not self.memory.breakpoints.size:
            return np.zeros(self.values.size)
        return self.survival(time, before=True) - self.survival(time)

    def waiting(self, time: float, ages: Array) -> Array:
        older = np.append(np.cumsum((self._weights * self.survival(time))[::-1])[::-1], 0.0)
        return older[np.searchsorted(self.values + time, ages * (1 - 8 * EPSILON))]

    def just_released(self, time: float) -> float:
        return float(self._weights @ self.released(time))

    def impulses(self) -> Array:
        heaviest = np.argsort(-self._weights, kind="stable")[:8]
        ages = self.values[heaviest[self._weights[heaviest] > 0.01]]
        times = np.subtract.outer(self.memory.breakpoints, ages[ages > 0])
        return np.asarray(times[times > 0])

    def bursts(self) -> Array:
        marks = self.memory.breakpoints if self.memory.breakpoints.size else self.memory.marks
        times = np.subtract.outer(marks[:: 1 + marks.size // 8], self.values[self.values > 0])
        return np.setdiff1d(times[times > 0], self.impulses())


class ContinuousAges(Ages):
    """Ages with a density, on a support that may be unbounded."""

    def __init__(self, memory: Memory, law: Continuous, soonest: float) -> None:
        super().__init__(memory)
        self._law = law
        low, high = max(law.support[0], 1e-300), min(law.support[1], memory.waiting.end, 1e60)
        grid = merge(np.array([low, high]), octaves(low, high))
        # The youngest walkers count as fresh once hardly any of them would outlast `soonest`.
        lasting = np.exp(memory.log_survival(grid, np.array([soonest]))[:, 0])
        young = np.logical_and.accumulate(law.cdf(grid) * np.maximum.accumulate(lasting) < 1e-13)
        first = min(max(int(young.sum()) - 1, 0), grid.size - 2)
        last = max(int(np.sum(law.sf(grid) > 1e-14)), first + 1)
        self._fitted = FittedLaw(law, grid[first : last + 1])

    def impulses(self) -> Array:
        corners = np.append(self._law.support, self._fitted.corners[:6])
        times = np.subtract.outer(self.memory.breakpoints, corners[corners > 0])
        return np.asarray(times[times > 0])

    def stand_ins(self, times: Array, breaks: Array) -> tuple[Array, Array]:
        low, high = self._fitted.nodes[[0, -1]]
        cells = merge(age_cells(self.memory, low, high, times), breaks)
        ages, weights = condense(self._fitted.moments(cells, AGES_PER_CELL), cells)
        beyond = [float(self._law.cdf(low)), float(self._law.sf(high))]
        return np.append(ages, [0.0, high]), np.append(weights, beyond)

    def density(self) -> Curves:
        nodes = self._fitted.nodes
        return as_curves(
            nodes, self._fitted.moments(nodes, AGES_PER_CELL) / np.diff(nodes)[:, None]
        )

    def waiting(self, time: float, ages: Array) -> Array:
        if time == 0:
            return np.asarray(self._law.sf(ages), dtype=float)
        starts, weights = self.stand_ins(np.array([time]), ages - time)
        weights *= np.exp(self.memory.log_survival(starts, np.array([time]))[:, 0])
        return np.asarray((starts >= ages[:, None] - time) @ weights)


class EquilibriumAges(Ages):
    """The stationary law: an atom c / (c + g) at 0 and the density Psi / (c + g)."""

    def __init__(self, memory: Memory) -> None:
        super().__init__(memory)
        self._total = memory.c + memory.waiting.mean

    def _cells(self, times: Array) -> Array:
        """Return cells from 0 up to an age that hardly any walker has."""
        law = self.memory.waiting
        ages = octaves(self.memory.nodes[0] * 1e18, 1e60)
        held = law.mean - law.integrated_tail(ages[:-1]) > 1e-13 * self._total
        oldest = min(2 * ages[np.logical_and.accumulate(held).sum()], law.end)
        return np.append(0.0, age_cells(self.memory, min(ages[0], oldest / 2), oldest, times))

    def stand_ins(self, times: Array, breaks: Array) -> tuple[Array, Array]:
        if not self.memory.waiting.end:
            return np.zeros(1), np.ones(1)
        cells = merge(self._cells(times), breaks)
        ages, weights = tail_rule(self.memory, cells)
        older = self.memory.waiting.mean - weights.sum()
        weights = np.append(weights, [self.memory.c, older]) / self._total
        return np.append(ages, [0.0, cells[-1]]), weights

    def density(self) -> Curves | None:
        if not self.memory.waiting.end:
            return None
        cells = self._cells(np.empty(0))
        moments = self.memory.moments(cells[:-1], np.diff(cells), AGES_PER_CELL)
        return as_curves(cells, moments / self._total)

    def load(self, panels: Array, count: int) -> Array:
        widths = np.diff(panels)
        load = widths[:, None] * self.memory.moments(panels[:-1], widths, count)
        load[0] += self.memory.c * ends(count)[0]
        return load / self._total

    def waiting(self, time: float, ages: Array) -> Array:
        law = self.memory.waiting
        older = np.maximum(law.mean - law.integrated_tail(np.maximum(ages, time)), 0.0)
        return np.asarray(older + self.memory.c * (ages + time == 0)) / self._total

    def just_released(self, time: float) -> float:
        return self.memory.c / self._total if time == 0 else 0.0
