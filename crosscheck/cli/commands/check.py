"""`ctrw check`: the main job."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from crosscheck.cli.options import (
    Alpha,
    ModelFile,
    N,
    Particles,
    Scheme,
    Seed,
    Step,
    Times,
    Tol,
    Tolerance,
    number_option,
)
from crosscheck.cli.session import ParallelSession
from crosscheck.result import Result


def command(
    session: ParallelSession,
    model_file: ModelFile,
    times: Times = None,
    n: N = None,
    scheme: Scheme = None,
    particles: Particles = None,
    seed: Seed = None,
    alpha: Alpha = None,
    tolerance: Tolerance = None,
    limit_tolerance: Annotated[
        float | None,
        number_option("--limit-tolerance", help="Also require each lattice this near the limit."),
    ] = None,
    tol: Tol = None,
    step: Step = None,
    particle_model: Annotated[
        Path | None,
        typer.Option(metavar="OTHER.toml", help="A control: give the particles this model."),
    ] = None,
) -> Result:
    """Test the solvers against particles, and measure how far the lattices are from the limit.

    By default: both lattices at n = 100 and the limit, with a million particles each.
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
    from ctrw.model import load_model

    control = None if particle_model is None else load_model(particle_model)
    from crosscheck.checks import check

    return check(
        job.model,
        job.times,
        rng=job.seed,
        step=step,
        particle_model=control,
        checkpoint=session.checkpoint(),
        **job.given("n", "scheme", "particles", "alpha", "tolerance", "limit_tolerance", "tol"),
        **session.options(),
    )
