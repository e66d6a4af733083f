"""`ctrw compare`: judge someone else's samples, histogram or density."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from crosscheck.cli.options import (
    Alpha,
    Columns,
    DecimalMark,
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
        typer.Argument(
            metavar="FILE", help="Samples, a histogram or a density, as a table or arrays."
        ),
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
    column: Columns = None,
    decimal: DecimalMark = None,
    alpha: Alpha = None,
    tolerance: Tolerance = None,
) -> Result:
    """Judge the output of your own simulator or solver against our law."""
    job = session.read(model_file, times=times, alpha=alpha, tolerance=tolerance)
    from crosscheck.checks import compare_file
    from ctrw.tables import parse_columns

    return compare_file(
        job.model,
        data_file,
        times=job.times,
        n=n,
        scheme=scheme,
        mode="close" if close else "equal",
        particles=particles,
        columns=parse_columns(column),
        decimal=decimal,
        **job.given("alpha", "tolerance"),
        **session.options(),
    )
