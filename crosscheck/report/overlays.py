"""One marginal from all four engines in one panel: solvers as lines, their particles as dots."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from crosscheck.report.blocks import Plot
from crosscheck.report.canvas import COLOURS, add_legend, new_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from crosscheck.checks import Comparison, Marginal
    from crosscheck.paper.figures import Overlay


def position_overlay(overlay: Overlay) -> Plot:
    axes = new_axes("position x", "density", title=overlay.label)
    for test in (overlay.lattice, overlay.limit):
        _draw(axes, overlay, test, test.x_marginal, index=0)
    axes.set_ylim(0, 1.3 * axes.get_ylim()[1])
    add_legend(axes, location="upper left")
    return Plot(axes)


def age_overlay(overlay: Overlay, index: int) -> Plot:
    time = overlay.limit.times[index]
    axes = new_axes("age v", "density", title=f"{overlay.label}, t = {time:g}", yscale="log")
    for test in (overlay.lattice, overlay.limit):
        if test.age_marginal is not None:
            _draw(axes, overlay, test, test.age_marginal, index=index, end=time)
    add_legend(axes, location="upper center")
    return Plot(axes)


def _draw(
    axes: Axes,
    overlay: Overlay,
    test: Comparison,
    marginal: Marginal,
    *,
    index: int,
    end: float = np.inf,
) -> None:
    """The bins below `end`. Unmoved walkers are an atom only if they stay one in the limit."""
    lattice, edges = test.lattice, marginal.edges
    colour = COLOURS[lattice.scheme if lattice else "limit"]
    label = f"n = {lattice.n:g}" if lattice else "limit"
    expected, observed = marginal.expected[index].copy(), marginal.observed[index].copy()
    if overlay.limit.x_marginal.atom[index].sum() > 1e-9:
        cell, time = int(marginal.atom[index].argmax()), test.times[index]
        unmoved = next(m for m in test.masses if m.name == "unmoved" and m.time == time)
        expected[cell] -= unmoved.expected
        observed[cell] -= unmoved.observed
        label += f", atom {unmoved.expected:.3f}"
        at, upright = edges[cell : cell + 2].mean(), axes.get_xaxis_transform()
        height = 0.45 if lattice else 0.5
        axes.plot([at, at], [0, height], "-^", markevery=[1], color=colour, transform=upright)
    shown = np.isfinite(np.diff(edges)) & (edges[1:] <= end)
    centres, widths = (edges[:-1][shown] + edges[1:][shown]) / 2, np.diff(edges)[shown]
    axes.plot(centres, expected[shown] / widths, color=colour, linewidth=1.1, label=label)
    dots = np.where(observed[shown] > 1e-12, observed[shown] / widths, np.nan)
    axes.plot(centres, dots, "o", color=colour, markersize=2.6)
