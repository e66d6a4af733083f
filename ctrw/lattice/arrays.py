"""Array types, and an array over lattice sites that widens as mass spreads."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


class SiteArray:
    """Values whose last axis runs over the sites ``first``, ``first + 1``, ..."""

    def __init__(self, shape: tuple[int, ...], first: int) -> None:
        self.first = first
        self.values: Floats = np.zeros((*shape, 0))

    @property
    def stop(self) -> int:
        """One past the last site held."""
        return self.first + self.values.shape[-1]

    def cover(self, first: int, stop: int) -> None:
        """Widen with zeros until the sites ``first <= i < stop`` are held."""
        before, after = max(self.first - first, 0), max(stop - self.stop, 0)
        if before or after:
            self.values = np.pad(self.values, [(0, 0)] * (self.values.ndim - 1) + [(before, after)])
            self.first -= before

    def view(self, first: int, stop: int) -> Floats:
        """The values at the sites ``first <= i < stop``, to read or to change."""
        self.cover(first, stop)
        return self.values[..., first - self.first : stop - self.first]

    def add(self, index: Any, first: int, block: Floats) -> None:
        """Add ``block``, whose last axis starts at site ``first``, to ``values[index]``."""
        self.view(first, first + block.shape[-1])[index] += block
