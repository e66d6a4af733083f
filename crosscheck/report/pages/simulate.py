"""The page of `ctrw simulate`."""

from crosscheck.report.blocks import Block, Page, Table
from crosscheck.report.engines import (
    LATTICE_EXPLAINED,
    OVERVIEW_EXPLAINED,
    lattice_facts,
    law_sections,
)
from crosscheck.storage import Simulation


def page(result: Simulation) -> Page:
    lattice = result.tally.lattice
    caption = f"{OVERVIEW_EXPLAINED} Errors are standard errors."
    overview = Table(result.tables()["overview"], caption)
    method: list[Block] = [LATTICE_EXPLAINED, lattice_facts(lattice)] if lattice else []
    bands = "The bands are 99% confidence intervals, bin by bin."
    return Page(
        "Simulated position and age", law_sections(result.panels(), overview, method, bands)
    )
