"""The figures of `observe`: one panel for each quantity, under its name."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from crosscheck.figures import Stored
from crosscheck.figures.quantities import QUANTITIES, quantity_label
from ctrw.figures import Panel
from ctrw.figures.curves import Series, draw_curves
from ctrw.figures.labels import labelled
from ctrw.figures.style import label_axes

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_CURVES = 6


def panels(result: Stored) -> dict[str, Panel]:
    """Time averages run along the lag, and as "tamsd-time" along the time if both vary."""
    found = {}
    for name, rows in result.table.groupby("quantity", sort=False):
        found[name] = _panel(result, name, "time", [series(result, rows, "time")])
    if result.time_averages is None:
        return found
    for name, rows in result.time_averages.groupby("quantity", sort=False):
        varying = [column for column in ("lag", "time") if rows[column].nunique() > 1]
        for along in varying or ["lag"]:
            other = "time" if along == "lag" else "lag"
            curves = [
                series(result, rows[rows[other] == value], along, f"{other} {value:g}")
                for value in some_of(np.unique(rows[other]).tolist(), _MOST_CURVES)
            ]
            found[f"{name}-time" if name in found else name] = _panel(result, name, along, curves)
    return found


def some_of(items: list[Any], most: int) -> list[Any]:
    """At most so many items, evenly through their order."""
    places = np.unique(np.linspace(0, len(items) - 1, most).round().astype(int))
    return [items[place] for place in places]


def series(result: Stored, rows: DataFrame, along: str, label: str = "") -> Series:
    """Rows as a curve, within a solver's error bound or two standard errors, plus the bias."""
    values, solved = rows["value"].to_numpy(), result.particles is None
    margin = (rows["error"] * (1 if solved else 2) + rows["bias"]).to_numpy()
    if solved:  # what is within its error of 0 has no digit to show
        values = np.where(np.isfinite(margin) & (np.abs(values) <= margin), 0.0, values)
    return Series(rows[along].to_numpy(), values, margin, label)


def _panel(result: Stored, name: str, along: str, curves: list[Series]) -> Panel:
    vanishes = not any(np.any(curve.y) for curve in curves)
    draw = partial(_draw, result, name, along, curves)
    return Panel(draw, QUANTITIES[name].meaning, main=not vanishes)


def _draw(
    result: Stored, name: str, along: str, curves: list[Series], axes: Axes, **style: Any
) -> None:
    xlabel = labelled("time t" if along == "time" else "lag", result.model, time=1)
    label_axes(axes, xlabel, quantity_label(name, result.model))
    draw_curves(axes, curves, signed=QUANTITIES[name].signed, **style)
