"""From a result to one HTML file that opens offline.

`pages/<kind>.py` decides what a result's page shows. This module puts the common frame around it
and fills the template. Pictures are embedded, there is no script, and all text is escaped.
"""

from __future__ import annotations

import importlib
import importlib.util
import itertools
from collections.abc import Sequence
from typing import Any, get_args

import jinja2
from matplotlib.axes import Axes

from crosscheck.figures.quantities import column_label
from crosscheck.report.blocks import (
    Block,
    Bullets,
    Code,
    Details,
    Facts,
    Heading,
    Note,
    Page,
    Plot,
    Section,
    Table,
    plots,
)
from crosscheck.report.pictures import default_style, figure_of, make_room, new_axes, to_data_uri
from crosscheck.report.repeating import repeat_section
from crosscheck.result import Result, Verdict, as_text, format_value, verdict_of
from crosscheck.storage import Provenance, Storable, as_result
from ctrw.figures import Panel
from ctrw.model import Model

_PROSE_LENGTH = 32


def render(result: Storable, *, provenance: Provenance | None = None) -> str:
    """The report of a result, as the text of a self-contained HTML file."""
    with default_style():
        return _fill_template(as_result(result), provenance or Provenance.now())


def _fill_template(result: Result, provenance: Provenance) -> str:
    page, model = _page_of(result), result.shown_model()
    sections = [*page.sections, _model_section(result), repeat_section(result, provenance)]
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("crosscheck.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    html = environment.get_template("page.html").render(
        title=page.title,
        subject=model.title if model else "",
        model=result.model_lines(),
        verdict=verdict_of(result),
        meaning=page.meaning,
        verdicts=get_args(Verdict),
        lead=_views(result.summary() if page.lead is None else page.lead, model),
        sections=[
            {"title": section.title, "blocks": _views(section.blocks, model)}
            for section in sections
            if section.blocks
        ],
    )
    return html.lstrip()


def _page_of(result: Result) -> Page:
    """The page made for this kind of result, or else a page of its tables."""
    name = f"crosscheck.report.pages.{result.kind}"
    if result.kind.isidentifier() and importlib.util.find_spec(name):
        page: Page = importlib.import_module(name).page(result)
        return page
    sections = [Section(_words(name), [Table(table)]) for name, table in result.tables().items()]
    return Page(_words(result.kind), sections)


def _model_section(result: Result) -> Section:
    """The model in words and pictures, with what was read from the user's files."""
    model, blocks = result.shown_model(), list[Block]()
    if model is not None:
        blocks = [
            "All engines read the same model, so no comparison between them can find a slip in "
            "it. See that this is what you meant. The spreading of a moving walker is set by a, "
            "which is 2D for a diffusion coefficient D.",
            *result.model_lines(),
            *plots(result.panels(), "model-*"),
        ]
    return Section("The model as it was understood", blocks)


def _words(name: str) -> str:
    return name.replace("_", " ").capitalize()


def _views(blocks: Sequence[Block], model: Model | None) -> list[dict[str, Any]]:
    """Blocks as the plain values that the template reads, with neighbouring plots in one grid."""
    views: list[dict[str, Any]] = []
    for are_plots, run in itertools.groupby(blocks, key=lambda block: isinstance(block, Plot)):
        group = [_view(block, model) for block in run]
        if are_plots:
            group = [{"type": "plots", "plots": group}]
        views += group
    return views


def _view(block: Block, model: Model | None) -> dict[str, Any]:
    match block:
        case str():
            return {"type": "paragraph", "text": block}
        case Bullets(items):
            return {"type": "bullets", "lines": items}
        case Heading(text):
            return {"type": "heading", "text": text}
        case Code(text):
            return {"type": "code", "text": text}
        case Note(text, tone):
            return {"type": "note", "text": text, "tone": tone, "title": block.title}
        case Facts(values):
            return {"type": "facts", "facts": [(k, format_value(v)) for k, v in values.items()]}
        case Details(title, blocks):
            inner = _views(blocks, model)
            return {"type": "details", "title": title, "blocks": inner, "opened": block.opened}
        case Plot():
            return _plot_view(block)
        case Table():
            return _table_view(block, model)
    raise TypeError(f"A report page cannot hold a {type(block).__name__}.")


def _plot_view(plot: Plot) -> dict[str, Any]:
    if isinstance(drawing := plot.drawing, Panel):
        panel, drawing = drawing, new_axes(size=drawing.size)
        panel.draw(drawing)
    if isinstance(drawing, Axes):
        make_room(drawing)
    figure = figure_of(drawing)
    width, height = figure.get_size_inches()
    labels = [
        f"{axes.get_title()} {axes.get_ylabel()} against {bottom.get_xlabel()}".strip()
        for axes in figure.axes[:1]
        for bottom in axes.child_axes or [axes]
    ]
    return {
        "source": to_data_uri(figure),
        "caption": plot.caption,
        "description": "".join(labels) or plot.caption,
        "width": round(100 * width),
        "height": round(100 * height),
    }


def _table_view(table: Table, model: Model | None) -> dict[str, Any]:
    text = as_text(table.frame.head(table.max_rows), digits=table.digits)
    caption = table.caption
    if len(table.frame) > table.max_rows:
        caption += f" Only the first {table.max_rows:,} of {len(table.frame):,} rows are shown."
    columns = [
        {
            "name": column_label(str(name), model).replace("_", " "),
            "style": _column_style(list(cells)),
        }
        for name, cells in text.items()
    ]
    return {"type": "table", "columns": columns, "rows": text.values.tolist(), "caption": caption}


def _column_style(cells: list[str]) -> str:
    if all(cell.lstrip("+-<≤±[ ")[:1].isdigit() or cell in ("-", "inf", "-inf") for cell in cells):
        return "number" if max(map(len, cells), default=0) <= _PROSE_LENGTH else "prose"
    return "prose" if max(map(len, cells)) > _PROSE_LENGTH else "word"
