"""The figures of a fit to samples: histograms beside the fitted law, with their residuals."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from crosscheck.figures import Stored
from crosscheck.figures.observe import some_of
from ctrw.figures import Panel
from ctrw.figures.labels import labelled
from ctrw.figures.panels import LARGE
from ctrw.figures.style import MUTED, add_legend, add_strip, label_axes, look, restyled

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_TIMES = 4
_NAMES = {"x": "position x", "age": "age", "exit_time": "exit time"}
_LINEAR = (
    "Markers are the data and steps the fitted law, in the same cells. The far tails and any tall "
    "spike are cut off. The strip shows the counts less the fitted ones, in standard deviations: "
    "nearly all should lie between −3 and 3."
)
_LOG = "The same on a logarithmic scale, which shows the tails."


def panels(result: Stored) -> dict[str, Panel]:
    """ "x", "age" or "exit_time", and the same with "-log"."""
    found = {}
    for name, rows in result.histograms.groupby("variable", sort=False):
        found[name] = Panel(restyled(_draw, result, name, rows, False), _LINEAR, LARGE)
        found[f"{name}-log"] = Panel(restyled(_draw, result, name, rows, True), _LOG, LARGE)
    return found


def _draw(axes: Axes, result: Stored, name: str, rows: DataFrame, log: bool) -> None:
    power, log_x = {"length": 1} if name == "x" else {"time": 1}, log and name != "x"
    label_axes(
        axes,
        labelled(_NAMES[name], result.model, **power),
        labelled("density", result.model, **dict.fromkeys(power, -1)),
        xscale="log" if log_x else "linear",
        yscale="log" if log else "linear",
    )
    strip = add_strip(axes, "residual")
    strip.axhline(0, color=MUTED, lw=0.8)
    strip.update_datalim([(0, -3), (0, 3)], updatex=False)
    strip.margins(y=0.15)
    rows = rows[np.isfinite(rows["high"] - rows["low"]) & ((rows["low"] > 0) | (not log_x))]
    if name == "exit_time" and not log:  # a long tail would squeeze the peak
        rows = rows[rows["count"].cumsum() <= max(0.9 * rows["count"].sum(), rows["count"].max())]
    times, tops = some_of(sorted(set(rows["time"])), _MOST_TIMES) if len(rows) else [], []
    for rank, time in enumerate(times):
        cells, dress = rows[rows["time"] == time], look(rank)
        low, high, count, expected = (
            cells[key].to_numpy() for key in ("low", "high", "count", "expected")
        )
        middle = np.sqrt(low * high) if log_x else (low + high) / 2
        size = cells["walkers"].to_numpy() * (high - low)
        dots = {
            "ls": "none",
            "marker": dress["marker"],
            "color": dress["color"],
            "mfc": "none",
            "ms": 3.5,
        }
        axes.plot(middle, count / size, label=f"t = {time:g}" if len(times) > 1 else "data", **dots)
        steps = np.append(low, high[-1]), np.append(expected / size, np.nan)
        line = {"color": dress["color"], "lw": 1.0, "label": "_" * (len(times) > 1) + "fit"}
        axes.plot(*steps, drawstyle="steps-post", **line)
        strip.plot(middle, np.clip((count - expected) / np.sqrt(expected), -10, 10), **dots)
        tops.append(min((count / size).max(), 4 * np.median(count / size)))
    if tops and not log:
        axes.set_ylim(0, 1.15 * max(tops))
    add_legend(axes)
