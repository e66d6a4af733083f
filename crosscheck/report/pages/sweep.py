"""The page of `ctrw sweep`."""

from crosscheck.report.blocks import Block, Details, Page, Plot, Section, Table
from crosscheck.report.canvas import new_axes
from crosscheck.sweeps import Sweep
from crosscheck.sweeps.plotting import charts, draw_chart, varied

_MOST_FIELDS = 3


def page(result: Sweep) -> Page:
    """What failed, then each quantity against time and against each field, then the numbers."""
    failures, sections = result.failures, []
    if len(failures):
        sections.append(Section("Points that failed", [Table(failures, digits=6)]))
    if len(result.times) > 1:
        sections.append(Section("Over time", _plots(result, "time")))
    sections += [
        Section(f"Against {name}", _plots(result, name)) for name in varied(result)[:_MOST_FIELDS]
    ]
    tables = result.tables()
    numbers: list[Block] = [
        Table(tables["overview"], "At the latest time.", digits=6),
        Details("Every row", [Table(result.table, "sweep.csv holds every row.", digits=6)]),
        Details("Every point", [Table(result.points, "points.csv holds every row.", digits=6)]),
    ]
    if result.vanishing:
        numbers.append(f"Zero throughout, and not drawn: {', '.join(result.vanishing)}.")
    return Page("Sweep", [*sections, Section("The numbers", numbers)])


def _plots(result: Sweep, along: str) -> list[Block]:
    width = "the error estimate" if result.particles is None else "two standard errors"
    blocks: list[Block] = []
    for chart in charts(result, along):
        axes = new_axes(title=chart.title)
        draw_chart(axes, chart, result)
        shown = len(chart.curves)
        caption = f"{shown} of {chart.available} curves." if shown < chart.available else ""
        blocks.append(Plot(axes, caption))
    return blocks and [f"Bars reach {width} plus the bias, and may be too short to see.", *blocks]
