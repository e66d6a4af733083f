"""`ctrw paths`: evidence that lattice paths converge to the limit in Skorokhod's J1 topology."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

from crosscheck.cli.options import (
    Alpha,
    ModelFile,
    Scheme,
    Seed,
    Times,
    count_option,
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
        list_option("--ladder", "--n", help="Values of n: 100,400,1600. Default: five that fit."),
    ] = None,
    scheme: Scheme = None,
    particles: Annotated[
        int | None,
        count_option("--particles", help="Paths for the laws at each n. Default: 20,000."),
    ] = None,
    paths: Annotated[
        int | None,
        count_option("--paths", help="Whole paths for the modulus at each n. Default: 200."),
    ] = None,
    seed: Seed = None,
    alpha: Alpha = None,
    tolerance: Annotated[
        float | None,
        number_option("--tolerance", help="A pass needs laws this near the limit. Default: 0.05."),
    ] = None,
    limit_model: Annotated[
        Path | None,
        typer.Option(metavar="OTHER.toml", help="A control: aim the ladder at this model's limit."),
    ] = None,
) -> Result:
    """Test on paths that the lattices converge to the limit, in Skorokhod's J1 topology.

    The window ends at the latest time. Of the model file's run settings, only times, scheme and
    seed play a part.
    """
    job = session.read(model_file, times=times, scheme=scheme, seed=seed)
    rungs = parse_numbers(ladder, "--ladder")
    from ctrw.model import load_model

    other = None if limit_model is None else load_model(limit_model)
    sizes: dict[str, Any] = {"particles": particles, "paths": paths}
    sizes |= {"alpha": alpha, "tolerance": tolerance}
    from crosscheck.skorokhod import check_paths

    return check_paths(
        job.model,
        job.times,
        ladder=rungs,
        scheme=job.scheme,
        limit_model=other,
        rng=job.seed,
        **{name: value for name, value in sizes.items() if value is not None},
        **session.options(),
    )
