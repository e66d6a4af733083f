"""The page of `ctrw solve`."""

from crosscheck.report.blocks import Block, Facts, Page, Table
from crosscheck.report.engines import (
    LATTICE_EXPLAINED,
    OVERVIEW_EXPLAINED,
    lattice_facts,
    law_sections,
)
from crosscheck.storage import Solution


def page(result: Solution) -> Page:
    law = result.law
    caption = f"{OVERVIEW_EXPLAINED} The error is the solver's estimate for any probability."
    overview = Table(result.tables()["overview"], caption, digits=7)
    method: list[Block] = [LATTICE_EXPLAINED, lattice_facts(law.lattice)] if law.lattice else []
    method.append(Facts({"method": law.method, "mass lost at open sides": law.lost.max()}))
    return Page("Law of position and age", law_sections(result.panels(), overview, method))
