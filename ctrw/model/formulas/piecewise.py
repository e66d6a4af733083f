"""Piecewise polynomial fits of users' functions, for their integrals, slopes and kinks.

Panels are halved until a polynomial fits on each. They shrink without end towards a jump or a
kink, which is how those are found.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from ctrw.errors import ModelError
from ctrw.model.spec import Array

DEGREE = 19
MAX_PANELS = 50_000
_TOLERANCE = 1e-12
_NODES = -np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE)


@dataclass(frozen=True, eq=False)
class Piecewise:
    """Legendre coefficients [degree, panel] on the panels between `edges`."""

    edges: Array
    coefficients: Array
    breakpoints: tuple[float, ...]

    @cached_property
    def half_widths(self) -> Array:
        return np.diff(self.edges) / 2

    @cached_property
    def cumulative(self) -> Array:
        """The integral from the first edge to each edge."""
        return np.concatenate([[0.0], np.cumsum(2 * self.half_widths * self.coefficients[0])])

    @cached_property
    def _antiderivative(self) -> Array:
        series = legendre.legint(self.coefficients, lbnd=-1) * self.half_widths
        series[0] += self.cumulative[:-1]
        # Terms that are rounding error on every panel would only cost time.
        telling = (np.abs(series) > 1e-15 * np.abs(series[0])).any(axis=1)
        return series[: np.flatnonzero(telling).max(initial=0) + 1]

    @cached_property
    def _derivative(self) -> Array:
        return legendre.legder(self.coefficients) / self.half_widths

    def integral(self, x: Array) -> Array:
        """The integral from the first edge to x."""
        return self._evaluate(self._antiderivative, x)

    def value(self, x: Array) -> Array:
        return self._evaluate(self.coefficients, x)

    def slope(self, x: Array) -> Array:
        return self._evaluate(self._derivative, x)

    def _evaluate(self, series: Array, x: Array) -> Array:
        x = np.clip(x, self.edges[0], self.edges[-1])
        panel = np.minimum(np.searchsorted(self.edges, x, side="right"), self.edges.size - 1) - 1
        local = (x - self.edges[panel]) / self.half_widths[panel] - 1
        return legendre.legval(local, series[:, panel], tensor=False)


def fit_piecewise(
    function: Callable[[Array], Array], edges: Array, noise: float, *, steep: bool = False
) -> Piecewise:
    """Fit `function`, starting from the panels between `edges`. Errors below `noise` pass.

    With `steep`, so do those that the rounding of x causes on the flanks of a narrow peak.
    """
    low, high, _, levels = _refine(function, edges, noise, 1.0, steep)
    breakpoints = _breakpoints(low, high, levels)
    inner = [point for point in breakpoints if edges[0] < point < edges[-1]]
    # With the breaks as edges, the nodes must stay clear of the other side of each.
    low, high, coefficients, _ = _refine(function, np.union1d(edges, inner), noise, 1 - 1e-6, steep)
    return Piecewise(np.append(low, high[-1]), coefficients, tuple(inner))


def _refine(
    function: Callable[[Array], Array], edges: Array, noise: float, reach: float, steep: bool
) -> tuple[Array, Array, Array, NDArray[np.int_]]:
    nodes = reach * _NODES
    to_series = np.linalg.inv(legendre.legvander(nodes, DEGREE))
    low, high = edges[:-1], edges[1:]
    done = []
    scale = np.zeros(low.size)
    for level in range(60):
        values = function(low + (high - low) * (nodes[:, None] + 1) / 2)
        series = to_series @ values
        size = np.abs(values).max(axis=0)
        # The first halvings seek relative accuracy; later ones only chase kinks and jumps.
        scale = size if level <= 5 else scale
        error = np.abs(series[-3:]).max(axis=0)
        fits = error <= np.maximum(_TOLERANCE * scale, 1e-290 if level < 5 else max(noise, 1e-290))
        if steep:
            rounding = np.spacing(np.maximum(abs(low), abs(high))) / (high - low)
            fits |= error <= np.maximum(8 * rounding * np.ptp(values, axis=0), noise)
        fits |= (high - low <= 4 * np.spacing(np.maximum(abs(low), abs(high)))) | (level == 59)
        done.append((low[fits], high[fits], series[:, fits], np.full(fits.sum(), level)))
        middle = (low + high)[~fits] / 2
        low, high = np.append(low[~fits], middle), np.append(middle, high[~fits])
        scale = np.tile(scale[~fits], 2)
        if low.size + sum(part[0].size for part in done) > MAX_PANELS:
            raise ModelError(
                f"is too rough to integrate near {np.median(low):g}. Give a function with fewer "
                "kinks, written so that it does not lose digits to cancellation."
            )
        if not low.size:
            break
    low, high, series, levels = (np.concatenate(part, axis=-1) for part in zip(*done, strict=True))
    order = np.argsort(low)
    return low[order], high[order], series[:, order], levels[order]


def _breakpoints(low: Array, high: Array, levels: NDArray[np.int_]) -> list[float]:
    """One point for each run of much-halved panels: its roundest number in the narrowest."""
    deep = np.flatnonzero(levels >= 16)
    runs = np.split(deep, np.flatnonzero(np.diff(deep) > 1) + 1) if deep.size else []
    narrowest = (run[np.argmax(levels[run])] for run in runs)
    return [roundest(2 * low[i] - high[i], 2 * high[i] - low[i]) for i in narrowest]


def roundest(low: float, high: float) -> float:
    """A number in [low, high] with as few digits as can be."""
    if low <= 0 <= high:
        return 0.0
    candidates = (float(f"{(low + high) / 2:.{digits}e}") for digits in range(17))
    return next(number for number in candidates if low <= number <= high)
