"""`ctrw solve`: the law of position and age, on a lattice or in the limit."""

from __future__ import annotations

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from crosscheck.cli import options as flag
from crosscheck.cli.groups import Edges
from crosscheck.cli.session import Session
from crosscheck.result import Result


def command(
    session: Session,
    model_file: flag.ModelFile,
    times: flag.Times = None,
    n: flag.N = None,
    scheme: flag.Scheme = None,
    limit: flag.Limit = False,
    tol: flag.Tol = None,
    *,
    edges: Edges,
    method: Annotated[
        str,
        typer.Option(metavar="NAME", help="On a lattice: fast, stepping, generating or plain."),
    ] = "fast",
    end_state: Annotated[
        Path | None,
        typer.Option(metavar="FILE.npz", help="Write the state at the last time, to go on from."),
    ] = None,
) -> Result:
    """Compute the joint law of position and age: on a lattice with n, else of the limit.

    With --out, the densities are written to density.csv and age_density.csv.
    """
    job = session.read(model_file, times=times, n=n, scheme=scheme, tol=tol, limit=limit)
    if end_state is not None and end_state.suffix.lower() != ".npz":
        raise typer.BadParameter("it must be an .npz file. Try end.npz.", param_hint="--end-state")
    state_file = session.reserve(end_state)
    import ctrw
    from crosscheck.storage import Solution

    engine = job.given("n", "scheme", "tol")
    law = ctrw.solve(
        job.model, job.times, bins=edges.bins(), method=method, **engine, **session.options()
    )
    if state_file is not None:
        session.progress("Computing the end state", 0, 0)
        with TemporaryDirectory() as scratch:
            law.end_state(limits=session.limits).save(draft := Path(scratch, "end.npz"))
            session.fill(state_file, draft.read_bytes())
    session.whole_arrays = True
    return Solution.of(law).with_distance(session.limits, session.progress)
