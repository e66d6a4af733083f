"""The page of `ctrw check`.

It answers two questions and keeps them apart: whether the engines agree, which is the verdict, and
how far each lattice is from the limit, which is a measurement.
"""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from crosscheck.checks.result import LIMIT, CheckResult, leg_title
from crosscheck.report.blocks import (
    Block,
    Bullets,
    Details,
    Heading,
    Note,
    Page,
    Section,
    Table,
)
from crosscheck.report.comparisons import (
    evidence,
    evidence_tables,
    pictures,
)
from crosscheck.report.engines import lattice_facts
from crosscheck.report.gaps import gap_blocks
from ctrw.figures import Panel


def page(result: CheckResult) -> Page:
    panels = result.panels()
    return Page(
        "Cross-check",
        [
            Section("Do the engines agree?", _agreement(result)),
            Section("How far is the lattice from the limit?", gap_blocks(result, panels)),
            *(_pair(result, name, panels) for name in result.legs),
        ],
        lead=_lead(result),
        meaning=_meaning(result),
    )


def _meaning(result: CheckResult) -> str:
    verdicts = {leg.verdict for leg in result.legs.values()}
    if "fail" in verdicts:
        return "the engines disagree"
    if verdicts != {"pass"}:
        return "too little evidence to call the engines equal"
    if result.verdict == "fail":
        return "the engines agree, but a lattice is too far from the limit"
    if result.verdict == "inconclusive":
        return "the engines agree, but the distance to the limit is not settled"
    return "the engines that could run agree" if result.left_out else "the engines agree"


def _lead(result: CheckResult) -> list[Block]:
    """The summary without the details of each pair, and with boxes around what qualifies it."""
    far = {gap.statement: name for name, gap in result.gaps.items() if gap.large}
    about_legs = tuple(f"{leg_title(name).capitalize()}:" for name in result.legs)
    blocks: list[Block] = []
    for line in result.summary():
        if line in far:
            blocks.append(Note(line, title=f"Far from the limit: {far[line]}"))
        elif line.endswith(tuple(result.left_out.values())):
            blocks.append(Note(line, "info"))
        elif not line.startswith(about_legs):
            blocks.append(line)
    findings = [
        " ".join([f"{leg_title(name).capitalize()}:", leg.reason, *leg.hints])
        for name, leg in result.legs.items()
        if leg.verdict != "pass"
    ]
    return [blocks[0], Bullets(findings), *blocks[1:]]


def _agreement(result: CheckResult) -> list[Block]:
    rows = [
        {
            "pair": name,
            "verdict": leg.verdict,
            "p-value": leg.p_value,
            "distance": leg.distance,
            "at most": leg.distance_bound,
            "noise": leg.noise_floor,
        }
        for name, leg in result.legs.items()
    ]
    blocks: list[Block] = [
        f"Each row tests a solver against {result.particles:,} simulated particles, which share "
        "no numerics with it and should have exactly the same law of position and age (the time "
        "since a walker last moved). Correct engines fail with a chance of at most "
        f"{result.alpha:g} in all. A pass also needs the distance to be below "
        f"{result.tolerance:g} with 99% confidence; short of that, the verdict is inconclusive.",
        Table(
            pd.DataFrame(rows),
            "The distance is the largest difference of the distribution functions and the masses. "
            "The noise is the distance that sampling alone would typically give.",
            digits=2,
        ),
    ]
    blocks.append(
        "On a lattice, the solver is the master equation and the particles are called the walker. "
        "The limit has a solver of its own, and its particles are called subordinator paths."
    )
    if result.particle_model is not None:
        blocks.append(Note(f"The particles had another model: {result.particle_model.describe()}"))
    return blocks


def _pair(result: CheckResult, name: str, panels: Mapping[str, Panel]) -> Section:
    leg = result.legs[name]
    finding = f"{leg.verdict.capitalize()}. {leg.reason}"
    if leg.verdict == "pass" and name in result.gaps and result.gaps[name].large:
        finding += " That is between these two engines: the lattice itself is far from the limit."
    facts = [evidence(leg), *([lattice_facts(leg.lattice)] if leg.lattice else [])]
    blocks: list[Block] = [
        Heading(leg_title(name).capitalize()),
        Note(finding, leg.verdict),
        Bullets([*leg.differences, *leg.hints]),
        *pictures(leg, panels, f"{name}-", explain=name == next(iter(result.legs))),
        Details(
            f"The {len(leg.tests)} tests of this pair, its masses and its moments",
            [*facts, *evidence_tables(leg)],
            opened=leg.verdict == "fail",
        ),
    ]
    return Section("The limit" if name == LIMIT else f"The {name} lattice", blocks)
