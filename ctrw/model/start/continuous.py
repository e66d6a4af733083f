"""The continuous laws that a start can hold."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ctrw.errors import ModelError
from ctrw.model.piecewise import fit_piecewise
from ctrw.model.spec import Array
from ctrw.model.start.components import Continuous
from ctrw.model.waiting import Waiting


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
    def _table(self) -> tuple[Array, Array]:
        grid = self._grid()
        return grid, np.maximum.accumulate(self.cdf(grid))

    def ppf(self, q: ArrayLike) -> Array:
        q = np.asarray(q, dtype=float)
        grid, levels = self._table
        upper = np.clip(np.searchsorted(levels, np.minimum(q, levels[-1])), 1, grid.size - 1)
        low, high = grid[upper - 1], grid[upper]
        x = np.clip(np.interp(q, levels, grid), low, high)
        for _ in range(3):
            with np.errstate(all="ignore"):
                step = np.nan_to_num((self.cdf(x) - q) / self.pdf(x), posinf=0.0, neginf=0.0)
            x = np.clip(x - step, low, high)
        return x


class DensityLaw(_Inverted):
    """The law on [low, high] whose density is proportional to `function`."""

    def __init__(self, function: Callable[[Array], Array], low: float, high: float) -> None:
        self._function = function
        self.support = (low, high)
        # Uneven edges stay off round numbers, where a kink would go unseen.
        edges = low + (high - low) * np.linspace(0, 1, 258) ** 1.0137
        peak = self._checked(np.linspace(low, high, 5001)).max()
        self._fit = fit_piecewise(self._checked, edges, noise=1e-14 * peak)
        self._mass = self._fit.cumulative[-1]
        if not self._mass > 0:
            raise ModelError(f"is 0 from {low:g} to {high:g}. Set low and high around its mass.")

    def _checked(self, x: Array) -> Array:
        values = self._function(np.clip(x, *self.support))
        wrong = ~(np.isfinite(values) & (values >= 0))
        if wrong.any():
            raise ModelError(
                f"is {values[wrong][0]:g} at {x[wrong][0]:g}. "
                "A density must be finite and not negative from low to high."
            )
        return values

    def _grid(self) -> Array:
        edges = self._fit.edges
        return np.interp(np.arange(64 * edges.size - 63) / 64, np.arange(edges.size), edges)

    def pdf(self, x: ArrayLike) -> Array:
        x = np.asarray(x, dtype=float)
        inside = np.clip(x, *self.support)
        return np.where(inside == x, self._function(inside) / self._mass, 0.0)

    def cdf(self, x: ArrayLike) -> Array:
        x = np.asarray(x, dtype=float)
        inner = np.clip(self._fit.integral(x) / self._mass, 0.0, 1.0)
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
