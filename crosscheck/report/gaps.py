"""The part of a cross-check's page that shows how far each lattice is from the limit."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from crosscheck.checks.result import CheckResult, Gap
from crosscheck.report.blocks import Block, Table, plots
from crosscheck.report.engines import LATTICE_EXPLAINED
from ctrw.figures import Panel


def gap_blocks(result: CheckResult, panels: Mapping[str, Panel]) -> list[Block]:
    """The distances, their pictures and the MSDs; nothing if no lattice ran."""
    gaps = result.gaps.values()
    if not gaps:
        return []
    distances = pd.DataFrame(
        {
            "lattice": gap.scheme,
            "distance": _size(gap, result.limit_tolerance or result.tolerance),
            "verdict": gap.verdict,
            "to the limit solver": gap.exact_distance,
            "in x alone": gap.exact_x_distance,
            "to the limit's particles": gap.distance,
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
            "limit's particles": row.paths,
            "standard error": row.paths_standard_error,
        }
        for gap in gaps
        for row in gap.msd
    )
    role = "This is a measurement and no part of the verdict."
    if result.limit_tolerance is not None:
        role = f"The verdict requires this distance to be below {result.limit_tolerance:g}."
    return [
        f"{LATTICE_EXPLAINED} At n = {result.n:g} it is still a different walk, however well its "
        "solver and its particles agree. The gill-straka lattice is that of the published "
        f"algorithm; the matched one has waits adjusted to come closer to the limit. {role}",
        Table(
            distances.dropna(axis=1, how="all"),
            "The largest difference of the distribution functions of position and age. It has no "
            "sampling noise against the limit solver; the interval is that against the particles.",
            digits=2,
        ),
        *plots(panels, "lattices-*"),
        Table(msd.dropna(axis=1, how="all"), "The mean squared displacement, side by side."),
    ]


def _size(gap: Gap, tolerance: float) -> str:
    if gap.large:
        return "large"
    bound = gap.distance_high if gap.exact_distance is None else gap.exact_distance
    return "small" if bound is not None and bound <= tolerance else "not settled"


def _interval(low: float | None, high: float | None) -> str | None:
    return None if low is None or high is None else f"{low:.2g} to {high:.2g}"
