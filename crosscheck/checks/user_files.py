"""`compare_file`: `compare`, with the data in a CSV or NumPy file."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crosscheck.checks.user_data import compare
from crosscheck.comparison.criteria import ALPHA, TOLERANCE
from crosscheck.comparison.result import Comparison
from crosscheck.data.columns import table_arguments
from crosscheck.data.numpy_files import is_numpy_file, numpy_arguments
from crosscheck.data.observed import absorbing_sides
from crosscheck.data.text_files import read_columns
from crosscheck.statistics import Mode
from ctrw.model import InputError, Limits, Model, Progress, check_times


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
    decimal: str | None = None,
    limits: Limits | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Judge the samples, histogram or density in a file. The other arguments are `compare`'s.

    The names of the columns or arrays say what the file holds: `x` and perhaps `age` for samples,
    and beside them `count`, `probability` or `density` for a grid.

    Args:
        path: A CSV file in any form that a table of ages may have, or a `.npy` or `.npz` file.
        times: The times of the data, unless the file gives them.
        decimal: "." or ",", for a CSV file in which that is ambiguous.
    """
    if not isinstance(model, Model):
        raise InputError(f"model = {model!r} is not a Model. Read one with ctrw.load_model.")
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal = {decimal!r} is no decimal mark. Give "." or ",".')
    asked = None if times is None else check_times(times, model)
    count = 1 if asked is None else asked.size
    data, notes = _read(Path(path), model, count, particles, decimal, limits or Limits())
    if asked is not None and not np.array_equal(data.setdefault("times", asked), asked):
        notes.append("The times are those that the file gives.")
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
    return replace(result, notes=(*notes, *result.notes))


def _read(
    path: Path, model: Model, times: int, particles: int | None, decimal: str | None, limits: Limits
) -> tuple[dict[str, Any], list[str]]:
    columns, notes = None, list[str]()
    if not is_numpy_file(path):
        columns, notes = read_columns(path, absorbing=bool(absorbing_sides(model)), decimal=decimal)
    try:
        if columns is None:
            return numpy_arguments(path, times, particles, limits)
        return table_arguments(columns, particles), notes
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
