"""The jump kernel of a continuous-time random walk.

A walker that arrives at x at time s draws a pair (z, w) from K(dz, dw | x, s). It stays at x for
the time w, and then jumps to x + z. Nothing else is assumed: z and w may depend on each other,
on the place and on the time.
"""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


class Kernel(ABC):
    """A kernel, given by a way to draw from it. Subclass it, set `dimension` and write `draw`."""

    dimension: int = 1

    @abstractmethod
    def draw(self, x: Array, s: Array, generator: np.random.Generator) -> tuple[Array, Array]:
        """Jumps `z[walker, coordinate]` and waits `w[walker]`, for arrivals at `x` at times `s`.

        Take all randomness from `generator`. A wait may be infinite.

        Args:
            x: Where the walkers have arrived, `[walker, coordinate]`.
            s: When they arrived, `[walker]`.
            generator: The source of all randomness.
        """

    def draw_until(
        self, x: Array, s: Array, end: float, generator: np.random.Generator
    ) -> tuple[Array, Array]:
        """As `draw`, but jumps after the time `end` are never made, so they may be anything.

        Override this when a jump needs something, such as a force, that is only known up to `end`.

        Args:
            x: Where the walkers have arrived, `[walker, coordinate]`.
            s: When they arrived, `[walker]`.
            end: The last time that matters.
            generator: The source of all randomness.
        """
        return self.draw(x, s, generator)

    def typical_jumps(self, duration: float) -> float | None:
        """Roughly how many jumps a walker makes, if known. An absurd job is then refused early.

        Args:
            duration: A length of time.
        """
        return None
