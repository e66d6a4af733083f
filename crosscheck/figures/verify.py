"""The figures of `verify`: how much room the checks had."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from crosscheck.figures import Stored
from ctrw.figures import LARGE, Panel
from ctrw.figures.style import MUTED, add_legend, label_axes, look, restyled

_SMALLEST_SHARE = 1e-8
_SHARE_OF_CHECKS = "share of checks at or below"


def panels(result: Stored) -> dict[str, Panel]:
    """The panels "p-values" for the checks with particles, and "margins" for the others."""
    p_values: dict[str, list[float]] = {}
    margins: dict[str, list[float]] = {}
    for _, check, outcome in result.outcomes():
        if outcome.p_values:
            p_values.setdefault(check, []).append(outcome.p_values[0])
        elif outcome.distance is not None and outcome.allowed:
            margins.setdefault(check, []).append(outcome.distance / outcome.allowed)
    found = {}
    if p_values:
        caption = (
            "The p-values are conservative, so with correct engines the curves lie near or below "
            "the diagonal. A small fault in many cases would lift one at the left."
        )
        found["p-values"] = Panel(restyled(_p_values, p_values), caption, LARGE)
    if margins:
        caption = "The checks without particles. One fails to the right of the vertical line."
        found["margins"] = Panel(restyled(_margins, margins), caption, LARGE)
    return found


def _p_values(axes: Axes, values: dict[str, list[float]]) -> None:
    label_axes(axes, "p-value of the first sample", _SHARE_OF_CHECKS, title="particles")
    for rank, (check, found) in enumerate(values.items()):
        axes.ecdf(found, label=check, **look(rank, marker=""))
    axes.plot([0, 1], [0, 1], color=MUTED, linewidth=0.7)
    add_legend(axes, location="upper left")


def _margins(axes: Axes, values: dict[str, list[float]]) -> None:
    xlabel = "difference, as a share of what is allowed"
    label_axes(axes, xlabel, _SHARE_OF_CHECKS, title="solvers", xscale="log")
    for rank, (check, found) in enumerate(values.items()):
        shares = np.clip(np.nan_to_num(found), _SMALLEST_SHARE, 1 / _SMALLEST_SHARE)
        axes.ecdf(shares, label=check, **look(rank, marker=""))
    axes.axvline(1, color=MUTED, linewidth=0.7)
    add_legend(axes)
