"""Whole passages of the untempered stable subordinator, many at a time.

This is ``variates.passage`` with its three rejection steps merged into one, so that a block of
proposals is a loop without branches. Johnk's method gives the value G before the jump and, free of
charge, a sum that is uniform and independent of G. That sum then decides on the angle, which needs
a density proportional to B, and on Z ~ Gamma(2 - beta), proposed as an exponential of equal mean.
"""

from __future__ import annotations

import numpy as np

from montecarlo.compiling import kernel
from montecarlo.streams import State, fill_uniform
from montecarlo.subordinator.clock import TINY_AGE, Array
from montecarlo.subordinator.elementary import sin_pi, vector_exp, vector_log

BLOCK = 256


@kernel(_nrt=False, fastmath={"contract"})
def _propose(beta: float, peak: float, work: Array) -> None:
    """Turn five blocks of uniforms into: log time, G, 1 - G, the jump's growth, and a margin.

    A proposal stands if its margin is positive.
    """
    rest, first_power, second_power = 1.0 - beta, 1.0 / beta, 1.0 / (1.0 - beta)
    offset = peak + vector_log(1.0 + rest) * rest
    for i in range(BLOCK):
        log_first = vector_log(work[i])
        first = vector_exp(log_first * first_power)
        second = vector_exp(vector_log(work[BLOCK + i]) * second_power)
        log_total, scale = vector_log(first + second), 1.0 / (first + second)
        work[i], work[BLOCK + i] = log_first - beta * log_total, first * scale
        work[5 * BLOCK + i], work[6 * BLOCK + i] = second * scale, log_total
    for i in range(BLOCK):
        angle = work[2 * BLOCK + i]
        whole = sin_pi(angle)
        log_b = beta * vector_log(whole / sin_pi(beta * angle))
        work[2 * BLOCK + i] = log_b + rest * vector_log(whole / sin_pi(rest * angle)) - peak
    for i in range(BLOCK):
        exponential = -vector_log(work[3 * BLOCK + i])
        log_w = work[2 * BLOCK + i] + rest * vector_log(exponential)
        work[i] += log_w + offset
        work[2 * BLOCK + i] = work[5 * BLOCK + i]
        work[3 * BLOCK + i] = vector_exp(-vector_log(work[4 * BLOCK + i]) * first_power) - 1.0
        work[4 * BLOCK + i] = log_w + rest * (1.0 - exponential) - work[6 * BLOCK + i]


@kernel(fastmath={"contract"})
def fill_passages(beta: float, peak: float, gap: Array, out: Array, state: State) -> None:
    """Write the legs that pass ``gap`` into ``out``, with the rows of a ``Leg``."""
    work, done = np.empty(7 * BLOCK), 0
    span, age, overshoot, before, after, mean = out[0], out[1], out[2], out[3], out[4], out[5]
    while done < gap.size:
        fill_uniform(state, work[: 5 * BLOCK])
        _propose(beta, peak, work)
        for i in range(BLOCK):
            span[done], before[done] = work[i], work[BLOCK + i]
            age[done], overshoot[done] = work[2 * BLOCK + i], work[3 * BLOCK + i]
            done += work[4 * BLOCK + i] > 0.0
            if done == gap.size:
                break
    for i in range(gap.size):
        span[i] = vector_exp(span[i] + beta * vector_log(gap[i])) if gap[i] > 0.0 else 0.0
    for i in range(gap.size):
        age[i] = max(age[i] * gap[i], TINY_AGE)
        overshoot[i] *= age[i]
        before[i] *= gap[i]
        after[i], mean[i] = gap[i] + overshoot[i], 0.5 * before[i]
