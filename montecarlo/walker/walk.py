"""Take particles from given sites and ages to given steps: the Python side of the kernel."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from montecarlo.running.executors import stop_if_cancelled
from montecarlo.running.streams import new_state
from montecarlo.walker import stepping
from montecarlo.walker.forces import Steering, chances_at, empty_table
from montecarlo.walker.lanes import CERTAIN, FAR, Chances, Particles, Rules, new_lanes
from montecarlo.walker.sites import Sites

Array = NDArray[np.float64]

# Few lanes stay in the processor's cache. Many lanes spread the cost of a call to the force.
STEADY_LANES = 1024
STEERED_LANES = 8192
_JUMPS_PER_CALL = 2**24


class Walk:
    """The compiled walk on one lattice.

    Args:
        sites: The lattice's tables of waits.
        steering: The source of chances if the force or the medium varies, else None.
    """

    def __init__(self, sites: Sites, steering: Steering | None) -> None:
        self.lattice, self.sites, self.steering = sites.lattice, sites, steering
        self.varying = bool(self.lattice.model.medium.varying)

    def rules(self, steps: Array, *, free: bool, mortal: bool) -> Rules:
        """The rules of a walk to ``steps``. A free walk feels neither walls nor force."""
        low, high = (-FAR, FAR) if free else (self.lattice.low, self.lattice.high)
        left, right = self.lattice.model.walls.left, self.lattice.model.walls.right
        return Rules(
            steps,
            low=max(low, -FAR),
            high=min(high, FAR),
            floor=low if left and left.kind == "reflecting" else -math.inf,
            ceiling=high if right and right.kind == "reflecting" else math.inf,
            steered=self.steering is not None and not free,
            mortal=mortal,
        )

    def run(
        self,
        site: Array,
        age: Array,
        start: float | Array,
        steps: Array,
        generator: np.random.Generator,
        *,
        free: bool = False,
        mortal: bool = False,
    ) -> Particles:
        """Walk from the steps ``start`` and the age indices ``age``, recording at ``steps``."""
        horizon = max(float(steps[-1] - np.min(start)), 0.0)
        particles = self._launch(site, age, start, steps.size, horizon, generator, mortal)
        rules = self.rules(steps, free=free, mortal=mortal)
        steering = self.steering if rules.steered else None
        chance = self._steady_chance(steps, felt=not (free or rules.steered) and horizon > 0)
        width = min(site.size, STEERED_LANES if rules.steered else STEADY_LANES)
        lanes, no_table = new_lanes(width, chance), empty_table(chance.dtype)
        state = new_state(np.random.SeedSequence(generator.integers(2**63, size=4)))
        passes, status = _JUMPS_PER_CALL // max(width, 128), stepping.PAUSED
        while status != stepping.FINISHED:
            stop_if_cancelled()
            tables = self.sites.table, steering.table if steering else no_table
            status = stepping.advance(
                rules, *tables, particles, lanes, state, status, passes, self.varying or None
            )
            if steering and status == stepping.NEEDS_FORCE:
                steering.supply(lanes)
            elif status == stepping.NEEDS_SITES:
                self.sites.cover(lanes.site[: lanes.counters[0]])
        return particles

    def _launch(
        self,
        site: Array,
        age: Array,
        start: float | Array,
        outputs: int,
        horizon: float,
        generator: np.random.Generator,
        mortal: bool,
    ) -> Particles:
        self.sites.cover(site)
        count, birth = site.size, np.full(site.size, start)
        # The latest jump of a walker that is gone is read as its exit, so its age must be 0.
        last, due, aged = birth - age, np.full(count, np.nan), np.flatnonzero(age)
        for waits, members in self.lattice.by_waits(site[aged]) if aged.size else ():
            own = aged[members]
            drawn = waits.draw_waits(own.size, generator, horizon=horizon, age=age[own])
            due[own] = birth[own] + drawn
        life = generator.standard_exponential(count) if mortal else np.empty(0)
        return Particles(site.copy(), last, due, birth, life, *np.empty((2, count, outputs)))

    def _steady_chance(self, steps: Array, *, felt: bool) -> Chances:
        """The chance of every lane, unless it is steered."""
        if self.varying:  # a free walker stays, so that it keeps the waits of its site
            return np.array([CERTAIN << 32], dtype=np.uint64)
        if felt:
            return chances_at(self.lattice, np.zeros(1), steps[-1:])
        return np.array([CERTAIN // 2], dtype=np.uint32)
