"""The tail averaged over a gamma distribution, which is ``n*h(j)`` on the matched lattice.

``E Psi(tau*G)``, with ``G ~ Gamma(k)``, is an integral over ``d = log(G/k)``. It is taken in
logarithms and uses nothing but ``log_tail``, so it serves every waiting law and any ``k``. A light
tail drags the peak of the integrand many widths away from ``d = 0``, so the peak is found first,
on ever finer grids, and then integrated by adaptive Gauss rules split at the law's breakpoints.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from ctrw.model import Waiting

Array = NDArray[np.float64]

_DEPTH = 45.0  # the integrand is dropped where it is this many e-folds below its peak
_GRID = np.linspace(0.0, 1.0, 33)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_TOLERANCE = 1e-13
_UNDERFLOW = -745.0
_PANELS_EACH = 256  # more than this means a noisy tail, which no refinement would cure


def log_smoothed_tail(waiting: Waiting, tau: float, shape: Array) -> Array:
    """``log E Psi(tau*G)`` for ``G ~ Gamma(shape)``, for each ``shape >= 2`` in a 1-d array."""
    with np.errstate(all="ignore"):
        low, high, peak = _find_peak(waiting, tau, shape)
        area = _integrate(waiting, tau, shape, low, high, peak)
        # Far enough down, the peak's own rounding error is larger than the logarithm of its area.
        found = np.where(peak > -1e15, peak + np.log(area), peak) + _log_normaliser(shape)
        if waiting.end == np.inf:  # a tail that is 0 has then underflowed, and so does its average
            found[(found < _UNDERFLOW) & np.isneginf(waiting.log_tail(tau * shape))] = -np.inf
        return found


def underflow_noise(log_tail: Array) -> Array:
    """The relative error of a tail so small that it is a subnormal number, with room to spare."""
    subnormal = (log_tail < -680) & (log_tail > -800)
    return np.where(subnormal, np.exp(np.clip(-730 - log_tail, -50, -4)), 0.0)


def _log_integrand(waiting: Waiting, tau: float, shape: Array, d: Array) -> Array:
    series = 1.0 + d / 3 * (1 + d / 4 * (1 + d / 5 * (1 + d / 6 * (1 + d / 7 * (1 + d / 8)))))
    bend = np.where(np.abs(d) < 0.02, 0.5 * d * d * series, np.expm1(d) - d)
    return np.asarray(waiting.log_tail(tau * shape * np.exp(d)) - shape * bend)


def _log_normaliser(shape: Array) -> Array:
    """``log(k**k * exp(-k) / Gamma(k))``, by Stirling's series where the terms would cancel."""
    square = shape**-2.0
    series = (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680))) / shape
    direct = shape * np.log(shape) - shape - gammaln(shape)
    return np.where(shape > 20, 0.5 * np.log(shape / (2 * np.pi)) - series, direct)


def _find_peak(waiting: Waiting, tau: float, shape: Array) -> tuple[Array, Array, Array]:
    """The range of ``d`` that matters for each shape, and the height of the integrand in it."""
    high = np.minimum(np.sqrt(2 * _DEPTH / shape), np.log(waiting.end / tau) - np.log(shape))
    # Below `low`, the gamma density has fallen by more than the tail can have risen.
    rise = waiting.log_tail(np.array([tau * np.exp(-_DEPTH)])) - waiting.log_tail(tau * shape)
    budget = (_DEPTH + rise) / shape
    low = np.fmax(-np.sqrt(2 * budget) - budget, np.minimum(high, 0) - _DEPTH - np.log(shape))
    peak = np.full(shape.size, -np.inf)
    rows = np.arange(shape.size)
    while rows.size:
        width = high[rows] - low[rows]
        grid = low[rows, None] + width[:, None] * _GRID
        values = _log_integrand(waiting, tau, shape[rows, None], grid)
        peak[rows] = top = values.max(axis=1)
        # Between two grid points the integrand can rise by at most what its curvature allows.
        curvature = shape[rows] * np.exp(high[rows])
        margin = _DEPTH + curvature * (width * _GRID[1]) ** 2 / 4 + 1e-14 * np.abs(top)
        matters = values >= (top - margin)[:, None]
        first = np.maximum(matters.argmax(axis=1) - 1, 0)
        last = np.minimum(_GRID.size - matters[:, ::-1].argmax(axis=1), _GRID.size - 1)
        each = np.arange(rows.size)
        low[rows], high[rows] = grid[each, first], grid[each, last]
        rows = rows[high[rows] - low[rows] < 0.6 * width]
    return low, high, peak


def _integrate(
    waiting: Waiting, tau: float, shape: Array, low: Array, high: Array, peak: Array
) -> Array:
    """The integral of the integrand over ``[low, high]``, in units of ``exp(peak)``."""

    def gauss(rows: NDArray[np.intp], left: Array, right: Array) -> Array:
        half = (right - left) / 2
        d = (left + half)[:, None] + half[:, None] * _NODES
        values = _log_integrand(waiting, tau, shape[rows, None], d) - peak[rows, None]
        return np.asarray(half * (np.exp(values) * _WEIGHTS).sum(axis=1))

    breaks = np.log(np.array(waiting.breakpoints, dtype=float) / tau) - np.log(shape)[:, None]
    even = low[:, None] + (high - low)[:, None] * np.linspace(0, 1, 5)
    edges = np.sort(np.hstack([even, np.clip(breaks, low[:, None], high[:, None])]), axis=1)
    rows, columns = np.nonzero((np.diff(edges, axis=1) > 0) & (peak > -1e15)[:, None])
    left, right = edges[rows, columns], edges[rows, columns + 1]
    coarse = gauss(rows, left, right)
    area = np.zeros(shape.size)
    tolerance = _TOLERANCE * np.maximum(1.0, np.abs(peak) / 10) + underflow_noise(peak)
    while rows.size:
        middle = (left + right) / 2
        lower, upper = gauss(rows, left, middle), gauss(rows, middle, right)
        fine = lower + upper
        total = area + np.bincount(rows, fine, shape.size)
        split = np.abs(fine - coarse) > (tolerance * total)[rows]
        split &= (np.bincount(rows[split], minlength=shape.size) < _PANELS_EACH)[rows]
        split &= (left < middle) & (middle < right)
        area += np.bincount(rows[~split], fine[~split], shape.size)
        rows = np.tile(rows[split], 2)
        left = np.concatenate([left[split], middle[split]])
        right = np.concatenate([middle[split], right[split]])
        coarse = np.concatenate([lower[split], upper[split]])
    return area
