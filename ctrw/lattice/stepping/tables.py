"""The memories of a window's sites, laid out for the kernels."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ctrw.lattice.arrays import Floats, Integers
from ctrw.lattice.stepping.memory import LONGEST_PRODUCT, TILE, Memory, Products
from ctrw.lattice.stepping.recalling import Survival
from ctrw.lattice.stepping.vectors import HEIGHT


class Tables:
    """What the kernels need of ``memories``, one for each kind of site.

    ``kinds`` gives the kind of each column. It is None in a uniform medium, where all sites share
    their factors, and a block of steps is a matrix product.
    """

    def __init__(self, memories: Sequence[Memory], kinds: Integers | None) -> None:
        self.block, self.previous = memories[0].block, memories[0].previous
        self.error = max(memory.error for memory in memories)
        self.modes = max(len(memory.rates) for memory in memories)
        self.kinds = np.zeros(1, np.int64) if kinds is None else kinds.reshape(-1, TILE)
        if kinds is not None:
            self.modes += -self.modes % HEIGHT
        self.waits = np.array([memory.waits for memory in memories])
        self.rates = self._padded([memory.rates for memory in memories], 1.0)
        self.gains = self._padded([memory.gains for memory in memories], 0.0)
        weights = self._padded([memory.weights for memory in memories], 0.0)
        heads = np.array([memory.head for memory in memories])
        self.survival = Survival(heads, weights, self.rates)
        self.products = memories[0].products() if kinds is None else self._by_site()

    @property
    def rows(self) -> int:
        """Numbers kept for each site."""
        return self.modes + self.previous + self.block

    def kinds_in(self, tile: int) -> Integers:
        """The kind of each site of a tile, or the one kind of all."""
        return self.kinds if self.kinds.ndim == 1 else self.kinds[tile]

    def _padded(self, rows: Sequence[Floats], filler: float) -> Floats:
        table = np.full((len(rows), self.modes), filler)
        for padded, row in zip(table, rows, strict=True):
            padded[: len(row)] = row
        return table

    def _by_site(self) -> Products:
        """[tile, lag or mode, site]: the waits, and each mode's ratio per step and its gain."""
        ratios = np.exp(-self.rates) * (self.rates < 230)
        waits, ratios, gains = (
            np.ascontiguousarray(table[self.kinds].transpose(0, 2, 1))
            for table in (self.waits[:, : 2 * LONGEST_PRODUCT + 1][:, ::-1], ratios, self.gains)
        )
        return Products(waits, ratios, gains, *[np.zeros((0, 0))] * 4)
