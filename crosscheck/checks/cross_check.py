"""`check`, the main job: do the engines agree, and how far is each lattice from the limit?"""

import os
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path

from numpy.typing import ArrayLike

from crosscheck.checks.pair import PARTICLES, Simulation
from crosscheck.checks.result import LIMIT, CheckResult
from crosscheck.checks.stages import Stages
from crosscheck.checks.statements import check_reason
from crosscheck.comparison.criteria import ALPHA, TOLERANCE, Criteria, check_fraction
from crosscheck.comparison.reference import Reference
from crosscheck.statistics import combine_verdicts
from ctrw.model import (
    SCHEMES,
    Bins,
    Limits,
    Model,
    Progress,
    check_count,
    check_positive,
    check_scheme,
    check_times,
)
from montecarlo.running.seeds import RandomSource, resolve_seed


def check(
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
    limit_tolerance: float | None = None,
    tol: float | None = None,
    step: float | None = None,
    particle_model: Model | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    limits: Limits | None = None,
    progress: Progress | None = None,
) -> CheckResult:
    """Test each solver against its particles, and measure each lattice's distance to the limit.

    The null hypothesis is that on each lattice, and in the limit, the particles have the solver's
    law of position and age at every time, up to the engines' stated numerical errors. The tests
    see nothing inside a bin, and nothing of how the times depend on each other.

    A pair of engines that is beyond `limits` is left out, and the result says why.

    Args:
        model: What to check.
        times: When to compare the laws.
        n: The scale of the lattices. By default it is 100, unless the force needs more, no
            walker would jump, or it would take long. The result records it.
        scheme: One lattice in place of both.
        particles: For each pair of engines. They are counted as they come, and never stored.
        rng: A seed, a generator, or None for a fresh seed. The result records it as `seed`.
        bins: For the tests. By default each pair gets bins that resolve its law.
        alpha: A bound on the chance that correct engines fail, over all pairs and tests.
        tolerance: A pass needs each pair's 99% upper bound on the distance below this.
        limit_tolerance: If given, each lattice must also be this near the limit.
        tol: For the limit solver.
        step: For subordinator paths, where they take steps.
        particle_model: Another model for the particles alone, as a control that should fail.
        workers: Threads to use, all cores by default. It changes no number.
        executor: Any `concurrent.futures.Executor` for the particles, in place of threads.
        checkpoint: A folder that keeps the counts so far. The same call goes on from there.
        limits: The most time, memory and steps that each run of an engine may need.
        progress: Called with a label, the work done and the work in all.
    """
    times, n = check_times(times, model), None if n is None else check_positive("n", n)
    schemes = SCHEMES if scheme is None else (check_scheme(scheme),)
    criteria, particles = Criteria(alpha, tolerance), check_count("particles", particles)
    if limit_tolerance is not None:
        limit_tolerance = check_fraction("limit_tolerance", limit_tolerance)
    tol = None if tol is None else check_positive("tol", tol)
    limit = Reference(model, times, None, None, tol, limits, progress, densities=False)
    run = Stages({LIMIT: limit}, Simulation(particle_model or model, particles, workers, executor))
    seed = None if rng is None else resolve_seed(rng)

    folder = None if checkpoint is None else Path(checkpoint)
    n, seed = run.run(schemes, n, bins, step, seed, folder)
    # A gap that must be judged from paths alone can raise a false alarm too.
    sampled_gaps = len(run.gap_laws) * (limit_tolerance is not None and run.limit_law is None)
    shares = len(run.laws) + sampled_gaps
    each = replace(criteria, alpha=criteria.alpha / shares)
    legs, gaps = run.legs(each), run.gaps(each, limit_tolerance)

    verdicts = [leg.verdict for leg in legs.values()]
    if limit_tolerance is not None:
        verdicts += [gap.verdict or "inconclusive" for gap in gaps.values()]
        verdicts += ["inconclusive" for name in schemes if name not in gaps]
    verdict = combine_verdicts(verdicts)
    left_out = {name: str(error) for name, error in run.refusals.items()}
    needed = [leg.particles_needed or 0 for leg in legs.values() if leg.verdict == "inconclusive"]
    p_values = [leg.p_value for leg in legs.values() if leg.p_value is not None]
    return CheckResult(
        verdict=verdict,
        reason=check_reason(verdict, legs, gaps, left_out, limit_tolerance),
        p_value=min(1.0, shares * min(p_values, default=1.0)),
        alpha=criteria.alpha,
        tolerance=criteria.tolerance,
        limit_tolerance=limit_tolerance,
        particles_needed=max(needed) if verdict != "fail" and needed and all(needed) else None,
        legs=legs,
        gaps=gaps,
        left_out=left_out,
        model=model,
        particle_model=particle_model,
        times=times,
        n=n,
        schemes=schemes,
        particles=particles,
        seed=seed,
        tol=tol,
        step=step,
        notes=run.notes,
    )
