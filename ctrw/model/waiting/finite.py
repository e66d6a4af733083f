"""The waiting laws with a finite Ψ(0): a walker is trapped at that rate in operational time."""

import math
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from ctrw.model.spec import Array, NonNegative, Positive
from ctrw.model.waiting.base import OneRate, weighted
from ctrw.model.waiting.exponential_integral import exponential_integral
from ctrw.model.waiting.tempered import Tempered


class Exponential(Tempered):
    """Ψ(w) = weight · exp(−rate · w): with c > 0, the classical mobile/immobile model.

    Args:
        rate: The rate of release, which is 1 over the mean wait.
        weight: The rate of trapping, per unit of operational time.
    """

    kind: Literal["exponential"] = "exponential"
    rate: Positive = 1.0
    weight: Positive = 1.0

    @property
    def _tempering(self) -> float:
        return self.rate

    def _log_untempered(self, w: Array) -> Array:
        return np.full_like(w, math.log(self.weight))

    def density(self, w: ArrayLike) -> Array:
        return self.rate * self.tail(w)

    def exponent(self, s: ArrayLike) -> NDArray[Any]:
        s = np.asarray(s)
        return self.weight * s / (s + self.rate)

    def integrated_tail(self, w: ArrayLike) -> Array:
        return -self.mean * np.expm1(-self._fast_part(w))

    def mixture(self) -> tuple[OneRate, ...]:
        return (OneRate(self.rate, self.weight),)

    @property
    def mean(self) -> float:
        return self.weight / self.rate

    @property
    def index(self) -> float:
        return 0.0

    @property
    def tail_at_zero(self) -> float:
        return self.weight

    def describe(self) -> str:
        return weighted(f"exponential waits (rate = {self.rate:g})", self.weight)


class Pareto(Tempered):
    """Ψ(w) = weight · min(1, (w/scale)^(−β)) · exp(−γw).

    Args:
        beta: The power β of the tail: any number above 0.
        scale: Where the power law begins. With γ = 0 it is the shortest wait.
        gamma: The rate γ at which long waits are tempered; 0 for none.
        weight: The rate of trapping, per unit of operational time.
    """

    kind: Literal["pareto"] = "pareto"
    beta: Positive
    scale: Positive = 1.0
    gamma: NonNegative = 0.0
    weight: Positive = 1.0

    @property
    def _tempering(self) -> float:
        return self.gamma

    def _log_excess(self, w: ArrayLike) -> Array:
        return np.log(np.maximum(w, self.scale)) - np.log(self.scale)

    def _log_untempered(self, w: Array) -> Array:
        return math.log(self.weight) - self.beta * self._log_excess(w)

    def density(self, w: ArrayLike) -> Array:
        power = np.greater_equal(w, self.scale) * self.beta / np.maximum(w, self.scale)
        return (self.gamma + power) * self.tail(w)

    def _transform(self, s: NDArray[Any]) -> NDArray[Any]:
        """Ψ̂(s), for s + γ ≠ 0."""
        z = (s.ravel() + self.gamma) * self.scale
        both = exponential_integral(self.beta, z) - special.expm1(-z) / z
        return self.weight * self.scale * both.reshape(s.shape)

    def exponent(self, s: ArrayLike) -> NDArray[Any]:
        s = np.asarray(s) * 1.0
        return s * self._transform(np.where(s == 0, 1.0, s))

    def integrated_tail(self, w: ArrayLike) -> Array:
        w = np.asarray(w, dtype=float)
        if self.gamma > 0:  # the closed form is a difference that cancels for small γw
            return super().integrated_tail(w)
        excess = self._log_excess(np.minimum(w, 1e300))
        beyond = self.scale * excess * special.exprel((1 - self.beta) * excess)
        return np.where(w == np.inf, self.mean, self.weight * (np.minimum(w, self.scale) + beyond))

    @property
    def mean(self) -> float:
        if self.gamma > 0:
            return float(self._transform(np.zeros(())))
        return self.weight * self.scale * self.beta / (self.beta - 1) if self.beta > 1 else math.inf

    @property
    def breakpoints(self) -> tuple[float, ...]:
        return (self.scale,)

    @property
    def index(self) -> float:
        return 0.0

    @property
    def tail_at_zero(self) -> float:
        return self.weight

    def describe(self) -> str:
        tempering = f", gamma = {self.gamma:g}" if self.gamma else ""
        numbers = f"beta = {self.beta:g}, scale = {self.scale:g}{tempering}"
        return weighted(f"Pareto waits ({numbers})", self.weight)
