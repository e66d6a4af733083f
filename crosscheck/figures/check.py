"""The figures of `check`: each solver against its particles, and each lattice against the limit."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from crosscheck.figures import Stored, compare
from ctrw.figures import LARGE, Panel
from ctrw.figures.binned import NORMAL_99
from ctrw.figures.marginals import TAILS, axis_label, draw_marginal
from ctrw.figures.profiles import Profile
from ctrw.figures.style import INK, MUTED, add_legend, engine_look, label_axes, restyled


def panels(result: Stored) -> dict[str, Panel]:
    """Panels such as "limit-x" and "matched-age", then "lattices-x" and "lattices-difference"."""
    found = {}
    for pair, comparison in result.legs.items():
        title = "the limit" if comparison.lattice is None else f"{pair} lattice, n = {result.n:g}"
        for name, panel in compare.panels(comparison, ("solver", "particles")).items():
            if name.startswith("model-"):
                found[name] = panel
            else:
                found[f"{pair}-{name}"] = _titled(panel, title) if panel.size == LARGE else panel
    time = int(np.argmax(result.times))
    marginals = {name: gap.x_marginal for name, gap in result.gaps.items() if gap.x_marginal}
    if any(np.count_nonzero(one.expected[time] > 1e-4) > 1 for one in marginals.values()):
        for name, draw in (("x", _densities), ("difference", _differences)):
            drawing = restyled(draw, result, marginals, time)
            found[f"lattices-{name}"] = Panel(drawing, size=LARGE, main=False)
    return found


def _titled(panel: Panel, title: str) -> Panel:
    def draw(axes: Axes, **style: object) -> None:
        label_axes(axes, "", "", title=title)
        panel.draw(axes, **style)

    return replace(panel, draw=draw)


def _densities(axes: Axes, result: Stored, marginals: dict[str, Stored], time: int) -> None:
    """Each lattice, and the limit as its solver or else its particles give it."""
    label_axes(axes, "", "", title=f"t = {result.times[time]:g}")
    snapshots = {name: compare.snapshot_of(leg, time) for name, leg in result.legs.items()}
    for name, marginal in marginals.items():
        profile = Profile(marginal.edges, marginal.expected[time], unmoved=marginal.atom[time])
        snapshots[name] = replace(snapshots[name], x=profile)
    if "limit" not in snapshots:
        particles = Profile(marginal.edges, marginal.observed[time])
        snapshots["limit"] = replace(snapshots[name], x=particles, lattice=None)
    for name, snapshot in snapshots.items():
        alone = replace(snapshot, x=replace(snapshot.x, data=None, band=None), counted={})
        draw_marginal(axes, [alone], "x", label=name, **engine_look(name, marker=""))


def _differences(axes: Axes, result: Stored, marginals: dict[str, Stored], time: int) -> None:
    title = f"t = {result.times[time]:g}"
    label_axes(axes, axis_label(result.model, "x"), "P(X < x): lattice − limit", title=title)
    ends: list[float] = []
    for name, marginal in marginals.items():
        lattice, limit = marginal.expected[time], marginal.observed[time]
        inner = np.isfinite(marginal.edges[1:])
        style = engine_look(name, marker="", lw=1.3, label=name)
        axes.plot(marginal.edges[1:][inner], np.cumsum(lattice - limit)[inner], **style)
        ends += Profile(marginal.edges, lattice, limit).span(TAILS["x"])
    below = np.clip(np.cumsum(limit)[inner], 0, 1)
    noise = NORMAL_99 * np.sqrt(below * (1 - below) / result.particles)
    band = axes.fill_between(
        marginal.edges[1:][inner], -noise, noise, color=MUTED, alpha=0.25, lw=0
    )
    band.set_label("99% noise")
    axes.axhline(0, color=INK, lw=0.6)
    axes.set_xlim(min(ends), max(ends))
    add_legend(axes)
