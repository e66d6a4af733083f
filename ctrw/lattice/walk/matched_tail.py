"""The matched lattice's h(j) for a tail that is no mixture of exponentials.

For j >= 1, h(j) = E Psi(tau G) / n with G a Gamma(j + 1) variable. The expectation is taken by
adaptive Gauss quadrature in u = log(G / (j + 1)), in logarithms, around the peak of the integrand.
That is too dear to repeat for a million lags, but log h is analytic in j even where Psi has kinks,
so beyond the first lags it is read from Chebyshev series that are fitted an octave at a time.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy import special

from ctrw.lattice.arrays import Floats
from ctrw.model import Waiting

TABULATED = 32
DEGREE = 15
DEPTH = 42.0  # the integrand is followed down to exp(-DEPTH) of its peak
NODES, WEIGHTS = legendre.leggauss(12)


class MatchedTail:
    """log h(j) at whole lags below 32, and at any real lag from there on."""

    def __init__(self, waiting: Waiting, n: float, tau: float) -> None:
        self.waiting, self.n, self.tau = waiting, n, tau
        self._head = self.integrate(np.arange(1.0, TABULATED))
        self._octaves: dict[int, tuple[Floats, Floats]] = {}

    def log_h(self, lags: Floats) -> Floats:
        """log h at a flat array of lags, each at least 1."""
        result = self._head[np.minimum(lags, TABULATED - 1).astype(int) - 1]
        octaves = np.where(lags < TABULATED, 0, np.frexp(lags)[1])
        for octave in (np.flatnonzero(np.bincount(octaves)[1:]) + 1).tolist():
            if octave not in self._octaves:
                self._octaves[octave] = self._fit(2.0 ** (octave - 1), 2.0**octave)
            edges, series = self._octaves[octave]
            chosen = np.flatnonzero(octaves == octave)
            piece = np.searchsorted(edges, lags[chosen], side="right") - 1
            for index in np.flatnonzero(np.bincount(piece)):
                inside = chosen[piece == index]
                scaled = 2 * (lags[inside] - edges[index]) / (edges[index + 1] - edges[index]) - 1
                result[inside] = chebyshev.chebval(scaled, series[index])
        return np.where(np.isnan(result), -np.inf, result)

    def _fit(self, low: float, high: float) -> tuple[Floats, Floats]:
        """Edges of pieces of [low, high), and a series for each (NaN where h has vanished)."""
        points = chebyshev.chebpts1(DEGREE + 1)
        pending, edges = [(low, high)], [low]
        fits: list[Floats] = []
        while pending:
            left, right = pending.pop()
            values = self.integrate(left + (right - left) * (points + 1) / 2)
            series, settled = np.full(DEGREE + 1, np.nan), not np.isfinite(values).any()
            if np.isfinite(values).all():
                series = chebyshev.chebfit(points, values, DEGREE)
                noise = 1e-13 * max(4.0, np.abs(values).max())
                settled = np.abs(series[-2:]).max() < noise
                settled = settled or (values.max() < -100 and right - left < low / 8)
            if settled or right - left < max(math.sqrt(left), low / 4096) or len(fits) > 64:
                edges.append(right)
                fits.append(series)
            else:
                pending += [((left + right) / 2, right), (left, (left + right) / 2)]
        return np.array(edges), np.array(fits)

    def integrate(self, lags: Floats) -> Floats:
        """log h by quadrature."""
        shape = lags + 1.0
        peak, height = self._peak(shape)
        found = np.isfinite(height)
        result = np.full(len(lags), -np.inf)
        if found.any():
            shape, peak, height = shape[found], peak[found], height[found]
            area = self._area(shape, peak, height)
            result[found] = np.log(np.maximum(area, 1e-300)) + height + _log_norm(shape)
        return result - math.log(self.n)

    def _log_integrand(self, shape: Floats, u: Floats) -> Floats:
        series = u * u / 2 * (1 + u / 3 * (1 + u / 4 * (1 + u / 5 * (1 + u / 6 * (1 + u / 7)))))
        bend = np.where(np.abs(u) < 1e-2, series, np.expm1(u) - u)
        return self.waiting.log_tail(self.tau * shape * np.exp(u)) - shape * bend

    def _peak(self, shape: Floats) -> tuple[Floats, Floats]:
        """Zoom in on the largest value. Psi decreases, so it lies at u <= 0."""
        rows = np.arange(len(shape))
        low, high = np.full(len(shape), -120.0), np.zeros(len(shape))
        for _ in range(10 + int(math.log(shape.max()) / 3)):
            grid = np.linspace(low, high, 17, axis=1)
            values = self._log_integrand(shape[:, None], grid)
            best = values.argmax(axis=1)
            low, high = grid[rows, np.maximum(best - 1, 0)], grid[rows, np.minimum(best + 1, 16)]
        return grid[rows, best], values[rows, best]

    def _area(self, shape: Floats, peak: Floats, height: Floats) -> Floats:
        """The integral of the integrand scaled to a peak of 1."""
        strides = np.minimum(2.0 ** np.arange(-30, 9) / np.sqrt(shape)[:, None], 100.0)
        ends = []
        for side in (-1, 1):
            values = self._log_integrand(shape[:, None], peak[:, None] + side * strides)
            beyond = (values > height[:, None] - DEPTH).sum(axis=1).clip(max=strides.shape[1] - 1)
            ends.append(peak + side * strides[np.arange(len(shape)), beyond])
        kinks = np.log(np.array(self.waiting.breakpoints, float) / (self.tau * shape[:, None]))
        edges = np.column_stack([np.linspace(ends[0], ends[1], 7, axis=1), peak, kinks])
        edges = np.sort(np.clip(edges, ends[0][:, None], ends[1][:, None]), axis=1)
        left, right = edges[:, :-1].ravel(), edges[:, 1:].ravel()
        owner = np.repeat(np.arange(len(shape)), edges.shape[1] - 1)

        def rule(left: Floats, right: Floats) -> Floats:
            u = left[:, None] + (right - left)[:, None] * (NODES + 1) / 2
            values = self._log_integrand(shape[owner, None], u) - height[owner, None]
            return np.exp(np.minimum(values, 50.0)) @ WEIGHTS * (right - left) / 2

        whole = rule(left, right)
        allowed = 1e-14 * np.bincount(owner, whole) * np.maximum(np.abs(height), 1.0)
        area = np.zeros(len(shape))
        for _ in range(40):
            middle = (left + right) / 2
            first, second = rule(left, middle), rule(middle, right)
            rough = np.abs(first + second - whole) > allowed[owner]
            area += np.bincount(owner[~rough], (first + second)[~rough], len(shape))
            left, right = (
                np.append(left[rough], middle[rough]),
                np.append(middle[rough], right[rough]),
            )
            whole, owner = np.append(first[rough], second[rough]), np.tile(owner[rough], 2)
            if not 0 < len(owner) < 64 * len(shape):  # done, or down to the noise of the tail
                break
        return area + np.bincount(owner, whole, len(shape))


def _log_norm(shape: Floats) -> Floats:
    """log(s^s exp(-s) / Gamma(s)), by Stirling's series where the direct form cancels."""
    inverse = shape**-2
    series = (1 / 12 - inverse * (1 / 360 - inverse * (1 / 1260 - inverse / 1680))) / shape
    direct = shape * np.log(shape) - shape - special.gammaln(shape)
    return np.where(shape < 20, direct, 0.5 * np.log(shape / (2 * np.pi)) - series)
