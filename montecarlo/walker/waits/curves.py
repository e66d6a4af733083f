"""Put ``log h`` into a form that compiled code can read, for any range of indices.

The indices are cut into octaves. Each is fitted by a Chebyshev series, and halved until the series
is as good as the function's own rounding or the piece is small enough to list outright. Kinks,
jumps and the end of a truncated tail are thereby found without being named. Memory grows with the
logarithm of the range, and an octave's fit does not depend on which others are present.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.fft import dct

from ctrw.model import InputError
from montecarlo.walker.waits.inversion import DEGREE, Curve, fill_levels
from montecarlo.walker.waits.smoothing import underflow_noise

Array = NDArray[np.float64]

TOLERANCE = 1e-12
_NODES = (1 + np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE)) / 2
_KNOTS_PER_OCTAVE = 32
_OCTAVES_AT_ONCE = 32  # bounds the memory that a fit takes
# A tail that needs this many pieces in one octave is noisy, and is fitted only to its noise.
_RELAXED = ((32, 1e-10), (1024, 1e-8))
_MOST_PIECES = 2**17


def covered_by(reach: float) -> float:
    """The last index of the shortest curve that is built for ``reach``."""
    return float(2.0 ** math.ceil(math.log2(max(reach + 1, DEGREE))))


def extend_curve(curve: Curve | None, log_h: Callable[[Array], Array], reach: float) -> Curve:
    """``curve`` with the octaves added that it needs to include the index ``reach``."""
    covered = 0.0 if curve is None else curve.edges[-1]
    if curve is not None and covered >= reach:
        return curve
    top = round(math.log2(covered_by(reach)))
    bounds = np.array([0.0, *2.0 ** np.arange(round(math.log2(DEGREE)), top + 1)])
    bounds = bounds[bounds >= covered]
    fits = [] if curve is None else [(curve.edges[:-1], curve.rows)]
    for first in range(0, bounds.size - 1, _OCTAVES_AT_ONCE):
        ends = bounds[first : first + _OCTAVES_AT_ONCE + 1]
        fits.append(_fit_octaves(log_h, ends[:-1], ends[1:]))
    lows, rows = (np.concatenate(parts) for parts in zip(*fits, strict=True))
    edges = np.append(lows, bounds[-1])
    knots = np.floor(2.0 ** (np.arange(top * _KNOTS_PER_OCTAVE + 1) / _KNOTS_PER_OCTAVE))
    knots = np.unique(np.append(knots, 0.0))
    levels = np.empty(knots.size)
    fill_levels(edges, rows, knots, levels)
    return Curve(edges, rows, knots, np.maximum.accumulate(-levels))


def _fit_octaves(log_h: Callable[[Array], Array], low: Array, high: Array) -> tuple[Array, Array]:
    """The lower ends of the pieces, in order, and their rows."""
    octave = np.arange(low.size)
    lows, rows = [], []
    while low.size:
        width = high - low
        listed = width <= DEGREE
        offsets = np.where(listed[:, None], np.arange(DEGREE + 1), width[:, None] * _NODES)
        points = low[:, None] + offsets
        values = log_h(points.ravel()).reshape(points.shape)
        series, error = _chebyshev(values, high / width)
        crowd = np.bincount(octave)[octave]
        if crowd.max() > _MOST_PIECES:
            raise InputError(
                "waiting must have a tail that is smooth to 1e-8 between its breakpoints, but it "
                f"is rough near lattice index {low[crowd.argmax()]:.6g}. Write it in a form that "
                "loses less to rounding, or use a smaller n."
            )
        tolerance = np.full(low.size, TOLERANCE)
        for pieces, relaxed in _RELAXED:
            tolerance[crowd > pieces] = relaxed
        done = listed | (error <= tolerance) | (width < 1e-14 * high)
        lows.append(low[done])
        rows.append(np.where(listed[:, None], values, series)[done])
        low, high, octave = low[~done], high[~done], np.tile(octave[~done], 2)
        middle = (low + high) / 2
        low, high = np.concatenate([low, middle]), np.concatenate([middle, high])
    order = np.argsort(np.concatenate(lows))
    return np.concatenate(lows)[order], np.vstack(rows)[order]


def _chebyshev(values: Array, narrowness: Array) -> tuple[Array, Array]:
    """Coefficients for each row of values at the nodes, and their relative error beyond noise."""
    finite = np.asarray(np.isfinite(values).all(axis=1))
    safe = np.where(finite[:, None], values, 0.0)
    series = dct(safe - safe[:, -1:], type=1, axis=1) / DEGREE
    series[:, [0, -1]] /= 2
    series[:, 0] += safe[:, -1]
    noise = 1e-15 * narrowness * np.ptp(safe, axis=1)  # from rounding the index itself
    noise += underflow_noise(safe.max(axis=1))
    error = (np.abs(series[:, -3:]).max(axis=1) - noise) / np.maximum(1.0, np.abs(safe[:, 0]))
    series[~finite, 0] = -np.inf
    ended = np.isneginf(values).all(axis=1)
    return series, np.where(finite, error, np.where(ended, 0.0, np.inf))
