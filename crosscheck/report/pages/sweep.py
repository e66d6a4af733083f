"""The page of `ctrw sweep`."""

from crosscheck.figures.sweep import abscissas
from crosscheck.report.blocks import Block, Details, Page, Section, Table, plots
from crosscheck.report.pages.observe import errors_explained
from crosscheck.sweeps import Sweep

_MOST_SECTIONS = 4


def page(result: Sweep) -> Page:
    """What failed, then each quantity against time and against each field, then the numbers."""
    failures, sections = result.failures, []
    if len(failures):
        sections.append(Section("Points that failed", [Table(failures, digits=6)]))
    panels = result.panels()
    drawn = [name for name in result.table["quantity"].unique() if name not in result.vanishing]
    for place, along in enumerate(abscissas(result)[:_MOST_SECTIONS]):
        names = (f"{name}-{along}" if place else name for name in drawn)
        words = [errors_explained(result.particles)] if drawn and not place else []
        title = "Over time" if along == "time" else f"Against {along}"
        sections.append(Section(title, [*words, *plots(panels, *names)]))
    tables = result.tables()
    numbers: list[Block] = [
        Table(tables["overview"], "At the latest time.", digits=6),
        Details("Every row", [Table(result.table, "sweep.csv holds every row.", digits=6)]),
        Details("Every point", [Table(result.points, "points.csv holds every row.", digits=6)]),
    ]
    if result.vanishing:
        numbers.append(f"Zero throughout, and not drawn: {', '.join(result.vanishing)}.")
    title = f"Sweep over {', '.join(result.varied)}"
    return Page(title, [*sections, Section("The numbers", numbers)])
