"""Walls, seen by the Brownian bridge between the two ends of a step.

With the drift held fixed over a step, the path between its ends is a Brownian bridge, whatever
that drift is. Its closest approach to a wall has a closed form. An absorbing wall takes the
particle if the bridge reaches it, and a reflecting wall pushes the end back by as much as the
bridge went through (Skorokhod's map). Both are exact for one wall. Steps in a box are kept short
enough that only the nearer wall matters.
"""

from __future__ import annotations

from math import expm1, sqrt

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from montecarlo.compiling import kernel
from montecarlo.subordinator.clock import Array

#: The two walls, infinite where open, and whether each absorbs.
Box = tuple[float, float, bool, bool]


@kernel
def meet_walls(
    box: Box, start: Array, end: Array, variance: Array, exponential: Array
) -> NDArray[np.intp]:
    """Reflect ``end`` in place, and return the particles whose bridge met an absorbing wall."""
    low, high, low_absorbs, high_absorbs = box
    absorbed, count = np.empty(start.size, np.intp), 0
    for i in range(start.size):
        lower = (start[i] - low) + (end[i] - low) < (high - start[i]) + (high - end[i])
        first = start[i] - low if lower else high - start[i]
        last = end[i] - low if lower else high - end[i]
        spread = variance[i] * exponential[i]
        if last < 0.0 or 2.0 * first * last < spread:
            if low_absorbs if lower else high_absorbs:
                absorbed[count] = i
                count += 1
                continue
            room = 0.5 * (last - first + sqrt((last - first) ** 2 + 2.0 * spread))
            end[i] = low + room if lower else high - room
        end[i] = min(max(end[i], low), high)
    return absorbed[:count]


@kernel
def weigh_survival(box: Box, start: Array, end: Array, variance: Array, weight: Array) -> None:
    """Multiply ``weight`` by the chance that the bridge misses the nearer wall, if it absorbs."""
    low, high, low_absorbs, high_absorbs = box
    for i in range(start.size):
        lower = (start[i] - low) + (end[i] - low) < (high - start[i]) + (high - end[i])
        if (low_absorbs if lower else high_absorbs) and variance[i] > 0.0:
            first = start[i] - low if lower else high - start[i]
            last = end[i] - low if lower else high - end[i]
            exponent = 2.0 * first * max(last, 0.0) / variance[i]
            if exponent < 37.0:
                weight[i] *= -expm1(-exponent)


def hitting_point(
    box: Box, start: Array, end: Array, variance: Array, generator: Generator
) -> tuple[Array, Array]:
    """For bridges known to meet the nearer wall: its side, and the share of the step until then.

    The odds of that share are inverse Gaussian, drawn as Michael, Schucany and Haas do, in a form
    that also holds when the step ends on the wall.
    """
    low, high = box[:2]
    lower = (start - low) + (end - low) < (high - start) + (high - end)
    wall = np.where(lower, low, high)
    first, last = np.maximum(np.abs(start - wall), 1e-100), np.abs(end - wall)
    noise = 0.5 * variance * generator.standard_normal(start.size) ** 2 / first
    larger = last + noise + np.sqrt(noise * (noise + 2.0 * last))
    swap = generator.random(start.size) * (larger + last) > larger
    other = last * last / np.maximum(larger, 1e-300)
    return np.where(lower, -1.0, 1.0), first / (first + np.where(swap, other, larger))


def mirror(box: Box, x: Array) -> Array:
    """Fold points back between the walls, so that the force is never read outside them."""
    low, high = box[:2]
    if low > -np.inf:
        x = np.maximum(x, 2.0 * low - x)
    if high < np.inf:
        x = np.minimum(x, 2.0 * high - x)
        if low > -np.inf:
            np.maximum(x, low, out=x)
    return x
