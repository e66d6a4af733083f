"""The one style of all figures, and the parts that panels share.

Nothing here touches Matplotlib's global settings. Axes that we make are styled one by one, and axes
that a user passes keep their fonts and colours. Curves differ in dashes and markers as well as in
colour, so that they can be told apart in grey. Symbols are written in Unicode (β, τ, x², 10⁻³).
"""

from __future__ import annotations

import contextlib
import math
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Literal

import matplotlib
import numpy as np
from matplotlib import cbook
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.image import BboxImage
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator
from matplotlib.transforms import (
    Bbox,
    ScaledTranslation,
    TransformedBbox,
    blended_transform_factory,
)

from ctrw.figures.labels import tick_label

PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#7A5195", "#666666")
"""Colours that stay distinct under the common kinds of colour blindness (after Okabe and Ito)."""

INK = "#1c2430"
MUTED = "#8a93a0"
COLOURS = {"matched": PALETTE[0], "gill-straka": PALETTE[1], "limit": INK, "particles": PALETTE[2]}
"""The colour of each engine, the same in every figure."""

FONT_SIZE = 8.5
STRIP_INCHES = 0.64
_ENGINE_RANKS = {"limit": 0, "gill-straka": 1, "matched": 2}
_DASHES = ("-", "--", "-.", ":", (0, (7, 1.5)), (0, (4, 1, 1, 1, 1, 1)), (0, (2, 2)), (0, (1, 3)))
_MARKERS = "os^Dv<>P"

Scale = Literal["linear", "log"]
Style = Mapping[str, Any]


def look(rank: int, **changes: Any) -> dict[str, Any]:
    """The colour, dashes and marker of the curve of this rank, with any changes."""
    rank %= len(PALETTE)
    ours = {"color": PALETTE[rank], "linestyle": _DASHES[rank], "marker": _MARKERS[rank]}
    return merged(ours, changes)


def engine_look(name: str, **changes: Any) -> dict[str, Any]:
    """The same for a lattice scheme or the limit."""
    return merged(look(_ENGINE_RANKS[name], color=COLOURS[name]), changes)


def merged(defaults: Style, style: Style) -> dict[str, Any]:
    """Keywords for a line, where the user's overrule ours under any of their aliases."""
    ours, theirs = (cbook.normalize_kwargs(dict(part), Line2D) for part in (defaults, style))
    return ours | theirs


def plain(text: str) -> str:
    """A user's text, such that a dollar sign in it does not start mathematics."""
    return text.replace("$", r"\$") if matplotlib.rcParams["text.parse_math"] else text


def text_size(axes: Axes) -> float:
    """The size of legends and remarks: a little below that of these axes' labels."""
    return float(axes.xaxis.label.get_fontsize()) - 1


def style_axes(axes: Axes) -> Axes:
    """Put axes that we made into our style."""
    axes.set_prop_cycle(color=PALETTE)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(which="both", labelsize=FONT_SIZE - 0.5)
    axes.ticklabel_format(scilimits=(-3, 4))
    for axis in (axes.xaxis, axes.yaxis):
        axis.label.set_fontsize(FONT_SIZE)
        axis.get_offset_text().set_fontsize(FONT_SIZE - 1)
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    return axes


def new_figure(count: int, columns: int, size: tuple[float, float], title: str = "") -> Figure:
    """A figure of so many empty axes, each of this size. `plt.show()` and notebooks display it."""
    rows, (width, height) = math.ceil(count / columns), size
    make: Callable[..., Figure] = Figure
    if threading.current_thread() is threading.main_thread():  # windows belong to that thread
        import matplotlib.pyplot as plt

        make = plt.figure
    figure = make(figsize=(width * columns, height * rows), layout="constrained")
    for place in range(1, count + 1):
        style_axes(figure.add_subplot(rows, columns, place))
    if title:
        figure.suptitle(plain(title), fontsize=FONT_SIZE + 1.5)
    return figure


def label_axes(
    axes: Axes,
    xlabel: str,
    ylabel: str,
    *,
    title: str = "",
    xscale: Scale = "linear",
    yscale: Scale = "linear",
) -> None:
    """Name the axes, in plain text, and make those logarithmic that should be."""
    axes.set_xlabel(plain(xlabel))
    axes.set_ylabel(plain(ylabel))
    if title:  # a fixed height spares Matplotlib from measuring every tick label
        axes.set_title(plain(title), fontsize=text_size(axes) + 1.5, y=1.0, pad=7)
    if xscale == "log":
        axes.set_xscale("log")
    if yscale == "log":
        axes.set_yscale("log")


def choose_scales(axes: Axes, *, log_x: bool, log_y: bool) -> tuple[bool, bool]:
    """Make empty axes logarithmic where that is wanted, and return which are so."""
    if not axes.has_data():
        if log_x:
            axes.set_xscale("log")
        if log_y:
            axes.set_yscale("log")
    return axes.get_xscale() == "log", axes.get_yscale() == "log"


@contextlib.contextmanager
def in_view(axes: Axes, x: Sequence[float], y: Sequence[float]) -> Iterator[None]:
    """Let what is drawn in here widen the view to these ranges only, beside what it showed."""
    axes.update_datalim([(value, 1.0) for value in x], updatey=False)
    axes.update_datalim([(1.0, value) for value in y], updatex=False)
    wanted = axes.dataLim.frozen()
    yield
    axes.dataLim.set_points(wanted.get_points())
    axes.autoscale_view()


def add_legend(axes: Axes, *, location: Any = "best", columns: int = 1, title: str = "") -> None:
    """A legend of the labelled artists, if there are any."""
    if axes.get_legend_handles_labels()[0]:
        axes.legend(
            loc=location,
            ncols=columns,
            title=plain(title) or None,
            fontsize=text_size(axes),
            title_fontsize=text_size(axes),
            edgecolor="none",
            framealpha=0.7,
            labelspacing=0.25,
            columnspacing=1.0,
        )


def joined_label(given: object, own: str) -> str:
    """A curve's entry in the legend: the user's label, then ours."""
    return ", ".join(part for part in ("" if given is None else str(given), plain(own)) if part)


def restyled(draw: Callable[..., None], *arguments: Any) -> Callable[..., None]:
    """A panel's `draw`, from a function that takes no keywords. They are set on its lines."""

    def drawn(axes: Axes, *, label: object = None, **style: Any) -> None:
        earlier, named = len(axes.lines), axes.get_legend_handles_labels()[0]
        draw(axes, *arguments)
        lines = axes.lines[earlier:]
        for line in lines:
            line.set(**style)
        if label is not None:
            fresh = [one for one in axes.get_legend_handles_labels()[0] if one not in named]
            for artist in fresh or lines[:1]:
                artist.set_label(f"{label}, {artist.get_label()}" if fresh else label)
        if label is not None or style:
            add_legend(axes)

    return drawn


def remark(axes: Axes, text: str) -> None:
    """Words in place of a picture."""
    words: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": text_size(axes)}
    axes.text(0.5, 0.5, plain(text), transform=axes.transAxes, **words)
    if not axes.has_data():
        axes.set(xticks=[], yticks=[])


def add_strip(axes: Axes, ylabel: str) -> Axes:
    """Low axes under a panel, which share its x axis and take over that axis's label."""
    strip: Any = next((child for child in axes.child_axes if child.get_gid() == "strip"), None)
    if strip is None:
        corner = ScaledTranslation(0, 0, axes.transAxes)  # type: ignore[arg-type]
        inches = axes.figure.dpi_scale_trans + corner
        frame = blended_transform_factory(axes.transAxes, inches)
        bounds = (0, -STRIP_INCHES, 1, STRIP_INCHES - 0.12)
        strip = axes.inset_axes(bounds, transform=frame, sharex=axes, gid="strip")
        for side, spine in axes.spines.items():
            strip.spines[side].set_visible(spine.get_visible())
        strip.tick_params(which="both", labelsize=text_size(axes) + 0.5)
        strip.set_xlabel(axes.get_xlabel(), fontsize=text_size(axes) + 1)
        strip.set_ylabel(plain(ylabel), fontsize=text_size(axes) + 1)
    axes.set_xlabel("")
    axes.tick_params(which="both", labelbottom=False)
    return strip


def add_colour_bar(axes: Axes, image: ScalarMappable, label: str) -> None:
    """A colour scale at the right of a panel.

    It is a picture and a few words. Matplotlib's own takes as long to draw as the panel.
    """
    box = TransformedBbox(Bbox.from_bounds(1.03, 0, 0.04, 1), axes.transAxes)
    bar = BboxImage(box, origin="lower", interpolation="nearest", clip_on=False, gid="colours")
    bar.set_data(image.get_cmap()(np.linspace(0, 1, 128))[:, None])
    axes.add_artist(bar)
    low, high = image.get_clim()
    locator = LogLocator(numticks=7) if isinstance(image.norm, LogNorm) else MaxNLocator(6)
    words: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset fontsize"}
    words |= {"va": "center", "fontsize": text_size(axes)}
    for value in locator.tick_values(low, high):
        if low <= value <= high:
            share = np.asarray(image.norm(np.array([value]))).item()
            axes.annotate(f"– {tick_label(value)}", (1.07, share), (0, 0), **words)
    axes.annotate(plain(label), (1.07, 0.5), (3.7, 0), rotation=90, **words)
