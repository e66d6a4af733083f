"""`ctrw compare`: judge someone else's samples, histogram or density."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from crosscheck.cli.options import (
    Alpha,
    ModelFile,
    Scheme,
    Times,
    Tolerance,
    count_option,
    number_option,
)
from crosscheck.cli.session import Session
from crosscheck.result import Result


def command(
    session: Session,
    model_file: ModelFile,
    data_file: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="Samples, a histogram or a density: CSV or NumPy."),
    ],
    times: Times = None,
    n: Annotated[
        float | None, number_option("--n", help="Compare with this lattice. Default: the limit.")
    ] = None,
    scheme: Scheme = None,
    close: Annotated[
        bool, typer.Option("--close", help="Ask only for a distance within the tolerance.")
    ] = False,
    particles: Annotated[
        int | None, count_option("--particles", help="How many were started, the absorbed too.")
    ] = None,
    decimal: Annotated[
        str | None,
        typer.Option(metavar="MARK", help="'.' or ',', for a file in which that is ambiguous."),
    ] = None,
    alpha: Alpha = None,
    tolerance: Tolerance = None,
) -> Result:
    """Judge the output of your own simulator or solver against our law."""
    job = session.read(model_file, times=times, alpha=alpha, tolerance=tolerance)
    from crosscheck.checks import compare_file

    return compare_file(
        job.model,
        data_file,
        times=job.times,
        n=n,
        scheme=scheme,
        mode="close" if close else "equal",
        particles=particles,
        decimal=decimal,
        **job.given("alpha", "tolerance"),
        **session.options(),
    )
