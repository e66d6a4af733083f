"""`ctrw converge`: how fast the lattices approach the limit."""

from __future__ import annotations

from typing import Annotated

import typer

from crosscheck.cli import options as flag
from crosscheck.cli.jobs import given, load_controls
from crosscheck.cli.session import ParallelSession
from crosscheck.result import Result


def command(
    session: ParallelSession,
    model_file: flag.ModelFile,
    times: flag.Times = None,
    ladder: flag.Ladder = None,
    scheme: flag.Scheme = None,
    particles: flag.Particles = None,
    no_particles: Annotated[
        bool, typer.Option("--no-particles", help="Compare the solvers only.")
    ] = False,
    accuracy: Annotated[
        float | None,
        flag.number_option(
            "--accuracy", help="Find the n that gives this distance. Default: 0.001."
        ),
    ] = None,
    seed: flag.Seed = None,
    alpha: flag.Alpha = None,
    tol: flag.Tol = None,
    limit_model: flag.LimitModel = None,
    particle_model: flag.ParticleModel = None,
) -> Result:
    """Measure the distance to the limit at rising values of n, and fit how fast it falls.

    It uses the latest time. The n, scheme, particles and tol of the model file play no part.
    """
    job = session.read(model_file, times=times, seed=seed)
    controls = load_controls(limit_model=limit_model, particle_model=particle_model)
    from crosscheck.convergence import converge

    return converge(
        job.model,
        job.times,
        ladder=flag.parse_numbers(ladder, "--ladder"),
        scheme=scheme,
        particles=0 if no_particles else particles,
        tol=tol,
        rng=job.seed,
        **controls,
        **given(accuracy=accuracy, alpha=alpha),
        **session.options(),
    )
