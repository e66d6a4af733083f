"""The page of `ctrw check`.

It answers two questions and keeps them apart: whether the engines agree, which is the verdict, and
how far each lattice is from the limit, which is a measurement.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from crosscheck.checks.check_result import LIMIT, CheckResult, leg_title
from crosscheck.report.blocks import Block, Details, Heading, Note, Page, Plot, Section, Table
from crosscheck.report.canvas import COLOURS, INK, add_legend, new_axes
from crosscheck.report.comparisons import (
    evidence,
    evidence_tables,
    explanation,
    histograms_of,
    pictures,
)
from crosscheck.report.densities import density, visible_range
from crosscheck.report.engines import lattice_facts
from crosscheck.report.marginals import LABELS


def page(result: CheckResult) -> Page:
    return Page(
        "Cross-check",
        [
            Section("Do the engines agree?", _agreement(result)),
            Section("How far is the lattice from the limit?", _gaps(result)),
            *(_leg(result, name, explain=rank == 0) for rank, name in enumerate(result.legs)),
        ],
        lead=_lead(result),
    )


def _lead(result: CheckResult) -> list[Block]:
    large = {gap.statement for gap in result.gaps.values() if gap.large}
    return [Note(line) if line in large else line for line in result.summary()]


def _agreement(result: CheckResult) -> list[Block]:
    rows = [
        {
            "leg": name,
            "verdict": leg.verdict,
            "p-value": leg.p_value,
            "distance": leg.distance,
            "at most": leg.distance_bound,
            "noise": leg.noise_floor,
        }
        for name, leg in result.legs.items()
    ]
    blocks: list[Block] = [
        f"Each leg tests a solver against {result.particles:,} particles that should have exactly "
        "the same law of position and age. Correct engines fail with a chance of at most "
        f"{result.alpha:g} in all. A pass also needs the distance to be below "
        f"{result.tolerance:g} with 99% confidence; short of that, the verdict is inconclusive.",
        Table(
            pd.DataFrame(rows),
            "The distance is the largest difference of the distribution functions and the masses. "
            "The noise is the distance that sampling alone would typically give.",
            digits=2,
        ),
    ]
    if result.particle_model is not None:
        blocks.append(Note(f"The particles had another model: {result.particle_model.describe()}"))
    return blocks


def _gaps(result: CheckResult) -> list[Block]:
    gaps = result.gaps.values()
    if not gaps:
        return []
    distances = pd.DataFrame(
        {
            "lattice": gap.scheme,
            "gap": "large" if gap.large else "small",
            "verdict": gap.verdict,
            "to the limit solver": gap.exact_distance,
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
            "The distance of the lattice's law to the limit: without sampling noise from the "
            "limit solver, and with it from the subordinator paths.",
            digits=2,
        ),
        *_gap_plots(result),
        Table(msd.dropna(axis=1, how="all"), "The mean squared displacement, side by side."),
    ]


def _interval(low: float | None, high: float | None) -> str | None:
    return None if low is None or high is None else f"{low:.2g} to {high:.2g}"


def _gap_plots(result: CheckResult) -> list[Block]:
    """The lattices over the paths of the limit at the last time, and their differences."""
    marginals = {name: gap.x_marginal for name, gap in result.gaps.items() if gap.x_marginal}
    if not marginals:
        return []
    time = int(np.argmax(result.times))
    title = f"t = {result.times[time]:g}"
    densities = new_axes(LABELS["x"], "density", title=title, size=(5.0, 3.4))
    differences = new_axes(LABELS["x"], "P(X < x): lattice − limit", title=title, size=(5.0, 3.4))
    ends: list[float] = []
    resting = 0.0
    for name, marginal in marginals.items():
        lattice, paths = marginal.expected[time], marginal.observed[time]
        atom = marginal.atom[time] * (np.count_nonzero(marginal.atom[time]) == 1)
        resting = max(resting, atom.sum())
        edges, heights = density(marginal.edges, np.where(atom > 1e-3, np.nan, lattice))
        densities.plot(
            np.repeat(edges, 2)[1:-1],
            np.repeat(heights, 2),
            color=COLOURS[name],
            lw=1.3,
            label=name,
        )
        inner = np.isfinite(marginal.edges[1:])
        gap = np.cumsum(lattice - paths)[inner]
        differences.plot(marginal.edges[1:][inner], gap, color=COLOURS[name], lw=1.5, label=name)
        ends += visible_range(marginal.edges, lattice + paths)
    edges, heights = density(marginal.edges, np.where(atom > 1e-3, np.nan, paths))
    centres = (edges[1:] + edges[:-1]) / 2
    densities.plot(centres, heights, "o", color=INK, ms=2.2, label="paths of the limit")
    densities.set_ylim(bottom=0)
    differences.axhline(0, color=INK, lw=0.7)
    for axes in (densities, differences):
        axes.set_xlim(min(ends), max(ends))
        add_legend(axes)
    caption = "The bin of the walkers that have not moved is left out." if resting > 1e-3 else ""
    return [Plot(densities, caption), Plot(differences)]


def _leg(result: CheckResult, name: str, *, explain: bool) -> Section:
    leg = result.legs[name]
    engines = ("limit solver", "paths") if name == LIMIT else ("master equation", "walker")
    histograms = histograms_of(leg, *engines)
    finding = " ".join([f"{leg.verdict.capitalize()}.", leg.reason, *leg.differences, *leg.hints])
    facts = [evidence(leg), *([lattice_facts(leg.lattice)] if leg.lattice else [])]
    blocks: list[Block] = [
        Heading(leg_title(name).capitalize()),
        Note(finding, leg.verdict),
        *([explanation(leg, histograms)] if explain else []),
        *pictures(leg, histograms),
        Details(
            f"The {len(leg.tests)} tests of this leg, its masses and its moments",
            [*facts, *evidence_tables(leg)],
            opened=leg.verdict == "fail",
        ),
    ]
    return Section("The limit" if name == LIMIT else f"The {name} lattice", blocks)
