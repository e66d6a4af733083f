"""The sites on which the fast method works. They grow with the walkers, a tile at a time."""

from __future__ import annotations

import numpy as np

from ctrw.lattice.arrays import Floats
from ctrw.lattice.plan import Plan
from ctrw.lattice.stepping.memory import RANK, TILE
from ctrw.lattice.stepping.waves import WAVES

#: The mass that may reach an outermost site before the window grows. No more can be lost there.
EDGE_MASS = 1e-17


class Window:
    """``work[tile, row, site]`` from site ``first`` on. Columns ``low <= i < high`` are live."""

    def __init__(self, plan: Plan, rows: int) -> None:
        self.plan = plan
        lattice, start = plan.lattice, plan.start_sites
        force = lattice.model.force
        self._force = force.formula.using(WAVES) if force.formula else force.unchecked
        self.first = max(start[0] - TILE // 2, lattice.lowest)
        last = min(start[-1] + TILE // 2 - 1, lattice.highest)
        self.work = _aligned_zeros(((last - self.first) // TILE + 1, rows, TILE))
        self._fit()

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.work) * TILE

    def _fit(self) -> None:
        lattice = self.plan.lattice
        self.low = max(lattice.lowest - self.first, 0)
        self.high = min(lattice.highest + 1 - self.first, self.width)
        live = lattice.positions(self.first + self.low, self.first + self.high)
        # The force need not exist beyond a wall, so dead columns repeat the last live position.
        self.x = np.pad(live, (self.low, self.width - self.high), mode="edge")
        self.at_wall = np.array(
            [self.first <= lattice.lowest, self.first + self.width > lattice.highest]
        )
        self.allowance = np.where(self.at_wall, np.inf, EDGE_MASS)
        self.scratch = _aligned_zeros((2 + RANK, self.width))
        force = lattice.model.force
        self._steady = None if force.depends_on_t else force.unchecked(self.x[None, :])

    def grow(self) -> None:
        """Add tiles on each side whose allowance is used up."""
        lattice, (tiles, rows, _) = self.plan.lattice, self.work.shape
        room = (self.first - lattice.lowest, lattice.highest + 1 - self.first - self.width)
        before, after = (
            min(1 + tiles // 16, -(-sites // TILE)) if left < 0 else 0
            for sites, left in zip(room, self.allowance, strict=True)
        )
        self.plan.require(0.0, 8.0 * (2 * tiles + before + after) * rows * TILE)
        work = _aligned_zeros((before + tiles + after, rows, TILE))
        work[before : before + tiles] = self.work
        self.work, self.first, kept = work, self.first - before * TILE, self.allowance
        self._fit()
        self.allowance = np.where(kept < 0, self.allowance, kept)

    def force(self, steps: Floats) -> Floats:
        """b[step, column], with a single row if it does not change."""
        if self._steady is not None:
            return self._steady
        return np.ascontiguousarray(self._force(self.x, self.plan.lattice.tau * steps[:, None]))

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
