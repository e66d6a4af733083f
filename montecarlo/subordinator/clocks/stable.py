"""The exact clock of the stable family, from beta, gamma and c alone.

Without tempering or drift one draw gives the whole passage. Otherwise the gap is closed in
``pieces``. Neither reads the model's tail function, so a mistake there shows as a disagreement.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import expm1, inf, log1p

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from montecarlo.subordinator.clocks.clock import (
    TINY_AGE,
    Array,
    Clock,
    Leg,
)
from montecarlo.subordinator.clocks.passages import (
    empty_pool,
    fill_passages,
)
from montecarlo.subordinator.clocks.pieces import SHORTEST_LEAP, fill_legs, fill_waits
from montecarlo.subordinator.clocks.variates import (
    log_kanter_peak,
)


@dataclass(frozen=True)
class StableClock(Clock):
    """The subordinator with Laplace exponent ``weight (c s + (s + gamma)^beta - gamma^beta)``.

    The weight only sets the unit of operational time. No gap is longer than ``horizon``.
    """

    beta: float
    gamma: float
    c: float
    weight: float = 1.0
    horizon: float = inf

    def cross(self, gap: Array, generator: Generator) -> Leg:
        """Run until D passes ``gap``; in vector form if there is neither tempering nor drift."""
        if self.gamma > 0.0 or self.c > 0.0:
            return super().cross(gap, generator)
        out = np.empty((len(Leg._fields), gap.size))
        peak = log_kanter_peak(self.beta)
        fill_passages(self.beta, peak, np.ascontiguousarray(gap), out, empty_pool(generator))
        out[0] /= self.weight
        return Leg(*out)

    def _fill(self, orders: Array, out: Array, first: int, last: int, generator: Generator) -> None:
        self._alone.fill(orders, out, np.array([first, last]), generator)

    @cached_property
    def _alone(self) -> StableClocks:
        return StableClocks([self])

    def first_wait(self, age: Array, generator: Generator) -> Array:
        """Draw what is left of waits that have lasted ``age > 0``."""
        out = np.empty(age.size)
        fill_waits(self.beta, self.gamma, np.ascontiguousarray(age), out, generator)
        return out

    def equilibrium_age(self, count: int, generator: Generator) -> Array:
        """A uniform point of a length-biased wait, which is Gamma(1 - beta); or the mobile atom."""
        mean_wait = self.beta * self.gamma ** (self.beta - 1.0)
        wait = generator.standard_gamma(1.0 - self.beta, count) / self.gamma
        age = np.maximum(wait * generator.random(count), TINY_AGE)
        return np.where(generator.random(count) * (self.c + mean_wait) < self.c, 0.0, age)

    def typical_span(self, gap: float) -> float:
        """One over the Laplace exponent at 1/gap."""
        if gap <= 0.0:
            return 0.0
        product = self.gamma * gap
        if product < 1.0:
            jumps = (1.0 + product) ** self.beta - product**self.beta
        else:
            jumps = product**self.beta * expm1(self.beta * log1p(1.0 / product))
        return float(gap / (self.c + jumps * gap ** (1.0 - self.beta))) / self.weight

    def seconds(self, gap: float, *, legs: float = 1.0) -> float:
        """The cost of passing ``gap`` in so many legs on one core, from a fixed cost model."""
        if self.gamma == self.c == 0.0 and legs == 1.0:
            return 3e-8
        pieces = legs * (2.0 if self.c > 0.0 else 1.0)
        if self.gamma > 0.0:
            slow = min(gap, SHORTEST_LEAP * legs / (self.beta * self.gamma))
            pieces += legs + 1.5 * self.gamma**self.beta * self.typical_span(slow) * self.weight
            pieces += 3.0 * log1p(self.gamma * (gap - slow)) / min(1.0, 10.0 * self.beta)
        return float(1e-7 * pieces)


class StableClocks:
    """Several clocks that run in one call, since a graded medium has hundreds."""

    def __init__(self, clocks: Sequence[StableClock]) -> None:
        self.leaps = any(one.gamma * one.horizon > SHORTEST_LEAP for one in clocks) or None
        self.laws = np.array(
            [(one.beta, one.gamma, one.c, one.weight, log_kanter_peak(one.beta)) for one in clocks]
        )

    def fill(
        self, orders: Array, out: Array, bounds: NDArray[np.int64], generator: Generator
    ) -> None:
        """Write the legs of each clock, in the columns between its two ``bounds``."""
        fill_legs(self.laws, bounds, self.leaps, orders, out, empty_pool(generator), generator)
