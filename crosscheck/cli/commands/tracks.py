"""`ctrw tracks`: from particle tracks to a waiting law, ages and a verdict."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

from crosscheck.cli import options as flag
from crosscheck.cli.jobs import given
from crosscheck.cli.session import ParallelSession
from crosscheck.result import Result
from ctrw.errors import InputError


def command(
    session: ParallelSession,
    data_file: Annotated[
        Path,
        typer.Argument(metavar="DATA", help="A table of tracks, frames or times, and x, y, z."),
    ],
    frame_time: Annotated[
        float | None,
        flag.number_option("--frame-time", help="The time between frames, unless DATA has times."),
    ] = None,
    pixel_size: Annotated[
        float | None, flag.number_option("--pixel-size", help="The length of a unit of position.")
    ] = None,
    stride: Annotated[
        int, typer.Option(metavar="N", help="Use every Nth frame of each track, against blur.")
    ] = 1,
    model_file: Annotated[
        Path | None,
        typer.Option("--model", metavar="FILE", help="Fit this model, instead of choosing one."),
    ] = None,
    free: Annotated[
        list[str] | None,
        flag.list_option("--free", help="Parameters or fields to fit, or noise: beta,a,noise."),
    ] = None,
    noise: Annotated[
        float | None,
        typer.Option(
            parser=flag.parse_number,
            metavar="SD",
            help="The error of a position on each axis; a guess if noise is free.",
        ),
    ] = None,
    each: Annotated[bool, typer.Option("--each", help="Fit each track alone as well.")] = False,
    rivals: Annotated[
        bool, typer.Option("--rivals", help="Rank other waiting laws and starts beside --model.")
    ] = False,
    origin: Annotated[
        str,
        typer.Option(
            metavar="WHERE", help="t = 0 is frame 0 of the 'film', or the first of each 'track'."
        ),
    ] = "film",
    drift: Annotated[bool, typer.Option(help="Remove a motion that the tracks share.")] = True,
    ages_at: Annotated[
        float | None,
        typer.Option(
            parser=flag.parse_number,
            metavar="T",
            help="Write the ages at this time to ages.csv, which start.age can read.",
        ),
    ] = None,
    columns: flag.Columns = None,
    decimal: flag.DecimalMark = None,
    test: Annotated[bool, typer.Option(help="Test the fit against simulated tracks.")] = True,
    alpha: flag.Alpha = None,
    seed: flag.Seed = None,
) -> Result:
    """Fit waiting laws to particle tracks, test the fit, and infer the age at each frame."""
    if ages_at is not None and session.out is None:
        raise InputError("--ages-at writes ages.csv into the output folder. Add --out DIR.")
    if model_file is None:
        model, seed = None, session.seed(seed)
    else:
        job = session.read(model_file, alpha=alpha, seed=seed)
        model, alpha, seed = job.model, job.alpha, job.seed
    from crosscheck.fitting import fit_tracks
    from ctrw.tables import parse_columns

    settings: dict[str, Any] = given(alpha=alpha, origin=origin) | session.options()
    return fit_tracks(
        model,
        data_file,
        frame_time=frame_time,
        free=",".join(free) if free else None,
        noise=noise,
        each=each,
        rivals=rivals,
        pixel_size=pixel_size,
        stride=stride,
        drift=drift,
        ages_at=ages_at,
        columns=parse_columns(columns),
        decimal=decimal,
        test=test,
        rng=seed,
        **settings,
    )
