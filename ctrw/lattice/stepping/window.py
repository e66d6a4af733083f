"""The sites on which the fast method works. They grow with the walkers, a tile at a time."""

from __future__ import annotations

import numpy as np

from ctrw.lattice.arrays import Floats, Integers
from ctrw.lattice.plan import Plan
from ctrw.lattice.stepping.chances import Chances
from ctrw.lattice.stepping.memory import RANK, TILE, Memory, block_length, make_memory
from ctrw.lattice.stepping.recalling import Shape
from ctrw.lattice.stepping.tables import Tables
from ctrw.lattice.walk.waits import Waits

#: The mass that may reach an outermost site before the window grows. No more can be lost there.
EDGE_MASS = 1e-17
MARGIN = 79  # sites on each side of the start, to begin with


class Window:
    """``work[tile, row, site]`` from site ``first`` on. Columns ``low <= i < high`` are live."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        lattice, start = plan.lattice, plan.start_sites
        self._memories: dict[Waits, Memory] = {}
        self._blocks = block_length(lattice, plan.steps)
        self.tables: Tables
        first, last = max(start[0] - MARGIN, plan.sites[0]), min(start[-1] + MARGIN, plan.sites[-1])
        self._fit(first, (last - first) // TILE + 1)

    @property
    def sites(self) -> range:
        """The site of each column."""
        return range(self.first, self.first + self.width)

    @property
    def is_full(self) -> bool:
        """Whether it has to grow before the next step."""
        return bool(self.allowance[0] < 0 or self.allowance[1] < 0)

    def _fit(self, first: int, tiles: int) -> None:
        """Become an empty window of so many tiles."""
        lattice = self.plan.lattice
        self.first, self.width = first, tiles * TILE
        self.low = low = max(lattice.lowest - first, 0)
        self.high = high = min(lattice.highest + 1 - first, self.width)
        # The model need not exist beyond a wall, so dead columns repeat the last live site.
        columns = np.arange(self.width).clip(low, high - 1) - low
        live = range(first + low, first + high)
        if lattice.varies or not self._memories:
            self.tables = self._tables(live, columns)
        self.chances = Chances(lattice, live, columns)
        self.at_wall = np.array([first <= lattice.lowest, first + self.width > lattice.highest])
        self.allowance = np.where(self.at_wall, np.inf, EDGE_MASS)
        tables, (left, right) = self.tables, (self.at_wall & lattice.reflects).tolist()
        self.shape = Shape(
            tiles, tables.modes, tables.previous, tables.block, low, high, left, right
        )
        self.plan.require(0.0, (40.0 if lattice.varies else 16.0) * self.width * tables.rows)
        self.work = _aligned_zeros((tiles, tables.rows, TILE))
        self.scratch = _aligned_zeros((3 + RANK, self.width))
        self.factors = np.empty((len(tables.waits), tables.rows))

    def _tables(self, live: range, columns: Integers) -> Tables:
        lattice, kinds = self.plan.lattice, []
        for sites, waits in lattice.stretches(live):
            if waits not in self._memories:
                self._memories[waits] = make_memory(waits, self.plan.steps, *self._blocks)
            kinds += [waits] * (len(sites) if lattice.varies else 0)
        number = {waits: index for index, waits in enumerate(self._memories)}
        by_column = np.array([number[waits] for waits in kinds])[columns] if kinds else None
        return Tables(list(self._memories.values()), by_column)

    def grow(self) -> None:
        """Add tiles on each side whose allowance is used up."""
        if not self.is_full:
            return
        lattice, old, kept = self.plan.lattice, self.work, self.allowance
        tiles, modes = self.shape.tiles, self.shape.modes
        room = (self.first - lattice.lowest, lattice.highest + 1 - self.first - self.width)
        before, after = (
            min(1 + tiles // 16, -(-sites // TILE)) if left < 0 else 0
            for sites, left in zip(room, kept, strict=True)
        )
        self._fit(self.first - before * TILE, before + tiles + after)
        inner = self.work[before : before + tiles]  # new sites may have brought more modes
        inner[:, :modes], inner[:, self.shape.modes :] = old[:, :modes], old[:, modes:]
        self.allowance = np.where(kept < 0, self.allowance, kept)

    def scaled(self, factors: Floats) -> Floats:
        """A copy of ``work`` with each column multiplied by its factor."""
        return np.multiply(
            self.work, factors.reshape(-1, 1, TILE), out=_aligned_zeros(self.work.shape)
        )


def _aligned_zeros(shape: tuple[int, ...]) -> Floats:
    """Zeros that begin on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape))
    spare = np.zeros(size + 8)
    skip = -spare.ctypes.data % 64 // 8
    return spare[skip : skip + size].reshape(shape)
