"""`ctrw check`: the main job."""

from __future__ import annotations

from typing import Annotated

from crosscheck.cli import options as flag
from crosscheck.cli.jobs import load_controls
from crosscheck.cli.session import ParallelSession
from crosscheck.result import Result


def command(
    session: ParallelSession,
    model_file: flag.ModelFile,
    times: flag.Times = None,
    n: flag.N = None,
    scheme: flag.Scheme = None,
    particles: flag.Particles = None,
    seed: flag.Seed = None,
    alpha: flag.Alpha = None,
    tolerance: flag.Tolerance = None,
    limit_tolerance: Annotated[
        float | None,
        flag.number_option(
            "--limit-tolerance", help="Also require each lattice this near the limit."
        ),
    ] = None,
    tol: flag.Tol = None,
    step: flag.Step = None,
    particle_model: flag.ParticleModel = None,
) -> Result:
    """Test the solvers against particles, and measure how far the lattices are from the limit.

    By default: the limit and both lattices, with a million particles each. n is 100 if the force
    allows that, and is otherwise chosen.
    """
    job = session.read(
        model_file,
        times=times,
        n=n,
        scheme=scheme,
        particles=particles,
        seed=seed,
        alpha=alpha,
        tolerance=tolerance,
        limit_tolerance=limit_tolerance,
        tol=tol,
    )
    control = load_controls(particle_model=particle_model)
    from crosscheck.checks import check

    return check(
        job.model,
        job.times,
        rng=job.seed,
        step=step,
        checkpoint=session.checkpoint(),
        **control,
        **job.given("n", "scheme", "particles", "alpha", "tolerance", "limit_tolerance", "tol"),
        **session.options(),
    )
