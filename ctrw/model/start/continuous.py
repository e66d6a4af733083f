"""The continuous laws that a start can hold."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ctrw.errors import ModelError
from ctrw.model.formulas.formula import Formula
from ctrw.model.formulas.landmarks import around, landmarks
from ctrw.model.formulas.piecewise import Piecewise, fit_piecewise
from ctrw.model.spec import Array
from ctrw.model.start.components import Continuous
from ctrw.model.waiting import Waiting

#: The intervals in the scan of a Python function.
_SCANNED = 2**18


class ScipyLaw(Continuous):
    """A SciPy distribution of either interface, conditioned to lie between `low` and `high`."""

    def __init__(self, law: Any, low: float | None = None, high: float | None = None) -> None:
        self._law = law
        self._names = {} if hasattr(law, "ppf") else {"sf": "ccdf", "ppf": "icdf", "isf": "iccdf"}
        first, last = (float(end) for end in law.support())
        self.support = (
            first if low is None else max(low, first),
            last if high is None else min(high, last),
        )
        self._below = float(self._call("cdf", self.support[0]))
        self._above = float(self._call("sf", self.support[1]))
        self._mass = 1 - self._below - self._above
        if not self._mass > 1e-6:
            raise ModelError(
                f"has almost no mass between low = {low} and high = {high}. Widen them."
            )

    def _call(self, name: str, x: ArrayLike) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(getattr(self._law, self._names.get(name, name))(x), dtype=float)

    def pdf(self, x: ArrayLike) -> Array:
        x = np.asarray(x, dtype=float)
        inside = (x >= self.support[0]) & (x <= self.support[1])
        return np.where(inside, self._call("pdf", x) / self._mass, 0.0)

    def cdf(self, x: ArrayLike) -> Array:
        return np.clip((self._call("cdf", x) - self._below) / self._mass, 0.0, 1.0)

    def sf(self, x: ArrayLike) -> Array:
        return np.clip((self._call("sf", x) - self._above) / self._mass, 0.0, 1.0)

    def ppf(self, q: ArrayLike) -> Array:
        level = np.minimum(self._below + np.multiply(q, self._mass), 1.0)
        return np.clip(self._call("ppf", level), *self.support)

    def isf(self, q: ArrayLike) -> Array:
        level = np.minimum(self._above + np.multiply(q, self._mass), 1.0)
        return np.clip(self._call("isf", level), *self.support)


class _Inverted(Continuous):
    """Quantiles by Newton's method, from a bracket in a fine table of the distribution function."""

    def _grid(self) -> Array:
        raise NotImplementedError

    @cached_property
    def _table(self) -> tuple[Array, Array, Array]:
        grid = self._grid()
        with np.errstate(all="ignore"):
            return grid, np.maximum.accumulate(self.cdf(grid)), self.pdf(grid)

    def ppf(self, q: ArrayLike) -> Array:
        grid, levels, densities = self._table
        order = np.argsort(q, axis=None)  # tables are searched far faster for rising values
        level = np.asarray(q, dtype=float).ravel()[order]
        upper = np.clip(np.searchsorted(levels, np.minimum(level, levels[-1])), 1, grid.size - 1)
        low, high, rise = grid[upper - 1], grid[upper], levels[upper] - levels[upper - 1]
        with np.errstate(all="ignore"):
            # The first guess is the cubic with the right slope at each end of the bracket.
            u = np.fmax(np.minimum((level - levels[upper - 1]) / rise, 1.0), 0.0)
            first, last = (
                np.fmin(rise / (high - low) / densities[k], 3.0) for k in (upper - 1, upper)
            )
            u += u * (1 - u) * ((first - 1) * (1 - u) - (last - 1) * u)
            x, rows = np.where(np.isnan(level), np.nan, low + u * (high - low)), np.arange(u.size)
            for _ in range(4):
                step = (self.cdf(x[rows]) - level[rows]) / self.pdf(x[rows])
                step[~np.isfinite(step)] = 0.0
                x[rows] = np.clip(x[rows] - step, low[rows], high[rows])
                if not (rows := rows[np.abs(step) > 1e-7 * (high - low)[rows]]).size:
                    break
        found = np.empty(x.size)
        found[order] = x
        return found.reshape(np.shape(q))[()]


class Polyline(Continuous):
    """The law whose density is proportional to the straight lines through the points (x, y)."""

    def __init__(self, x: Array, y: Array) -> None:
        self.x, self._y, self._widths = x, y, np.diff(x)
        self.support = (float(x[0]), float(x[-1]))
        self._below = np.append(0.0, np.cumsum(self._widths * (y[:-1] + y[1:]) / 2))
        self.mass = float(self._below[-1])
        if not 0 < self.mass < math.inf:
            raise ModelError(
                f"has the integral {self.mass:g}. It must be above 0 somewhere, between two "
                "different times before the inlet closes."
            )
        self._slopes = np.diff(y) / np.where(self._widths > 0, self._widths, np.inf)

    def pdf(self, x: ArrayLike) -> Array:
        return np.interp(np.asarray(x, dtype=float), self.x, self._y, 0.0, 0.0) / self.mass

    def cdf(self, x: ArrayLike) -> Array:
        x = np.clip(x, *self.support)
        row = np.minimum(np.searchsorted(self.x, x, side="right"), self.x.size - 1) - 1
        step = x - self.x[row]
        below = self._below[row] + step * (self._y[row] + step * self._slopes[row] / 2)
        return np.where(x >= self.support[1], 1.0, np.clip(below / self.mass, 0.0, 1.0))

    def ppf(self, q: ArrayLike) -> Array:
        level = np.clip(np.multiply(q, self.mass), 5e-324, self.mass)
        row = np.searchsorted(self._below, level) - 1
        rest, height = level - self._below[row], self._y[row]
        root = height + np.sqrt(np.maximum(height**2 + 2 * self._slopes[row] * rest, 0.0))
        return self.x[row] + np.minimum(2 * rest / np.maximum(root, 1e-300), self._widths[row])


def scan_note(what: str, length: float) -> str:
    """The note on a Python function that `DensityLaw` has scanned over this length."""
    return (
        f"{what} is a Python function, and was scanned at a spacing of {length / _SCANNED:.2g}. "
        "A narrower peak would be missed; in a formula it would be found."
    )


class DensityLaw(_Inverted):
    """The law on [low, high] whose density is proportional to `function`.

    `mass` is the function's integral, and `fit` its polynomial pieces. The narrow peaks of a
    formula are found from its parts. A Python function can only be scanned for them.
    """

    def __init__(self, function: Callable[[Array], Array], low: float, high: float) -> None:
        self._function = function
        self.support = (low, high)
        # A density that falls to 0, at an end say, may miss it by rounding.
        self._rounding = 1e-12 * np.fmax.reduce(function(np.linspace(low, high, 5001)), initial=0)
        self.fit = self._fitted()
        self.mass = float(self.fit.cumulative[-1])
        if not self.mass > 0:
            raise ModelError(f"is 0 from {low:g} to {high:g}. Put the interval around its mass.")

    def _fitted(self) -> Piecewise:
        """Fit, and fit again with finer panels wherever a probe finds what the fit has missed."""
        low, high = self.support
        # Uneven edges stay off round numbers, where a kink would go unseen.
        edges = low + (high - low) * np.linspace(0, 1, 258) ** 1.0137
        scan = np.linspace(low, high, 5001)
        noise = 1e-14 * self._checked(scan).max()
        if isinstance(self._function, Formula):
            places = np.append(landmarks(self._function, scan), self.support)
            probes = np.union1d(scan, np.clip(around(places, scan[1] - low), low, high))
        else:
            probes = np.linspace(low, high, _SCANNED + 1)
        values = self._checked(probes)
        # A probe speaks for the stretch up to its nearer neighbour, which rounding may blur.
        gaps = np.diff(probes, prepend=-np.inf, append=np.inf)
        widths = np.minimum(gaps[:-1], gaps[1:]) - 64 * np.spacing(abs(probes))
        for attempt in range(4):
            try:
                fit = fit_piecewise(self._checked, edges, noise, steep=attempt > 0)
            except ModelError:
                if attempt:
                    raise
                continue
            missed = abs(fit.value(probes) - values) * widths > 1e-10 * fit.cumulative[-1]
            missed &= ~np.isin(probes, [*fit.breakpoints, *edges])
            if not missed.any():
                return fit
            edges = np.union1d(edges, probes[np.convolve(missed, np.ones(3), "same") > 0])
            noise = max(noise, 1e-14 * float(values @ np.maximum(widths, 0)) / (high - low))
        raise ModelError(
            f"has a feature near {probes[missed][0]:g} that is too narrow to integrate. Widen it."
        )

    def _checked(self, x: Array) -> Array:
        values = self._function(np.clip(x, *self.support))
        wrong = ~(np.isfinite(values) & (values >= -self._rounding))
        if wrong.any():
            raise ModelError(
                f"is {values[wrong][0]:g} at {x[wrong][0]:g}. "
                "It must be finite and not negative on the whole interval."
            )
        return np.maximum(values, 0.0)

    def _grid(self) -> Array:
        edges = self.fit.edges
        return np.interp(np.arange(64 * edges.size - 63) / 64, np.arange(edges.size), edges)

    def pdf(self, x: ArrayLike) -> Array:
        x = np.asarray(x, dtype=float)
        inside = np.clip(x, *self.support)
        return np.where(inside == x, np.maximum(self._function(inside), 0.0) / self.mass, 0.0)

    def cdf(self, x: ArrayLike) -> Array:
        x = np.asarray(x, dtype=float)
        inner = np.clip(self.fit.integral(x) / self.mass, 0.0, 1.0)
        return np.where(x <= self.support[0], 0.0, np.where(x >= self.support[1], 1.0, inner))


class StationaryLaw(_Inverted):
    """The density Ψ/g: the ages of the immobile walkers of `waiting` in equilibrium."""

    def __init__(self, waiting: Waiting) -> None:
        self._waiting = waiting
        self.support = (0.0, waiting.end)

    def _grid(self) -> Array:
        top = min(self._waiting.end, 1e39)
        grid = np.exp(np.arange(math.log(1e-300), math.log(top), 0.02))
        return np.union1d(grid, [top, *self._waiting.breakpoints])

    def pdf(self, x: ArrayLike) -> Array:
        tail = self._waiting.tail(np.maximum(x, 0.0))
        return np.where(np.less(x, 0), 0.0, tail / self._waiting.mean)

    def cdf(self, x: ArrayLike) -> Array:
        integral = self._waiting.integrated_tail(np.maximum(x, 0.0))
        return np.clip(integral / self._waiting.mean, 0.0, 1.0)
