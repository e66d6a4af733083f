"""`ctrw observe`: moments, masses and rates over a range of times."""

from __future__ import annotations

from typing import Annotated

from crosscheck.cli import options as flag
from crosscheck.cli.groups import Observing
from crosscheck.cli.session import ParallelSession
from crosscheck.result import Result


def command(
    session: ParallelSession,
    model_file: flag.ModelFile,
    observing: Observing,
    lags: Annotated[
        list[str] | None,
        flag.list_option("--lags", help="Add time averages at these lags. Needs --particles."),
    ] = None,
) -> Result:
    """Tabulate the MSD, its local exponent, survival and more, each with its error.

    On a lattice with n, else in the limit. A solver gives them unless --particles is set.
    """
    request = observing.read(session, model_file)
    from crosscheck.observables import observe

    return observe(**request, lags=flag.parse_numbers(lags, "--lags"), **session.options())
