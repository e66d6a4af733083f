"""Numerical inversion of Laplace transforms along a vertical line.

The Bromwich integral is taken by trapezoids on the line Re s = 5.5/t, where the transform of a
probability is bounded whatever the drift, and where every waiting law has an exponent. That is
the Fourier series of the damped function with period 8t, so its aliasing error is exp(-44) f(9t).
The series is cut off by a smooth erfc window, which makes it converge faster than any power
wherever f is smooth at t. A sharp front only needs more terms, so their number doubles until two
sums agree. Successive sums use different lines, and so their difference shows rounding errors too.

The limit solver bends its contour into the left half-plane. The two share no failure.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import erfc

from ctrw.model import AccuracyError, Waiting

Real = NDArray[np.float64]
Complex = NDArray[Any]  # complex; NumPy's stubs lose that in mixed arithmetic
Transform = Callable[[Complex], Complex]

ACCURACY = 1e-9
MOST_TERMS = 2**17

_AIM = ACCURACY / 10
_HALF_PERIOD = 4  # in units of t
_DAMPINGS = (5.5, 5.25)  # t Re s
_FIRST_TERMS = 192
_BLOCK = 2048


def most_terms(waiting: Waiting) -> int:
    """How long a series is affordable: other tails cost a quadrature for every term."""
    return MOST_TERMS if waiting.mixture() else 2**14


def invert(
    transform: Transform, time: float, *, scale: float = 0.0, terms: int = MOST_TERMS
) -> Real:
    """Return f(time) for time > 0, given the transform with s along its last axis.

    The error is measured against the largest of `scale`, |f(time)| and the average of f over
    the times before, so a value that has decayed to nothing is not asked for nine digits.
    """
    count, level = _FIRST_TERMS, 0
    previous, _ = _partial_sum(transform, time, count, _DAMPINGS[0])
    while True:
        count, level = 2 * count, level + 1
        value, average = _partial_sum(transform, time, count, _DAMPINGS[level % 2])
        size = np.maximum(np.maximum(np.abs(value), average), max(scale, 1e-290))
        error = float(np.max(np.abs(value - previous) / size, initial=0.0))
        last = 2 * count > terms or not np.isfinite(error)
        if error <= (ACCURACY if last else _AIM):
            return value
        if last:
            raise AccuracyError(
                f"The closed form must be confirmed to {ACCURACY:g}, but at t = {time:g} two "
                f"inversions of its transform differ by {error:.1e}. The law has a kink or a "
                "sharp front near that time: ask for another time, or use ctrw.solve.",
                estimate=error,
            )
        previous = value


def _partial_sum(
    transform: Transform, time: float, count: int, damping: float
) -> tuple[Real, Real]:
    """The windowed series, and the size of f averaged with weight s exp(-st) at the real node."""
    index = np.arange(count)
    nodes = (damping + 1j * np.pi * index / _HALF_PERIOD) / time
    phases = np.exp(1j * np.pi * (index % (2 * _HALF_PERIOD)) / _HALF_PERIOD)
    weights = phases * erfc(12 * index / count - 6) / 2
    weights[0] /= 2
    with np.errstate(under="ignore"):
        values = transform(nodes[:_BLOCK])
        average = np.abs(values[..., 0]) * damping / time
        total = values @ weights[:_BLOCK]
        for first in range(_BLOCK, count, _BLOCK):
            block = slice(first, first + _BLOCK)
            total = total + transform(nodes[block]) @ weights[block]
    return np.asarray(np.exp(damping) / (_HALF_PERIOD * time) * total.real), average
