"""`fit_file`: a table of a curve or of samples, read and fitted."""

import dataclasses
import os
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from crosscheck.data.observed import may_vanish
from crosscheck.data.rounding import merged_times
from crosscheck.fitting.curves.fitting import fit_curve
from crosscheck.fitting.estimation.free import Free, choose_free
from crosscheck.fitting.result import Fit
from crosscheck.fitting.samples.fitting import fit_samples
from crosscheck.observables.quantities import AT_A_POINT
from ctrw.model import InputError, Model, check_times
from ctrw.tables import (
    AGE_NAMES,
    TIME_NAMES,
    TRACK_NAMES,
    WEIGHT_NAMES,
    X_NAMES,
    Columns,
    Reading,
    Role,
    Table,
    read_columns,
    read_table,
)
from ctrw.tables.names import counted, is_called
from ctrw.tables.reading import expected_names

_VALUE_NAMES = ("value", "values", "c", "concentration", "conc", "signal")
_ERROR_NAMES = ("error", "errors", "err", "sd", "sigma", "std", "se", "uncertainty")
_PLACE_NAMES = ("at", "station", "distance", "depth", *X_NAMES, "z")
_EXIT_NAMES = (
    "exit time",
    "exit times",
    "first passage time",
    "passage time",
    "arrival time",
    "fpt",
)
_WEIGHT = Role(WEIGHT_NAMES, minimum=0)
_POSITIONS = {
    "x": Role(X_NAMES, required=True, missing=True),
    "age": Role(AGE_NAMES, missing=True, minimum=0),
    "time": Role(TIME_NAMES, minimum=0),
    "walker": Role(TRACK_NAMES, labels=True),
    "weight": _WEIGHT,
}
_EXITS = {
    "exit_time": Role(_EXIT_NAMES, required=True, missing=True, infinite=True, minimum=0),
    "exit_side": Role(("exit side", "side"), missing=True),
    "censored": Role(("censored", "censor", "is censored"), minimum=0),
    "weight": _WEIGHT,
}
_CURVE_OPTIONS = ("quantity", "at", "residuals", "errors", "reference_time")
_MOST_WALKERS = 50_000_000


def fit_file(
    model: Model,
    path: str | os.PathLike[str],
    *,
    free: str | Iterable[str],
    times: ArrayLike | None = None,
    columns: Columns | None = None,
    decimal: str | None = None,
    **options: Any,
) -> Fit:
    """Fit a model to a table: a curve, positions with or without ages, or exit times.

    Args:
        model: The model. Its values are the first guess.
        path: The table. Its columns have the roles `time`, `value`, `error` and `at` for curves;
            `x`, `age`, `time`, `walker` and `weight` for positions; and `exit_time`, `exit_side`,
            `censored` and `weight` for exit times.
        free: The names to fit.
        times: The time of positions that have no column for it, or the end of the observation of
            exit times.
        columns: For some roles, the name of the column, its number from 1, or "none".
        decimal: "." or ",", for text in which that is ambiguous.
        **options: The other arguments of `fit_curve` or `fit_samples`.
    """
    choose_free(model, free, [Free("amplitude", 1.0)])
    curve = _curve_roles(options.get("quantity"))
    expected = expected_names(curve | _POSITIONS | _EXITS, columns)
    table, named = read_table(path, expect=expected, decimal=decimal), set(columns or ())
    found: Fit
    if named & {"value", "error", "at"} or any(name in options for name in _CURVE_OPTIONS):
        kind = "curve"
    elif "exit_time" in named or ("x" not in named and _has(table, _EXIT_NAMES)):
        kind = "exits"
    elif "x" in named or (_has(table, X_NAMES) and not _has(table, _VALUE_NAMES)):
        kind = "positions"
    elif model.inlet and len(table.names) > 1:
        kind = "curve"
    else:
        raise InputError(
            f"It is not clear what {table.path.name} holds. For a curve give --quantity, for "
            "positions --column x=NAME, and for exit times --column exit_time=NAME."
        )
    if kind == "curve":
        if times is not None or options.pop("independent", False):
            raise InputError("A curve takes neither --times nor --independent. Leave them out.")
        reading = read_columns(table, curve, columns=columns)
        data, notes = _curve(reading, "at" in named, options)
        found = fit_curve(model, free=free, **(options | data))
    else:
        reading = read_columns(table, _EXITS if kind == "exits" else _POSITIONS, columns=columns)
        if kind == "exits" or may_vanish(model):
            reading = _with_empty_rows(reading)
        data, notes = (_exits if kind == "exits" else _positions)(reading, times, model), []
        found = fit_samples(model, free=free, **(data | options))
    return dataclasses.replace(found, notes=(reading.summary(), *notes, *found.notes))


def _has(table: Table, names: Iterable[str]) -> bool:
    return table.has_header and any(is_called(name, names) for name in table.names if name)


def _curve_roles(quantity: object) -> dict[str, Role]:
    own = (quantity,) if isinstance(quantity, str) else ("outflow",)
    return {
        "time": Role(TIME_NAMES, required=True),
        "value": Role((*own, *_VALUE_NAMES), required=True, missing=True),
        "error": Role((*(f"{name} error" for name in own), *_ERROR_NAMES), missing=True),
        "at": Role(_PLACE_NAMES),
        "weight": Role(("weight", "weights")),
    }


def _curve(
    reading: Reading, asked: bool, options: dict[str, Any]
) -> tuple[dict[str, Any], list[str]]:
    """The arguments of `fit_curve`. `asked` says whether the user named the column of positions."""
    if "weight" in reading:
        raise InputError(
            "A curve takes errors, not weights. Give a column of standard deviations with "
            "--column error=NAME, and --column weight=none."
        )
    data = {"times": reading["time"], "values": reading["value"]}
    if "error" in reading:
        if "errors" in options:
            raise InputError(
                "The table has errors already. Leave --error out, or give --column error=none."
            )
        data["errors"] = reading["error"]
    if "at" not in reading:
        return data, []
    places, at, name = reading["at"], options.get("at"), reading.names["at"]
    several = np.ptp(places) > 0
    if at is not None and several:
        if not (rows := np.isclose(places, at, rtol=1e-9, atol=0)).any():
            raise InputError(f"No row has {name} = {at:g}. Give one of its values as --at.")
        note = f"Used the {rows.sum():,} rows with {name} = {at:g}."
        return {key: column[rows] for key, column in data.items()}, [note]
    if at is None and (asked or options.get("quantity") in AT_A_POINT):
        return data | {"at": places}, []
    if several:
        raise InputError(
            f"The column '{name}' seems to hold several stations. Fit them all with --column "
            f"at={name} or one with --at, or else give --column at=none."
        )
    return data, [f"The position is that of the model or of --at, and not that in '{name}'."]


def _with_empty_rows(reading: Reading) -> Reading:
    """pandas writes a walker without a value as an empty row, unless it has more to write."""
    table, count = reading.table, reading.table.empty_rows
    if (
        not count
        or reading.unused
        or {"time", "walker", "weight", "censored"} & set(reading.indices)
    ):
        return reading
    remark = f"Counted {counted(count, 'empty row')} as walkers without a value."
    table = dataclasses.replace(table, empty_rows=0, remarks=(*table.remarks, remark))
    frame = reading.frame.reset_index(drop=True).reindex(range(len(reading.frame) + count))
    return dataclasses.replace(reading, table=table, frame=frame)


def _walkers(reading: Reading) -> pd.DataFrame:
    """The rows, each as often as its weight says."""
    weights = reading["weight"] if "weight" in reading else np.ones(len(reading.frame))
    if (broken := np.flatnonzero(weights % 1)).size:
        problem = "the weight is no whole number. A likelihood needs counts of walkers: give those."
        raise reading.refusal(int(broken[0]), problem)
    if weights.sum() > _MOST_WALKERS:
        raise InputError(
            f"The weights sum to {weights.sum():.3g}. Give at most {_MOST_WALKERS:,} walkers."
        )
    return reading.frame.iloc[np.repeat(np.arange(weights.size), weights.astype(int))]


def _exits(reading: Reading, times: ArrayLike | None, model: Model) -> dict[str, Any]:
    rows = _walkers(reading)
    exits = rows["exit_time"].to_numpy(copy=True)
    if "censored" in reading and (censored := rows["censored"].to_numpy() > 0).any():
        ends = np.unique(exits[censored & np.isfinite(exits)])
        if ends.size > 1:
            raise InputError(
                f"Walkers are censored at {ends.size} different times, and only one end of the "
                f"observation can be fitted. Give --times {ends[0]:g} and --column censored=none."
            )
        times, exits[censored] = (ends if ends.size else times), np.inf
    return {"times": times, "exit_times": exits, "exit_side": rows.get("exit_side")}


def _positions(reading: Reading, times: ArrayLike | None, model: Model) -> dict[str, Any]:
    rows = _walkers(reading)
    if "time" not in reading:
        if times is None or (checked := check_times(times, model)).size != 1:
            raise InputError("The table has no column of times. Give its one time with --times.")
        rows = rows.assign(time=checked[0])
    elif times is not None:
        raise InputError("The table has a column of times. Leave --times out.")
    else:
        distinct, moment = merged_times(rows["time"].to_numpy(), None)
        rows = rows.assign(time=distinct[moment])
    independent = "weight" in reading
    if "walker" in reading and rows["time"].nunique() > 1:
        if rows.duplicated(["time", "walker"]).any():
            raise InputError("A walker has two rows at one time. Give --column walker=none.")
        visits = rows.groupby("walker").size()
        independent, rows = bool(visits.max() == 1), rows.sort_values("walker", kind="stable")
        if not independent and visits.min() < rows["time"].nunique():
            raise InputError(
                f"Walker {visits.idxmin()} is missing at some times. Give it a row with no "
                "position if it was absorbed or decayed, and otherwise remove it, or fit tracks."
            )
    snapshots = dict(list(rows.groupby("time")))
    data = {
        role: [part[role].to_numpy() for part in snapshots.values()]
        for role in ("x", "age")
        if role in reading
    }
    return data | {"times": list(snapshots), "independent": independent}
