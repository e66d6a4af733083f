"""Values with errors against time or a parameter, on axes that suit them; and single paths."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ctrw.figures.panels import NORMAL
from ctrw.figures.style import (
    add_legend,
    choose_scales,
    joined_label,
    label_axes,
    look,
    merged,
    new_figure,
)
from ctrw.model import Array

_WIDE_RANGE = 50.0
_FEW_POINTS = 25  # up to so many get markers and error bars; more get a band
_DEPTH_OF_A_FRONT = 1e-5


class Series(NamedTuple):
    """One curve. `margin` is how far each value may be off."""

    x: ArrayLike
    y: ArrayLike
    margin: ArrayLike = 0.0
    label: str = ""


def is_wide(values: Array) -> bool:
    """Whether these values are positive, and spread widely enough for a logarithmic axis."""
    return bool(values.size and 0 < _WIDE_RANGE * values.min() < values.max())


def next_rank(axes: Axes) -> int:
    """How many of our curves these axes hold, which decides the dashes of the next."""
    return sum(line.get_gid() == "curve" for line in axes.lines)


def draw_curves(
    axes: Axes,
    curves: Sequence[Series],
    *,
    signed: bool = False,
    legend: str = "",
    label: object = None,
    **style: Any,
) -> None:
    """Draw curves with their errors. A logarithmic axis shows no value that is within its error.

    Args:
        axes: Where to draw. Empty axes become logarithmic where the values span decades.
        curves: The curves.
        signed: The quantity has no logarithmic scale, as a mean or an exponent.
        legend: The title of the legend.
        label: Goes before each curve's own label.
        **style: Matplotlib's keywords for the lines.
    """
    columns = [np.array(np.broadcast_arrays(*curve[:3]), dtype=float) for curve in curves]
    columns = [table[:, np.argsort(table[0])] for table in columns]
    x, y, margin = np.concatenate(columns, axis=1)
    wide_x = x.min(initial=0) >= 0 and _is_geometric(np.unique(x[x > 0]))
    resolved = y[(x > 0) & (np.abs(y) > np.nan_to_num(margin, posinf=0))]
    log_x, log_y = choose_scales(
        axes, log_x=wide_x, log_y=wide_x and not signed and is_wide(resolved)
    )
    for curve, table in zip(curves, columns, strict=True):
        x, y, margin = table[:, table[0] > 0] if log_x else table
        margin = np.where(np.isfinite(margin), margin, np.nan)
        y = _resolved(y, margin) if log_y else y
        below = np.minimum(margin, 0.9 * y) if log_y else margin
        few, dress = x.size <= _FEW_POINTS, look(next_rank(axes))
        ours = {"ls": dress["linestyle"], "lw": 1.3, "label": joined_label(label, curve.label)}
        if few:  # markers are left open, so that curves that coincide can both be seen
            ours |= {"marker": dress["marker"], "ms": 3.5, "mfc": "none"}
            line = axes.errorbar(x, y, [below, margin], elinewidth=0.8, **merged(ours, style))[0]
        else:
            (line,) = axes.plot(x, y, **merged(ours, style))
            axes.fill_between(x, y - below, y + margin, color=line.get_color(), alpha=0.25, lw=0)
        line.set_gid("curve")
    if not log_y:
        _keep_constants_flat(axes, zero=not any(table[1].any() for table in columns))
    add_legend(axes, title=legend)


def draw_path(
    corners: tuple[Array, Array], labels: tuple[str, str] | None, axes: Axes | None, **style: Any
) -> Axes:
    """Join the corners, on new axes if none are given. `labels` name the two axes."""
    if axes is None:
        axes = new_figure(1, 1, NORMAL).axes[0]
    axes.plot(*corners, **merged({"linewidth": 1.0}, style))
    if labels:
        label_axes(axes, *labels)
        add_legend(axes)
    return axes


def _is_geometric(x: Array) -> bool:
    """Whether the points span decades, and are spread more evenly on a logarithmic axis."""
    if not is_wide(x):
        return False
    even, geometric = (np.diff(points).max() / np.ptp(points) for points in (x, np.log(x)))
    return bool(geometric <= even)


def _resolved(y: Array, margin: Array) -> Array:
    """The values above their errors, without the steep foot of a front that later falls again."""
    kept = y > np.nan_to_num(margin)
    if kept.any() and y[kept][-1] < y[kept].max() / 2:
        kept &= y >= min(y[kept][-1], _DEPTH_OF_A_FRONT * y[kept].max())
    return np.where(kept, y, np.nan)


def _keep_constants_flat(axes: Axes, *, zero: bool) -> None:
    """A constant should look like one, and not like its rounding errors magnified."""
    low, high = axes.dataLim.intervaly
    if np.isfinite([low, high]).all() and high - low < (
        least := 0.02 * (1.0 if zero else abs(high))
    ):
        ends = [(0, (low + high + sign * least) / 2) for sign in (-1, 1)]
        axes.update_datalim(ends, updatex=False)
        axes.autoscale_view()
