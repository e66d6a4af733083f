"""The waiting laws with infinitely many short waits and a mixture of exponentials for a tail."""

import math
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field
from scipy import special

from ctrw.model.spec import Array, NonNegative, Positive
from ctrw.model.waiting.base import Rates, Waiting, weighted
from ctrw.model.waiting.exponential_integral import continued_fraction

Beta = Annotated[Positive, Field(le=1)]


class Tempered(Waiting):
    """A tail held as log Ψ(w) + γw, since Ψ cancels and then underflows for large γw."""

    valid_by_construction = True

    def _log_untempered(self, w: Array) -> Array:
        raise NotImplementedError

    def _slow_part(self, w: ArrayLike) -> Array:
        w = np.asarray(w, dtype=float)
        with np.errstate(divide="ignore", over="ignore"):
            values = self._log_untempered(np.minimum(w, 1e300).ravel()).reshape(w.shape)
        return np.where(w == np.inf, -np.inf, values)

    def _fast_part(self, w: ArrayLike) -> Array:
        with np.errstate(over="ignore"):
            return self._tempering * np.minimum(w, 1e300)

    def log_tail(self, w: ArrayLike) -> Array:
        return self._slow_part(w) - self._fast_part(w)

    def log_survival(self, age: ArrayLike, w: ArrayLike) -> Array:
        with np.errstate(invalid="ignore"):
            ratio = self._slow_part(np.add(age, w)) - self._slow_part(age) - self._fast_part(w)
        return np.where(np.equal(w, 0), 0.0, np.where(np.isnan(ratio), -np.inf, ratio))

    def tail(self, w: ArrayLike) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(self.log_tail(w))

    def _boundary_term(self, w: Array) -> Array:
        """w Ψ(w), which vanishes at 0 and, under tempering, at infinity."""
        inner = np.where((w > 0) & (w < np.inf), w, 1.0)
        return np.where(inner == w, np.exp(np.log(inner) + self.log_tail(inner)), 0.0)

    @property
    def end(self) -> float:
        return math.inf

    @property
    def breakpoints(self) -> tuple[float, ...]:
        return ()


class Stable(Tempered):
    """Power-law waits: ψ(w) = weight · β w^(−1−β) exp(−γw) / Γ(1−β).

    The exponent is weight · ((s+γ)^β − γ^β). At β = 1 that is a drift: no walker ever waits, the
    tail is 0, and the weight counts as `added_drift`.

    Args:
        beta: The power β, above 0 and at most 1.
        gamma: The rate γ at which long waits are tempered; 0 for none.
        weight: A factor on the tail.
    """

    kind: Literal["stable"] = "stable"
    beta: Beta
    gamma: NonNegative = 0.0
    weight: Positive = 1.0

    misplaced: ClassVar = {
        **Waiting.misplaced,
        "rate": 'Add kind = "exponential" or kind = "gamma", or call it gamma.',
        "scale": 'Add kind = "pareto".',
    }

    @property
    def _tempering(self) -> float:
        return self.gamma

    def _log_untempered(self, w: Array) -> Array:
        beta = self.beta
        if beta == 1:
            return np.full_like(w, -np.inf)
        values = -beta * np.log(w) - math.lgamma(1 - beta)
        if self.gamma > 0:
            z = np.minimum(self.gamma * w, 1e300)
            far, near = z >= 2, z[z < 2]
            values[far] += math.log(beta) - np.log(continued_fraction(beta, z[far]))
            upper = math.gamma(1 - beta) * special.gammaincc(1 - beta, near)
            values[~far] += np.log1p(-(near**beta) * np.exp(near) * upper)
        return values + math.log(self.weight)

    def density(self, w: ArrayLike) -> Array:
        if self.beta == 1:
            return np.zeros(np.shape(w))
        with np.errstate(divide="ignore", over="ignore"):
            power = np.exp(-(1 + self.beta) * np.log(w) - self._fast_part(w))
        return self.weight * (self.beta * power / math.gamma(1 - self.beta))

    def exponent(self, s: ArrayLike) -> NDArray[Any]:
        s = np.asarray(s) * 1.0
        if self.beta == 1:
            return np.zeros_like(s)
        if self.gamma == 0:
            return self.weight * s**self.beta
        growth = special.expm1(self.beta * special.log1p(s / self.gamma))
        return self.weight * (self.gamma**self.beta * growth)

    def integrated_tail(self, w: ArrayLike) -> Array:
        w = np.asarray(w, dtype=float)
        if self.beta == 1:
            return np.zeros_like(w)
        if self.gamma == 0:
            return self.weight * (w ** (1 - self.beta) / math.gamma(2 - self.beta))
        return self._boundary_term(w) + self.mean * special.gammainc(1 - self.beta, self.gamma * w)

    def mixture(self) -> tuple[Rates, ...]:
        height = self.weight * (math.sin(math.pi * self.beta) / math.pi)
        return (Rates(self.gamma, self.beta, height),) if self.beta < 1 else ()

    @property
    def mean(self) -> float:
        if self.beta == 1:
            return 0.0
        return self.weight * (self.beta * self.gamma ** (self.beta - 1)) if self.gamma else math.inf

    @property
    def end(self) -> float:
        return math.inf if self.beta < 1 else 0.0

    @property
    def index(self) -> float:
        return self.beta if self.beta < 1 else 0.0

    @property
    def tail_at_zero(self) -> float:
        return math.inf if self.beta < 1 else 0.0

    @property
    def added_drift(self) -> float:
        return 0.0 if self.beta < 1 else self.weight

    def describe(self) -> str:
        tempering = f", gamma = {self.gamma:g}" if self.gamma else ""
        return weighted(f"beta = {self.beta:g}{tempering}", self.weight)


class Gamma(Tempered):
    """The waits of a gamma process: ψ(w) = weight · shape · exp(−rate · w) / w.

    The exponent is weight · shape · log(1 + s/rate).

    Args:
        shape: The shape parameter, per unit of operational time.
        rate: The rate at which long waits become rare.
        weight: A factor on the tail.
    """

    kind: Literal["gamma"] = "gamma"
    shape: Positive = 1.0
    rate: Positive = 1.0
    weight: Positive = 1.0

    @property
    def _tempering(self) -> float:
        return self.rate

    @property
    def _height(self) -> float:
        return self.weight * self.shape

    def _log_untempered(self, w: Array) -> Array:
        z = np.minimum(self.rate * w, 1e300)
        far, values = z >= 2, np.empty_like(z)
        values[far] = -np.log(continued_fraction(0.0, z[far]))
        values[~far] = np.log(special.exp1(z[~far])) + z[~far]
        return values + math.log(self._height)

    def density(self, w: ArrayLike) -> Array:
        with np.errstate(divide="ignore", over="ignore"):
            return self._height * np.exp(-self._fast_part(w)) / np.asarray(w, dtype=float)

    def exponent(self, s: ArrayLike) -> NDArray[Any]:
        return self._height * special.log1p(np.asarray(s) / self.rate)

    def integrated_tail(self, w: ArrayLike) -> Array:
        w = np.asarray(w, dtype=float)
        return self._boundary_term(w) - self.mean * np.expm1(-self.rate * w)

    def mixture(self) -> tuple[Rates, ...]:
        return (Rates(self.rate, 0.0, self._height),)

    @property
    def mean(self) -> float:
        return self._height / self.rate

    @property
    def index(self) -> float:
        return 0.0

    @property
    def tail_at_zero(self) -> float:
        return math.inf

    def describe(self) -> str:
        return weighted(f"gamma waits (shape = {self.shape:g}, rate = {self.rate:g})", self.weight)
