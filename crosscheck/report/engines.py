"""Sections that the pages of a single engine share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from crosscheck.report.blocks import Block, Facts, Plot, Section
from crosscheck.report.canvas import add_legend, new_axes
from crosscheck.report.captions import marginals_explained
from crosscheck.report.histograms import Array, Histograms, chosen_times
from crosscheck.report.maps import MAPS_EXPLAINED, JointMaps
from crosscheck.report.marginals import marginal_plots

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_TIMES = 3
_FEWEST_FOR_A_CURVE = 4


def law_sections(histograms: Histograms, joint: Array, remark: str = "") -> list[Section]:
    """The marginals and the joint histogram [time, x bin, age bin], at a few of the times."""
    times = chosen_times(histograms.times, _MOST_TIMES)
    words = [*([remark] if remark else []), *marginals_explained(histograms, times)]
    empty = [f"{histograms.times[time]:g}" for time in times if not joint[time].any()]
    if empty:
        words.append(f"At t = {' and '.join(empty)} no walker is in the bins, so none is drawn.")
    marginals: list[Block] = [*marginal_plots(histograms, times)]
    maps = {time: JointMaps(histograms, time, joint[time]) for time in times}
    pictures = [
        found.histogram(joint[time], "position and age")
        for time, found in maps.items()
        if found.has_shape and min(joint.shape[1:]) > 1
    ]
    return [
        Section("Position and age", [" ".join(words), *marginals] if words else marginals),
        Section("Joint histogram", [MAPS_EXPLAINED, *pictures] if pictures else []),
    ]


def time_plots(overview: DataFrame) -> list[Plot]:
    """The MSD and the masses against time, if there are enough times for curves."""
    rows = overview.drop_duplicates("time").sort_values("time")
    later = rows[rows["time"] > 0]
    if len(rows) < _FEWEST_FOR_A_CURVE:
        return []
    logarithmic = later["time"].max() > 50 * later["time"].min()
    rows = later if logarithmic else rows
    msd = new_axes("time t", "mean squared displacement")
    masses = new_axes("time t", "share of all walkers")
    msd.plot(rows["time"], rows["msd"], "o-", ms=3)
    for name, label in (("mobile",) * 2, ("unmoved", "not yet moved"), ("absorbed",) * 2):
        if rows[name].max() > 0:
            masses.plot(rows["time"], rows[name], "o-", ms=3, label=label)
    if logarithmic:
        msd.set_xscale("log")
        masses.set_xscale("log")
        msd.set_yscale("log" if rows["msd"].min() > 0 else "linear")
    add_legend(masses)
    return [Plot(axes) for axes in (msd, masses) if axes.lines]


def lattice_facts(lattice: Any) -> Facts:
    """The lattice of either engine."""
    walls = {"left wall acts at": lattice.left_wall, "right wall acts at": lattice.right_wall}
    return Facts(
        {
            "lattice": f"{lattice.scheme}, n = {lattice.n:g}",
            "time step τ": lattice.tau,
            "spacing χ": lattice.chi,
            **{name: place for name, place in walls.items() if place is not None},
        }
    )
