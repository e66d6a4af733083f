"""The parts that a report page is made of.

A page is a list of sections, and a section a list of blocks. A plain string is a paragraph. All
text is escaped when the page is rendered, so a block can hold anything that a user wrote. The frame
around the sections (verdict, summary, how to repeat the run) is the same for every page.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING, Literal

from ctrw.figures import Panel

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True)
class Note:
    """A paragraph in a box, for what must not be overlooked."""

    text: str
    tone: Literal["info", "warning", "pass", "fail", "inconclusive"] = "warning"
    _: KW_ONLY
    title: str = ""


@dataclass(frozen=True)
class Bullets:
    """A list. An empty one shows nothing."""

    items: Sequence[str]


@dataclass(frozen=True)
class Plot:
    """A picture: a result's panel, or something drawn. Plots that follow each other share rows."""

    drawing: Panel | Axes | Figure
    caption: str = ""


def plots(panels: Mapping[str, Panel], *patterns: str) -> list[Block]:
    """The plots of those panels that exist, with their captions.

    Args:
        panels: A result's panels.
        *patterns: Their names, in the order wanted. A `*` stands for any text.
    """
    names = [name for pattern in patterns for name in panels if fnmatchcase(name, pattern)]
    return [Plot(panels[name], panels[name].caption) for name in names]


@dataclass(frozen=True)
class Table:
    """A table. Cells that read pass, fail or inconclusive are coloured."""

    frame: DataFrame
    caption: str = ""
    _: KW_ONLY
    digits: int = 4
    max_rows: int = 200


@dataclass(frozen=True)
class Facts:
    """Named values, one a line."""

    values: Mapping[str, object]


@dataclass(frozen=True)
class Code:
    """Text in a fixed-width box."""

    text: str


@dataclass(frozen=True)
class Heading:
    """A heading within a section."""

    text: str


@dataclass(frozen=True)
class Details:
    """Blocks that stay folded until the reader opens them."""

    title: str
    blocks: Sequence[Block]
    _: KW_ONLY
    opened: bool = False


Block = str | Note | Bullets | Plot | Table | Facts | Code | Heading | Details


@dataclass(frozen=True)
class Section:
    """A titled part of a page. One without blocks is left out."""

    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    """A report. `lead` follows the verdict at the top; by default it is the result's summary.

    `meaning` stands beside the verdict and says in a few words what it is about.
    """

    title: str
    sections: Sequence[Section]
    _: KW_ONLY
    lead: Sequence[Block] | None = None
    meaning: str = ""
