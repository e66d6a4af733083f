"""The simulator as the driver sees it: batches of paths, their cost and their bias."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ctrw.model import Feature, Model
from montecarlo.running.engine import Batch
from montecarlo.running.seeds import make_generator
from montecarlo.running.starts import StartSampler, is_spread
from montecarlo.subordinator.clocks.clock import Array
from montecarlo.subordinator.costs import Cost
from montecarlo.subordinator.swarm import evolve, launch, shade
from montecarlo.subordinator.travel import REMOVED, Route, Traveller


@dataclass(frozen=True, eq=False)
class SubordinatorEngine:
    """Paths of the limit process.

    Attributes:
        model: The model.
        times: The output times, sorted and distinct.
        starts: The sampler of the model's start.
        route: The clock and the diffusion, at their resolution.
        cost: What one particle takes.
        scanned: How finely a Python function was searched for narrow features, if there is one.
        unresolved: A sentence on a feature that the steps pass over, if there is one.
    """

    model: Model
    times: Array
    starts: StartSampler
    route: Route
    cost: Cost
    scanned: str = ""
    unresolved: str = ""

    @property
    def seconds_per_particle(self) -> float:
        """Time on one core, from a fixed cost model."""
        return self.cost.per_particle

    @property
    def smallest_chunk(self) -> int:
        """Enough particles to outweigh the calls into NumPy, while a chunk stays short."""
        # Each call also hands Python's lock to another thread, which costs more than the call.
        seconds = min(32.0 * self.cost.per_chunk, max(3.0, self.cost.per_chunk))
        return max(1, int(seconds / self.cost.per_particle))

    def for_counting(self) -> SubordinatorEngine:
        """The same particles, but with each exit put at the next output time if that is quicker."""
        if isinstance(self.route, Traveller):
            return replace(self, route=replace(self.route, exit_times=False))
        return self

    def run(self, count: int, seed: np.random.SeedSequence) -> Batch:
        """Simulate ``count`` particles from the stream ``seed``."""
        model, route, generator = self.model, self.route, make_generator(seed)
        start, instant = model.start.time, route.clock.instant
        x, age = np.empty((2, self.times.size, count))
        unmoved, duration = np.empty(x.shape, dtype=bool), float(self.times[-1]) - start
        with np.errstate(over="ignore", under="ignore"):
            swarm = launch(self.starts, route, start, count, generator, duration, model.inlet)
            now, start_x = start, swarm.x[0].copy() if is_spread(model.start) else None
            for row, time in enumerate(self.times):
                evolve(swarm, route, now, float(time), generator)
                x[row], unmoved[row], now = swarm.x[0], swarm.unmoved, time
                shaded = shade(swarm.age, time - start, instant=instant)
                age[row] = np.where(swarm.unmoved, swarm.age, shaded)
        if model.max_age is not None:
            np.minimum(age, model.max_age.at, out=age)
        side, exit_time, decay_time = swarm.exit_side, swarm.exit_time, None
        if side.any() or model.inlet is not None:
            times = self.times[:, None]
            absent = (exit_time <= times) | (swarm.release > times)
            x[absent], age[absent], unmoved[absent] = np.nan, np.nan, False
        if model.features & (Feature.DECAY | Feature.LOSS):
            removed = side == REMOVED
            decay_time = np.where(removed, exit_time, np.inf)
            side[removed], exit_time[removed] = 0, np.inf
        if model.inlet is None:
            return Batch(x, age, unmoved, side, exit_time, start_x, decay_time)
        late = swarm.release > self.times[-1]  # absorbed in its preparation, but not yet released
        side[late], exit_time[late] = 0, np.inf
        return Batch(
            x, np.maximum(age, 0.0), unmoved, side, exit_time, start_x, decay_time, swarm.release
        )
