"""The compiled parts of one step of the diffusion, each a loop without branches.

With the drift held fixed over a step, the path between its ends is a Brownian bridge, whatever
that drift is. Its closest approach to a wall has a closed form. An absorbing wall takes the
particle if the bridge reaches it, and a reflecting wall pushes the end back by as much as the
bridge went through (Skorokhod's map). Both are exact for one wall. Steps in a box are kept short
enough that only the nearer wall matters.
"""

from __future__ import annotations

from math import copysign, inf, sqrt

import numpy as np
from numpy.random import Generator

from montecarlo.running.compiling import kernel
from montecarlo.running.streams import State, fill_uniform
from montecarlo.subordinator.clocks.clock import Array
from montecarlo.subordinator.elementary import inlined, sin_pi, vector_exp, vector_log

#: The two walls, infinite where open, and whether each absorbs.
Box = tuple[float, float, bool, bool]

_step_kernel = kernel(no_cfunc_wrapper=True, fastmath={"contract"})


@_step_kernel
def draw_noise(a: float, length: Array, state: State) -> Array:
    """Normal variates of variance ``a * length``, by the method of Box and Muller."""
    half = (length.size + 1) // 2
    noise = np.empty(2 * half)
    fill_uniform(state, noise)
    first, second = noise[:half], noise[half:]
    for i in range(half):
        radius, turn = sqrt(-2.0 * vector_log(first[i])), second[i] - 0.5
        sine, cosine = copysign(sin_pi(abs(turn)), turn), sin_pi(second[i])
        first[i], second[i] = radius * 2.0 * sine * cosine, radius * (cosine**2 - sine**2)
    for i in range(length.size):
        noise[i] *= sqrt(a * length[i])
    return noise[: length.size]


@_step_kernel
def guess_end(box: Box, x: Array, noise: Array, force: Array, length: Array) -> Array:
    """Euler's step, folded back so that the force is never read beyond a wall."""
    low, high = box[0], box[1]
    guess = np.empty(x.size)
    for i in range(x.size):
        end = x[i] + noise[i] + force[i] * length[i]
        end = max(end, 2.0 * low - end)
        guess[i] = max(min(end, 2.0 * high - end), low)
    return guess


@inlined
def meet_wall(box: Box, start: float, end: float, spread: float) -> tuple[float, float, bool]:
    """The reflected end, the product of both ends' distances from the wall, and if it absorbs.

    ``spread`` is the variance times an exponential variate. The bridge meets the wall if that is
    more than twice the product.
    """
    low, high, low_absorbs, high_absorbs = box
    lower = (start - low) + (end - low) < (high - start) + (high - end)
    first = start - low if lower else high - start
    last = end - low if lower else high - end
    absorbs = low_absorbs if lower else high_absorbs
    room = 0.5 * (last - first + sqrt((last - first) ** 2 + 2.0 * spread))
    pushed = low + room if lower else high - room
    end = pushed if (room > last) & (not absorbs) else end
    return min(max(end, low), high), first * last, absorbs


@_step_kernel
def finish_step(
    box: Box,
    a: float,
    length: Array,
    x: Array,
    noise: Array,
    forces: tuple[Array, Array],
    k: float,
    hits: tuple[Array, Array],
    state: State,
) -> None:
    """Take step ``k`` under the mean of two forces. ``noise`` is overwritten.

    An absorbed particle stays where the step began, and its length becomes 0. ``hits`` records
    the number of that step and where it would have ended.
    """
    (first, second), (hit_step, hit_end), end = forces, hits, noise
    for i in range(x.size):
        end[i] = x[i] + noise[i] + 0.5 * length[i] * (first[i] + second[i])
    if box[0] == -inf and box[1] == inf:
        for i in range(x.size):
            x[i] = end[i]
        return
    spread = np.empty(x.size)
    fill_uniform(state, spread)
    for i in range(x.size):
        spread[i] = -a * length[i] * vector_log(spread[i])
    for i in range(x.size):
        moved, product, absorbs = meet_wall(box, x[i], end[i], spread[i])
        hit = absorbs & (2.0 * product < spread[i])
        x[i], spread[i] = x[i] if hit else moved, -1.0 if hit else 0.0
    if box[2] or box[3]:
        for i in range(x.size):
            if spread[i] < 0.0:
                hit_step[i], hit_end[i], length[i] = k, end[i], 0.0


@_step_kernel
def finish_weighted_step(
    box: Box, x: Array, end: Array, variance: Array, exponential: Array, weight: Array
) -> None:
    """Move ``x`` to ``end``. An absorbing wall takes a share of ``weight`` and not the particle."""
    for i in range(x.size):
        x[i], product, absorbs = meet_wall(box, x[i], end[i], variance[i] * exponential[i])
        missed = 1.0 - vector_exp(-2.0 * max(product, 0.0) / max(variance[i], 1e-300))
        weight[i] *= missed if absorbs & (variance[i] > 0.0) else 1.0


def hitting_point(
    low: Array | float,
    high: Array | float,
    start: Array,
    end: Array,
    variance: Array,
    generator: Generator,
) -> tuple[Array, Array]:
    """For bridges known to meet the nearer wall: its side, and the share of the step until then.

    The odds of that share are inverse Gaussian, drawn as Michael, Schucany and Haas do, in a form
    that also holds when the step ends on the wall.
    """
    lower = (start - low) + (end - low) < (high - start) + (high - end)
    wall = np.where(lower, low, high)
    first, last = np.maximum(np.abs(start - wall), 1e-100), np.abs(end - wall)
    noise = 0.5 * variance * generator.standard_normal(start.size) ** 2 / first
    larger = last + noise + np.sqrt(noise * (noise + 2.0 * last))
    swap = generator.random(start.size) * (larger + last) > larger
    other = last * last / np.maximum(larger, 1e-300)
    return np.where(lower, -1.0, 1.0), first / (first + np.where(swap, other, larger))
