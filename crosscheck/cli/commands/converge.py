"""`ctrw converge`: how fast the lattices approach the limit."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

from crosscheck.cli.options import (
    Alpha,
    ModelFile,
    Particles,
    Scheme,
    Seed,
    Times,
    Tol,
    list_option,
    number_option,
    parse_numbers,
)
from crosscheck.cli.session import ParallelSession
from crosscheck.result import Result


def command(
    session: ParallelSession,
    model_file: ModelFile,
    times: Times = None,
    ladder: Annotated[
        list[str] | None,
        list_option("--ladder", "--n", help="Values of n: 100,200,400,800. Default: six that fit."),
    ] = None,
    scheme: Scheme = None,
    particles: Particles = None,
    no_particles: Annotated[
        bool, typer.Option("--no-particles", help="Compare the solvers only.")
    ] = False,
    accuracy: Annotated[
        float | None,
        number_option("--accuracy", help="Find the n that gives this distance. Default: 0.001."),
    ] = None,
    seed: Seed = None,
    alpha: Alpha = None,
    tol: Tol = None,
    limit_model: Annotated[
        Path | None,
        typer.Option(metavar="OTHER.toml", help="A control: give the limit solver this model."),
    ] = None,
    particle_model: Annotated[
        Path | None,
        typer.Option(metavar="OTHER.toml", help="A control: give the particles this model."),
    ] = None,
) -> Result:
    """Measure the distance to the limit along a ladder of n, and fit its order.

    It uses the latest time. The n, scheme, particles and tol of the model file play no part.
    """
    job = session.read(model_file, times=times, seed=seed)
    rungs = parse_numbers(ladder, "--ladder")
    from ctrw.model import load_model

    controls = {"limit_model": limit_model, "particle_model": particle_model}
    settings: dict[str, Any] = {name: load_model(path) for name, path in controls.items() if path}
    levels = {"accuracy": accuracy, "alpha": alpha}
    settings |= {name: value for name, value in levels.items() if value is not None}
    from crosscheck.convergence import converge

    return converge(
        job.model,
        job.times,
        ladder=rungs,
        scheme=scheme,
        particles=0 if no_particles else particles,
        tol=tol,
        rng=job.seed,
        **settings,
        **session.options(),
    )
