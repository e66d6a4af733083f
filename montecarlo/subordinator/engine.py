"""The simulator as the driver sees it: batches of paths, their cost and their bias."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ctrw.model import Feature, Model
from montecarlo.running.engine import Batch, Bias
from montecarlo.running.seeds import child_seed, make_generator
from montecarlo.running.starts import StartSampler, is_spread
from montecarlo.subordinator.bias.halving import StepError, measure_step_error
from montecarlo.subordinator.clocks.clock import Array
from montecarlo.subordinator.costs import Cost
from montecarlo.subordinator.diffusion.motion import BOX_ERROR
from montecarlo.subordinator.swarm import evolve, launch, shade
from montecarlo.subordinator.travel import REMOVED, Traveller

# Beside a jump of the force the error has a fine structure, of which halving sees only a part.
_SAFETY = 1.5


@dataclass(frozen=True, eq=False)
class SubordinatorEngine:
    """Paths of the limit process.

    Attributes:
        model: The model.
        times: The output times, sorted and distinct.
        starts: The sampler of the model's start.
        traveller: The clock and the diffusion, at their resolution.
        cost: What one particle takes.
    """

    model: Model
    times: Array
    starts: StartSampler
    traveller: Traveller
    cost: Cost

    @property
    def seconds_per_particle(self) -> float:
        """Time on one core, from a fixed cost model."""
        return self.cost.per_particle

    @property
    def smallest_chunk(self) -> int:
        """Enough particles to outweigh the calls into NumPy, while a chunk stays short."""
        wanted = 8.0 * self.cost.per_chunk / self.cost.per_particle
        return max(
            1, int(min(wanted, 32768, max(3.0, self.cost.per_chunk) / self.cost.per_particle))
        )

    @property
    def stepped(self) -> bool:
        """Whether the positions depend on the length of the step."""
        return self.model.force.constant is None and self.traveller.motion.step < np.inf

    def run(self, count: int, seed: np.random.SeedSequence) -> Batch:
        """Simulate ``count`` particles from the stream ``seed``."""
        model, traveller, generator = self.model, self.traveller, make_generator(seed)
        start, instant = model.start.time, traveller.clock.instant
        x, age = np.empty((2, self.times.size, count))
        unmoved, duration = np.empty(x.shape, dtype=bool), float(self.times[-1]) - start
        with np.errstate(over="ignore", under="ignore"):
            swarm = launch(self.starts, traveller, start, count, generator, duration, model.inlet)
            now, start_x = start, swarm.x[0].copy() if is_spread(model.start) else None
            for row, time in enumerate(self.times):
                evolve(swarm, traveller, now, float(time), generator)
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

    def step_error(self, count: int, seed: np.random.SeedSequence) -> StepError:
        """Compare ``count`` particles with coupled copies that take half the step."""
        with np.errstate(over="ignore", under="ignore"):
            return measure_step_error(
                self.model, self.traveller, self.starts, self.times, count, make_generator(seed)
            )


def estimate_bias(
    engine: SubordinatorEngine, seed: np.random.SeedSequence, particles: int
) -> Bias | None:
    """The bias of a run of so many particles, or None if the engine is exact for its model."""
    clock, motion = engine.traveller.clock, engine.traveller.motion
    distance, moments, causes = 0.0, np.zeros((engine.times.size, 4)), []
    if clock.bias:
        distance += clock.bias
        causes.append(clock.method)
    if motion.box[1] - motion.box[0] < np.inf:
        distance += BOX_ERROR * engine.cost.steps
        causes.append("bridges that see one wall at a time, with a bound")
    if distance:
        moments += distance * _moment_scales(engine, child_seed(seed, 0))
    if engine.stepped:
        count = int(np.clip(particles // 24, 1024, 2**18))
        error = engine.step_error(count, child_seed(seed, 1))
        distance += _SAFETY * float(error.distance.sum())
        moments += (_SAFETY * error.moments + 2.0 * error.moment_noise).sum(axis=0)
        causes.append(f"Heun steps, compared with half steps on {count} coupled paths")
    if not causes:
        return None
    step = motion.step if motion.step < np.inf else None
    moments[:, 2] = moments[:, 2:].max(axis=1)
    return Bias(min(distance, 1.0), moments[:, :3], step, "; ".join(reversed(causes)))


def _moment_scales(engine: SubordinatorEngine, seed: np.random.SeedSequence) -> Array:
    """How far an error in probability can move each moment: some times its root mean square."""
    batch, origin = engine.run(256, seed), engine.model.start.origin
    shifted = batch.x - origin
    mortal = float(any(engine.traveller.motion.box[2:]) or batch.decay_time is not None)
    powers = np.nan_to_num([shifted, shifted**2, batch.displacement(origin) ** 2])
    sizes = 4.0 * np.sqrt(np.mean(powers**2, axis=2))
    return np.column_stack([np.full(engine.times.size, mortal), *sizes])
