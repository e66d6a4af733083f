"""`ctrw fit`: fit a model to a measured curve or to samples."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from crosscheck.cli import options as flag
from crosscheck.cli.jobs import given
from crosscheck.cli.session import ParallelSession
from crosscheck.result import Result


def command(
    session: ParallelSession,
    model_file: flag.ModelFile,
    data_file: Annotated[
        Path, typer.Argument(metavar="DATA", help="A table of a curve, positions or exit times.")
    ],
    free: Annotated[
        list[str],
        flag.list_option("--free", help="Parameters or fields to fit, or amplitude: a,b,beta."),
    ],
    quantity: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="What a curve measures, as in 'ctrw observe'."),
    ] = None,
    at: Annotated[
        float | None,
        typer.Option(parser=flag.parse_number, metavar="X", help="Where the curve was measured."),
    ] = None,
    residuals: Annotated[
        str | None, typer.Option(metavar="KIND", help="For a curve: plain (default), sqrt or log.")
    ] = None,
    error: Annotated[
        float | None,
        flag.number_option("--error", help="The standard deviation of every value of a curve."),
    ] = None,
    reference_time: Annotated[
        float | None, flag.number_option("--reference-time", help="The fixed time of a covariance.")
    ] = None,
    times: Annotated[
        list[str] | None,
        flag.list_option(
            "--times", "--t", help="The time of the positions, or when the watch for exits ended."
        ),
    ] = None,
    independent: Annotated[
        bool, typer.Option("--independent", help="Each snapshot has walkers of its own.")
    ] = False,
    columns: flag.Columns = None,
    decimal: flag.DecimalMark = None,
    rivals: Annotated[
        bool, typer.Option("--rivals", help="Fit other waiting laws and starts, and rank them.")
    ] = False,
    confirm: Annotated[
        bool, typer.Option(help="Cross-check the fitted model with the solver and particles.")
    ] = True,
    alpha: flag.Alpha = None,
    tol: flag.Tol = None,
    seed: flag.Seed = None,
) -> Result:
    """Fit a model to a curve, positions or exit times, with intervals and a cross-check."""
    job = session.read(model_file, alpha=alpha, seed=seed)
    from crosscheck.fitting import fit_file
    from ctrw.tables import parse_columns

    curve = given(
        quantity=quantity, at=at, residuals=residuals, errors=error, reference_time=reference_time
    )
    return fit_file(
        job.model,
        data_file,
        free=",".join(free),
        times=flag.parse_numbers(times, "--times"),
        columns=parse_columns(columns),
        decimal=decimal,
        rivals=rivals,
        confirm=confirm,
        rng=job.seed,
        **curve,
        **given(alpha=job.alpha, tol=tol, independent=independent or None),
        **session.options(),
    )
