"""The figures of `sweep`: each quantity against time, and against each field that was varied."""

from __future__ import annotations

import textwrap
from functools import partial
from typing import TYPE_CHECKING, Any

from matplotlib.axes import Axes

from crosscheck.figures import Stored
from crosscheck.figures.observe import series, some_of
from crosscheck.figures.quantities import QUANTITIES, quantity_label
from ctrw.figures import Panel
from ctrw.figures.curves import draw_curves
from ctrw.figures.labels import labelled
from ctrw.figures.style import label_axes, merged, plain

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_CURVES = 8
_LONGEST_LEGEND = 30


def panels(result: Stored) -> dict[str, Panel]:
    """Panels such as "msd", against time or else the first field, and "msd-beta" for the others."""
    found = {}
    for place, along in enumerate(abscissas(result)):
        table = result.table
        if along != "time":
            table = table[table["time"] == result.times[-1]]
        others = [name for name in result.varied if name != along]
        for quantity, rows in table.groupby("quantity", sort=False):
            groups = list(rows.groupby(others, sort=False)) if others else [((), rows)]
            shown = some_of(groups, _MOST_CURVES)
            caption = QUANTITIES[quantity].meaning
            if len(shown) < len(groups):
                caption += f" Of {len(groups)} curves, {len(shown)} are drawn."
            draw = partial(_draw, result, quantity, along, others, shown)
            main = place == 0 and quantity not in result.vanishing
            found[f"{quantity}-{along}" if place else quantity] = Panel(draw, caption, main=main)
    return found


def abscissas(result: Stored) -> list[str]:
    """What the quantities are drawn against, in order."""
    return ["time"] * (len(result.times) > 1) + list(result.varied)


def _draw(
    result: Stored,
    quantity: str,
    along: str,
    others: list[str],
    groups: list[tuple[tuple[Any, ...], DataFrame]],
    axes: Axes,
    **style: Any,
) -> None:
    model, numeric = result.model, result.table[along].dtype.kind == "f"
    names = [] if numeric else list(dict.fromkeys(result.points[along]))
    curves = []
    for values, rows in groups:
        label = ", ".join(value if isinstance(value, str) else f"{value:.6g}" for value in values)
        rows = rows if numeric else rows.assign(**{along: rows[along].map(names.index)})
        curves.append(series(result, rows, along, textwrap.fill(label, _LONGEST_LEGEND)))
    if along == "time":
        label_axes(axes, labelled("time t", model, time=1), quantity_label(quantity, model))
    else:
        label_axes(axes, along, quantity_label(quantity, model), title=f"t = {result.times[-1]:g}")
    if not numeric:
        style = merged({"ls": "", "ms": 6}, style)
    draw_curves(axes, curves, signed=QUANTITIES[quantity].signed, legend=", ".join(others), **style)
    if not numeric:
        width = max(44 // len(names), 4)
        shown = [textwrap.fill(name, width, max_lines=2, placeholder="…") for name in names]
        axes.set_xticks(range(len(names)), [plain(name) for name in shown])
        axes.set_xlim(-0.5, len(names) - 0.5)
