"""One solver against the particle engine of the same process."""

import os
from concurrent.futures import Executor
from dataclasses import dataclass

from numpy.typing import ArrayLike

from crosscheck.checks.comparison import Comparison
from crosscheck.checks.criteria import ALPHA, TOLERANCE, Criteria
from crosscheck.checks.data import tally_data
from crosscheck.checks.diagnosis import judge_and_explain
from crosscheck.checks.reference import Reference
from ctrw.model import Bins, Limits, Model, Progress, check_times
from montecarlo import Tally, tally
from montecarlo.driver import plan_job
from montecarlo.executors import count_workers
from montecarlo.seeds import RandomSource, resolve_seed

PARTICLES = 1_000_000


@dataclass(frozen=True)
class Simulation:
    """The particles' side of a check: their model, their number and where they run."""

    model: Model
    particles: int
    workers: int | None
    executor: Executor | None

    def require_feasible(self, reference: Reference, step: float | None) -> None:
        """Refuse a bad or oversized request before any solver has spent time on it."""
        count_workers(self.workers, self.executor)
        plan_job(
            self.model,
            reference.times,
            particles=self.particles,
            n=reference.n,
            scheme=reference.scheme,
            step=step,
            limits=reference.limits,
        )

    def count(
        self,
        reference: Reference,
        bins: Bins,
        rng: RandomSource,
        step: float | None,
        checkpoint: str | os.PathLike[str] | None,
    ) -> Tally:
        """Particles of the process of `reference`, streamed into `bins`."""
        return tally(
            self.model,
            reference.times,
            bins=bins,
            particles=self.particles,
            n=reference.n,
            scheme=reference.scheme,
            rng=rng,
            workers=self.workers,
            executor=self.executor,
            step=step,
            limits=reference.limits,
            progress=reference.progress,
            checkpoint=checkpoint,
        )


def check_pair(
    model: Model,
    times: ArrayLike,
    *,
    n: float | None = None,
    scheme: str | None = None,
    particles: int = PARTICLES,
    rng: RandomSource = None,
    bins: Bins | None = None,
    alpha: float = ALPHA,
    tolerance: float = TOLERANCE,
    tol: float | None = None,
    step: float | None = None,
    particle_model: Model | None = None,
    diagnose: bool = True,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    limits: Limits | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Test one solver against its particles: one leg of `check`, whose arguments it shares.

    With `n`, this is the master equation against the walker on the lattice `scheme`. Without, it is
    the limit solver against subordinator paths.

    Args:
        diagnose: On a fail, look for a slip that explains it, which takes some more solving.
        checkpoint: A file that keeps the counts so far, as in `montecarlo.tally`.
    """
    criteria = Criteria(alpha, tolerance)
    seed = None if rng is None else resolve_seed(rng)
    reference = Reference(model, check_times(times, model), n, scheme, tol, limits, progress)
    simulation = Simulation(particle_model or model, particles, workers, executor)
    simulation.require_feasible(reference, step)
    law = reference.solve(bins)
    counted = simulation.count(reference, law.bins, seed, step, checkpoint)
    return judge_and_explain(law, tally_data(counted, model), criteria, reference, diagnose)
