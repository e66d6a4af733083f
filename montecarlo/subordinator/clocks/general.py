"""The clock of any subordinator, from its Levy tail.

Jumps above a threshold are drawn from the tail, and the rest are replaced by a stand-in with the
same three cumulants (see ``scales``). The threshold follows the smaller of the gap left and the
distance covered, so the level is only ever passed by a true jump or the true drift, and ages are
resolved near 0 and near t alike. Each path shifts its octaves at random, which leaves no trace of
them in the law. The cost grows with the logarithm of t.

Most of that cost is for the first octaves, which matter only if a big jump comes very early. A
path therefore draws the time of its first big jump beforehand, and begins at that scale.
"""

from __future__ import annotations

from math import inf, log2

import numpy as np
from numpy.random import Generator

from ctrw.model import Waiting
from montecarlo.running.streams import aligned_zeros
from montecarlo.subordinator.clocks.clock import Array, Clock
from montecarlo.subordinator.clocks.events import GUIDES_PER_UNIT, WORK_SIZE, Tail, fill_legs
from montecarlo.subordinator.clocks.passages import draw_state
from montecarlo.subordinator.clocks.scales import build_scales
from montecarlo.subordinator.clocks.waits import TabulatedWaits

#: Bound on the error of a probability, over the square of the threshold's share of the scale.
BIAS_FACTOR = 0.05

_GUIDES = 2**15


class GeneralClock(Clock):
    """The subordinator with drift ``c`` and the jumps of ``waiting``.

    Args:
        waiting: The law of the jumps.
        c: The drift.
        shortest: The shortest interval that it will be asked to cross.
        horizon: The whole time that it will run for.
        share: The threshold for small jumps, as a share of the scale.
        stationary: Whether equilibrium ages will be drawn, which needs the far tail.
    """

    method = "small jumps replaced by three cumulants, with a calibrated bound"
    reads_tail = True

    def __init__(
        self,
        waiting: Waiting,
        c: float,
        *,
        shortest: float,
        horizon: float,
        share: float,
        stationary: bool = False,
    ) -> None:
        self.waiting, self.c = waiting, c
        self.waits = TabulatedWaits(
            waiting, c, shortest=shortest, horizon=horizon, share=share, stationary=stationary
        )
        self.table, self.bottom = self.waits.table, self.waits.bottom
        height = self.table.height
        even = np.append(height[0] + np.arange(_GUIDES) / GUIDES_PER_UNIT, inf)
        guide = np.clip(np.searchsorted(height, even) - 1, 0, height.size - 2).astype(np.int32)
        self.tail = Tail(self.table.log_size, height, guide, self.table.last_size)
        self.instant = c == 0.0 and waiting.tail_at_zero < inf
        self.octaves = self.bottom * 2.0 ** np.arange(int(log2(horizon) - log2(self.bottom)) + 2)
        self.scales = build_scales(
            self.table, self.octaves, share=share, c=c, below=self.waits.below
        )
        self.bias = BIAS_FACTOR * share**2 + 3.0 * self.table.error  # of jumps and a first wait

    def _fill(self, orders: Array, out: Array, first: int, last: int, generator: Generator) -> None:
        law = self.tail, self.scales, self.bottom, float(self.waiting.index)
        work, state = aligned_zeros(WORK_SIZE), draw_state(generator)
        fill_legs(*law, orders, out, first, last, work, state, generator)

    def first_wait(self, age: Array, generator: Generator) -> Array:
        """Draw what is left of waits that have lasted ``age > 0``."""
        return self.waits.rough_rest(age, generator)

    def equilibrium_age(self, count: int, generator: Generator) -> Array:
        """Draw from the stationary law of the age, in which 0 stands for the mobile atom."""
        age, mean = self.waits.stationary(count, generator), self.waiting.mean
        return np.where(generator.random(count) * (self.c + mean) < self.c, 0.0, age)

    def typical_span(self, gap: float) -> float:
        """The gap over the drift plus the integral of the tail up to it."""
        return float(np.interp(gap, self.octaves, self.scales.span)) if gap > 0.0 else 0.0

    def seconds(self, gap: float, *, legs: float = 1.0) -> float:
        """The cost of passing ``gap`` in so many legs on one core, from a fixed cost model."""
        scales = self.scales
        events = (scales.rate * scales.span)[self.octaves <= 2.0 * max(gap, self.bottom)]
        visited = min(1.5 / (1.0 - self.waiting.index), 90.0) + (16.0 if self.c > 0.0 else 8.0)
        steps = visited * (1.0 + float(np.median(events))) + 3.0 * float(events.max())
        return 2e-8 * (steps + 2.0 * events.size * (scales.rate[events.size - 1] < 1e-9) + 5 * legs)
