"""Sections that the pages of a single engine share."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from crosscheck.report.blocks import Block, Facts, Section, plots
from ctrw.figures import Panel

LATTICE_EXPLAINED = (
    "A lattice is a walk with jumps of one length and waits of whole time steps. As its scale n "
    "grows, it approaches the limit, which is the continuous process that the model describes."
)
OVERVIEW_EXPLAINED = (
    "The mean and the mean squared displacement (msd) count a walker that is gone as 0. Mobile "
    "walkers are not waiting, and unmoved ones are still in their first wait."
)


def law_sections(
    panels: Mapping[str, Panel], overview: Block, method: list[Block], remark: str = ""
) -> list[Section]:
    """The densities, the moments and masses against time, and the method."""
    densities = plots(panels, "x", "age", "x-early", "joint")
    return [
        Section("Position and age", [remark, *densities] if remark else densities),
        Section("Moments and masses", [*plots(panels, "msd", "masses"), overview]),
        Section("Method", method),
    ]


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
