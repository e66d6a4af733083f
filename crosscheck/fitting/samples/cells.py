"""Samples as counts in fine cells.

The likelihood is that of these counts. It needs only probabilities, which both the closed forms
and the solver give, and it treats atoms, rounded values and lost walkers like everything else.
Edges lie midway between neighbouring values, closer together in the tails, so that a hundred cells
keep nearly all the information.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crosscheck.data.observed import may_vanish
from crosscheck.fitting.estimation.typical import Scales, exit_places
from ctrw.model import Array, Bins, InputError, Model, check_times

Counts = NDArray[np.intp]

MOST_TIMES = 100

_CELLS, _MOST_CELLS = 100, 250  # of a line, for each time and in all
_JOINT_CELLS, _MOST_JOINT_CELLS = 20, 40
_YOUNGEST = 1e-9  # of the last time; a solver cannot tell smaller ages from 0


@dataclass(frozen=True, eq=False)
class Cells:
    """Counts as [snapshot, cell]. A snapshot's cells are a grid, and one more for all the rest.

    Attributes:
        times: The time of each snapshot; for exit times, the end of the observation.
        names: What the rows and the columns of the grid are: x and age, or exit_time and side.
        rows: The edges of the rows.
        columns: The edges of the columns.
        counts: The counts. The last cell holds walkers that are gone, or have not come out.
        walkers: The cell of each walker as [snapshot, walker], if several snapshots share walkers.
        scales: The scales of the data.
        notes: How the data were understood.
    """

    times: Array
    names: tuple[str, str]
    rows: Array
    columns: Array
    counts: Counts
    walkers: Counts | None
    scales: Scales
    notes: tuple[str, ...]

    @property
    def exits(self) -> bool:
        return self.names[0] == "exit_time"

    @property
    def bins(self) -> Bins:
        """The grid of positions and ages."""
        return Bins() if self.exits else Bins(x=self.rows, age=self.columns)

    def grids(self, flat: NDArray[Any]) -> NDArray[Any]:
        """[snapshot, row, column] from [snapshot, cell]."""
        return flat[:, :-1].reshape(-1, self.rows.size - 1, self.columns.size - 1)


def snapshot_cells(model: Model, times: Any, x: Any, age: Any, independent: bool) -> Cells:
    """Positions, with or without ages, at one or more times."""
    times = check_times(times, model)
    if times.size > MOST_TIMES:
        raise InputError(f"There are {times.size} times. Give at most {MOST_TIMES}, or fit tracks.")
    places = _snapshots("x", x, times.size)
    ages = (
        [np.zeros_like(row) for row in places]
        if age is None
        else _snapshots("age", age, times.size)
    )
    for row, aged in zip(places, ages, strict=True):
        if row.shape != aged.shape or not (aged[~np.isnan(row)] >= 0).all():
            raise InputError("age must hold a number of at least 0 for each position in x.")
    present = [~np.isnan(row) for row in places]
    pooled = np.concatenate([row[here] for row, here in zip(places, present, strict=True)])
    missing = sum(row.size for row in places) - pooled.size
    if missing and not may_vanish(model):
        raise InputError(
            f"x holds {missing:,} missing values, which stand for walkers that are gone, but this "
            "model loses none. Remove them, or add an absorbing wall or decay."
        )
    if np.unique(pooled).size < 2:
        raise InputError("x holds fewer than two different positions. Give more walkers.")
    each, most = (_CELLS, _MOST_CELLS) if age is None else (_JOINT_CELLS, _MOST_JOINT_CELLS)
    count = min(round(each * times.size**0.5), most)
    all_ages = np.concatenate([row[here] for row, here in zip(ages, present, strict=True)])
    all_ages[all_ages < _YOUNGEST * times.max()] = 0.0
    rows = np.array([-math.inf, *_edges(pooled, count), math.inf])
    columns = np.array([0.0, *_edges(all_ages, count), math.inf])
    labels = [_labels(*pair, rows, columns) for pair in zip(places, ages, strict=True)]
    shared = times.size > 1 and not independent and len({row.size for row in labels}) == 1
    how = "the same walkers, in the same order" if shared else "independent of each other"
    notes = [f"The snapshots were taken to be {how}."] * (times.size > 1)
    notes += [f"{missing:,} missing positions count as walkers that are gone."] * bool(missing)
    latest = places[int(times.argmax())]
    reach = np.abs((pooled if np.isnan(latest).all() else latest) - model.start.origin)
    span = float(times.max()) - model.start.time or 1.0
    return Cells(
        times,
        ("x", "age"),
        rows,
        columns,
        _counts(labels, rows, columns),
        np.array(labels) if shared else None,
        Scales(span, span, float(np.nanquantile(reach, 0.75)) or None),
        tuple(notes),
    )


def exit_cells(model: Model, times: Any, exit_times: Any, exit_side: Any) -> Cells:
    """Exit times, of which those from the end of the observation on are censored."""
    if not (walls := exit_places(model)):
        raise InputError("The model has no exit times, since no wall absorbs. Add one to [walls].")
    (exits,), first = _snapshots("exit_times", exit_times, 1, infinite=True), model.start.time
    if (exits < first).any():
        raise InputError(
            f"exit_times holds {np.nanmin(exits):g}. Give times of at least {first:g}."
        )
    if times is None and not np.isfinite(exits).all():
        raise InputError(
            "Some walkers have no exit time, so the end of the observation is needed. Give it as "
            "times (--times)."
        )
    end = float(exits.max() * (1 + 1e-9) if times is None else check_times(times, model).max())
    exits = np.where(exits < end, exits, np.nan)
    seen = exits[~np.isnan(exits)]
    if np.unique(seen).size < 2:
        raise InputError(f"Fewer than two different exit times lie before the end, t = {end:g}.")
    sides, columns = np.zeros_like(exits), np.array([-1.0, 2.0])
    if exit_side is not None:
        (sides,), columns = _snapshots("exit_side", exit_side, 1), np.array([-1.0, 0.0, 2.0])
        if sides.shape != exits.shape or not (np.abs(sides[~np.isnan(exits)]) == 1).all():
            raise InputError("exit_side must hold -1 (left) or 1 (right) for each exit time.")
    rows = np.array([first, *_edges(seen, _CELLS), end])
    censored = exits.size - seen.size
    notes = [f"{censored:,} walkers had not left before t = {end:g}, and count as censored."]
    opening = float(model.inlet.ppf(0.5)) if model.inlet else first
    typical = float(np.median(seen))
    length = min(abs(at - model.start.origin) for at in walls)
    return Cells(
        np.array([end]),
        ("exit_time", "side"),
        rows,
        columns,
        _counts([_labels(exits, sides, rows, columns)], rows, columns),
        None,
        Scales(max(typical - opening, typical / 10) or end, end - first, length or None),
        tuple(notes * bool(censored)),
    )


def spaced_ranks(total: int, cells: int) -> Array:
    """The inner ends of cells that hold `total` values, smaller towards both ends."""
    return total * (1 - np.cos(np.pi * np.arange(1, cells) / cells)) / 2


def _edges(values: Array, cells: int) -> Array:
    """Inner edges. A value that many walkers share gets a cell of its own."""
    distinct, counts = np.unique(values, return_counts=True)
    after = np.searchsorted(np.cumsum(counts), spaced_ranks(values.size, cells))
    tied = np.flatnonzero(counts >= max(3, values.size / cells / 2))
    after = np.unique([*after, *tied, *(tied - 1)])
    after = after[(after >= 0) & (after < distinct.size - 1)]
    below, above = distinct[after], distinct[after + 1]
    apart = above - below > 1e-12 * np.maximum(np.abs(below), np.abs(above))
    return np.asarray((below + above)[apart] / 2)


def _labels(first: Array, second: Array, rows: Array, columns: Array) -> Counts:
    row = np.searchsorted(rows, first, side="right") - 1
    column = np.searchsorted(columns, second, side="right") - 1
    width = columns.size - 1
    return np.where(np.isnan(first), (rows.size - 1) * width, row * width + column)


def _counts(labels: list[Counts], rows: Array, columns: Array) -> Counts:
    size = (rows.size - 1) * (columns.size - 1) + 1
    return np.array([np.bincount(row, minlength=size) for row in labels])


def _snapshots(name: str, given: Any, count: int, *, infinite: bool = False) -> list[Array]:
    """One array of numbers for each of `count` times."""
    try:
        ragged = isinstance(given, list | tuple) and np.ndim(given[0]) == 1
        rows = [np.array(row, dtype=float) for row in (given if ragged else np.atleast_2d(given))]
    except (TypeError, ValueError, IndexError):
        raise InputError(f"{name} holds no numbers. Give an array [time, walker].") from None
    if len(rows) != count and {row.shape for row in rows} == {(count,)}:
        rows = list(np.transpose(rows))
    if len(rows) != count or any(row.ndim != 1 or not row.size for row in rows):
        raise InputError(
            f"{name} has {len(rows)} rows, but there are {count} times. Give one each."
        )
    if not infinite and any(np.isinf(row).any() for row in rows):
        raise InputError(f"{name} holds an infinite value. Write NaN for a walker that is gone.")
    return rows
