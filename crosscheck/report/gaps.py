"""The part of a cross-check's page that shows how far each lattice is from the limit."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from crosscheck.checks.result import CheckResult, Gap
from crosscheck.comparison.result import Marginal
from crosscheck.report.blocks import Block, Plot, Table
from crosscheck.report.canvas import COLOURS, INK, MUTED, add_legend, new_axes
from crosscheck.report.comparisons import (
    histograms_of,
)
from crosscheck.report.densities import density, stairs, visible_range
from crosscheck.report.marginals import LABELS
from ctrw.model import Array

_NORMAL_99 = 2.576


def gap_blocks(result: CheckResult) -> list[Block]:
    """The distances, their pictures and the MSDs; nothing if no lattice ran."""
    gaps = result.gaps.values()
    if not gaps:
        return []
    distances = pd.DataFrame(
        {
            "lattice": gap.scheme,
            "gap": _size(gap, result.limit_tolerance or result.tolerance),
            "verdict": gap.verdict,
            "to the limit solver": gap.exact_distance,
            "in x alone": gap.exact_x_distance,
            "to the paths": gap.distance,
            "99% interval": _interval(gap.distance_low, gap.distance_high),
            "noise": gap.noise_floor,
        }
        for gap in gaps
    )
    msd = pd.DataFrame(
        {
            "lattice": gap.scheme,
            "time": row.time,
            "MSD": row.lattice,
            "off by": None if row.relative_gap is None else f"{100 * row.relative_gap:+.3g}%",
            "limit solver": row.limit,
            "paths": row.paths,
            "standard error": row.paths_standard_error,
        }
        for gap in gaps
        for row in gap.msd
    )
    role = "This is a measurement and no part of the verdict."
    if result.limit_tolerance is not None:
        role = f"The verdict requires this distance to be below {result.limit_tolerance:g}."
    return [
        f"A lattice at n = {result.n:g} is a different walk from the limit that it stands for, "
        f"however well its two engines agree. {role}",
        Table(
            distances.dropna(axis=1, how="all"),
            "The largest difference of the distribution functions of position and age. It has no "
            "sampling noise against the limit solver; the interval is that against the paths.",
            digits=2,
        ),
        *_gap_plots(result),
        Table(msd.dropna(axis=1, how="all"), "The mean squared displacement, side by side."),
    ]


def _size(gap: Gap, tolerance: float) -> str:
    if gap.large:
        return "large"
    bound = gap.distance_high if gap.exact_distance is None else gap.exact_distance
    return "small" if bound is not None and bound <= tolerance else "not settled"


def _interval(low: float | None, high: float | None) -> str | None:
    return None if low is None or high is None else f"{low:.2g} to {high:.2g}"


def _gap_plots(result: CheckResult) -> list[Block]:
    """The lattices over the paths of the limit at the last time, and their differences."""
    time = int(np.argmax(result.times))
    marginals = {name: gap.x_marginal for name, gap in result.gaps.items() if gap.x_marginal}
    if not any(np.count_nonzero(one.expected[time] > 1e-4) > 1 for one in marginals.values()):
        return []
    title = f"t = {result.times[time]:g}"
    densities = new_axes(LABELS["x"], "density", title=title, size=(5.0, 3.4))
    differences = new_axes(LABELS["x"], "P(X < x): lattice − paths", title=title, size=(5.0, 3.4))
    ends: list[float] = []
    for name, marginal in marginals.items():
        lattice, paths = marginal.expected[time], marginal.observed[time]
        walls = histograms_of(result.legs[name], "", "").support("x", time)
        outline = stairs(*density(marginal.edges, _moved(marginal, lattice, time), walls))
        densities.plot(*outline, color=COLOURS[name], lw=1.3, label=name)
        inner = np.isfinite(marginal.edges[1:])
        gap = np.cumsum(lattice - paths)[inner]
        differences.plot(marginal.edges[1:][inner], gap, color=COLOURS[name], lw=1.5, label=name)
        ends += visible_range(marginal.edges, lattice + paths)
    walls, moved = (result.model.walls.low, result.model.walls.high), _moved(marginal, paths, time)
    edges, heights = density(marginal.edges, moved, walls)
    centres, live = (edges[1:] + edges[:-1]) / 2, np.diff(edges) > 0
    densities.plot(centres[live], heights[live], "o", color=INK, ms=2.2, label="paths of the limit")
    densities.set_ylim(0, 1.15 * max(densities.dataLim.y1, 1e-300))
    below = np.clip(np.cumsum(paths)[inner], 0, 1)
    noise = _NORMAL_99 * np.sqrt(below * (1 - below) / result.particles)
    band: dict[str, Any] = {"color": MUTED, "alpha": 0.25, "lw": 0, "label": "sampling noise, 99%"}
    differences.fill_between(marginal.edges[1:][inner], -noise, noise, **band)
    differences.axhline(0, color=INK, lw=0.7)
    for axes in (densities, differences):
        axes.set_xlim(min(ends), max(ends))
        add_legend(axes)
    caption = "The bin of the walkers that have not moved is left out." * any(np.isnan(moved))
    return [Plot(densities, caption), Plot(differences)]


def _moved(marginal: Marginal, masses: Array, time: int) -> Array:
    """The masses, with NaN in the bin of a point start's atom."""
    atom = marginal.atom[time]
    return np.where((atom > 1e-3) & (np.count_nonzero(atom > 1e-9) == 1), np.nan, masses)
