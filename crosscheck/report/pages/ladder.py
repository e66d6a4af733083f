"""The page of `joint_ladder`."""

from crosscheck.checks.joint_results import JointLadder
from crosscheck.report.blocks import Page, Section, Table, plots
from crosscheck.report.engines import LATTICE_EXPLAINED


def page(result: JointLadder) -> Page:
    table = Table(result.tables()["rungs"], "Low and high bound the distance at 99%.", digits=3)
    blocks = [LATTICE_EXPLAINED, *plots(result.panels(), "distance"), table]
    return Page("Positions at several times", [Section("From the lattices to the limit", blocks)])
