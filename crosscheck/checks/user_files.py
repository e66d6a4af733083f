"""`compare_file`: `compare`, with the data in a file."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from crosscheck.checks.user_data import compare
from crosscheck.comparison.criteria import ALPHA, TOLERANCE
from crosscheck.comparison.result import Comparison
from crosscheck.data.from_arrays import NAMES, arrays_content
from crosscheck.data.from_tables import ROLES, Content, Request, table_content
from crosscheck.data.rounding import on_lattice
from crosscheck.statistics import Mode
from ctrw.lattice import make_lattice
from ctrw.model import InputError, LimitError, Limits, Model, Progress, check_times
from ctrw.tables import Columns, Table, open_file
from ctrw.tables.reading import expected_names
from ctrw.tables.roles import checked_columns

_PLURALS = {"counts": "count", "probabilities": "probability", "times": "time"}
_WORKING_COPIES = 4


def compare_file(
    model: Model,
    path: str | os.PathLike[str],
    *,
    times: ArrayLike | None = None,
    n: float | None = None,
    scheme: str | None = None,
    mode: Mode = "equal",
    particles: int | None = None,
    alpha: float = ALPHA,
    tolerance: float = TOLERANCE,
    columns: Columns | None = None,
    decimal: str | None = None,
    limits: Limits | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Judge the samples, histogram or density in a file. Its first note says what was read.

    The names of the columns or arrays say what the file holds: `x` and perhaps `age` for samples,
    and beside them `count`, `probability` or `density` for a grid.

    Args:
        model: The model whose law the data should follow.
        path: Text, which may be compressed, or an `.xlsx`, `.npy`, `.npz`, `.mat` or Parquet file.
        times: The times of the data. A file's own times come first, unless they are these, rounded.
        n: The scale of the lattice to compare with. By default, the limit.
        scheme: That lattice's scheme.
        mode: "equal" for an exact sampler of this law, "close" for an approximation of it.
        particles: How many walkers were started, if the data leave some out.
        alpha: A bound on the chance that correct data fail.
        tolerance: A pass needs the 99% upper bound on the distance below this.
        columns: For some roles, the column or array that has it: a name, a number from 1, or
            "none", as in `{"x": "POSITION_X"}`. This overrules any guess.
        decimal: "." or ",", for text in which that is ambiguous.
        limits: The largest job that will be started.
        progress: Called with a label, the work done and the work in all.
    """
    if not isinstance(model, Model):
        raise InputError(f"model = {model!r} is not a Model. Read one with ctrw.load_model.")
    if isinstance(columns, dict):
        columns = {_PLURALS.get(role) or role: name for role, name in columns.items()}
    asked = None if times is None else check_times(times, model)
    request = Request(model, asked, particles, checked_columns(columns, NAMES))
    content = _read(Path(path), request, decimal, limits or Limits())
    data = content.arguments
    if asked is not None and not np.array_equal(
        np.sort(data.setdefault("times", asked)), np.sort(asked)
    ):
        content.notes.append("The times are those that the file gives.")
    if n is not None and "times" in data:
        _move_to_lattice_times(content, request, make_lattice(model, n, scheme).tau)
    if particles is not None:
        data["particles"] = particles
    result = compare(
        model,
        **data,
        n=n,
        scheme=scheme,
        mode=mode,
        alpha=alpha,
        tolerance=tolerance,
        limits=limits,
        progress=progress,
    )
    hints = (*result.hints, *content.hints) if result.verdict == "fail" else result.hints
    return replace(result, notes=(*content.notes, *result.notes), hints=hints)


def _read(path: Path, request: Request, decimal: str | None, limits: Limits) -> Content:
    of_table = {role: name for role, name in request.columns.items() if role in ROLES}
    expect, size = expected_names(ROLES, of_table), limits.memory / _WORKING_COPIES
    try:
        found = open_file(path, expect=expect, decimal=decimal, numpy_bytes=size)
    except LimitError as error:
        raising = " Or raise --max-memory." * (path.suffix.lower() in (".npy", ".npz"))
        raise LimitError(
            f"{error} A histogram is much smaller than its samples.{raising}"
        ) from None
    if isinstance(found, Table):
        return table_content(found, request)
    return arrays_content(path, found, request)


def _move_to_lattice_times(content: Content, request: Request, tau: float) -> None:
    data = content.arguments
    times = check_times(data["times"], request.model)
    by_time = "age" in data and data["age"].shape[:-1] == times.shape  # samples, and no grid
    for index, time in enumerate(times.tolist()):
        typed = request.times is not None and time in request.times
        times[index] = on_lattice(time, tau, data["age"][index] if by_time else None, typed)
        if times[index] != time:
            content.notes.append(
                f"t = {time:g} was taken as the time of step {round(time / tau):,} of the lattice."
            )
    data["times"] = times
