"""One solver against the particle engine of the same process."""

import os
from concurrent.futures import Executor
from dataclasses import dataclass

from numpy.typing import ArrayLike

from crosscheck.comparison.criteria import ALPHA, TOLERANCE, Criteria
from crosscheck.comparison.reference import Reference
from crosscheck.comparison.result import Comparison
from crosscheck.data.observed import tally_data
from crosscheck.diagnosis.explaining import judge_and_explain
from ctrw.model import Bins, Limits, Model, Progress, check_times
from montecarlo import Tally
from montecarlo.driver import Job, plan_job
from montecarlo.running.executors import count_workers
from montecarlo.running.seeds import RandomSource, resolve_seed
from montecarlo.streaming import tally_job

PARTICLES = 1_000_000


@dataclass(frozen=True)
class Simulation:
    """The particles' side of a check: their model, their number and where they run."""

    model: Model
    particles: int
    workers: int | None
    executor: Executor | None

    def plan(self, reference: Reference, step: float | None) -> Job:
        """The particles of the process of `reference`, or a refusal before any solver has run."""
        count_workers(self.workers, self.executor)
        if reference.progress and reference.n is None and self.model.force.constant is None:
            reference.progress("choosing the step of the paths", 0, 1)
        return plan_job(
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
        job: Job,
        bins: Bins,
        rng: RandomSource,
        progress: Progress | None,
        checkpoint: str | os.PathLike[str] | None,
    ) -> Tally:
        """The particles of `job`, streamed into `bins`."""
        workers = count_workers(self.workers, self.executor)
        return tally_job(job, bins, rng, workers, self.executor, progress, checkpoint)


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
        model: The model.
        times: The output times.
        n: The scale of a lattice. Without it, the limit.
        scheme: The lattice: "gill-straka" (the default) or "matched".
        particles: How many to simulate.
        rng: A seed, a generator, or None for a fresh seed.
        bins: For the tests. By default they are chosen to resolve the law.
        alpha: A bound on the chance that correct engines fail.
        tolerance: A pass needs the 99% upper bound on the distance below this.
        tol: The accuracy asked of the limit solver.
        step: The step of the limit's particles in operational time, where they take steps.
        particle_model: Another model for the particles alone, as a control that should fail.
        diagnose: On a fail, look for a slip that explains it, which takes some more solving.
        workers: Threads to use, all cores by default. It changes no number.
        executor: Any `concurrent.futures.Executor`, in place of threads.
        checkpoint: A file that keeps the counts so far, as in `montecarlo.tally`.
        limits: The most time, memory and steps that the job may need.
        progress: Called with a label, the work done and the work in all.
    """
    criteria = Criteria(alpha, tolerance)
    seed = None if rng is None else resolve_seed(rng)
    reference = Reference(model, check_times(times, model), n, scheme, tol, limits, progress)
    simulation = Simulation(particle_model or model, particles, workers, executor)
    job = simulation.plan(reference, step)
    law = reference.solve(bins)
    counted = simulation.count(job, law.bins, seed, progress, checkpoint)
    return judge_and_explain(law, tally_data(counted, model), criteria, reference, diagnose)
