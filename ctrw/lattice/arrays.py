"""Array types, masses by site and age, and an array over sites that widens as mass spreads."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

BATCH = 2**17  # numbers in `Rows`, roughly, at most


class Rows(NamedTuple):
    """Masses [row, site] from site ``first`` on. Each row has an output and a typical age index."""

    outputs: Integers
    ages: Floats
    first: int
    masses: Floats


def middles(cuts: Floats) -> Floats:
    """A typical age index of each segment that begins at one of ``cuts``. The last has no end."""
    return np.floor((cuts + np.append(cuts[1:], 2 * cuts[-1] + 2) - 1) / 2)


def convolved(sequence: Floats, columns: Floats) -> Floats:
    """The full convolution of a sequence with each column, none of them negative."""
    length = len(sequence) + len(columns) - 1
    size = fft.next_fast_len(length, real=True)
    spectrum = fft.rfft(columns, size, axis=0) * fft.rfft(sequence, size)[:, None]
    return np.maximum(fft.irfft(spectrum, size, axis=0, overwrite_x=True)[:length], 0.0)


class SiteArray:
    """Values whose last axis runs over the sites ``first``, ``first + 1``, ..."""

    def __init__(self, shape: tuple[int, ...], first: int) -> None:
        self.first = first
        self.values: Floats = np.zeros((*shape, 0))

    @property
    def stop(self) -> int:
        """One past the last site held."""
        return self.first + self.values.shape[-1]

    @property
    def sites(self) -> range:
        """The sites held."""
        return range(self.first, self.stop)

    def cover(self, first: int, stop: int) -> None:
        """Widen with zeros until the sites ``first <= i < stop`` are held."""
        before, after = max(self.first - first, 0), max(stop - self.stop, 0)
        if before or after:
            *shape, width = self.values.shape
            wider = np.zeros((*shape, before + width + after))
            wider[..., before : before + width] = self.values
            self.values = wider
            self.first -= before

    def view(self, first: int, stop: int) -> Floats:
        """The values at the sites ``first <= i < stop``, to read or to change."""
        self.cover(first, stop)
        return self.values[..., first - self.first : stop - self.first]

    def add(self, index: Any, first: int, block: Floats) -> None:
        """Add ``block``, whose last axis starts at site ``first``, to ``values[index]``."""
        self.view(first, first + block.shape[-1])[index] += block
