"""Reports: one self-contained HTML file for a result, drawn from its stored fields alone.

To give a new kind of result a page, write `pages/<kind>.py` with `def page(result) -> Page`.
Its pictures are those of `result.panels()`, placed with `plots`.
"""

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
from crosscheck.report.pictures import figure_files, new_axes
from crosscheck.report.rendering import render
from crosscheck.report.saving import save
from ctrw.figures.style import COLOURS, INK, MUTED, PALETTE, add_colour_bar, add_legend

__all__ = [
    "COLOURS",
    "INK",
    "MUTED",
    "PALETTE",
    "Block",
    "Bullets",
    "Code",
    "Details",
    "Facts",
    "Heading",
    "Note",
    "Page",
    "Plot",
    "Section",
    "Table",
    "add_colour_bar",
    "add_legend",
    "figure_files",
    "new_axes",
    "plots",
    "render",
    "save",
]
