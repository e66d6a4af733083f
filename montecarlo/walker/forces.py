"""The chance of a jump to the right, for any force.

The force is evaluated by NumPy, for all lanes at once. Walkers visit the same sites at the same
steps over and over, so where it pays the chances are also kept in a table that the kernel reads
without returning to Python. The table is only a cache: it changes no number, and a place where the
force is too strong or undefined raises an error only if a walker jumps from it.
"""

from __future__ import annotations

import math
import threading

import numpy as np
from numpy.typing import NDArray

from ctrw.model import InputError
from montecarlo.running.executors import stop_if_cancelled
from montecarlo.walker.lattice import Lattice
from montecarlo.walker.stepping import CERTAIN, FAR, UNKNOWN, Chances, ChanceTable, Lanes

Array = NDArray[np.float64]

TABLE_ENTRIES = 2**26
_BLOCK_ENTRIES = 2**16
_ROUNDING = 5e-13  # a probability may exceed 1 by this much where chi*|b|/a is exactly 1

NO_TABLE = ChanceTable(np.full(1, UNKNOWN, dtype=np.uint32), math.inf, -math.inf, 0.0, 0.0, 0.0)


class ForceTooStrongError(Exception):
    """A walker jumped where ``chi*|b|/a > 1``. The engine turns this into advice on ``n``."""

    def __init__(self, force: float, x: float, time: float) -> None:
        super().__init__(force, x, time)
        self.force, self.x, self.time = force, x, time


def to_chances(probability: Array) -> Chances:
    """Probabilities as whole numbers out of ``CERTAIN``; ``UNKNOWN`` where they are not valid."""
    valid = np.abs(probability - 0.5) <= 0.5 + _ROUNDING
    return np.where(valid, probability * CERTAIN + 0.5, UNKNOWN).astype(np.uint32)


def chances_at(lattice: Lattice, site: Array, step: Array) -> Chances:
    """The chances of walkers that do jump from these sites at these steps."""
    x, time = lattice.position(site), step * lattice.tau
    force = lattice.model.force(x, time)
    with np.errstate(over="ignore"):
        chances = to_chances(lattice.right_probability(force))
    if chances.max() == UNKNOWN:
        worst = int(np.abs(force).argmax())
        raise ForceTooStrongError(float(force[worst]), float(x[worst]), float(time[worst]))
    return chances


class Steering:
    """Supplies the chances that the kernel lacks, and widens its table as walkers spread.

    Args:
        lattice: The lattice, whose model has the force.
        first_step: The earliest step at which a walker can jump.
        last_step: The latest.
        entries: The most that the table may hold.
        spread: How many sites a walker typically strays.
    """

    def __init__(
        self, lattice: Lattice, first_step: float, last_step: float, entries: float, spread: float
    ) -> None:
        self.lattice, self.first_step, self.spread = lattice, first_step, spread
        self.table = NO_TABLE
        force = lattice.model.force
        self._steps = max(last_step - first_step + 1, 1) if force.depends_on_t else 1
        self._room = min(entries, TABLE_ENTRIES) // self._steps  # in sites
        self._lock = threading.Lock()

    def supply(self, lanes: Lanes) -> None:
        """Replace every ``UNKNOWN`` among the chances of the lanes in use."""
        active = lanes.counters[0]
        unknown = np.flatnonzero(lanes.chance[:active] == UNKNOWN)
        where = slice(active) if unknown.size == active else unknown
        site, step = lanes.site[where], lanes.due[where]
        lanes.chance[where] = chances_at(self.lattice, site, step)
        # A thread that finds another one at work on the table walks on without it.
        if self._room >= 1 and self._lock.acquire(blocking=False):
            try:
                self._widen(float(site.min()), float(site.max()))
            finally:
                self._lock.release()

    def _widen(self, lowest: float, highest: float) -> None:
        old = self.table
        if old.first_site <= lowest and highest <= old.last_site:
            return
        if not self.lattice.model.force.depends_on_x:
            values = self._tabulate(0.0, 1)
            self.table = ChanceTable(values, -FAR, FAR, self.first_step, 0.0, 1.0)
            return
        held = max(old.last_site - old.first_site + 1, 0)
        margin = math.ceil(max(2 * self.spread, held / 2, 8))
        first = old.first_site if old.first_site <= lowest else lowest - margin
        last = old.last_site if old.last_site >= highest else highest + margin
        first, last = max(first, self.lattice.low), min(last, self.lattice.high)
        sites = last - first + 1
        if sites > self._room or max(-first, last) > 2**52:
            self._room = 0
            return
        per_step = sites if self.lattice.model.force.depends_on_t else 0.0
        values = self._tabulate(first, int(sites))
        self.table = ChanceTable(values, first, last, self.first_step, 1.0, per_step)

    def _tabulate(self, first_site: float, sites: int) -> Chances:
        """Chances ``[step, site]``, flattened, and one ``UNKNOWN`` at the end."""
        lattice, steps = self.lattice, int(self._steps)
        values = np.full(steps * sites + 1, UNKNOWN, dtype=np.uint32)
        grid = values[:-1].reshape(steps, sites)
        columns = min(sites, _BLOCK_ENTRIES)
        rows = _BLOCK_ENTRIES // columns
        for row in range(0, steps, rows):
            time = (self.first_step + np.arange(row, min(row + rows, steps))) * lattice.tau
            for column in range(0, sites, columns):
                stop_if_cancelled()
                offsets = np.arange(column, min(column + columns, sites), dtype=np.float64)
                x = lattice.position(first_site + offsets)
                self._fill(grid[row : row + rows, column : column + columns], x, time)
        return values

    def _fill(self, block: Chances, x: Array, time: Array, retries: int = 6) -> None:
        """Fill what can be filled of ``block``: the force need not exist where nobody goes."""
        try:
            force = self.lattice.model.force.unchecked(x[None, :], time[:, None])
        except InputError:  # a user's function raised an error somewhere in the block
            if retries and x.size > 1:
                half = x.size // 2
                self._fill(block[:, :half], x[:half], time, retries - 1)
                self._fill(block[:, half:], x[half:], time, retries - 1)
        else:
            with np.errstate(over="ignore", invalid="ignore"):
                block[:] = to_chances(self.lattice.right_probability(force))
