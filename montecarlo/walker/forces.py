"""The chances of a jump to the right and to the left, for any force and medium.

They are evaluated by NumPy, for all lanes at once. Walkers visit the same sites at the same steps
over and over, so where it pays the chances are also kept in a table that the kernel reads without
returning to Python. The table is only a cache: it changes no number, and a place where the force
is too strong or undefined raises an error only if a walker jumps from it.
"""

from __future__ import annotations

import math
import threading

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ctrw.model import InputError, Model, UnsupportedError
from montecarlo.running.executors import stop_if_cancelled
from montecarlo.walker.bonds import Bonds
from montecarlo.walker.factors import MOST_VALUES, Factors, count_factors
from montecarlo.walker.lanes import CERTAIN, FAR, UNKNOWN, Chances, ChanceTable, Lanes
from montecarlo.walker.lattice import Lattice

Array = NDArray[np.float64]

TABLE_ENTRIES = 2**26
_BLOCK_ENTRIES = 2**16
_CACHED_ENTRIES = 2**21  # a larger table is slower than its factors
_ROUNDING = 5e-13  # a probability may exceed 1 by this much where chi*|b|/a is exactly 1
_MISSED_PEAK = 1e-7  # how far a may exceed the largest value that was found


class ForceTooStrongError(Exception):
    """A walker jumped where ``ratio = chi*|b|/a`` exceeds 1. The engine then advises an ``n``."""

    def __init__(self, ratio: float, x: float, time: float) -> None:
        super().__init__(ratio, x, time)
        self.ratio, self.x, self.time = ratio, x, time

    @classmethod
    def worst(cls, ratio: Array, x: Array, time: Array) -> ForceTooStrongError:
        """The error for the largest of these ratios."""
        at = int(ratio.argmax())
        return cls(float(ratio[at]), float(x[at]), float(time[at]))


def dependence(model: Model) -> tuple[bool, bool]:
    """Whether the chances depend on the site, and whether on the step."""
    parts = [model.force, *model.medium.coefficients]
    return any(part.depends_on_x for part in parts), any(part.depends_on_t for part in parts)


def to_chances(probability: Array) -> Chances:
    """Probabilities as whole numbers out of ``CERTAIN``; ``UNKNOWN`` where they are not valid."""
    valid = np.abs(probability - 0.5) <= 0.5 + _ROUNDING
    return np.where(valid, probability * CERTAIN + 0.5, UNKNOWN).astype(np.uint32)


def chances_at(lattice: Lattice, site: Array, step: Array) -> Chances:
    """The chances of walkers that do jump from these sites at these steps, in a uniform medium."""
    x, time = lattice.position(site), step * lattice.tau
    force = lattice.model.force(x, time)
    with np.errstate(over="ignore"):
        chances = to_chances(lattice.right_probability(force))
        if chances.max() == UNKNOWN:
            raise ForceTooStrongError.worst(lattice.chi * np.abs(force) / lattice.a, x, time)
    return chances


class MediumChances:
    """The chances in a medium that varies: ``(a ± chi*b)/(2 chi² n)``, with each site's own n."""

    def __init__(self, lattice: Lattice) -> None:
        self.lattice, self.bonds = lattice, Bonds(lattice)
        self.medium, walls = lattice.model.medium, lattice.model.walls
        low, high = self.medium.valid
        self.low = low if low > walls.low else -math.inf
        self.high = high if high < walls.high else math.inf

    def at(self, site: Array, step: Array) -> Chances:
        """As ``chances_at``."""
        lattice, a = self.lattice, self.medium.a
        x, time = lattice.position(site), step * lattice.tau
        if x.min() < self.low or x.max() > self.high:
            raise self.medium.refusal("left" if x.min() < self.low else "right")
        sites, index = np.unique(site, return_inverse=True)
        if a.depends_on_t:
            right, left = self.bonds.felt(site, time, a)
        else:
            right, left = (part[index] for part in self.bonds.felt(sites, time[:1], a))
        if (mean := (right + left) / 2).max() > lattice.a * (1 + _MISSED_PEAK):
            worst = mean.argmax()
            raise UnsupportedError(
                f"a reaches {mean[worst]:g} at x = {x[worst]:g}, t = {time[worst]:g}, but the "
                f"sites are spaced for {lattice.a:g}, the largest value found from the start of "
                "the clock on. Simulate the limit, which has no lattice."
            )
        force, scale = lattice.model.force(x, time), lattice.scale_at(lattice.position(sites))
        with np.errstate(over="ignore", invalid="ignore"):
            chances = self._pair(right, left, force, scale[index])
            if (chances == UNKNOWN).any():
                ratio = lattice.chi * np.maximum(-force / right, force / left)
                raise ForceTooStrongError.worst(ratio, x, time)
        return chances

    def unchecked(self, site: Array, time: Array, force: Array) -> Chances:
        """The chances on a grid of sites and times, and ``UNKNOWN`` where ``at`` would refuse."""
        a, x = self.medium.a, self.lattice.position(site)

        def in_range(x: Array, time: Array) -> Array:
            return np.where(a.allowed.holds(values := a.unchecked(x, time)), values, np.nan)

        right, left = self.bonds.felt(site, time if a.depends_on_t else time[:1], in_range)
        valid = (x >= self.low) & (x <= self.high)
        valid = valid & (right + left <= 2 * self.lattice.a * (1 + _MISSED_PEAK))
        return np.where(valid, self._pair(right, left, force, self.lattice.scale_at(x)), UNKNOWN)

    def _pair(self, right: Array, left: Array, force: Array, scale: Array) -> Chances:
        chi = self.lattice.chi
        push, unit = chi * force, CERTAIN / (2 * chi * chi * scale)
        valid = (push >= -right * (1 + 2 * _ROUNDING)) & (push <= left * (1 + 2 * _ROUNDING))
        going = np.where(valid, np.minimum((right + push) * unit + 0.5, CERTAIN), UNKNOWN)
        staying = np.where(valid, np.maximum(CERTAIN + 0.5 - (left - push) * unit, going), 0)
        return going.astype(np.uint64) | (staying.astype(np.uint64) << np.uint64(32))


def empty_table(dtype: DTypeLike) -> ChanceTable:
    """A table that knows no chance."""
    return ChanceTable(np.full(1, UNKNOWN, dtype=dtype), math.inf, -math.inf, 0.0, 0.0, 0.0)


class Steering:
    """Supplies the chances that the kernel lacks, and widens its table as walkers spread.

    Args:
        lattice: The lattice, whose model has the force and the medium.
        first_step: The earliest step at which a walker can jump.
        last_step: The latest.
        entries: The most that the table may hold.
        spread: How many sites a walker typically strays.
    """

    def __init__(
        self, lattice: Lattice, first_step: float, last_step: float, entries: float, spread: float
    ) -> None:
        self.lattice, self.first_step, self.spread = lattice, first_step, spread
        self.in_medium = MediumChances(lattice) if lattice.model.medium.varying else None
        self.table = empty_table(np.uint64 if self.in_medium else np.uint32)
        self._by_site, self._by_step = dependence(lattice.model)
        self._steps = max(last_step - first_step + 1, 1) if self._by_step else 1
        self._room = min(entries, TABLE_ENTRIES) // self._steps  # in sites
        self.factors: Factors | None = None
        values, whole = self._steps * count_factors(lattice), self._steps * (8 * spread + 17)
        if 0 < values <= min(entries, TABLE_ENTRIES, MOST_VALUES) and whole > _CACHED_ENTRIES:
            self.factors = Factors(lattice, first_step, int(self._steps))
            self._room = _BLOCK_ENTRIES
        self._lock = threading.Lock()

    def chances(self, site: Array, step: Array) -> Chances:
        """The chances of walkers that do jump from these sites at these steps."""
        if self.in_medium:
            return self.in_medium.at(site, step)
        return chances_at(self.lattice, site, step)

    def supply(self, lanes: Lanes) -> None:
        """Replace every ``UNKNOWN`` among the chances of the lanes in use."""
        active = lanes.counters[0]
        unknown = np.flatnonzero(lanes.chance[:active] == UNKNOWN)
        where = slice(active) if unknown.size == active else unknown
        site, step = lanes.site[where], lanes.due[where]
        lanes.chance[where] = self.chances(site, step)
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
        if not self._by_site:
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
        if self.factors:
            self.factors.tabulate(np.arange(first, last + 1))
            self.table = old._replace(first_site=first, last_site=last)  # read only for its ends
            return
        per_step = sites if self._by_step else 0.0
        values = self._tabulate(first, int(sites))
        self.table = ChanceTable(values, first, last, self.first_step, 1.0, per_step)

    def _tabulate(self, first_site: float, sites: int) -> Chances:
        """Chances ``[step, site]``, flattened, and one ``UNKNOWN`` at the end."""
        lattice, steps = self.lattice, int(self._steps)
        values = np.full(steps * sites + 1, UNKNOWN, dtype=self.table.values.dtype)
        grid = values[:-1].reshape(steps, sites)
        columns = min(sites, _BLOCK_ENTRIES)
        rows = _BLOCK_ENTRIES // columns
        for row in range(0, steps, rows):
            time = (self.first_step + np.arange(row, min(row + rows, steps))) * lattice.tau
            for column in range(0, sites, columns):
                stop_if_cancelled()
                offsets = np.arange(column, min(column + columns, sites), dtype=np.float64)
                block = grid[row : row + rows, column : column + columns]
                self._fill(block, first_site + offsets, time)
        return values

    def _fill(self, block: Chances, site: Array, time: Array, retries: int = 6) -> None:
        """Fill what can be filled of ``block``: the force need not exist where nobody goes."""
        x = self.lattice.position(site)
        try:
            force = self.lattice.model.force.unchecked(x[None, :], time[:, None])
        except InputError:  # a user's function raised an error somewhere in the block
            if retries and x.size > 1:
                half = x.size // 2
                self._fill(block[:, :half], site[:half], time, retries - 1)
                self._fill(block[:, half:], site[half:], time, retries - 1)
        else:
            with np.errstate(over="ignore", invalid="ignore"):
                if self.in_medium:
                    block[:] = self.in_medium.unchecked(site[None, :], time[:, None], force)
                else:
                    block[:] = to_chances(self.lattice.right_probability(force))
