"""Take particles from given sites and ages to given steps: the Python side of the kernel."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from montecarlo.running.executors import stop_if_cancelled
from montecarlo.running.streams import new_state
from montecarlo.walker import stepping
from montecarlo.walker.alias import CELLS, alias_table
from montecarlo.walker.forces import NO_TABLE, Steering, chances_at
from montecarlo.walker.lattice import Lattice
from montecarlo.walker.stepping import FAR

Array = NDArray[np.float64]

# Few lanes stay in the processor's cache. Many lanes spread the cost of a call to the force.
STEADY_LANES = 1024
STEERED_LANES = 8192
_JUMPS_PER_CALL = 2**24


class Walk:
    """The compiled walk on one lattice, for runs of at most ``horizon`` steps.

    Args:
        lattice: The lattice.
        horizon: Waits longer than this are as good as endless.
        steering: The source of chances if the force varies, else None.
    """

    def __init__(self, lattice: Lattice, horizon: float, steering: Steering | None) -> None:
        self.lattice, self.steering = lattice, steering
        self.curve = lattice.curve(horizon + 1)
        levels = np.full(CELLS, -np.inf)
        known = int(min(CELLS, self.curve.edges[-1] + 1))
        levels[:known] = lattice.log_h(np.arange(known))
        with np.errstate(under="ignore"):
            self.alias = alias_table(np.exp(levels))
        self.long_level = float(levels[-1])

    def rules(self, steps: Array, *, free: bool) -> stepping.Rules:
        """The rules of a walk to ``steps``. A free walk feels neither walls nor force."""
        low, high = (-FAR, FAR) if free else (self.lattice.low, self.lattice.high)
        left, right = self.lattice.model.walls.left, self.lattice.model.walls.right
        return stepping.Rules(
            self.alias,
            self.long_level,
            steps,
            low=max(low, -FAR),
            high=min(high, FAR),
            floor=low if left and left.kind == "reflecting" else -math.inf,
            ceiling=high if right and right.kind == "reflecting" else math.inf,
            varying=self.steering is not None and not free,
        )

    def run(
        self,
        site: Array,
        age: Array,
        start: float,
        steps: Array,
        generator: np.random.Generator,
        *,
        free: bool = False,
    ) -> stepping.Particles:
        """Walk from step ``start``, at the age indices ``age``, and record each of ``steps``."""
        count, horizon = site.size, float(steps[-1]) - start
        # An absorbed walker's latest jump is read as its exit, so its age must be 0.
        last, due, aged = start - age, np.full(count, np.nan), np.flatnonzero(age)
        if aged.size:
            waits = self.lattice.draw_waits(aged.size, generator, horizon=horizon, age=age[aged])
            due[aged] = start + waits
        record = np.empty((2, count, steps.size))
        particles = stepping.Particles(site.copy(), last, due, *record)
        rules = self.rules(steps, free=free)
        steering = self.steering if rules.varying else None
        chance = stepping.CERTAIN // 2
        if not (free or rules.varying) and horizon > 0:
            chance = int(chances_at(self.lattice, np.zeros(1), steps[-1:])[0])
        width = min(count, STEERED_LANES if rules.varying else STEADY_LANES)
        lanes = stepping.new_lanes(width, chance)
        state = new_state(np.random.SeedSequence(generator.integers(2**63, size=4)))
        passes, status = _JUMPS_PER_CALL // max(width, 128), stepping.PAUSED
        while status != stepping.FINISHED:
            stop_if_cancelled()
            table = steering.table if steering else NO_TABLE
            status = stepping.advance(
                rules, self.curve, table, particles, lanes, state, status, passes
            )
            if steering and status == stepping.NEEDS_FORCE:
                steering.supply(lanes)
        return particles
