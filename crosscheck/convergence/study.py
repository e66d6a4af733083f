"""`converge`: how fast the lattices approach the limit, and whether that is as theory says.

Down a ladder of n the laws differ, so distances are measured and their order is fitted. Along the
way the particles are tested against the solver of their own process, for equal laws. All four
engines take part, and a mistake in any one of them fails the study.
"""

from concurrent.futures import Executor

import numpy as np
from numpy.typing import ArrayLike

from crosscheck.checks import check_pair
from crosscheck.convergence.ladder import RUNGS, Window
from crosscheck.convergence.order import (
    FEWEST_RUNGS,
)
from crosscheck.convergence.result import Convergence, ParticleTest
from crosscheck.convergence.rung import Study
from crosscheck.convergence.scheme import EXTRA_RUNGS, study_scheme
from crosscheck.statistics import combine_verdicts
from ctrw.lattice import check_feasible
from ctrw.model import (
    SCHEMES,
    InputError,
    Limits,
    Model,
    Progress,
    check_count,
    check_positive,
    check_scheme,
    check_times,
)
from ctrw.solving import solve
from montecarlo.running.executors import count_workers
from montecarlo.running.seeds import RandomSource, child_seed, resolve_seed

LIMIT_PARTICLES = 400_000
MOST_RUNGS = 40
_PILOT_TOL = 1e-3


def converge(
    model: Model,
    times: ArrayLike = 1.0,
    *,
    ladder: ArrayLike | None = None,
    scheme: str | None = None,
    particles: int | None = None,
    accuracy: float = 1e-3,
    alpha: float = 1e-3,
    tol: float | None = None,
    rng: RandomSource = None,
    limit_model: Model | None = None,
    particle_model: Model | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    limits: Limits | None = None,
    progress: Progress | None = None,
) -> Convergence:
    """Measure the distance from each lattice to the limit along a ladder of n, and fit its order.

    Args:
        model: The model.
        times: The time of the comparison. Of several, the latest is taken.
        ladder: At least three values of n. By default each scheme gets six, as fine as a few
            seconds allow, and up to three more while its order is unsettled.
        scheme: One lattice in place of both.
        particles: For each rung and for the limit; 0 for none. By default fine rungs get fewer,
            and the finest none.
        accuracy: The result gives the n that would bring the distance of X down to this.
        alpha: The chance that any test of particles rejects correct engines.
        tol: For the limit solver. By default, a hundredth of each distance.
        limit_model: Another model for the limit solver alone, as a control.
        particle_model: Another model for the particles alone, as a control.
        rng: A seed, a generator, or None for a fresh seed. The result records it as `seed`.
        workers: Threads to use, all cores by default. It changes no number.
        executor: Any `concurrent.futures.Executor` for the particles, in place of threads.
        limits: The most time, memory and steps that each run of an engine may need.
        progress: Called with a label, the work done and the work in all.
    """
    time, limits = float(check_times(times, model).max()), limits or Limits()
    if time <= model.start.time:
        raise InputError(
            f"times must reach past the start, but ends at {time:g}. Give a later one."
        )
    schemes = SCHEMES if scheme is None else (check_scheme(scheme),)
    rungs = None if ladder is None else _check_ladder(ladder)
    for name, value in (("accuracy", accuracy), ("alpha", alpha)):
        if check_positive(name, value) >= 1:
            raise InputError(f"{name} must be below 1, but is {value:g}. Try 0.001.")
    count_workers(workers, executor)
    for control in (limit_model, particle_model):
        check_times(time, control or model)
    for name in schemes if rungs else ():
        check_feasible(model, np.array([time]), n=max(rungs or ()), scheme=name, limits=limits)
    study = Study(
        model=model,
        limit_model=limit_model or model,
        particle_model=particle_model or model,
        time=time,
        particles=particles if particles in (None, 0) else check_count("particles", particles),
        thrifty=rungs is None or particles is None,
        seed=resolve_seed(rng),
        level=alpha / (len(schemes) * (len(rungs) if rungs else RUNGS + EXTRA_RUNGS) + 1),
        tol=None if tol is None else check_positive("tol", tol),
        workers=workers,
        executor=executor,
        limits=limits,
        progress=progress,
    )
    pilot = solve(study.limit_model, [time], tol=_PILOT_TOL, limits=limits, progress=progress)
    found = {name: study_scheme(study, name, rungs, pilot, accuracy) for name in schemes}
    limit_test = _limit_test(study)
    verdicts = [result.verdict for result in found.values()]
    return Convergence(
        verdict="fail" if limit_test and limit_test.rejected else combine_verdicts(verdicts),
        model=model,
        time=time,
        schemes=found,
        limit_test=limit_test,
        accuracy=accuracy,
        alpha=alpha,
        oldest_age=Window.around(pilot).oldest,
        seed=study.seed,
        notes=_notes(model, time, np.size(times)),
        limit_model=limit_model,
        particle_model=particle_model,
    )


def _check_ladder(ladder: ArrayLike) -> list[float]:
    rungs = sorted({check_positive("ladder", n) for n in np.ravel(ladder).tolist()})
    if not FEWEST_RUNGS <= len(rungs) <= MOST_RUNGS:
        raise InputError(
            f"ladder must hold {FEWEST_RUNGS} to {MOST_RUNGS} different values of n, but holds "
            f"{len(rungs)}. Give one like 100,200,400,800, or leave it out."
        )
    return rungs


def _limit_test(study: Study) -> ParticleTest | None:
    if study.particles == 0:
        return None
    comparison = check_pair(
        study.limit_model,
        [study.time],
        n=None,
        particles=study.particles or LIMIT_PARTICLES,
        rng=child_seed(study.seed, len(SCHEMES)),
        alpha=study.level,
        diagnose=False,
        particle_model=study.particle_model,
        workers=study.workers,
        executor=study.executor,
        limits=study.limits,
        progress=study.progress,
    )
    return study.particle_test(comparison)


def _notes(model: Model, time: float, times: int) -> tuple[str, ...]:
    notes = []
    if times > 1:
        notes.append(f"Distances are measured at the latest time, t = {time:g}.")
    if model.walls.left or model.walls.right or model.max_age:
        notes.append(
            "Each lattice is compared with the limit whose walls and maximum age lie where that "
            "lattice puts them. Against those of the model it can be further off, by up to half "
            "a site or one step."
        )
    return tuple(notes)
