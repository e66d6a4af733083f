"""Curves of observables on any axes, for `Observables.plot` and for the report."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crosscheck.observables.quantities import LABELS

if TYPE_CHECKING:
    from pandas import DataFrame

    from crosscheck.observables.result import Observables

_MOST_CURVES = 6
_WIDE_RANGE = 50.0
_FEW_POINTS = 40


class Panel(NamedTuple):
    """One quantity against the column `along`, as one or more labelled curves."""

    quantity: str
    along: str
    curves: dict[str, DataFrame]


def panels(result: Observables) -> Iterator[Panel]:
    """The panels of a result. Time averages run along the lag or the time, whichever varies."""
    for name, rows in result.table.groupby("quantity", sort=False):
        yield Panel(str(name), "time", {"": rows})
    if result.time_averages is None:
        return
    for name, rows in result.time_averages.groupby("quantity", sort=False):
        varying = [column for column in ("lag", "time") if rows[column].nunique() > 1]
        for along in varying or ["lag"]:
            other = "time" if along == "lag" else "lag"
            values = np.unique(rows[other])
            chosen = values[np.unique(np.linspace(0, values.size - 1, _MOST_CURVES).astype(int))]
            curves = {f"{other} {value:g}": rows[rows[other] == value] for value in chosen}
            yield Panel(str(name), along, curves)


def draw_panel(axes: Axes, panel: Panel, *, errors: float) -> None:
    """Draw the curves, each in a band of so many errors plus the bias."""
    along = np.concatenate([rows[panel.along] for rows in panel.curves.values()])
    values = np.concatenate([rows["value"] for rows in panel.curves.values()])
    logarithmic = _is_wide(along[along > 0])
    shown = values[along > 0] if logarithmic else values
    if logarithmic:
        axes.set_xscale("log")
    if logarithmic and panel.quantity not in ("mean", "exponent") and _is_wide(shown):
        axes.set_yscale("log")
        axes.set_ylim(max(shown.min() / 2, 1e-16 * shown.max()), 2 * shown.max())
    for label, rows in panel.curves.items():
        rows = rows[rows[panel.along] > 0] if logarithmic else rows
        x, y = rows[panel.along].to_numpy(), rows["value"].to_numpy()
        margin = (errors * rows["error"] + rows["bias"]).to_numpy()
        margin = np.where(np.isfinite(margin), margin, np.nan)
        (line,) = axes.plot(x, y, "o-" if x.size <= _FEW_POINTS else "-", ms=3, label=label or None)
        if x.size == 1:
            axes.vlines(x, y - margin, y + margin, color=line.get_color())
        else:
            axes.fill_between(x, y - margin, y + margin, color=line.get_color(), alpha=0.25, lw=0)
    # A constant should look like one, not like its rounding errors under a magnifying glass.
    low, high = axes.get_ylim()
    least = 0.02 * (1.0 if panel.quantity not in ("msd", "tamsd") and high < 1e-9 else abs(high))
    if axes.get_yscale() == "linear" and high - low < least:
        axes.set_ylim((low + high - least) / 2, (low + high + least) / 2)
    axes.set_xlabel("time t" if panel.along == "time" else "lag")
    axes.set_ylabel(LABELS[panel.quantity])


def band_errors(result: Observables) -> float:
    """Bands are two standard errors wide on each side, or one error bound."""
    return 1.0 if result.particles is None else 2.0


def plot_observables(result: Observables) -> Figure:
    """All panels on one figure."""
    chosen = list(panels(result))
    columns = min(max(len(chosen), 1), 3)
    rows = max(math.ceil(len(chosen) / columns), 1)
    figure = Figure(figsize=(3.8 * columns, 2.9 * rows), layout="constrained")
    for index, panel in enumerate(chosen, start=1):
        axes = figure.add_subplot(rows, columns, index)
        draw_panel(axes, panel, errors=band_errors(result))
        if any(panel.curves):
            axes.legend(fontsize="small", frameon=False)
    return figure


def _is_wide(values: np.ndarray) -> bool:
    return bool(values.size and 0 < _WIDE_RANGE * values.min() < values.max())
