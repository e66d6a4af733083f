"""One Poisson process, as the jumps of the clock and as the waits of every lattice.

Draw points (r, u) of unit intensity in the quarter plane. The clock jumps at the operational time
r, by the w with Psi(w) = u. The lattice at scale n keeps the points with u < n, and waits the first
j steps with h(j) <= u/n. That is exactly its own law, since u/n is uniform.

Only points below a ``rate`` can be drawn. The clock's jumps above it are replaced by their mean.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctrw.model import Array, Model
from montecarlo.paths.lattice_legs import LatticeSource
from montecarlo.paths.scales import first_true, inverse_tail
from montecarlo.running.seeds import open_uniform

_NODES = 16384
_RAREST = 1e-18  # below any mark that can be drawn, as a share of the rate


class Ticks(NamedTuple):
    """The randomness of one family of clocks.

    Attributes:
        spans: The operational time of each wait of the limit; the first is the starting one.
        arrivals: When those waits begin, up to the one that outlasts the window.
        departures: When they end.
        levels: For each lattice, the uniform numbers of its waits, up to one that outlasts it.
        partners: For each lattice, the wait of the limit that each of its own comes from.
    """

    spans: Array
    arrivals: Array
    departures: Array
    levels: list[Array]
    partners: list[NDArray[np.intp]]


class PoissonClocks:
    """The clock of ``model`` and the waits of ``lattices``, up to the real time ``end``."""

    def __init__(
        self, model: Model, end: float, lattices: list[LatticeSource], rate: float
    ) -> None:
        self.waiting, self.lattices, self.rate = model.limit_waiting, lattices, rate
        self.start, self.end = model.start.time, end
        self.log_marks = np.linspace(np.log(rate * _RAREST), np.log(rate), _NODES)
        sizes = inverse_tail(self.waiting, np.exp(self.log_marks), longest=2 * end)
        self.log_sizes, smallest = np.log(sizes), sizes[-1]
        self.drift = model.c + max(
            float(self.waiting.integrated_tail(smallest)) - smallest * rate, 0
        )

    def draw(self, age: float, batch: int, generator: np.random.Generator) -> Ticks:
        """Clocks that start at ``age``. Points are drawn ``batch`` at a time until all are done."""
        level = open_uniform(generator, 1)
        wait = self._first_wait(age, level) if age > 0 else np.zeros(1)
        gaps, marks = np.zeros(1), np.full(1, 0.0 if age > 0 else np.inf)
        while True:
            gaps = np.append(gaps, generator.exponential(1 / self.rate, batch))
            marks = np.append(marks, self.rate * open_uniform(generator, batch))
            walks = [self._waits(lattice, marks, age, level) for lattice in self.lattices]
            sizes = np.exp(np.interp(np.log(marks[1:]), self.log_marks, self.log_sizes))
            steps = np.column_stack([self.drift * gaps, np.append(wait, sizes)])
            arrivals, departures = (self.start + np.cumsum(steps)).reshape(-1, 2).T
            if departures[-1] > self.end and all(levels.size for levels, _ in walks):
                break
            batch = marks.size // 2
        kept = int(np.searchsorted(departures, self.end, side="right")) + 1
        arrivals[0] -= age
        limit = (np.cumsum(gaps[:kept]), arrivals[:kept], departures[:kept])
        return Ticks(*limit, [levels for levels, _ in walks], [partners for _, partners in walks])

    def _first_wait(self, age: float, level: Array) -> Array:
        """What is left of the starting wait."""
        return first_true(
            lambda w: self.waiting.log_survival(age, w) <= np.log(level), 1e-290, 2 * self.end, 1
        )

    def _waits(
        self, lattice: LatticeSource, marks: Array, age: float, level: Array
    ) -> tuple[Array, NDArray[np.intp]]:
        """The levels and partners of a lattice; empty if the points do not fill its window."""
        partners = np.flatnonzero(marks < lattice.rules.n)
        levels = marks[partners] / lattice.rules.n
        waits = lattice.waits(levels)
        if age > 0:
            levels[:1], waits[:1] = level, lattice.first_waits(lattice.age_index(age), level)
        inside = int(np.searchsorted(np.cumsum(waits), lattice.last - lattice.first, side="right"))
        kept = inside + 1 if inside < waits.size else 0
        return levels[:kept], partners[:kept]
