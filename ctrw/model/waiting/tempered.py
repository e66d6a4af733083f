"""The waiting laws whose tails are mixtures of exponentials: stable, gamma, and sums.

Tempered tails cancel and then underflow for large γw, so each is held as log Ψ(w) + γw.
"""

import math
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import AfterValidator, Field
from scipy import special

from ctrw.errors import ModelError
from ctrw.model.spec import Array, NonNegative, Positive, Real, Spec
from ctrw.model.waiting.base import Rates, Waiting


def _check_beta(beta: float) -> float:
    if not 0 < beta < 1:
        raise ModelError(f"= {beta:g} is out of range. Give a number strictly between 0 and 1.")
    return beta


Beta = Annotated[Real, AfterValidator(_check_beta)]


def _log_scaled_gamma(beta: float, z: Array) -> Array:
    """log[z^β e^z Γ(−β, z)] for z ≥ 2, by Legendre's continued fraction."""
    rest = np.zeros_like(z)
    for k in range(8 + math.ceil(110 / z.min(initial=np.inf)), 0, -1):
        rest = k * (k + beta) / (z + (2 * k + 1 + beta) - rest)
    return -np.log(z + 1 + beta - rest)


class _Tempered(Waiting):
    valid_by_construction = True

    @property
    def _decay(self) -> float:
        """The exponential rate at which the tail falls."""
        raise NotImplementedError

    def _log_untempered(self, w: Array) -> Array:
        """log Ψ(w) + decay · w, for a flat array of finite w."""
        raise NotImplementedError

    def _slow_part(self, w: ArrayLike) -> Array:
        w = np.asarray(w, dtype=float)
        with np.errstate(divide="ignore", over="ignore"):
            values = self._log_untempered(np.minimum(w, 1e300).ravel()).reshape(w.shape)
        return np.where(w == np.inf, -np.inf, values)

    def _fast_part(self, w: ArrayLike) -> Array:
        with np.errstate(over="ignore"):
            return self._decay * np.minimum(w, 1e300)

    def log_tail(self, w: ArrayLike) -> Array:
        return self._slow_part(w) - self._fast_part(w)

    def log_survival(self, age: ArrayLike, w: ArrayLike) -> Array:
        with np.errstate(invalid="ignore"):
            ratio = self._slow_part(np.add(age, w)) - self._slow_part(age) - self._fast_part(w)
        return np.where(np.equal(w, 0), 0.0, ratio)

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


class Stable(_Tempered):
    """ψ(w) = β w^(−1−β) exp(−γw) / Γ(1−β), with exponent (s+γ)^β − γ^β."""

    kind: Literal["stable"] = "stable"
    beta: Beta
    gamma: NonNegative = 0.0

    misplaced: ClassVar = dict.fromkeys("abc", "Put it at the top of the file, above [waiting].")

    @property
    def _decay(self) -> float:
        return self.gamma

    def _log_untempered(self, w: Array) -> Array:
        beta = self.beta
        values = -beta * np.log(w) - math.lgamma(1 - beta)
        if self.gamma > 0:
            z = np.minimum(self.gamma * w, 1e300)
            far, near = z >= 2, z[z < 2]
            values[far] += math.log(beta) + _log_scaled_gamma(beta, z[far])
            upper = math.gamma(1 - beta) * special.gammaincc(1 - beta, near)
            values[~far] += np.log1p(-(near**beta) * np.exp(near) * upper)
        return values

    def density(self, w: ArrayLike) -> Array:
        with np.errstate(divide="ignore", over="ignore"):
            power = np.exp(-(1 + self.beta) * np.log(w) - self._fast_part(w))
        return self.beta * power / math.gamma(1 - self.beta)

    def exponent(self, s: ArrayLike) -> NDArray[Any]:
        s = np.asarray(s) * 1.0
        if self.gamma == 0:
            return s**self.beta
        return self.gamma**self.beta * special.expm1(self.beta * special.log1p(s / self.gamma))

    def integrated_tail(self, w: ArrayLike) -> Array:
        w = np.asarray(w, dtype=float)
        if self.gamma == 0:
            return w ** (1 - self.beta) / math.gamma(2 - self.beta)
        return self._boundary_term(w) + self.mean * special.gammainc(1 - self.beta, self.gamma * w)

    def mixture(self) -> tuple[Rates, ...]:
        return (Rates(self.gamma, self.beta, math.sin(math.pi * self.beta) / math.pi),)

    @property
    def mean(self) -> float:
        return self.beta * self.gamma ** (self.beta - 1) if self.gamma > 0 else math.inf

    @property
    def index(self) -> float:
        return self.beta

    def describe(self) -> str:
        tempering = f", gamma = {self.gamma:g}" if self.gamma else ""
        return f"beta = {self.beta:g}{tempering}"


class Gamma(_Tempered):
    """ψ(w) = shape · exp(−rate · w) / w, with exponent shape · log(1 + s/rate)."""

    kind: Literal["gamma"] = "gamma"
    shape: Positive = 1.0
    rate: Positive = 1.0

    @property
    def _decay(self) -> float:
        return self.rate

    def _log_untempered(self, w: Array) -> Array:
        z = np.minimum(self.rate * w, 1e300)
        far, values = z >= 2, np.empty_like(z)
        values[far] = _log_scaled_gamma(0.0, z[far])
        values[~far] = np.log(special.exp1(z[~far])) + z[~far]
        return values + math.log(self.shape)

    def density(self, w: ArrayLike) -> Array:
        with np.errstate(divide="ignore", over="ignore"):
            return self.shape * np.exp(-self._fast_part(w)) / np.asarray(w, dtype=float)

    def exponent(self, s: ArrayLike) -> NDArray[Any]:
        return self.shape * special.log1p(np.asarray(s) / self.rate)

    def integrated_tail(self, w: ArrayLike) -> Array:
        w = np.asarray(w, dtype=float)
        return self._boundary_term(w) - self.mean * np.expm1(-self.rate * w)

    def mixture(self) -> tuple[Rates, ...]:
        return (Rates(self.rate, 0.0, self.shape),)

    @property
    def mean(self) -> float:
        return self.shape / self.rate

    @property
    def index(self) -> float:
        return 0.0

    def describe(self) -> str:
        return f"gamma waits (shape = {self.shape:g}, rate = {self.rate:g})"


class Part(Spec):
    """`weight` times a stable or tempered tail."""

    beta: Beta
    gamma: NonNegative = 0.0
    weight: Positive = 1.0


class StableSum(_Tempered):
    """Distributed order: the exponent is Σ weight · ((s+γ)^β − γ^β)."""

    kind: Literal["sum"] = "sum"
    parts: Annotated[tuple[Part, ...], Field(min_length=1, max_length=100)]

    @property
    def _terms(self) -> list[tuple[float, Stable]]:
        return [
            (part.weight, Stable.model_construct(beta=part.beta, gamma=part.gamma))
            for part in self.parts
        ]

    @property
    def _decay(self) -> float:
        return min(part.gamma for part in self.parts)

    def _log_untempered(self, w: Array) -> Array:
        terms = [
            math.log(weight) + law._log_untempered(w) - (law.gamma - self._decay) * w
            for weight, law in self._terms
        ]
        return np.logaddexp.reduce(terms)

    def density(self, w: ArrayLike) -> Array:
        return np.sum([weight * law.density(w) for weight, law in self._terms], axis=0)

    def exponent(self, s: ArrayLike) -> NDArray[Any]:
        return np.sum([weight * law.exponent(s) for weight, law in self._terms], axis=0)

    def integrated_tail(self, w: ArrayLike) -> Array:
        return np.sum([weight * law.integrated_tail(w) for weight, law in self._terms], axis=0)

    def mixture(self) -> tuple[Rates, ...]:
        return tuple(
            Rates(rates.edge, rates.power, weight * rates.weight)
            for weight, law in self._terms
            for rates in law.mixture()
        )

    @property
    def mean(self) -> float:
        return sum(weight * law.mean for weight, law in self._terms)

    @property
    def index(self) -> float:
        return max(part.beta for part in self.parts)

    def describe(self) -> str:
        return " + ".join(f"{weight:g} × ({law.describe()})" for weight, law in self._terms)
