"""Single waits of one law: whole ones, what is left of one under way, and a stationary age.

Exponential and Pareto waits are drawn from their parameters alone, so a mistake in the model's
tail shows as a disagreement. Any other law is inverted through a table of its tail.
"""

from __future__ import annotations

from math import inf
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ctrw.model import Waiting
from montecarlo.subordinator.clocks.clock import TINY_AGE, Array
from montecarlo.subordinator.clocks.table import tabulate

_DEPTH = 2.0**-64  # the smallest scale, as a share of the shortest interval between output times
_FARTHEST = 1e150
_MOST_CORRECTION = 1e-3


class ParetoWaits(NamedTuple):
    """The shorter of a Pareto wait, whose ``scale`` may be infinite, and an exponential one."""

    beta: float
    scale: float
    gamma: float

    def draw(self, count: int, generator: Generator) -> Array:
        """Draw whole waits."""
        return self.rest(np.zeros(count), generator)

    def rest(self, age: Array, generator: Generator) -> Array:
        """Draw what is left of waits that have lasted ``age``."""
        wait = np.full(age.size, inf)
        if self.scale < inf:
            growth = np.minimum(generator.standard_exponential(age.size) / self.beta, 300.0)
            wait = np.maximum(age, self.scale) * np.expm1(growth) + np.maximum(
                self.scale - age, 0.0
            )
        if self.gamma > 0.0:
            np.minimum(wait, generator.standard_exponential(age.size) / self.gamma, out=wait)
        return wait


class TabulatedWaits:
    """The waits of any law, from its tail.

    Args:
        waiting: The law.
        c: The drift of its subordinator.
        shortest: The shortest interval that the clock will be asked to cross.
        horizon: The whole time that it will run for.
        share: How far below the smallest scale the table must reach.
        stationary: Whether equilibrium ages will be drawn, which needs the far tail.
    """

    def __init__(
        self,
        waiting: Waiting,
        c: float,
        *,
        shortest: float,
        horizon: float,
        share: float = 1.0,
        stationary: bool = False,
    ) -> None:
        self.waiting, self.horizon = waiting, horizon
        self.bottom = max(_DEPTH * min(shortest, waiting.end), 1e-280)
        low = self.bottom * share / 16.0
        self.below, waited = map(float, waiting.integrated_tail(np.array([low, horizon])))
        self.table = tabulate(
            waiting,
            low,
            _FARTHEST if stationary else 4.0 * horizon,
            span=horizon / (c + waited),
            mean=waited,
        )

    def draw(self, count: int, generator: Generator) -> Array:
        """Draw whole waits from a tail that is finite at 0."""
        target = generator.standard_exponential(count) - np.log(self.waiting.tail_at_zero)
        return self._onto_atoms(self._invert(target)[0], 0.0)

    def _invert(self, target: Array) -> tuple[Array, Array]:
        """The sizes at these heights, and the miss in height before the last correction.

        The table gives the cell and a first value. Two corrections on the tail itself then take
        its error from 1e-6 to rounding.
        """
        table = self.table
        cell = np.clip(np.searchsorted(table.height, target), 1, table.height.size - 1)
        low, high, height = table.log_size[cell - 1], table.log_size[cell], table.height[cell - 1]
        slope = (high - low) / np.maximum(table.height[cell] - height, 1e-100)
        log_size = np.clip(low + slope * (target - height), low, high)
        for _ in range(2):
            miss = np.minimum(-self.waiting.log_tail(np.exp(log_size)), table.height[cell]) - target
            log_size = np.clip(log_size - slope * miss, low, high)
        return np.where(target >= table.height[-1], table.last_size, np.exp(log_size)), miss

    def rest(self, age: Array, generator: Generator) -> Array:
        """Solve Psi(age + w) = U Psi(age) for w, by a search where the table does not settle it."""
        fall = generator.standard_exponential(age.size)
        ages, which = np.unique(age, return_inverse=True)
        size, miss = self._invert(fall - np.maximum(self.waiting.log_tail(ages), -1e300)[which])
        wait = size - age
        # Sizes are good to 1e-12, which is not enough for a wait that is far below the age.
        settled = (np.abs(miss) < 1e-8) & (age < 100.0 * self.horizon) & (wait > 0.0)
        settled |= (size == self.table.last_size) & (wait > 2.0 * self.horizon)
        if not settled.all():
            wait[~settled] = self._search(age[~settled], -fall[~settled])
        return self._onto_atoms(wait, age)

    def rough_rest(self, age: Array, generator: Generator) -> Array:
        """The same to within twice the table's error, which spares most calls to the tail."""
        table, wait = self.table, np.empty(age.size)
        known = (self.bottom < age) & (age < min(0.999 * table.fine_below, 2.0 * self.horizon))
        if not known.all():
            wait[~known] = self.rest(age[~known], generator)
        age = age[known]
        target = np.interp(np.log(age) + 1e-12, table.log_size, table.height)  # past an atom there
        target += generator.standard_exponential(age.size)
        size = np.exp(np.interp(target, table.height, table.log_size))
        size[target >= table.height[-1]] = table.last_size
        wait[known] = self._onto_atoms(size - age, age)
        return wait

    def _search(self, age: Array, target: Array) -> Array:
        """Where the log of the chance to last falls to ``target``; infinite beyond the horizon."""
        from scipy.optimize.elementwise import find_root

        def surplus(log_wait: Array, age: Array, target: Array) -> Array:
            return np.asarray(np.tanh(self.waiting.log_survival(age, np.exp(log_wait)) - target))

        wait = np.maximum(self.waiting.end - age, 0.0)  # right for those that wait to the end
        rows = np.flatnonzero(wait > 0.0)
        if self.waiting.end < inf:
            rows = rows[surplus(np.log(wait[rows]) - 1e-12, age[rows], target[rows]) <= 0.0]
        known = (age[rows], target[rows])
        high = np.log(np.minimum(wait[rows], 2.0 * self.horizon))
        low = np.minimum(np.log(np.full(rows.size, self.bottom)), high)
        at_low, at_high = surplus(low, *known), surplus(high, *known)
        wait[rows] = np.where(at_high > 0.0, inf, np.exp(low))
        inside = (at_low > 0.0) & (at_high <= 0.0)
        if inside.any():
            root = find_root(
                surplus,
                (low[inside], high[inside]),
                args=tuple(column[inside] for column in known),
                tolerances={"xatol": 1e-10, "fatol": 1e-10},
            )
            wait[rows[inside]] = np.exp(root.x)
        return np.asarray(wait)

    def _onto_atoms(self, wait: Array, age: Array | float) -> Array:
        """A wait that ends within rounding error of a jump of the tail ends at that jump."""
        for point in self.waiting.breakpoints:
            wait = np.where(np.abs(wait - (point - age)) <= 1e-9 * (point - age), point - age, wait)
        return np.asarray(wait)

    def stationary(self, count: int, generator: Generator) -> Array:
        """Invert the integral of the tail, which is a power of the age within each cell."""
        table, mean = self.table, self.waiting.mean
        cells = table.integrals()
        edges = self.below + np.append(0.0, np.cumsum(cells))
        total = mean if table.last_size == _FARTHEST else edges[-1]
        target = generator.random(count) * total
        cell = np.clip(np.searchsorted(edges, target, side="right") - 1, 0, cells.size - 1)
        share = np.clip((target - edges[cell]) / np.maximum(cells[cell], TINY_AGE), 0.0, 1.0)
        width = np.diff(table.log_size)[cell]
        growth = width - np.diff(table.height)[cell]
        growth[growth == 0.0] = 1e-30
        with np.errstate(divide="ignore"):
            inside = np.minimum(np.log1p(share * np.expm1(growth)) / growth, 1.0)
            under = np.minimum(np.log(target / self.below), 0.0) / (1.0 - self.waiting.index)
        age = np.maximum(np.exp(table.log_size[cell] + width * inside + under), TINY_AGE)
        if self.waiting.tail_at_zero < inf:  # one step of Newton's method removes the table's error
            miss = target * (mean / total) - self.waiting.integrated_tail(age)
            room = _MOST_CORRECTION * age
            age += np.clip(miss / np.maximum(self.waiting.tail(age), 1e-300), -room, room)
        return np.asarray(np.minimum(age, self.waiting.end))
