"""The time W that a wait still has to run, as a Laplace transform.

A wait of age v has P(W > w) = Psi(v + w) / Psi(v). Where Psi is a mixture of exponentials, so is
W, and its transform is a sum over rates. Any other tail is integrated against exp(-sw) directly.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ctrw.exact.inversion import Complex, Real
from ctrw.exact.quadrature import laplace_sum, rule
from ctrw.model import OneRate, Waiting

_NEGLIGIBLE = 1e-18
_LOG_STEP = 0.25  # the integrands are analytic within pi/2 of the axis: error exp(-pi^2 / step)


class Residual(Protocol):
    """The transforms of a remaining wait W, good for inversion at one time."""

    def ending(self, s: Complex) -> Complex:
        """E exp(-sW)."""

    def lasting(self, s: Complex) -> Complex:
        """The transform of P(W > w)."""


@dataclass(frozen=True)
class Exponentials:
    """W has each rate with its weight, and is 0 with probability `immediate`."""

    rates: Real
    weights: Real
    immediate: float = 0.0

    def ending(self, s: Complex) -> Complex:
        """E exp(-sW)."""
        return self.immediate + self._over_rates(self.weights * self.rates, s)

    def lasting(self, s: Complex) -> Complex:
        """The transform of P(W > w)."""
        return self._over_rates(self.weights, s)

    def survival(self, waits: Real) -> Real:
        """P(W > w) for w > 0."""
        with np.errstate(under="ignore"):
            return np.exp(-np.outer(waits, self.rates)) @ self.weights

    def _over_rates(self, weights: Real, s: Complex) -> Complex:
        """The sum of weights / (rates + s). On a vertical line, real arithmetic is quicker."""
        if s[0].real != s[-1].real:
            return weights @ (1 / np.add.outer(self.rates, s))
        size = abs(s[-1])
        along, across = (self.rates + s[0].real) / size, s.imag / size
        sums = np.array([weights * along, weights]) @ (1 / np.add.outer(along**2, across**2))
        return (sums[0] - 1j * across * sums[1]) / size


@dataclass(frozen=True)
class Panels:
    """W for any tail, by quadrature. The values of s must be real or evenly spaced."""

    waiting: Waiting
    age: float
    time: float

    def ending(self, s: Complex) -> Complex:
        """E exp(-sW)."""
        return s * self._transform(lambda logs: -np.expm1(logs), s)

    def lasting(self, s: Complex) -> Complex:
        """The transform of P(W > w)."""
        return self._transform(np.exp, s)

    def _transform(self, of_log_survival: Callable[[Real], Real], s: Complex) -> Complex:
        breaks = [point - self.age for point in self.waiting.breakpoints]
        waits, weights = rule(s, self.time, breaks)
        logs = self.waiting.log_tail(self.age + waits) - self.waiting.log_tail(self.age)
        return laplace_sum(of_log_survival(logs) * weights, waits, s)


def residual(waiting: Waiting, age: float, time: float) -> Residual:
    """What remains of a wait of positive age, for an inversion at `time`."""
    if waiting.mixture():
        return aged_exponentials(waiting, age, time)
    return Panels(waiting, age, time)


def aged_exponentials(waiting: Waiting, age: float, time: float) -> Exponentials:
    """Psi(age + w) / Psi(age) for w up to about `time`, by trapezoids in the log of the rate."""
    parts = waiting.mixture() or ()
    lowest = min(part.edge for part in parts)
    slowest = _NEGLIGIBLE * min(1 / max(age, time), *(part.edge or np.inf for part in parts))
    count = int((np.log(60 / age) - np.log(slowest)) / _LOG_STEP) + 1
    offsets = 60 / age * np.exp(-_LOG_STEP * np.arange(count))
    excesses = [np.zeros(1) if isinstance(part, OneRate) else offsets for part in parts]
    rates = np.concatenate(
        [part.edge + excess for part, excess in zip(parts, excesses, strict=True)]
    )
    with np.errstate(under="ignore"):
        weights = np.concatenate(
            [
                (
                    part.weight
                    if isinstance(part, OneRate)
                    else _LOG_STEP * excess * part.density(excess)
                )
                * np.exp(-(part.edge - lowest + excess) * age)
                for part, excess in zip(parts, excesses, strict=True)
            ]
        )
        if lowest > 0:
            return Exponentials(rates, weights / weights.sum())
        # A power tail has real weight at rates too slow to tell from 0. It is found at a late
        # age, where it is no small difference of large numbers.
        late = float(waiting.tail(age + time)) - weights @ np.exp(-rates * time)
    return Exponentials(np.append(rates, 0.0), np.append(weights, late) / float(waiting.tail(age)))
