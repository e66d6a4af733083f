"""The page of `compare_joint`."""

from crosscheck.checks.joint_results import JointComparison
from crosscheck.report.blocks import Page, Section, Table, plots


def page(result: JointComparison) -> Page:
    caption = "The smallest p-value comes first. Only the adjusted ones count for the verdict."
    return Page(
        "Positions at several times",
        [
            Section("Law and paths", plots(result.panels(), "cells")),
            Section("Tests", [Table(result.tables()["tests"], caption)]),
        ],
    )
