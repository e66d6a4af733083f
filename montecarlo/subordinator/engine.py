"""The simulator as the driver sees it: batches of paths, their cost and their bias."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ctrw.model import Model
from montecarlo.running.engine import Batch, Bias
from montecarlo.running.seeds import child_seed, make_generator
from montecarlo.running.starts import StartSampler, is_spread
from montecarlo.subordinator.bias.halving import StepError, measure_step_error
from montecarlo.subordinator.clocks.clock import Array
from montecarlo.subordinator.costs import Cost
from montecarlo.subordinator.diffusion.motion import BOX_ERROR
from montecarlo.subordinator.swarm import evolve, launch, shade
from montecarlo.subordinator.travel import Traveller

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
        generator, start = make_generator(seed), self.model.start.time
        x, age = np.empty((2, self.times.size, count))
        unmoved, duration = np.empty(x.shape, dtype=bool), float(self.times[-1]) - start
        with np.errstate(over="ignore", under="ignore"):
            swarm = launch(self.starts, self.traveller, start, count, generator, duration)
            now, start_x = start, swarm.x[0].copy() if is_spread(self.model.start) else None
            for row, time in enumerate(self.times):
                evolve(swarm, self.traveller, now, float(time), generator)
                x[row], unmoved[row], now = swarm.x[0], swarm.unmoved, time
                age[row] = np.where(swarm.unmoved, swarm.age, shade(swarm.age, time - start))
        if self.model.max_age is not None:
            np.minimum(age, self.model.max_age.at, out=age)
        if swarm.exit_side.any():
            absorbed = swarm.exit_time <= self.times[:, None]
            x[absorbed] = age[absorbed] = np.nan
        return Batch(x, age, unmoved, swarm.exit_side, swarm.exit_time, start_x)

    def step_error(self, count: int, seed: np.random.SeedSequence) -> StepError:
        """Compare ``count`` particles with coupled copies that take half the step."""
        start = self.model.start
        with np.errstate(over="ignore", under="ignore"):
            return measure_step_error(
                self.traveller,
                self.starts,
                self.times,
                start_time=start.time,
                origin=start.origin,
                count=count,
                generator=make_generator(seed),
            )


def estimate_bias(
    engine: SubordinatorEngine, seed: np.random.SeedSequence, particles: int
) -> Bias | None:
    """The bias of a run of so many particles, or None if the engine is exact for its model."""
    clock, motion = engine.traveller.clock, engine.traveller.motion
    distance, moments, causes = 0.0, np.zeros((engine.times.size, 3)), []
    if clock.bias:
        distance += clock.bias
        causes.append("small jumps replaced by three cumulants, with a calibrated bound")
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
    return Bias(min(distance, 1.0), moments, step, "; ".join(reversed(causes)))


def _moment_scales(engine: SubordinatorEngine, seed: np.random.SeedSequence) -> Array:
    """How far an error in probability can move each moment: some times its root mean square."""
    shifted = np.nan_to_num(engine.run(256, seed).x - engine.model.start.origin)
    absorbing = float(any(engine.traveller.motion.box[2:]))
    sizes = [4.0 * np.sqrt(np.mean(shifted ** (2 * k), axis=1)) for k in (1, 2)]
    return np.column_stack([np.full(engine.times.size, absorbing), *sizes])
