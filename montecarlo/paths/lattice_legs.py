"""The legs of lattice walks.

A walk is a function of two sequences of uniform numbers, one for its waits and one for its
directions. Independent walks draw them afresh. A walk that is coupled to a limit path is handed
numbers that are read off that path, and runs through the same code.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ctrw.model import Array, CoarseLatticeError, Limits, Model
from montecarlo.paths.legs import Legs, first_legs
from montecarlo.running.compiling import kernel
from montecarlo.running.executors import stop_if_cancelled
from montecarlo.walker import Walker
from montecarlo.walker.forces import ForceTooStrongError

#: Given some paths, the jumps they have made and how many more are wanted: uniform numbers
#: ``[jump, path]`` for the directions of those jumps, and the steps waited after each.
Supply = Callable[[NDArray[np.intp], int, int], tuple[Array, Array]]

_CELLS = 2**16
_BLOCK = 2**16
_ADVISED_PATHS = 50_000  # advice on n suits about so many


@kernel
def _hop(
    site: Array, step: Array, last: float, bounds: Array, chance: Array, levels: Array,
    waits: Array, out: Array, first: int, stop: int,
) -> None:  # fmt: skip
    """Make the jumps ``first`` to ``stop``, and write their sites and the ends of their waits."""
    floor, ceiling, low, high = bounds[0], bounds[1], bounds[2], bounds[3]
    for jump in range(first, stop):
        for i in range(site.size):
            out[1, jump, i] = step[i]
            if step[i] <= last:
                moved = site[i] + (1.0 if levels[jump, i] < chance[i] else -1.0)
                site[i] = min(max(moved, floor), ceiling)
                alive = low <= site[i] <= high
                step[i] = min(step[i] + waits[jump, i], 2 * last + 2) if alive else math.inf
            out[0, jump, i], out[2, jump, i] = site[i], step[i]


class LatticeSource:
    """Lattice walks at scale ``n``. See ``Source`` for the attributes."""

    reach = 0.0
    sees_longest_wait = True

    def __init__(
        self, model: Model, times: Array, *, n: float, scheme: str | None, limits: Limits
    ) -> None:
        self.model, self.times = model, times
        # The walker only draws the start. The work goes with the number of jumps, however many
        # steps lie between them, and a wait below the rounding error of the time does no harm.
        start = np.array([model.start.time])
        self.walker = Walker(model, start, n=n, scheme=scheme, limits=limits)
        self.rules = rules = self.walker.lattice
        self.lattice = rules.info()
        self.first, self.last = float(rules.steps(model.start.time)), float(rules.steps(times[-1]))
        self.stops = np.maximum(times, rules.steps(times) * rules.tau)
        self.legs_per_path = 1 + rules.typical_jumps(self.last - self.first)
        steady = model.force.constant is not None
        self.seconds_per_leg, self.seconds_per_round = (2e-8, 0.0) if steady else (4e-8, 1e-4)

    def legs(self, count: int, generator: np.random.Generator) -> Iterator[Legs]:
        """The legs of ``count`` independent walks."""
        try:
            site, age = self.walker.start_state(count, generator)
        except ForceTooStrongError as error:
            raise self._too_coarse(error) from None

        def supply(rows: NDArray[np.intp], _: int, jumps: int) -> tuple[Array, Array]:
            directions, levels = generator.random((2, jumps, rows.size))
            return directions, self.waits(levels)

        return self.walk(site, age, generator.random(count), supply)

    def waits(self, levels: Array) -> Array:
        """The first j with h(j) <= level, for levels in [0, 1); infinite if beyond the window."""
        waits = self._quantiles.take((levels * _CELLS).astype(np.intp))
        unsure = np.flatnonzero(waits == 0)
        waits.flat[unsure] = self._invert(levels.take(unsure))
        return waits

    def age_index(self, age: Array | float) -> Array:
        """The index that stands for a starting age."""
        return np.minimum(self.rules.steps(age), self.rules.cap)

    def first_waits(self, age: Array, levels: Array) -> Array:
        """As ``waits``, for walkers that start at the age indices ``age``."""
        return self.rules.inverse_h(levels, horizon=self.last - self.first, age=age)

    def walk(self, site: Array, age: Array, levels: Array, supply: Supply) -> Iterator[Legs]:
        """The legs of walks from these sites and age indices; ``levels`` gives the first waits."""
        rules, rows, made = self.rules, np.arange(site.size), 0
        step = np.minimum(self.first + self.first_waits(age, levels), 2 * self.last + 2)
        step[np.isinf(site)] = np.inf
        site = np.clip(site, rules.low - 1, rules.high + 1)
        yield first_legs(rules.position(site), (self.first - age) * rules.tau, step * rules.tau)
        while (going := step <= self.last).any():
            stop_if_cancelled()
            rows, site, step = rows[going], site[going], step[going]
            jumps = int(np.clip(min(_BLOCK / rows.size, self.legs_per_path / 4), 8, None))
            block = self._jump(site, step, *supply(rows, made, jumps))
            made += jumps
            block[1:] *= rules.tau
            x = rules.position(block[0])
            yield Legs(rows, np.full(x.shape, 1 / rules.n), x, x, x, block[1], block[2])

    def _jump(self, site: Array, step: Array, directions: Array, waits: Array) -> Array:
        """Advance ``site`` and ``step``. Gives site, arrival, departure: ``[3, jump, path]``."""
        out, chance = np.empty((3, *waits.shape)), np.empty(site.size)
        together = len(waits) if self.model.force.constant is not None else 1
        for first in range(0, len(waits), together):
            due = step <= self.last
            where = slice(None) if due.all() else due
            chance[where] = self._chances(site[where], step[where])
            state = (site, step, self.last, self._bounds, chance)
            _hop(*state, directions, waits, out, first, first + together)
        return out

    def _chances(self, site: Array, step: Array) -> Array:
        x, time = self.rules.position(site), step * self.rules.tau
        force = self.model.force(x, time)
        ratio = np.abs(force) * (self.rules.chi / self.rules.a)
        if ratio.max(initial=0.0) > 1 + 1e-12:
            raise self._too_coarse(ForceTooStrongError.worst(ratio, x, time))
        return self.rules.right_probability(force)

    def _too_coarse(self, error: ForceTooStrongError) -> CoarseLatticeError:
        """The walker's refusal, with its advice for the whole window."""
        settings: dict[str, Any] = {"n": self.rules.n, "scheme": self.rules.scheme}
        limits = Limits(seconds=math.inf)
        walker = Walker(self.model, self.times, particles=_ADVISED_PATHS, limits=limits, **settings)
        return walker.too_coarse(error)

    def _invert(self, levels: Array) -> Array:
        return self.rules.inverse_h(levels, horizon=self.last - self.first)

    @cached_property
    def _quantiles(self) -> Array:
        """For each small interval of levels, the wait that all of it shares, or else 0."""
        ends = self._invert(np.arange(_CELLS + 1) / _CELLS)
        return np.where(ends[:-1] == ends[1:], ends[1:], 0.0)

    @cached_property
    def _bounds(self) -> Array:
        """The sites at which a walker bounces, and then the last live ones."""
        left, right = self.model.walls.left, self.model.walls.right
        low, high = self.rules.low, self.rules.high
        floor = low if left and left.kind == "reflecting" else -math.inf
        ceiling = high if right and right.kind == "reflecting" else math.inf
        return np.array([floor, ceiling, low, high])
