"""Reports: one self-contained HTML file for a result, drawn from its stored fields alone.

To give a new kind of result a page, write `pages/<kind>.py` with `def page(result) -> Page`.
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
)
from crosscheck.report.canvas import (
    COLOURS,
    INK,
    MUTED,
    PALETTE,
    add_colour_bar,
    add_legend,
    new_axes,
)
from crosscheck.report.rendering import render
from crosscheck.report.saving import save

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
    "new_axes",
    "render",
    "save",
]
