"""Measured curves as one checked table, and the scales that they suggest."""

import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from crosscheck.fitting.curves.predictions import FROM_ZERO, Station
from crosscheck.fitting.estimation.typical import Scales, exit_places
from ctrw.model import Array, InputError, Model, suggest

Residuals = Literal["plain", "sqrt", "log"]
RESIDUALS = ("plain", "sqrt", "log")
MOST_POINTS = 20_000

_RATIOS = ("exponent", "kurtosis")


def tidy(
    times: Any, values: Any, errors: Any, quantity: str | Sequence[str], at: Any
) -> pd.DataFrame:
    """One row for each point, with the columns quantity, at, time, value and error."""
    curves = _curves("values", values)
    clocks = _curves("times", times)
    if len(clocks) == 1 and curves[0].size != clocks[0].size == len(curves):
        curves = list(np.transpose(curves))  # they came as [time, curve]
    sizes = [curve.size for curve in curves]
    if sum(sizes) > MOST_POINTS:
        raise InputError(
            f"There are {sum(sizes):,} values. Average them to {MOST_POINTS:,} or fewer."
        )
    clocks = clocks * len(curves) if len(clocks) == 1 else clocks
    if [clock.size for clock in clocks] != sizes:
        raise InputError(
            f"There are {' + '.join(str(clock.size) for clock in clocks)} times and "
            f"{' + '.join(map(str, sizes))} values. Give one time for each value."
        )
    table = pd.DataFrame(
        {
            "quantity": _spread("quantity", np.array(quantity, dtype=object, ndmin=1), sizes),
            "at": _spread(
                "at", np.concatenate(_curves("at", math.nan if at is None else at)), sizes
            ),
            "time": np.concatenate(clocks),
            "value": np.concatenate(curves),
            "error": math.nan,
        }
    )
    if errors is not None:
        parts = _curves("errors", errors)
        turned = (
            len(parts) > 1 and [part.size for part in parts] != sizes and len(parts) != len(sizes)
        )
        table["error"] = _spread(
            "errors", np.concatenate(np.transpose(parts) if turned else parts), sizes
        )
        stated = table["error"][np.isfinite(table["value"])]
        if (wrong := stated[~((stated > 0) & (stated < math.inf))]).size:
            raise InputError(
                f"errors holds {wrong.iloc[0]:g}. Give a standard deviation above 0 for each value."
            )
    return table


def usable(table: pd.DataFrame, model: Model, residuals: str) -> tuple[pd.Series, list[str]]:
    """Which rows the residuals can take, and a sentence on each kind of row that they cannot."""
    if residuals not in RESIDUALS:
        raise InputError(f"residuals = {residuals!r} is not known. {suggest(residuals, RESIDUALS)}")
    time, value, stated = table["time"], table["value"], table["error"].notna()
    begin = model.inlet.begin if model.inlet else model.start.time
    nothing_yet = (time <= begin) & (table["quantity"].isin(FROM_ZERO) | bool(model.inlet))
    reasons = {
        "the time or the value is missing or infinite": ~np.isfinite(time + value),
        f"the model starts later, at t = {model.start.time:g}": time < model.start.time,
        "the quantity has no value at the start": (time <= begin) & table["quantity"].isin(_RATIOS),
        "a value of 0 or less has no logarithm": (value <= 0) & (residuals == "log"),
        "the model is still 0, which has no logarithm": nothing_yet & (residuals == "log"),
        "a value below 0 has no square root": (value < 0) & (residuals == "sqrt"),
        "the square root of 0 has no finite error": (value == 0) & stated & (residuals == "sqrt"),
    }
    used, notes = pd.Series(True, table.index), []
    for reason, rows in reasons.items():
        if count := int((rows & used).sum()):
            notes.append(f"Left out {count:,} of the {len(table):,} points: {reason}.")
        used &= ~rows
    return used, notes


def stations(table: pd.DataFrame) -> dict[Station, pd.DataFrame]:
    """The rows of each curve, in the order of time."""
    groups = table.groupby(["quantity", "at"], dropna=False, sort=False)
    return {
        Station(quantity, None if math.isnan(at) else float(at)): rows.sort_values(
            "time", kind="stable"
        )
        for (quantity, at), rows in groups
    }


def scales_of(table: pd.DataFrame, model: Model) -> Scales:
    """The time at which the first curve is half way, and the length that belongs to it."""
    station, rows = next(iter(stations(table).items()))
    times, values = rows["time"].to_numpy() - model.start.time, rows["value"].to_numpy()
    above = values > (values.min() + values.max()) / 2
    half = int((above != above[0]).argmax())
    last = float(table["time"].max()) - model.start.time or 1.0
    time = float(times[half]) or last / 10
    if model.inlet:
        edges = model.inlet.edges
        opening = edges[(model.inlet.at(edges) >= model.inlet.peak / 2).argmax()]
        time = max(time - float(opening), time / 20)
    origin = model.start.origin
    places = exit_places(model) if station.at is None else [station.at]
    lengths = {
        "msd": math.sqrt(abs(values[half])),
        "covariance": math.sqrt(abs(values[half])),
        "mean": abs(values[half] - origin),
    }
    length = lengths.get(station.quantity) or max((abs(x - origin) for x in places), default=0.0)
    return Scales(time, last, float(length) or None)


def _curves(name: str, given: Any) -> list[Array]:
    """One array of numbers, or several."""
    try:
        if isinstance(given, pd.DataFrame):
            given = given.to_numpy()
        several = isinstance(given, list | tuple | np.ndarray) and np.ndim(given[0]) > 0
        curves = [np.array(part, dtype=float, ndmin=1) for part in (given if several else [given])]
    except (TypeError, ValueError, IndexError):
        curves = []
    if given is None or not curves or any(curve.ndim != 1 or not curve.size for curve in curves):
        raise InputError(f"{name} holds no numbers. Give a list of numbers, or one for each curve.")
    return curves


def _spread(name: str, given: np.ndarray, sizes: list[int]) -> np.ndarray:
    """A value for each point, from one for all, one for each curve or one for each point."""
    if given.size in (1, len(sizes)):
        return np.repeat(given, sum(sizes) if given.size == 1 else sizes)
    if given.size != sum(sizes):
        raise InputError(
            f"{name} has {given.size} entries. Give one for all, one for each curve "
            f"({len(sizes)}) or one for each point ({sum(sizes)})."
        )
    return given
