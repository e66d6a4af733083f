"""The report of `ctrw verify`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from crosscheck.report.blocks import Block, Details, Facts, Note, Page, Section, Table, plots
from crosscheck.verification.case import CHECKS

if TYPE_CHECKING:
    from crosscheck.verification import Verification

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
            Section("Margins", plots(result.panels(), "*")),
            Section("Details", details),
        ],
        meaning=_MEANINGS[result.verdict],
    )
