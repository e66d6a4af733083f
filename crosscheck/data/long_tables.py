"""From a table with one row for each sample or cell to the arguments of `compare`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crosscheck.data.rounding import merged_times
from ctrw.model import Array, InputError
from ctrw.tables import Reading

VALUES = {"count": "counts", "probability": "probabilities", "density": "density"}
"""What a grid may hold, by its role and by its argument. Of several, the first is judged."""

_SAME_EDGE = 1e-4  # of a cell's width: what a file's rounding leaves between two neighbours


def long_arguments(found: Reading, asked: Array | None, particles: int | None) -> dict[str, Any]:
    """Samples or a grid, with `times` if the table has them."""
    columns = {role: found[role] for role in found.indices}
    arguments: dict[str, Any] = {}
    times, moment = np.zeros(1), np.zeros(len(found.frame), np.intp)
    if "time" in columns:
        times, moment = merged_times(columns["time"], asked)
        arguments["times"] = times
    source = next((role for role in VALUES if role in columns), None)
    try:
        if source is None:
            return arguments | _samples(columns, times, moment, particles)
        return arguments | _grid(columns, source, moment)
    except InputError as error:
        raise InputError(f"{found.table.path}: {error}") from None


def looks_like_grid(x: Array) -> bool:
    """Whether these positions rise or fall like the points of a grid, once or over and over."""
    steps = np.diff(x)
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(x.size >= 4 and min(rises, falls) <= x.size / 8 and max(rises, falls))


def _samples(
    columns: Mapping[str, Array], times: Array, moment: NDArray[np.intp], particles: int | None
) -> dict[str, Array]:
    sizes = np.bincount(moment)
    if sizes.min() < sizes.max() and particles is None:
        raise InputError(
            f"there are {sizes.max():,} rows at t = {times[sizes.argmax()]:g} but {sizes.min():,} "
            f"at t = {times[sizes.argmin()]:g}. If the absorbed walkers are left out, give the "
            "number started as particles. Otherwise compare one time at a time, or for measured "
            "tracks use `ctrw tracks`."
        )
    if sizes.size * sizes.max() > 100 * moment.size:
        raise InputError(f"the {sizes.size:,} times share few walkers. Give each the same ones.")
    if sizes.size == 1:
        return {name: columns[name][None] for name in ("x", "age") if name in columns}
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
                f"the grid of the {VALUES[source]} is missing. Give a column {axis} of points, "
                f"or the two columns {axis}_low and {axis}_high, or name them with --column."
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
    found[VALUES[source]] = np.empty(shape)
    found[VALUES[source]][tuple(indices)] = columns[source]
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
