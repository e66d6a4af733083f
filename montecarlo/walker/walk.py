"""Take particles from given sites and ages to given steps: the Python side of the kernel."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from ctrw.model import Feature
from montecarlo.running.executors import stop_if_cancelled
from montecarlo.running.streams import new_state
from montecarlo.walker import stepping
from montecarlo.walker.forces import Steering, chances_at, empty_table
from montecarlo.walker.lanes import CERTAIN, FAR, Chances, Lives, Particles, Rules, new_lanes
from montecarlo.walker.sites import Sites
from montecarlo.walker.waits.quantiles import quantile_table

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
        long_waits: Whether waits beyond the alias table are worth a table of their own.
    """

    def __init__(self, sites: Sites, steering: Steering | None, long_waits: bool) -> None:
        self.lattice, self.sites, self.steering = sites.lattice, sites, steering
        self.varying = bool(self.lattice.model.medium.varying)
        self.mortal = bool(self.lattice.model.features & (Feature.DECAY | Feature.LOSS))
        self.quantiles, waits = None, sites.window.waits
        if long_waits:
            self.quantiles = quantile_table(waits.curve, float(waits.long_level[0]))

    def rules(self, steps: Array, *, free: bool) -> Rules:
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
        spared: bool = False,
    ) -> Particles:
        """Walk from the steps ``start`` and the age indices ``age``, recording at ``steps``.

        Walkers that are ``spared`` feel neither decay nor loss.
        """
        horizon = max(float(steps[-1] - np.min(start)), 0.0)
        birth = np.broadcast_to(start, site.shape)
        particles = self._launch(site, age, birth, steps.size, horizon, generator)
        rules, steering = self.rules(steps, free=free), self.steering
        chance = self._steady_chance(steps, felt=not (free or rules.steered) and horizon > 0)
        width = min(site.size, STEERED_LANES if rules.steered else STEADY_LANES)
        lanes, no_table = new_lanes(width, chance), empty_table(chance.dtype)
        state = new_state(np.random.SeedSequence(generator.integers(2**63, size=4)))
        if self.mortal:
            birth, life, left = (
                birth.copy(),
                generator.standard_exponential(site.size),
                np.zeros(width),
            )
        passes, status = _JUMPS_PER_CALL // max(width, 128), stepping.PAUSED
        while status != stepping.FINISHED:
            stop_if_cancelled()
            sites, waits, decay, loss = self.sites.window
            if spared:
                decay = loss = np.zeros(decay.size)
            status = stepping.advance(
                rules,
                waits,
                steering.table if steering else no_table,
                particles,
                lanes,
                state,
                status,
                passes,
                sites if self.varying else None,
                Lives(birth, life, decay, loss, left) if self.mortal else None,
                steering.factors.table if steering and steering.factors else None,
                self.quantiles,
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
        birth: Array,
        outputs: int,
        horizon: float,
        generator: np.random.Generator,
    ) -> Particles:
        self.sites.cover(site)
        # The latest jump of a walker that is gone is read as its exit, so its age must be 0.
        last, due, aged = birth - age, np.full(site.size, np.nan), np.flatnonzero(age)
        for waits, members in self.lattice.by_waits(site[aged]) if aged.size else ():
            own = aged[members]
            drawn = waits.draw_waits(own.size, generator, horizon=horizon, age=age[own])
            due[own] = birth[own] + drawn
        return Particles(site.copy(), last, due, *np.empty((2, site.size, outputs)))

    def _steady_chance(self, steps: Array, *, felt: bool) -> Chances:
        """The chance of every lane, unless it is steered."""
        if self.varying:  # a free walker stays, so that it keeps the waits of its site
            return np.array([CERTAIN << 32], dtype=np.uint64)
        if felt:
            return chances_at(self.lattice, np.zeros(1), steps[-1:])
        return np.array([CERTAIN // 2], dtype=np.uint32)
