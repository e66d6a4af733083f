"""The clock of any subordinator, from its Levy tail.

Jumps above a threshold are drawn from the tail, and the rest are replaced by a stand-in with the
same three cumulants (see ``scales``). The threshold follows the smaller of the gap left and the
distance covered, so the level is only ever passed by a true jump or the true drift, and ages are
resolved near 0 and near t alike. Each path shifts its octaves at random, which leaves no trace of
them in the law. The cost grows with the logarithm of t.

Most of that cost is for the first octaves, which matter only if a big jump comes very early. A
``quick`` clock therefore draws the time of the first big jump beforehand, and begins at its scale.
"""

from __future__ import annotations

from math import exp, inf, log, log2, sqrt

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ctrw.model import Waiting
from montecarlo.subordinator.clocks.clock import AT_LIMIT, AT_REACH, ENOUGH, TINY_AGE, Array, Clock
from montecarlo.subordinator.clocks.scales import Scales, build_scales
from montecarlo.subordinator.clocks.waits import TabulatedWaits
from montecarlo.subordinator.elementary import inlined, inner, scalar_kernel

#: Bound on the error of a probability, over the square of the threshold's share of the scale.
BIAS_FACTOR = 0.05

_FIRST_SCALE = 1e-5  # the share of the operational time spent below the scale that a path starts on
_RARELY_CAUGHT = 1e-4
_GUIDES_PER_UNIT, _MOST_GUIDES = 64.0, 2**14

#: The log sizes and heights of a table, the last node below each of some even heights, and the
#: size of every jump beyond the table.
_Tail = tuple[Array, Array, NDArray[np.intp], float]


@inner
def _interpolate(known: Array, wanted: Array, value: float, low: int, high: int) -> float:
    """Read a table at a ``value`` below ``known[high]``, continuing the cell ``low`` downwards."""
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if known[middle] <= value else (low, middle)
    width = known[high] - known[low]
    share = (value - known[low]) / width if width > 0.0 else 0.0
    return float(wanted[low] + share * (wanted[high] - wanted[low]))


@inlined
def _size_at(tail: _Tail, target: float) -> float:
    """The size of a jump at the height ``target``."""
    log_size, height, guide, last_size = tail
    if target >= height[-1]:
        return last_size
    entry = max(int((target - height[0]) * _GUIDES_PER_UNIT), 0)
    low, high = guide[min(entry, guide.size - 1)], height.size - 1
    if entry + 1 < guide.size:
        high = min(guide[entry + 1] + 1, high)
    return exp(_interpolate(height, log_size, target, low, high))


@inner
def _poisson(mean: float, generator: Generator) -> float:
    """Count the points of a Poisson process: most of them in blocks, and the last by inversion."""
    passed = 0.0
    while mean > 120.0:
        if mean > 1e15:
            return mean + generator.standard_normal() * sqrt(mean)
        block = np.floor(mean - 8.0 * sqrt(mean))  # its last point is beyond the mean once in 1e15
        passed, mean = passed + block, max(mean - generator.standard_gamma(block), 0.0)
    count, term, level = 0.0, exp(-mean), generator.random()
    while level > term > 0.0:
        level -= term
        count += 1.0
        term *= mean / count
    return passed + count


@scalar_kernel
def _fill_legs(
    tail: _Tail,
    scales: Scales,
    bottom: float,
    index: float,
    quick: bool,
    orders: Array,
    out: Array,
    first: int,
    last: int,
    generator: Generator,
) -> None:
    log_size, height, _, last_size = tail
    top, end = scales.rate.size - 1, height.size - 1
    for i in range(first, last):
        gap, reach, limit = orders[0, i], orders[1, i], orders[2, i]
        close, per_scale = 1e-6 * gap, 0.5 ** generator.random() / bottom
        row = min(int(log2(max(gap / bottom, 1.0))), top)
        early, smooth = _FIRST_SCALE * scales.span[row], gap
        due = big = inf  # the span to the first big jump, and the height above which it lies
        if quick and gap > bottom and orders[3, i] < 0.01 * gap:
            big = _interpolate(log_size, height, log(0.5 * min(gap, last_size)), 0, end)
            due = generator.standard_exponential() * exp(big)
            short = scales.span[row] * min(reach / gap, 1.0)
            early = max(early, 0.25 * min(due, limit, short))
        while row > 0 and scales.span[row] > early and smooth > orders[3, i]:
            row, smooth = row - 1, 0.5 * smooth
        span = before = after = area = 0.0
        while True:
            octave = int(np.float64(min(gap, smooth) * per_scale).view(np.int64)) >> 52
            row = min(max(octave - 1023, 0), top)
            immobile = scales.immobile[row]
            if gap < bottom or (gap < min(close, smooth) and immobile < _RARELY_CAUGHT):
                # What is left takes no time to speak of, and the tail is a power law across it.
                span += gap / bottom * scales.span[0] if gap < bottom else gap / scales.speed[row]
                before, overshoot = after, 0.0
                if generator.random() < immobile:
                    rest = max(1.0 - (1.0 - index) * immobile, 1e-3)
                    gap = max(gap * generator.beta(1.0 - index, rest), TINY_AGE)
                    above = _interpolate(log_size, height, log(gap), 0, end)
                    above += generator.standard_exponential()
                    overshoot = max(_size_at(tail, above) - gap, 0.0)
                else:
                    gap = 0.0
                break
            left = limit - span
            time = min(min(0.4 * gap, smooth, reach - after) / scales.speed[row], left)
            next_jump = generator.standard_exponential() / scales.rate[row]
            if scales.height[row] >= big:  # big jumps have become small ones
                due = big = inf
            above = scales.height[row] if next_jump < due - span else big
            next_jump = min(next_jump, due - span)
            jumps = next_jump < time
            time = min(time, next_jump)
            small = scales.small_size[row] * _poisson(scales.small_rate[row] * time, generator)
            rise = min(scales.drift[row] * time + small, 0.99 * gap)
            jump = 0.0
            if jumps:
                target = above + generator.standard_exponential()
                if above == big:
                    due = big = inf
                jump = _size_at(tail, target) if target < big else 0.0
            before = after + rise
            area += 0.5 * time * (after + before)
            span, after, gap = span + time, before + jump, gap - rise
            if jump >= gap:
                overshoot = jump - gap
                break
            gap -= jump
            # A jump of exactly the longest size shifts the law of D without smoothing it.
            smooth += rise if jump == last_size else rise + jump
            if time >= left or after >= ENOUGH * reach:
                overshoot = AT_LIMIT if time >= left else AT_REACH
                break
        out[0, i], out[1, i], out[2, i], out[3, i], out[4, i] = span, gap, overshoot, before, after
        out[5, i] = area / span if span > 0.0 else 0.0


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
        self.quick, height = False, self.table.height
        even = height[0] + np.arange(_MOST_GUIDES) / _GUIDES_PER_UNIT
        self.guide = np.clip(np.searchsorted(height, even) - 1, 0, height.size - 2)
        self.instant = c == 0.0 and waiting.tail_at_zero < inf
        self.octaves = self.bottom * 2.0 ** np.arange(int(log2(horizon) - log2(self.bottom)) + 2)
        self.scales = build_scales(
            self.table, self.octaves, share=share, c=c, below=self.waits.below
        )
        self.bias = BIAS_FACTOR * share**2 + self.table.error

    def _fill(self, orders: Array, out: Array, first: int, last: int, generator: Generator) -> None:
        tail = self.table.log_size, self.table.height, self.guide, self.table.last_size
        law = tail, self.scales, self.bottom, float(self.waiting.index), self.quick
        _fill_legs(*law, orders, out, first, last, generator)

    def first_wait(self, age: Array, generator: Generator) -> Array:
        """Draw what is left of waits that have lasted ``age > 0``."""
        return self.waits.rest(age, generator, quick=self.quick)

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
        visited = min(1.5 / (1.0 - self.waiting.index) + 25.0 * self.waiting.index, 90.0) + 10.0
        if self.quick:
            visited = min(visited, 1.5 / (1.0 - self.waiting.index) + 8.0)
        if self.c > 0.0:
            visited += 50.0
        steps = visited * (1.0 + float(np.median(events))) + 3.0 * float(events.max())
        return 5e-8 * (steps + 2.0 * events.size * (scales.rate[events.size - 1] < 1e-9) + 3 * legs)
