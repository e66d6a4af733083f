"""The report of `ctrw verify`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from crosscheck.report import (
    PALETTE,
    Details,
    Facts,
    Note,
    Page,
    Plot,
    Section,
    Table,
    add_legend,
    new_axes,
)
from crosscheck.report.blocks import Block
from crosscheck.report.canvas import MUTED
from crosscheck.verification.case import CHECKS, SAMPLED

if TYPE_CHECKING:
    from crosscheck.verification import Verification

_SMALLEST_SHARE = 1e-8
_MEANINGS = {
    "pass": "the engines agree on every case",
    "fail": "this installation gives wrong results",
    "inconclusive": "nothing failed, but not every check was settled",
}


def page(result: Verification) -> Page:
    """What went wrong, if anything; the matrix of cases; and how much room the passes had."""
    tables = result.tables()
    rows = len(tables["checks"])
    troubles = [
        Note(f"{name}, {check}: {outcome.reason}", outcome.verdict)
        for name, check, outcome in result.troubles()
    ]
    matrix: list[Block] = [
        Facts({check: text for check, text in CHECKS.items() if check in tables["matrix"]}),
        Table(tables["matrix"], "A dash marks a check that does not apply.", max_rows=rows),
    ]
    models = {
        case.name: f"{case.description}; t = {', '.join(f'{t:g}' for t in case.times)}"
        + (f"; n = {case.n:g}" if case.n else "")
        for case in result.cases
    }
    details = [
        Details("The model of each case", [Facts(models)]),
        Details(
            "The figures of each check",
            [Table(tables["checks"].drop(columns="reason"), digits=3, max_rows=rows)],
        ),
    ]
    return Page(
        "Verification suite",
        [
            Section("What did not pass", troubles),
            Section("Cases and checks", matrix),
            Section("Margins", [*_p_values(result), *_margins(result)]),
            Section("Details", details),
        ],
        meaning=_MEANINGS[result.verdict],
    )


def _p_values(result: Verification) -> list[Block]:
    axes = new_axes("p-value of the first sample", "share of checks at or below", title="Particles")
    axes.plot([0, 1], [0, 1], "--", color=MUTED, linewidth=1, label="uniform")
    for check, colour in zip(SAMPLED, (PALETTE[1], PALETTE[0], PALETTE[2]), strict=True):
        found = [o.p_values[0] for _, name, o in result.outcomes() if name == check and o.p_values]
        if found:
            axes.ecdf(found, color=colour, label=check)
    if len(axes.lines) == 1:
        return []
    add_legend(axes, location="upper left")
    caption = (
        "The p-values are conservative, so with correct engines the curves lie near or below the "
        "diagonal. A small fault in many cases would lift one at the left."
    )
    return [Plot(axes, caption)]


def _margins(result: Verification) -> list[Block]:
    axes = new_axes(
        "difference, as a share of what is allowed",
        "share of checks at or below",
        title="Solvers",
        xscale="log",
    )
    others = [check for check in CHECKS if check not in SAMPLED]
    for check, colour in zip(others, PALETTE[3:], strict=False):
        shares = [
            outcome.distance / outcome.allowed
            for _, name, outcome in result.outcomes()
            if name == check and outcome.distance is not None and outcome.allowed
        ]
        if shares:
            axes.ecdf(
                np.clip(np.nan_to_num(shares), _SMALLEST_SHARE, 1e8), color=colour, label=check
            )
    if not axes.lines:
        return []
    axes.axvline(1, color=MUTED, linestyle="--", linewidth=1)
    add_legend(axes)
    return [Plot(axes, "The checks without particles. One fails to the right of the dashed line.")]
