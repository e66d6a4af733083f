"""The page of `ctrw observe`."""

from crosscheck.observables import LABELS, Observables
from crosscheck.report.blocks import Block, Details, Page, Section, Table, plots


def page(result: Observables) -> Page:
    panels, sections = result.panels(), []
    for title, name, table in (
        ("Over time", "observables", result.table),
        ("Along paths", "time_averages", result.time_averages),
    ):
        if table is None or table.empty:
            continue
        names = table["quantity"].unique()
        drawn = [one for one in names if panels[one].main]
        blocks: list[Block] = [errors_explained(result.particles)]
        blocks += plots(panels, *(pattern for one in drawn for pattern in (one, f"{one}-time")))
        if zeros := [LABELS[one] for one in names if one not in drawn]:
            blocks.append(f"Zero at every time, and so not drawn: {'; '.join(zeros)}.")
        blocks.append(
            Details("The numbers", [Table(table, f"{name}.csv holds every row.", digits=6)])
        )
        sections.append(Section(title, blocks))
    return Page("Observables", sections)


def errors_explained(particles: int | None) -> str:
    """What the bars and bands of a curve mean."""
    width = "the error estimate" if particles is None else "two standard errors"
    return (
        f"Bars and bands reach {width} plus the bias to each side, and may be too small to see. A "
        "logarithmic axis leaves out the values that are no larger than that."
    )
