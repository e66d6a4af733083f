"""The curves of a sweep on any axes, for `Sweep.plot` and for the report."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crosscheck.observables import LABELS
from crosscheck.sweeps.result import Sweep, label_text

if TYPE_CHECKING:
    from pandas import DataFrame

MOST_CURVES = 8
_WIDE_RANGE = 50.0
_FEW_POINTS = 25
_LONGEST_LEGEND = 36
_MARKERS = "os^Dv<>P"  # left open, so that curves that coincide can both be seen


class Chart(NamedTuple):
    """One quantity against the column `along`. `curves` may be a selection from `available`."""

    quantity: str
    along: str
    curves: dict[str, DataFrame]
    available: int
    title: str
    legend: str  # the fields whose values name the curves


def charts(result: Sweep, along: str) -> Iterator[Chart]:
    """Each quantity against `"time"`, or against a field at the latest time."""
    table, title = result.table[~result.table["quantity"].isin(result.vanishing)], ""
    if along != "time":
        table, title = table[table["time"] == result.times[-1]], f"t = {result.times[-1]:g}"
    others = [name for name in varied(result) if name != along]
    for quantity, rows in table.groupby("quantity", sort=False):
        groups = list(rows.groupby(others, sort=False)) if others else [((), rows)]
        chosen = np.unique(np.linspace(0, len(groups) - 1, MOST_CURVES).round().astype(int))
        curves = {", ".join(map(label_text, groups[i][0])): groups[i][1] for i in chosen}
        yield Chart(str(quantity), along, curves, len(groups), title, ", ".join(others))


def varied(result: Sweep) -> list[str]:
    """The fields that take more than one value, or else the first."""
    return [name for name in result.fields if result.points[name].nunique() > 1] or [
        result.fields[0]
    ]


def draw_chart(axes: Axes, chart: Chart, result: Sweep) -> None:
    """Draw the curves, with bars of one error bound or two standard errors, plus the bias."""
    numeric = result.table[chart.along].dtype.kind == "f"
    names = [] if numeric else list(dict.fromkeys(result.points[chart.along]))
    curves = chart.curves
    if chart.along == "time" and _is_wide(result.times[result.times > 0]):
        curves = {label: rows[rows["time"] > 0] for label, rows in curves.items()}
    for (label, rows), marker in zip(curves.items(), _MARKERS, strict=False):
        rows = rows.sort_values(chart.along) if numeric else rows
        x = rows[chart.along] if numeric else [names.index(name) for name in rows[chart.along]]
        margin = rows["error"] * (1 if result.particles is None else 2) + rows["bias"]
        axes.errorbar(
            x,
            rows["value"],
            margin.where(np.isfinite(margin)),
            fmt=f"{marker}-" if numeric else marker,
            markevery=1 + len(rows) // _FEW_POINTS if numeric else 1,
            markersize=4 if numeric else 6,
            markerfacecolor="none",
            elinewidth=0.8,
            label=textwrap.fill(label, _LONGEST_LEGEND) or None,
        )
    if not numeric:
        width = max(56 // len(names), 4)
        shown = [textwrap.fill(name, width, max_lines=2, placeholder="…") for name in names]
        axes.set_xticks(range(len(names)), shown, parse_math=False)
        axes.set_xlim(-0.5, len(names) - 0.5)
    elif _is_wide(np.concatenate([rows[chart.along] for rows in curves.values()])):
        axes.set_xscale("log")
    _scale_values(axes, chart.quantity, np.concatenate([r["value"] for r in curves.values()]))
    axes.set_xlabel("time t" if chart.along == "time" else chart.along)
    axes.set_ylabel(LABELS[chart.quantity])
    if chart.legend:
        legend = axes.legend(
            title=chart.legend, fontsize=8, title_fontsize=8, labelspacing=0.25, edgecolor="none"
        )
        for text in legend.get_texts():
            text.set_parse_math(False)


def _scale_values(axes: Axes, quantity: str, values: np.ndarray) -> None:
    if quantity not in ("mean", "exponent") and _is_wide(values) and values.max() > 1e-9:
        axes.set_yscale("log")
        axes.set_ylim(max(values.min() / 2, 1e-16 * values.max()), 2 * values.max())
        return
    # A constant should look like one, and not show its rounding errors.
    low, high = axes.get_ylim()
    least = 0.02 * (1.0 if quantity != "msd" and max(high, -low) < 1e-5 else abs(high))
    if high - low < least:
        axes.set_ylim((low + high - least) / 2, (low + high + least) / 2)


def _is_wide(values: np.ndarray) -> bool:
    return bool(values.size and 0 < _WIDE_RANGE * values.min() < values.max())


def plot_sweep(result: Sweep) -> Figure:
    """All quantities on one figure."""
    chosen = list(charts(result, "time" if len(result.times) > 1 else varied(result)[0]))
    columns = min(max(len(chosen), 1), 3)
    rows = max(math.ceil(len(chosen) / columns), 1)
    figure = Figure(figsize=(4.2 * columns, 3.2 * rows), layout="constrained")
    for index, chart in enumerate(chosen, start=1):
        axes = figure.add_subplot(rows, columns, index, title=chart.title)
        draw_chart(axes, chart, result)
    return figure
