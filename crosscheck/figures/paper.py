"""The figures of Gill and Straka's paper, recomputed."""

from __future__ import annotations

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from crosscheck.figures import Stored
from crosscheck.figures.compare import snapshot_of
from ctrw.figures import Panel
from ctrw.figures.marginals import draw_marginal
from ctrw.figures.snapshots import Axis
from ctrw.figures.style import INK, Scale, add_legend, add_strip, engine_look, label_axes, restyled


def panels(result: Stored) -> dict[str, Panel]:
    """Panels named after the paper's figures: "figure-1a", ..., and "table-a" for its models."""
    groups = {
        "figure-1": [restyled(_sample_path, path) for path in result.sample_paths],
        "figure-2": [restyled(_overlay, one, "x", 0) for one in result.initial_ages],
        "figure-3": [
            restyled(_overlay, one, "age", index)
            for one in result.evolving_ages
            for index in range(one.limit.times.size)
        ],
        "figure-4": [
            restyled(_overlay, result.box, "x", 0),
            restyled(_distances, result.ladders),
            *(restyled(_density_errors, ladder) for ladder in result.ladders),
        ],
        "table-": [restyled(_overlay, one, "x", 0) for one in result.models],
    }
    return {
        f"{name}{chr(ord('a') + place)}": Panel(draw, main=name != "table-" and place < 3)
        for name, drawings in groups.items()
        for place, draw in enumerate(drawings)
    }


def _sample_path(axes: Axes, path: Stored) -> None:
    label_axes(axes, "time t", "position X", title=path.label)
    axes.plot(path.times, path.x, linewidth=0.9)
    add_strip(axes, "age V").plot(path.times, path.age, color=INK, linewidth=1.0)


def _overlay(axes: Axes, overlay: Stored, axis: Axis, index: int) -> None:
    """One marginal from all four engines: solvers as lines, and their particles as dots."""
    when = f", t = {overlay.limit.times[index]:g}" * (axis == "age")
    yscale: Scale = "log" if axis == "age" else "linear"
    label_axes(axes, "", "", title=overlay.label + when, yscale=yscale)
    for test in (overlay.limit, overlay.lattice):
        lattice = test.lattice
        style = engine_look(lattice.scheme if lattice else "limit", marker="", lw=1.1)
        label = f"n = {lattice.n:g}" if lattice else "limit"
        draw_marginal(axes, [snapshot_of(test, index)], axis, strip=False, label=label, **style)


def _distances(axes: Axes, ladders: tuple[Stored, ...]) -> None:
    title = "Error of the distribution function"
    label_axes(axes, "scale n of the lattice", "distance", title=title, xscale="log", yscale="log")
    for ladder in ladders:
        label = f"{ladder.scheme}, order {ladder.order:.2f}"
        axes.plot(ladder.n, ladder.distances, ms=3.5, label=label, **engine_look(ladder.scheme))
    add_legend(axes)


def _density_errors(axes: Axes, ladder: Stored) -> None:
    title = f"Error of the density: {ladder.scheme}"
    label_axes(axes, "position x", "lattice − exact", title=title)
    shades = colormaps["viridis"](np.linspace(0.85, 0, ladder.n.size))
    for n, sites, errors, shade in zip(ladder.n, ladder.sites, ladder.errors, shades, strict=True):
        axes.plot(sites, errors, color=shade, linewidth=1.2, label=f"n = {n:g}")
    add_legend(axes)
