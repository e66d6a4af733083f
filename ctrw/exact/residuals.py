"""The time W that a wait still has to run, as a Laplace transform.

A wait of age v has P(W > w) = Psi(v + w) / Psi(v). Where Psi is a mixture of exponentials, so is
W, and its transform is a sum over rates. Any other tail is integrated against exp(-sw) directly.
An inversion at time t depends on nothing later than t, so that integral may stop at 2t.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import roots_legendre

from ctrw.exact.inversion import Complex, Real
from ctrw.model import Waiting

_NEGLIGIBLE = 1e-18
_LOG_STEP = 0.25  # the integrands are analytic within pi/2 of the axis: error exp(-pi^2 / step)
_CYCLES_PER_PANEL = 5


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
        return self.immediate + (self.weights * self.rates) @ (1 / np.add.outer(self.rates, s))

    def lasting(self, s: Complex) -> Complex:
        """The transform of P(W > w)."""
        return self.weights @ (1 / np.add.outer(self.rates, s))


@dataclass(frozen=True)
class Panels:
    """W for any tail, by Gauss-Legendre panels that follow the oscillation and the breakpoints."""

    waiting: Waiting
    age: float
    time: float

    def ending(self, s: Complex) -> Complex:
        """E exp(-sW)."""
        waits, weights, logs = self._rule(s)
        return s * ((-np.expm1(logs) * weights) @ np.exp(-np.outer(waits, s)))

    def lasting(self, s: Complex) -> Complex:
        """The transform of P(W > w)."""
        waits, weights, logs = self._rule(s)
        return (np.exp(logs) * weights) @ np.exp(-np.outer(waits, s))

    def _rule(self, s: Complex) -> tuple[Real, Real, Real]:
        end = 2 * self.time
        count = int(np.abs(s.imag).max() * end / (2 * np.pi * _CYCLES_PER_PANEL)) + 1
        breaks = np.array([0.0, *(point - self.age for point in self.waiting.breakpoints)])
        graded = np.add.outer(breaks[breaks >= 0], end * 4.0 ** -np.arange(1, 22)).ravel()
        edges = np.concatenate([np.linspace(0, end, count + 1), breaks, graded])
        edges = np.unique(np.clip(edges, 0, end))
        nodes, weights = roots_legendre(28)
        half = np.diff(edges)[:, None] / 2
        waits = (edges[:-1, None] + half * (1 + nodes)).ravel()
        logs = self.waiting.log_tail(self.age + waits) - self.waiting.log_tail(self.age)
        return waits, (half * weights).ravel(), logs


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
    rates = np.concatenate([part.edge + offsets for part in parts])
    with np.errstate(under="ignore"):
        weights = _LOG_STEP * np.concatenate(
            [
                offsets * part.density(offsets) * np.exp(-(part.edge - lowest + offsets) * age)
                for part in parts
            ]
        )
        if lowest > 0:
            return Exponentials(rates, weights / weights.sum())
        # A power tail has real weight at rates too slow to tell from 0. It is found at a late
        # age, where it is no small difference of large numbers.
        late = float(waiting.tail(age + time)) - weights @ np.exp(-rates * time)
    return Exponentials(np.append(rates, 0.0), np.append(weights, late) / float(waiting.tail(age)))
