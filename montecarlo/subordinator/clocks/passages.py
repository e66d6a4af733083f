"""Variates of the untempered stable subordinator S, made a block at a time.

A block is a loop without branches, so it runs on vector instructions. Scalar code then takes the
variates one by one from a *pool*. Notation is that of ``variates``.

A passage of S over the level 1 leaves from G ~ Beta(beta, 1 - beta). Given G it takes the time
``G^beta`` times a size-biased W, and its jump is ``(1 - G) U^(-1/beta)``. Johnk's method gives G
and 1 - G without a subtraction and, free of charge, a sum that is uniform and independent of them.
That sum decides on the angle, which needs a density proportional to B, and on Z ~ Gamma(2 - beta),
proposed as an exponential of equal mean.
"""

from __future__ import annotations

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from montecarlo.running.streams import LANES, State, aligned_zeros, fill_uniform
from montecarlo.subordinator.clocks.clock import TINY_AGE, Array
from montecarlo.subordinator.elementary import (
    inlined,
    inner,
    pasted,
    scalar_kernel,
    sin_pi,
    vector_exp,
    vector_log,
)

BLOCK = 256
RESERVE = 6  # the most variates of one kind that may be taken after a `top_up`

# Where each block of a pool begins. The first four describe a passage.
TIME, BEFORE, UNDER, GROWTH, _MARGIN, _SPARE, _TOTAL, _LOG_W, _ALLOWANCE, _END = range(
    0, 10 * BLOCK, BLOCK
)

#: The numbers of a pool, how many of each kind are left and how many a refill makes, and the
#: generators that refill it.
Pool = tuple[Array, NDArray[np.int64], State]


def draw_state(generator: Generator) -> State:
    """Vector generators, seeded from ``generator``."""
    state = aligned_zeros(4 * LANES, np.uint64)
    state[:] = generator.bit_generator.random_raw(state.size)
    return state


def empty_pool(generator: Generator) -> Pool:
    """A pool that `top_up` has yet to fill."""
    return aligned_zeros(_END), np.array([0, 0, 0, BLOCK]), draw_state(generator)


@inlined
def renew(pool: Pool, legs: int) -> None:
    """Drop the variates that belong to one beta, before so many ``legs`` of another."""
    left = pool[1]
    left[0], left[1], left[3] = 0, 0, 16 * (legs // 8 + 1) if legs < BLOCK // 2 else BLOCK


@inlined
def _log_kanter(beta: float, angle: float) -> float:
    whole, rest = sin_pi(angle), 1.0 - beta
    first, second = whole / sin_pi(beta * angle), whole / sin_pi(rest * angle)
    return beta * vector_log(first) + rest * vector_log(second)


@inner
def _make_passages(beta: float, peak: float, size: int, work: Array, state: State) -> int:
    """Propose a block, move those that stand to its front, and count them. Times are logarithms."""
    for row in range(0, _SPARE, BLOCK):
        fill_uniform(state, work[row : row + size])
    rest, first_power, second_power = 1.0 - beta, 1.0 / beta, 1.0 / (1.0 - beta)
    offset = peak + vector_log(1.0 + rest) * rest
    for i in range(size):
        log_first = vector_log(work[TIME + i])
        first = vector_exp(log_first * first_power)
        second = vector_exp(vector_log(work[BEFORE + i]) * second_power)
        log_total, scale = vector_log(first + second), 1.0 / (first + second)
        work[TIME + i], work[BEFORE + i] = log_first - beta * log_total, first * scale
        work[_SPARE + i], work[_TOTAL + i] = second * scale, log_total
    for i in range(size):
        work[UNDER + i] = _log_kanter(beta, work[UNDER + i]) - peak
    for i in range(size):
        exponential = -vector_log(work[GROWTH + i])
        log_w = work[UNDER + i] + rest * vector_log(exponential)
        work[TIME + i] += log_w + offset
        work[GROWTH + i] = vector_exp(-vector_log(work[_MARGIN + i]) * first_power) - 1.0
        work[_MARGIN + i] = log_w + rest * (1.0 - exponential) - work[_TOTAL + i]
    count = np.uint64(0)
    for i in range(size):
        work[count], work[np.uint64(BEFORE) + count] = work[TIME + i], work[BEFORE + i]
        work[np.uint64(UNDER) + count] = work[_SPARE + i]
        work[np.uint64(GROWTH) + count] = work[GROWTH + i]
        count += np.uint64(work[_MARGIN + i] > 0.0)
    return np.int64(count)  # type: ignore[return-value]


@scalar_kernel
def fill_exponentials(out: Array, state: State) -> None:
    """Fill ``out`` with standard exponential variates."""
    fill_uniform(state, out)
    for i in range(out.size):
        out[i] = -vector_log(out[i])


@inner
def _make_log_w(beta: float, size: int, work: Array, state: State) -> None:
    fill_exponentials(work[_TOTAL : _TOTAL + size], state)
    fill_uniform(state, work[_LOG_W : _LOG_W + size])
    for i in range(size):
        log_b = _log_kanter(beta, work[_LOG_W + i])
        work[_LOG_W + i] = log_b + (1.0 - beta) * vector_log(work[_TOTAL + i])


@pasted
def top_up(beta: float, peak: float, pool: Pool) -> None:
    """Refill each kind that has fewer than `RESERVE` left, or for passages, none."""
    work, left, state = pool
    while left[0] == 0:
        left[0] = _make_passages(beta, peak, left[3], work, state)
    if left[1] < RESERVE:
        _make_log_w(beta, left[3], work, state)
        left[1] = left[3]
    if left[2] < RESERVE:
        fill_exponentials(work[_ALLOWANCE:], state)
        left[2] = BLOCK


@inlined
def next_passage(pool: Pool) -> tuple[float, float, float, float]:
    """A passage over 1: the log of its time, G, 1 - G, and its overshoot over 1 - G."""
    work, left, _ = pool
    left[0] -= 1
    i = left[0]
    return work[TIME + i], work[BEFORE + i], work[UNDER + i], work[GROWTH + i]


@inlined
def next_log_w(pool: Pool) -> float:
    """The log of W, the time of a passage over 1 of which nothing else is needed."""
    pool[1][1] -= 1
    return float(pool[0][_LOG_W + pool[1][1]])


@inlined
def next_exponential(pool: Pool) -> float:
    """A standard exponential variate."""
    pool[1][2] -= 1
    return float(pool[0][_ALLOWANCE + pool[1][2]])


@scalar_kernel
def fill_passages(beta: float, peak: float, gap: Array, out: Array, pool: Pool) -> None:
    """Write the legs that pass ``gap`` into ``out``, with the rows of a ``Leg``."""
    work, left, state = pool
    done = 0
    while done < gap.size:
        end = min(done + _make_passages(beta, peak, left[3], work, state), gap.size)
        level, span = gap[done:end], out[0][done:end]
        age, overshoot, before = out[1][done:end], out[2][done:end], out[3][done:end]
        after, mean = out[4][done:end], out[5][done:end]
        for i in range(level.size):
            time = vector_exp(work[TIME + i] + beta * vector_log(level[i]))
            span[i] = time if level[i] > 0.0 else 0.0
        for i in range(level.size):
            age[i] = max(work[UNDER + i] * level[i], TINY_AGE)
            overshoot[i] = work[GROWTH + i] * age[i]
        for i in range(level.size):
            before[i] = work[BEFORE + i] * level[i]
            after[i], mean[i] = level[i] + overshoot[i], 0.5 * before[i]
        done = end
