"""`ctrw observe`: moments, masses and rates over a range of times."""

from __future__ import annotations

from typing import Annotated

import typer

from crosscheck.cli.options import (
    Limit,
    ModelFile,
    N,
    Scheme,
    Seed,
    Step,
    Times,
    Tol,
    count_option,
    list_option,
    parse_number,
    parse_numbers,
)
from crosscheck.cli.session import ParallelSession
from crosscheck.result import Result


def command(
    session: ParallelSession,
    model_file: ModelFile,
    times: Times = None,
    quantities: Annotated[
        list[str] | None,
        list_option(
            "--quantities",
            help="Any of mean, msd, exponent, kurtosis, mobile, unmoved, survival, flux_left, "
            "flux_right, covariance. Default: all that apply.",
        ),
    ] = None,
    n: N = None,
    scheme: Scheme = None,
    limit: Limit = False,
    tol: Tol = None,
    particles: Annotated[
        int | None, count_option("--particles", help="Use so many particles, and no solver.")
    ] = None,
    seed: Seed = None,
    step: Step = None,
    reference_time: Annotated[
        float | None,
        typer.Option(
            parser=parse_number, metavar="TIME", help="Add the covariance of X(TIME) and X(t)."
        ),
    ] = None,
    lags: Annotated[
        list[str] | None,
        list_option("--lags", help="Add time averages at these lags. Needs --particles."),
    ] = None,
) -> Result:
    """Tabulate the MSD, its local exponent, survival and more, each with its error.

    On a lattice with n, else in the limit. A solver gives them unless --particles is set.
    """
    limit = limit or (tol is not None and n is None and scheme is None)
    engine = {"tol": tol} if particles is None else {"seed": seed, "particles": particles}
    job = session.read(model_file, times=times, n=n, scheme=scheme, limit=limit, **engine)

    from crosscheck.observables import observe

    names = [name.strip() for text in quantities or () for name in text.split(",")]
    return observe(
        job.model,
        job.times,
        quantities=names or None,
        n=job.n,
        scheme=scheme if job.n is None else job.scheme,
        particles=particles,
        tol=job.tol if job.n is None and particles is None else tol,
        reference_time=reference_time,
        lags=parse_numbers(lags, "--lags"),
        rng=job.seed,
        step=step,
        **session.options(),
    )
