"""`ctrw solve`: the law of position and age, on a lattice or in the limit."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from crosscheck.cli.jobs import read_bins
from crosscheck.cli.options import AgeEdges, Limit, ModelFile, N, Scheme, Times, Tol, XEdges
from crosscheck.cli.printing import print_remark
from crosscheck.cli.session import Session
from crosscheck.result import Result


def command(
    session: Session,
    model_file: ModelFile,
    times: Times = None,
    n: N = None,
    scheme: Scheme = None,
    limit: Limit = False,
    tol: Tol = None,
    x_edges: XEdges = None,
    age_edges: AgeEdges = None,
    method: Annotated[
        str,
        typer.Option(metavar="NAME", help="On a lattice: fast, or the paper's plain recursion."),
    ] = "fast",
    end_state: Annotated[
        Path | None,
        typer.Option(metavar="FILE.npz", help="Write the state at the last time, to go on from."),
    ] = None,
) -> Result:
    """Compute the joint law of position and age: on a lattice with n, else of the limit."""
    import ctrw
    from crosscheck.storage import Solution
    from crosscheck.storage.states import StateFile

    limit = limit or (tol is not None and n is None and scheme is None)
    job = session.read(model_file, times=times, n=n, scheme=scheme, tol=tol, limit=limit)
    state_file = None if end_state is None else StateFile(end_state, force=session.force)
    law = ctrw.solve(
        job.model,
        job.times,
        bins=read_bins(x_edges, age_edges),
        n=job.n,
        scheme=scheme if job.n is None else job.scheme,
        method=method,
        tol=job.tol if job.n is None else tol,
        **session.options(),
    )
    if state_file is not None:
        session.progress("Computing the end state", 0, 0)
        state_file.write(law.end_state(limits=session.limits))
        print_remark(f"End state: {end_state}")
    session.whole_arrays = True
    return Solution.of(law)
