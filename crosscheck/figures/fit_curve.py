"""The figures of a fit to curves: data, fit and residuals, on linear and logarithmic axes."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from matplotlib.axes import Axes

from crosscheck.figures import Stored
from crosscheck.figures.quantities import QUANTITIES, quantity_label
from ctrw.figures import Panel
from ctrw.figures.labels import labelled
from ctrw.figures.panels import LARGE
from ctrw.figures.style import INK, MUTED, add_legend, add_strip, label_axes, look, restyled

if TYPE_CHECKING:
    from pandas import DataFrame

_RESIDUALS = {"plain": "data − fit", "sqrt": "√data − √fit", "log": "ln(data/fit)"}
_LINEAR = "The strip shows the residuals that were fitted. They should scatter without a pattern."
_LOG = (
    "The same on logarithmic axes, where a power law is straight. Values of 0 or less are left out."
)


def panels(result: Stored) -> dict[str, Panel]:
    """ "curve" and "curve-log", each with the quantity's name after it if there are several."""
    found, names = {}, result.curves["quantity"].unique()
    for name in names:
        suffix = f"-{name}" * (len(names) > 1)
        found[f"curve{suffix}"] = Panel(restyled(_draw, result, name, False), _LINEAR, LARGE)
        points = result.points[result.points["used"] & (result.points["quantity"] == name)]
        if not QUANTITIES[name].signed and ((points["time"] > 0) & (points["value"] > 0)).sum() > 1:
            found[f"curve-log{suffix}"] = Panel(restyled(_draw, result, name, True), _LOG, LARGE)
    return found


def _draw(axes: Axes, result: Stored, quantity: str, log: bool) -> None:
    points = result.points[result.points["quantity"] == quantity]
    ylabel = quantity_label(quantity, result.model)
    if "amplitude" in result.parameters.index:
        ylabel = "measured value"  # in units of its own
    xlabel = labelled("time t", result.model, time=1)
    label_axes(axes, xlabel, ylabel, **({"xscale": "log", "yscale": "log"} if log else {}))  # type: ignore[arg-type]
    stated = points["error"].notna().any()
    strip = add_strip(axes, "residual / error" if stated else _RESIDUALS[result.residuals])
    strip.axhline(0, color=MUTED, lw=0.8)
    strip.margins(y=0.15)
    # An outflow has no place. With such a missing key, len() and list() fail in pandas 2.2.
    stations = points.groupby("at", dropna=False, sort=False)
    for rank, (at, rows) in enumerate(stations):
        dress, name = look(rank), f"at {at:g}" if stations.ngroups > 1 else "data"
        dots = {"ls": "none", "marker": dress["marker"], "color": dress["color"], "mfc": "none"}
        dots |= {"ms": 3.5 if len(points) < 150 else 2, "mew": 0.7}
        rows = rows[rows["time"] > 0] if log else rows
        shown = _visible(rows, log)
        used, unused = shown[shown["used"]], shown[~shown["used"]]
        bars = used["error"] if stated else None
        axes.errorbar(used["time"], used["value"], bars, elinewidth=0.6, label=name, **dots)
        if unused["value"].notna().any():
            axes.plot(unused["time"], unused["value"], "x", color=MUTED, ms=3, label="left out")
        strip.plot(rows["time"], rows["residual"], **dots)
        curve = _visible(_of(result.curves, quantity, at), log)
        colour = INK if stations.ngroups == 1 else dress["color"]
        axes.plot(curve["time"], curve["value"], color=colour, lw=1.2, label="_" * rank + "fit")
    if log:
        values = _visible(points, log)["value"]
        axes.set_ylim(values.min() / 3, values.max() * 3)
    add_legend(axes)


def _of(table: DataFrame, quantity: str, at: float) -> DataFrame:
    here = table["at"].isna() if math.isnan(at) else table["at"] == at
    return table[here & (table["quantity"] == quantity)]


def _visible(rows: DataFrame, log: bool) -> DataFrame:
    return rows[(rows["time"] > 0) & (rows["value"] > 0)] if log else rows
