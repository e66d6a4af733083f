"""From the named columns of a table to the arguments of `compare`.

A table has one row for each sample or cell. What it holds follows from its column names.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ctrw.model import Array, InputError


def _spellings(*names: str) -> tuple[str, ...]:
    return tuple(name.replace("_", mark) for name in names for mark in ("_", " ", "-", ".", ""))


NAMES = {
    "x": ("x", "position", "positions", "pos"),
    "age": ("age", "ages", "v"),
    "time": ("time", "times", "t"),
    "counts": ("count", "counts", "frequency"),
    "probabilities": ("probability", "probabilities", "prob", "mass"),
    "density": ("density", "rho", "pdf"),
    "x_low": (*_spellings("x_low", "x_left", "bin_left"), "low", "left"),
    "x_high": (*_spellings("x_high", "x_right", "bin_right"), "high", "right"),
    "age_low": _spellings("age_low", "age_left"),
    "age_high": _spellings("age_high", "age_right"),
}
"""The names that each quantity may go by."""

VALUES = ("counts", "probabilities", "density")
"""What a grid may hold. Of several, the first is judged."""

_SAME_EDGE = 1e-4  # of a cell's width: what a file's rounding leaves between two neighbours


def table_arguments(columns: Mapping[str, Array], particles: int | None) -> dict[str, Any]:
    """Samples or a grid, with `times` if the table has them."""
    rows = len(next(iter(columns.values())))
    times, moment = np.unique(columns.get("time", np.zeros(rows)), return_inverse=True)
    found: dict[str, Any] = {"times": times} if "time" in columns else {}
    source = next((name for name in VALUES if name in columns), None)
    if source is not None:
        return found | _grid(columns, source, moment)
    if "x" not in columns:
        raise InputError(
            "there is no column x, and none called count, probability or density. Name one so."
        )
    return found | _samples(columns, times, moment, particles)


def looks_like_grid(x: Array) -> bool:
    """Whether these positions rise like the points of a grid, once or over and over."""
    if x.size < 4:
        return False
    steps = np.diff(x)
    return bool(np.count_nonzero(steps < 0) <= x.size / 8 and (steps > 0).any())


def _samples(
    columns: Mapping[str, Array], times: Array, moment: NDArray[np.intp], particles: int | None
) -> dict[str, Array]:
    sizes = np.bincount(moment)
    if sizes.min() < sizes.max() and particles is None:
        raise InputError(
            f"there are {sizes.max():,} rows at t = {times[sizes.argmax()]:g} but {sizes.min():,} "
            f"at t = {times[sizes.argmin()]:g}. If the absorbed walkers are left out, give the "
            "number started as particles. Otherwise compare one time at a time."
        )
    if sizes.size * sizes.max() > 100 * moment.size:
        raise InputError(f"the {sizes.size:,} times share few walkers. Give each the same ones.")
    order = np.argsort(moment, kind="stable")
    place = np.arange(moment.size) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    found = {}
    for name in ("x", "age"):
        if name in columns:
            found[name] = np.full((sizes.size, sizes.max()), np.nan)
            found[name][moment[order], place] = columns[name][order]
    return found


def _grid(columns: Mapping[str, Array], source: str, moment: NDArray[np.intp]) -> dict[str, Array]:
    found, indices = {}, [moment]
    for axis in ("x", "age"):
        if f"{axis}_low" in columns and f"{axis}_high" in columns:
            found[f"{axis}_edges"], index = _edges(axis, columns)
        elif axis in columns:
            found[axis], index = np.unique(columns[axis], return_inverse=True)
        elif axis == "x" or f"{axis}_low" in columns or f"{axis}_high" in columns:
            raise InputError(
                f"the grid of the {source} is missing. Give a column {axis} of points, or the "
                f"two columns {axis}_low and {axis}_high."
            )
        else:
            continue
        indices.append(index)
    shape = tuple(int(index.max()) + 1 for index in indices)
    cells = int(np.prod(shape, dtype=object))
    distinct = np.unique(np.column_stack(indices), axis=0).shape[0]
    if not cells == distinct == moment.size:
        raise InputError(
            f"its {moment.size:,} rows fill {distinct:,} of the {cells:,} cells of their grid. "
            "Give each cell exactly once at each time, the empty ones as 0."
        )
    found[source] = np.empty(shape)
    found[source][tuple(indices)] = columns[source]
    return found


def _edges(axis: str, columns: Mapping[str, Array]) -> tuple[Array, NDArray[np.intp]]:
    lows, index = np.unique(columns[f"{axis}_low"], return_inverse=True)
    highs = columns[f"{axis}_high"]
    edges = np.append(lows, highs.max())
    with np.errstate(invalid="ignore"):
        widths, misfit = np.diff(edges), np.abs(highs - edges[index + 1])
        allowed = _SAME_EDGE * np.where(np.isfinite(widths), widths, 0.0)[index]
        wrong = (highs != edges[index + 1]) & ~(misfit <= allowed)
    if wrong.any():
        row = int(wrong.argmax())
        raise InputError(
            f"the cell from {axis} = {lows[index[row]]:g} ends at {highs[row]:g}, but the next "
            f"begins at {edges[index[row] + 1]:g}. Give cells without gaps or overlaps."
        )
    return edges, index
