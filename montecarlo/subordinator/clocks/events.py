"""The compiled loops of the general clock, which takes a block of legs from event to event.

An *event* is a jump above the threshold, or the end of the longest stretch that the present scale
allows. One leg after another would be a long chain of dependent steps and branches. So each pass
makes one event in every *lane* of a block, by loops that run on vector instructions, and a leg that
has ended gives its lane to the last one.
"""

from __future__ import annotations

from math import exp, inf, log, sqrt
from typing import NamedTuple

import numpy as np
from numba import uint64
from numpy.random import Generator
from numpy.typing import NDArray

from montecarlo.running.streams import State, fill_uniform
from montecarlo.subordinator.clocks.clock import AT_LIMIT, AT_REACH, ENOUGH, TINY_AGE, Array
from montecarlo.subordinator.clocks.scales import Scales
from montecarlo.subordinator.elementary import inlined, inner, scalar_kernel, vector_exp, vector_log

GUIDES_PER_UNIT = 256.0

_LANES = 248  # not a power of two, which would put all rows in the same lines of the cache
_FIRST_SCALE = 1e-5  # the share of the operational time spent below the scale that a path starts on
_RARELY_CAUGHT = 1e-4
_MOST_TERMS = 24
_GOING = -3.0  # in place of an overshoot

# Where each row of the work array begins. The first six are a `Leg`, with the integral of D last.
_SPAN, _GAP, _OVERSHOOT, _BEFORE, _AFTER, _AREA, _REACH, _LIMIT = range(0, 8 * _LANES, _LANES)
# The number of the leg, the gap at which it may end early, the scale up to which D is smooth, the
# random shift of the octaves, and the span to the first big jump with the height that it exceeds.
_OWNER, _CLOSE, _SMOOTH, _SHIFT, _DUE, _BIG = range(8 * _LANES, 14 * _LANES, _LANES)
# For one pass: the first columns of `Scales`, then the event's span, whether it is a jump, the size
# of that, the count of small jumps with its scratch space, and three uniform numbers.
_HEIGHT, _RATE, _SPEED, _DRIFT, _SMALL_RATE, _SMALL_SIZE = range(14 * _LANES, 20 * _LANES, _LANES)
_TIME, _JUMPS, _SIZE, _COUNT, _TERM, _REST = range(20 * _LANES, 26 * _LANES, _LANES)
_FOR_TIME, _FOR_SIZE, _FOR_COUNT, WORK_SIZE = range(26 * _LANES, 30 * _LANES, _LANES)


class Tail(NamedTuple):
    """A `TailTable`, and the ``guide`` to its last node below each of some even heights."""

    log_size: Array
    height: Array
    guide: NDArray[np.int32]
    last_size: float


@inlined
def _interpolate(known: Array, wanted: Array, value: float, low: int, high: int) -> float:
    """Read a table at a ``value`` below ``known[high]``, continuing the cell ``low`` downwards."""
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if known[uint64(middle)] <= value else (low, middle)
    first, last = uint64(low), uint64(high)
    width = known[last] - known[first]
    share = (value - known[first]) / width if width > 0.0 else 0.0
    return float(wanted[first] + share * (wanted[last] - wanted[first]))


@inlined
def _log_size_at(tail: Tail, target: float) -> float:
    """The logarithm of the size of a jump at the height ``target``, if the table reaches that."""
    log_size, height, guide, _ = tail
    entry = int(min(max((target - height[0]) * GUIDES_PER_UNIT, 0.0), guide.size - 2.0))
    low, high = guide[uint64(entry)], guide[uint64(entry + 1)] + 1
    for _ in range(
        2
    ):  # the cell is nearly always among the first three, and found without a branch
        low += (height[uint64(low + 1)] <= target) & (low + 1 < high)
    high = high if height[uint64(low + 1)] <= target else low + 1
    return _interpolate(height, log_size, min(target, height[-1]), low, high)


@inlined
def _octave(ratio: float, top: int) -> int:
    """The whole part of the binary logarithm, from 0 to ``top``."""
    return min(max((int(np.float64(ratio).view(np.int64)) >> 52) - 1023, 0), top)


@inner
def _poisson(mean: float, level: float, generator: Generator) -> float:
    """Count the points of a Poisson process: most in blocks, the last by inverting ``level``."""
    passed = 0.0
    while mean > 120.0:
        if mean > 1e15:
            return mean + generator.standard_normal() * sqrt(mean)
        block = np.floor(mean - 8.0 * sqrt(mean))  # its last point is beyond the mean once in 1e15
        passed, mean = passed + block, max(mean - generator.standard_gamma(block), 0.0)
    count, term = 0.0, exp(-mean)
    while level > term > 0.0:
        level -= term
        count += 1.0
        term *= mean / count
    return passed + count


@inner
def _begin(
    scales: Scales, bottom: float, orders: Array, first: int, size: int, work: Array
) -> None:
    """Put so many legs into the lanes, each with the scale that it starts on."""
    for i in range(size):
        work[_SHIFT + i] = vector_exp(-log(2.0) * work[_FOR_SIZE + i]) / bottom
        work[_DUE + i], work[_OVERSHOOT + i] = -vector_log(work[_FOR_TIME + i]), _GOING
        work[_SPAN + i] = work[_BEFORE + i] = work[_AFTER + i] = work[_AREA + i] = 0.0
    for i in range(size):
        leg = uint64(first + i)
        gap, reach, limit, covered = orders[0, leg], orders[1, leg], orders[2, leg], orders[3, leg]
        row = _octave(gap / bottom, scales.span.size - 1)
        early, smooth, due, big = _FIRST_SCALE * scales.span[row], gap, inf, inf
        if gap > bottom and covered < 0.01 * gap:
            due, big = work[_DUE + i] / scales.big_rate[row], scales.big_height[row]
            short = scales.span[row] * min(reach / gap, 1.0)
            early = max(early, 0.25 * min(due, limit, short))
        while row > 0 and scales.span[uint64(row)] > early and smooth > covered:
            row, smooth = row - 1, 0.5 * smooth
        work[_GAP + i], work[_REACH + i], work[_LIMIT + i] = gap, reach, limit
        work[_OWNER + i], work[_CLOSE + i], work[_SMOOTH + i] = first + i, 1e-6 * gap, smooth
        work[_DUE + i], work[_BIG + i] = due, big


@inner
def _last_stretch(
    tail: Tail, immobile: float, index: float, gap: float, generator: Generator
) -> tuple[float, float]:
    """The age and the overshoot across a gap so short that the tail is a power law in it."""
    if generator.random() >= immobile:
        return 0.0, 0.0
    rest = max(1.0 - (1.0 - index) * immobile, 1e-3)
    age = max(gap * generator.beta(1.0 - index, rest), TINY_AGE)
    target = _interpolate(tail.log_size, tail.height, log(age), 0, tail.height.size - 1)
    target += generator.standard_exponential()
    size = exp(_log_size_at(tail, target)) if target < tail.height[-1] else tail.last_size
    return age, max(size - age, 0.0)


@inner
def _choose_events(active: int, work: Array) -> None:
    """Draw the span to each next event, and the height of its jump."""
    for i in range(active):
        work[_TIME + i] = -vector_log(work[_FOR_TIME + i]) / work[_RATE + i]
    for i in range(active):
        work[_SIZE + i] = -vector_log(work[_FOR_SIZE + i])
    for i in range(active):
        span, height, big = work[_SPAN + i], work[_HEIGHT + i], work[_BIG + i]
        room = min(0.4 * work[_GAP + i], work[_SMOOTH + i], work[_REACH + i] - work[_AFTER + i])
        longest = min(room / work[_SPEED + i], work[_LIMIT + i] - span)
        due = work[_DUE + i] if height < big else inf  # big jumps may have become small ones
        wait = min(work[_TIME + i], due - span)
        jumps, is_big = wait < longest, due - span <= work[_TIME + i]
        target = (big if is_big else height) + work[_SIZE + i]
        big = inf if (jumps & is_big) | (height >= big) else big
        work[_TIME + i] = time = min(wait, longest)
        work[_DUE + i], work[_BIG + i] = inf if big == inf else due, big
        work[_HEIGHT + i], work[_JUMPS + i] = target, 1.0 if jumps & (target < big) else 0.0
        work[_SMALL_RATE + i] *= time


@inner
def _count_small_jumps(active: int, work: Array, generator: Generator) -> None:
    """Invert the Poisson laws, term by term in all lanes until only a few are left to do singly."""
    for i in range(active):
        work[_TERM + i] = vector_exp(-work[_SMALL_RATE + i])
        work[_REST + i], work[_COUNT + i] = work[_FOR_COUNT + i], 0.0
    for done in range(0, _MOST_TERMS, 4):
        unfinished = 0
        for i in range(active):
            term, rest, count = work[_TERM + i], work[_REST + i], work[_COUNT + i]
            for k in range(1, 5):
                rest -= term
                count += 1.0 if rest > 0.0 else 0.0
                term *= work[_SMALL_RATE + i] * (1.0 / (done + k))
            work[_TERM + i], work[_REST + i], work[_COUNT + i] = term, rest, count
            unfinished += rest > 0.0
        if 64 * unfinished <= active:
            break
    for i in range(active if unfinished else 0):
        if work[_REST + i] > 0.0:
            work[_COUNT + i] = _poisson(work[_SMALL_RATE + i], work[_FOR_COUNT + i], generator)


@inner
def _take_events(top: float, last_size: float, active: int, work: Array) -> None:
    """Move the lanes, now that ``_SIZE`` holds the logarithms of their jumps."""
    for i in range(active):
        size = vector_exp(work[_SIZE + i])
        work[_SIZE + i] = work[_JUMPS + i] * (size if work[_HEIGHT + i] < top else last_size)
    for i in range(active):
        time, jump, gap, after = work[_TIME + i], work[_SIZE + i], work[_GAP + i], work[_AFTER + i]
        rise = min(work[_DRIFT + i] * time + work[_SMALL_SIZE + i] * work[_COUNT + i], 0.99 * gap)
        before, gap = after + rise, gap - rise
        overshoot = AT_REACH if before + jump >= ENOUGH * work[_REACH + i] else _GOING
        overshoot = AT_LIMIT if time >= work[_LIMIT + i] - work[_SPAN + i] else overshoot
        work[_OVERSHOOT + i] = jump - gap if jump >= gap else overshoot
        work[_GAP + i], work[_SPAN + i] = gap if jump >= gap else gap - jump, work[_SPAN + i] + time
        work[_BEFORE + i], work[_AFTER + i] = before, before + jump
        work[_AREA + i] += 0.5 * time * (after + before)
        # A jump of exactly the longest size shifts the law of D without smoothing it.
        work[_SMOOTH + i] += rise if jump == last_size else rise + jump


@scalar_kernel
def fill_legs(
    tail: Tail,
    scales: Scales,
    bottom: float,
    index: float,
    orders: Array,
    out: Array,
    first: int,
    last: int,
    work: Array,
    state: State,
    generator: Generator,
) -> None:
    """Write the legs for columns ``first`` to ``last`` of ``orders`` into ``out``."""
    for block in range(first, last, _LANES):
        active = min(last - block, _LANES)
        fill_uniform(state, work[_FOR_TIME:_FOR_COUNT])
        _begin(scales, bottom, orders, block, active, work)
        while active:
            lane = 0
            while lane < active:
                i = uint64(lane)
                gap, smooth = work[uint64(_GAP) + i], work[uint64(_SMOOTH) + i]
                shifted = min(gap, smooth) * work[uint64(_SHIFT) + i]
                row = uint64(_octave(shifted, scales.span.size - 1))
                immobile, overshoot = scales.immobile[row], work[uint64(_OVERSHOOT) + i]
                close = (gap < min(work[uint64(_CLOSE) + i], smooth)) & (immobile < _RARELY_CAUGHT)
                if (overshoot == _GOING) & (not close) & (gap >= bottom):
                    for column in range(6):
                        work[uint64(_HEIGHT + column * _LANES) + i] = scales[column][row]
                    lane += 1
                    continue
                span, before = work[_SPAN + lane], work[_BEFORE + lane]
                if overshoot == _GOING:  # what is left takes no time to speak of
                    span += gap / (bottom / scales.span[0] if gap < bottom else scales.speed[row])
                    before = work[_AFTER + lane]
                    gap, overshoot = _last_stretch(tail, immobile, index, gap, generator)
                leg, active = uint64(work[_OWNER + lane]), active - 1
                out[0, leg], out[1, leg], out[2, leg], out[3, leg] = span, gap, overshoot, before
                out[4, leg] = work[_AFTER + lane]
                out[5, leg] = work[_AREA + lane] / span if span > 0.0 else 0.0
                for at in range(0, _HEIGHT, _LANES):
                    work[uint64(at) + i] = work[uint64(at + active)]
            for at in range(_FOR_TIME, WORK_SIZE, _LANES):
                fill_uniform(state, work[at : at + active])
            _choose_events(active, work)
            for k in range(active):
                work[_SIZE + k] = _log_size_at(tail, work[_HEIGHT + k])
            _count_small_jumps(active, work, generator)
            _take_events(tail.height[-1], tail.last_size, active, work)
