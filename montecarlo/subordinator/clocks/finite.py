"""The exact clock of plain diffusion, and of waits that begin at a finite rate.

Such a subordinator drifts for an exponential operational time and then jumps by a whole wait, so
it is followed jump by jump. Exponential waits add up to a gamma variable, which lets the clock
leap over any number of them while the level is far away.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from math import inf

import numpy as np
from numpy.random import Generator

from ctrw.model import Exponential, Pareto, Waiting
from montecarlo.running.starts import cumulate, pick
from montecarlo.subordinator.clocks.clock import AT_LIMIT, AT_REACH, ENOUGH, Array, Clock
from montecarlo.subordinator.clocks.waits import ParetoWaits, TabulatedWaits
from montecarlo.subordinator.elementary import scalar_kernel

_LEAP_SAFETY = 32.0  # minus the log of Chernoff's bound on a leap passing the level
_LEAPS_FROM = 140.0  # the gap, in mean waits of the slowest kind
_JUMPS_WORTH_A_LEAP = 8.0
_LARGEST_SUPPLY = 2**15
_ON_TIME = 1e-13  # a wait that overshoots by this share of the time has ended on the level


@scalar_kernel
def _continue_legs(
    c: float, free: Array, waits: Array, orders: Array, out: Array, first: int, last: int
) -> int:
    """Go on with legs until the supply of jumps is used up, and return the first unfinished one.

    ``free`` holds the operational time before each of ``waits``. The last row of ``out`` holds the
    integral of D.
    """
    used = 0
    for i in range(first, last):
        reach, limit = orders[1, i], orders[2, i]
        span, gap, after, area = out[0, i], out[1, i], out[4, i], out[5, i]
        before, overshoot = after, -inf
        while overshoot == -inf and used < waits.size:
            left, room = limit - span, max(min(gap, reach - after), 0.0)
            drifting = room / c if c > 0.0 else inf
            time = min(free[used], left, drifting)
            rise = room if time == drifting else min(c * time, room)
            jump = waits[used] if time == free[used] else 0.0
            before = after + rise
            area += 0.5 * time * (after + before)
            span, gap, after, used = span + time, gap - rise, before + jump, used + 1
            if jump > gap + _ON_TIME * after or (gap == 0.0 and c > 0.0):
                overshoot = max(jump - gap, 0.0)
            else:
                gap = max(gap - jump, 0.0)
                if time >= left or after >= ENOUGH * reach:
                    overshoot = AT_LIMIT if time >= left else AT_REACH
        out[0, i], out[1, i], out[2, i], out[3, i], out[4, i] = span, gap, overshoot, before, after
        out[5, i] = area
        if overshoot == -inf:
            return i
    return last


class FiniteClock(Clock):
    """The subordinator with drift ``c`` and the jumps of a tail that is finite at 0.

    Args:
        waiting: The law of the jumps, of which there may be none.
        c: The drift.
        tabulate: Makes the sampler of a law that has no closed form.
    """

    def __init__(
        self, waiting: Waiting, c: float, tabulate: Callable[[Waiting], TabulatedWaits]
    ) -> None:
        self.waiting, self.c, self.tabulate = waiting, c, tabulate
        self.laws = [law for law in waiting.summands if law.tail_at_zero > 0.0]
        self.parts = [_closed_form(law) or tabulate(law) for law in self.laws]
        self.rates = np.array([law.tail_at_zero for law in self.laws])
        self.rate, self.instant = float(self.rates.sum()), c == 0.0
        self.reads_tail = any(isinstance(part, TabulatedWaits) for part in self.parts)
        self.releases = np.array(
            [law.rate if type(law) is Exponential else 0.0 for law in self.laws]
        )
        slowest = float(self.releases.min(initial=inf))
        self.leaps_from = _LEAPS_FROM / slowest if 0.0 < slowest < inf else inf

    def _fill(self, orders: Array, out: Array, first: int, last: int, generator: Generator) -> None:
        mine = out[:, first:last]
        mine[:], mine[1] = 0.0, orders[0, first:last]
        self._leap(orders[:, first:last], mine, generator)
        span = min(float(orders[2, first:last].mean()), self.typical_span(float(mine[1].mean())))
        while first < last:
            count = int(min((last - first) * (1.1 + self.rate * span) + 16, _LARGEST_SUPPLY))
            free, waits = self._supply(count, generator)
            first = _continue_legs(self.c, free, waits, orders, out, first, last)
        mine[5] /= np.maximum(mine[0], 1e-300)

    def _supply(self, count: int, generator: Generator) -> tuple[Array, Array]:
        """The operational time before each of so many waits, and the waits."""
        if not self.parts:
            return np.full(count, inf), np.zeros(count)
        free = generator.standard_exponential(count) / self.rate
        if len(self.parts) == 1:
            return free, self.parts[0].draw(count, generator)
        kinds, waits = pick(cumulate(self.rates), count, generator), np.empty(count)
        for kind, part in enumerate(self.parts):
            rows = np.flatnonzero(kinds == kind)
            waits[rows] = part.draw(rows.size, generator)
        return free, waits

    def _leap(self, orders: Array, legs: Array, generator: Generator) -> None:
        """Take the longest spans that pass the level with a chance below 1e-14, while they pay."""
        rows = np.flatnonzero(legs[1] > self.leaps_from)
        rates, releases = self.rates[:, None], self.releases[:, None]
        while rows.size:
            span, gap, _, _, after, _ = legs[:, rows]
            slowest = releases.min()
            tilt = slowest / (1.0 + np.sqrt(slowest * gap / _LEAP_SAFETY))
            growth = tilt * (self.c + (rates / (releases - tilt)).sum(axis=0))
            room = (ENOUGH * orders[1, rows] - after) / (self.c + (rates / releases).sum())
            time = np.minimum((tilt * gap - _LEAP_SAFETY) / growth, 0.5 * room)
            time = np.minimum(time, 0.99 * (orders[2, rows] - span))
            worth = (time * self.rate >= _JUMPS_WORTH_A_LEAP) & (gap > self.leaps_from)
            rows, time = rows[worth], time[worth]
            jumps = generator.poisson(np.minimum(rates * time, 1e18))
            waited = (
                generator.standard_gamma(jumps) * np.maximum(rates * time / 1e18, 1.0) / releases
            )
            rise = self.c * time + waited.sum(axis=0)
            legs[5, rows] += time * (legs[4, rows] + 0.5 * rise)
            legs[0, rows] += time
            legs[1, rows] -= rise
            legs[4, rows] += rise

    def first_wait(self, age: Array, generator: Generator) -> Array:
        """Draw what is left of waits that have lasted ``age > 0``, each of a kind that lasts so."""
        wait = np.zeros(age.size)
        if self.parts:
            odds = np.array([law.log_tail(age) for law in self.laws])
            kinds = (odds + generator.gumbel(size=odds.shape)).argmax(axis=0)
            for kind, part in enumerate(self.parts):
                wait[kinds == kind] = part.rest(age[kinds == kind], generator)
        return wait

    @cached_property
    def _whole(self) -> TabulatedWaits:
        return self.tabulate(self.waiting)

    def equilibrium_age(self, count: int, generator: Generator) -> Array:
        """Draw from the stationary law of the age, in which 0 stands for the mobile atom."""
        if not self.releases.all():
            age, mean = self._whole.stationary(count, generator), self.waiting.mean
            return np.where(generator.random(count) * (self.c + mean) < self.c, 0.0, age)
        kinds = pick(cumulate(np.append(self.rates / self.releases, self.c)), count, generator)
        return generator.standard_exponential(count) / np.append(self.releases, inf)[kinds]

    def typical_span(self, gap: float) -> float:
        """The gap over the drift plus the integral of the tail up to it."""
        if gap <= 0.0:
            return 1.0 / self.rate if self.instant else 0.0
        return gap / (self.c + float(self.waiting.integrated_tail(gap)))

    def jumps(self, gap: float) -> float:
        """About how many jumps are drawn one by one on the way across ``gap``."""
        return self.rate * self.typical_span(min(gap, self.leaps_from))

    def seconds(self, gap: float, *, legs: float = 1.0) -> float:
        """The cost of passing ``gap`` in so many legs on one core, from a fixed cost model."""
        jumps = min(self.rate * self.typical_span(gap), self.jumps(gap) + 60.0 * legs)
        return (1.5e-7 if self.reads_tail else 2.5e-8) * (jumps + legs)


def _closed_form(law: Waiting) -> ParetoWaits | None:
    if type(law) is Exponential:
        return ParetoWaits(1.0, inf, law.rate)
    return ParetoWaits(law.beta, law.scale, law.gamma) if type(law) is Pareto else None
