"""What the simulator asks of the subordinator D, its clock.

D maps operational time, in which the particle diffuses, to real time. All that is needed of it
is to run it towards a level that lies a *gap* ahead. The operational time that takes is the
*span*; the gap left before the last jump is the age, and what the jump has to spare is the wait
still to come. Gaps are carried as such and never recovered by subtraction, because an age can be
far below the rounding error of the time.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Array = NDArray[np.float64]

#: The age given to an immobile particle whose true age underflows.
TINY_AGE = float(np.finfo(float).tiny)

#: A leg with a finite reach ends once it has covered this share of it.
ENOUGH = 0.75

#: Overshoots that mark a leg which ended short of the level, at its reach or its span limit.
AT_REACH, AT_LIMIT = -1.0, -2.0

_SECONDS_PER_CALL = 0.2
_FEW = 1024  # legs, which take less time than to estimate it


class Leg(NamedTuple):
    """One stretch of the clock for each particle. Real times count from where it began.

    Attributes:
        span: The operational time it took.
        gap: The gap left. If the level was reached this is the age there, 0 for a mobile particle.
        overshoot: The wait left at the level, or ``AT_REACH`` or ``AT_LIMIT`` if short of it.
        before: The real time covered, without the jump that ended the leg.
        after: The same with that jump.
        mean: The average of D over the span, given all that was drawn.
    """

    span: Array
    gap: Array
    overshoot: Array
    before: Array
    after: Array
    mean: Array

    def line(self) -> tuple[Array, Array]:
        """The ends of the steepest straight line within the leg that has D's average."""
        half = np.maximum(np.minimum(self.mean, self.before - self.mean), 0.0)
        return self.mean - half, self.mean + half


class Clock(ABC):
    """A sampler of one subordinator.

    Attributes:
        bias: Bound on the error it causes in any probability; 0 if it is exact.
        method: What causes that error.
        reads_tail: Whether its waits come from the model's tail, and so may have atoms.
        instant: Whether D stays at 0 for a while, so that walkers move in no real time at all.
    """

    bias: float = 0.0
    method: str = ""
    reads_tail: bool = False
    instant: bool = False

    def at(self, x: Array, generator: Generator) -> Clock:
        """The clock of particles at ``x``, which in a uniform medium is this one."""
        return self

    def select(self, rows: NDArray[np.intp]) -> Clock:
        """The clock of some of the particles for which ``at`` made this one."""
        return self

    def spans(self, gap: float) -> tuple[Array, Array]:
        """Some rising positions, and the typical span across ``gap`` at each."""
        return np.zeros(1), np.array([self.typical_span(gap)])

    def cross(self, gap: Array, generator: Generator) -> Leg:
        """Run until D passes ``gap``."""
        return self.advance(gap, generator)

    def advance(
        self,
        gap: Array,
        generator: Generator,
        *,
        reach: Array | float = np.inf,
        limit: Array | float = np.inf,
        covered: Array | float = 0.0,
    ) -> Leg:
        """Run until D passes ``gap``, has gone about ``reach``, or the span equals ``limit``.

        ``covered`` is the real time that earlier legs have made towards the same level.
        """
        orders = np.empty((4, gap.size))
        orders[0], orders[1], orders[2], orders[3] = gap, reach, limit, covered
        out = np.empty((len(Leg._fields), gap.size))
        if gap.size:
            stride = _FEW
            if gap.size > _FEW:
                stride = max(1, int(_SECONDS_PER_CALL / self.seconds(float(gap.max()))))
            for first in range(0, gap.size, stride):
                self._fill(orders, out, first, min(first + stride, gap.size), generator)
        return Leg(*out)

    @abstractmethod
    def _fill(self, orders: Array, out: Array, first: int, last: int, generator: Generator) -> None:
        """Write the legs for columns ``first`` to ``last`` of ``orders`` into ``out``."""

    @abstractmethod
    def first_wait(self, age: Array, generator: Generator) -> Array:
        """Draw what is left of waits that have lasted ``age > 0``."""

    @abstractmethod
    def equilibrium_age(self, count: int, generator: Generator) -> Array:
        """Draw from the stationary law of the age, in which 0 stands for the mobile atom."""

    @abstractmethod
    def typical_span(self, gap: float) -> float:
        """The mean operational time to pass ``gap``, within a factor of about two."""

    @abstractmethod
    def seconds(self, gap: float, *, legs: float = 1.0) -> float:
        """The cost of passing ``gap`` in so many legs on one core, from a fixed cost model."""
