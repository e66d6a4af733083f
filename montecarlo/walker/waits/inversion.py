"""Draw waiting times of any length by inverting ``log h``.

A walker of age ``j`` waits ``m`` more steps, where ``m`` is the first with ``h(j+m)/h(j) <= U``
for a uniform ``U``. Everything is in logarithms, because ``h(j)`` itself may underflow. Indices
are floats: they are exact up to 2**53, and an age may be far beyond that.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from montecarlo.running.compiling import inner_kernel, lean_kernel

Array = NDArray[np.float64]

DEGREE = 16

# Beyond these, the difference of log h at neighbouring indices is lost to rounding. The hazard is
# then measured over a span of the age so short that it cannot vary, yet long enough to resolve.
_DEEP_LEVEL = -1e5
_GREAT_AGE = 1e12
HAZARD_SPAN = 1e-7

# Past this index, neighbours differ in log h by no more than its relative rounding error.
_BLURRED_INDEX, _BLUR = 1e14, 4e-15


class Curve(NamedTuple):
    """``log h`` on the integers from 0 to ``edges[-1]``, piece by piece.

    Attributes:
        edges: Ends of the pieces.
        rows: For each piece, its values if it is at most ``DEGREE`` wide, else its Chebyshev
            coefficients.
        knots: Indices about 2% apart, which bracket a search.
        depths: ``-log h`` at the knots; it never decreases.
    """

    edges: Array
    rows: Array
    knots: Array
    depths: Array


@inner_kernel
def levels_at(edges: Array, rows: Array, index: float) -> tuple[float, float]:
    """``log h`` at ``index`` and at the next, which the processor works out side by side."""
    piece = min(_count_below(edges, index + 0.5), edges.size - 1) - 1
    low, width = edges[piece], edges[piece + 1] - edges[piece]
    if width <= DEGREE:
        return rows[piece, int(index - low)], rows[piece, min(int(index - low) + 1, DEGREE)]
    u, v = 4.0 * ((index - low) / width) - 2.0, 4.0 * ((index + 1.0 - low) / width) - 2.0
    u1 = u2 = v1 = v2 = 0.0
    for order in range(DEGREE, 0, -1):  # Clenshaw's recurrence
        u1, u2 = (rows[piece, order] - u2) + u * u1, u1
        v1, v2 = (rows[piece, order] - v2) + v * v1, v1
    return rows[piece, 0] - u2 + 0.5 * u * u1, rows[piece, 0] - v2 + 0.5 * v * v1


@inner_kernel
def _count_below(values: Array, bound: float) -> int:
    """How many of the sorted ``values`` are below ``bound``."""
    low, size = 0, values.size
    while size > 1:
        half = size // 2
        low += half * (values[low + half - 1] < bound)
        size -= half
    return low + int(values[low] < bound)


@inner_kernel
def first_index_below(curve: Curve, level: float, enough: float) -> float:
    """The first index with ``log h <= level``, for a ``level < 0``.

    It is infinite if it is off the curve, and may be so if it is more than ``enough``.
    """
    knot = _count_below(curve.depths, -level)
    if knot == curve.knots.size or curve.knots[knot - 1] >= enough:
        return math.inf
    low, above = curve.knots[knot - 1], -curve.depths[knot - 1]
    high, below = curve.knots[knot], -curve.depths[knot]
    tries = 0
    while high - low > 1.0:
        # A guess that is right for a power law nearly always ends the search; halving is sure to.
        tries += 1
        smooth = tries <= 6 and below > -math.inf
        guess = low + 0.5 * (high - low)
        if smooth:
            guess = low * math.exp((above - level) / (above - below) * math.log(high / low))
        guess = min(max(np.floor(guess), low), high - 1.0)
        if not (smooth or low < guess < high):  # neighbouring floats beyond 2**53
            break
        here, following = levels_at(curve.edges, curve.rows, guess)
        if guess > _BLURRED_INDEX and abs(here - level) <= _BLUR * abs(level):
            return float(guess)
        if here <= level:
            high, below = guess, here
        elif following <= level:
            return float(guess + 1.0)
        else:
            low, above = guess + 1.0, following
    return float(high)


@lean_kernel
def fill_levels(edges: Array, rows: Array, indices: Array, out: Array) -> None:
    """``log h`` at each of ``indices``."""
    for i in range(indices.size):
        out[i] = levels_at(edges, rows, indices[i])[0]


@lean_kernel
def fill_waits(curve: Curve, ages: Array, log_uniform: Array, out: Array) -> None:
    """The steps that walkers of the given ages still wait; infinite if that is off the curve."""
    age, level, span, hazard = -1.0, 0.0, 0.0, 0.0
    for i in range(ages.size):
        if ages[i] != age:
            age, span, hazard = ages[i], 0.0, 0.0
            level = levels_at(curve.edges, curve.rows, age)[0]
            if level < _DEEP_LEVEL or age > _GREAT_AGE:
                later = age + np.ceil(age * HAZARD_SPAN)
                span = later - age
                hazard = (level - levels_at(curve.edges, curve.rows, later)[0]) / span
        if level == -math.inf:
            out[i] = 1.0
        elif hazard < math.inf and -log_uniform[i] <= hazard * span:
            out[i] = max(np.ceil(-log_uniform[i] / hazard), 1.0)
        else:
            out[i] = max(first_index_below(curve, level + log_uniform[i], math.inf) - age, 1.0)
