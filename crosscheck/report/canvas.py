"""Axes in the reports' style, and their conversion to pictures.

Everything goes through `Figure` objects: no pyplot and no display. Margins are
fixed, because fitting them costs more than the drawing. No text is read as mathtext, so a dollar
sign in a user's title stays a dollar sign; write symbols in Unicode (β, τ, x², 10⁻³).
"""

from __future__ import annotations

import base64
import contextlib
import io
import math
import threading
import warnings
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.image import BboxImage
from matplotlib.ticker import FuncFormatter, LogFormatter, LogLocator, MaxNLocator, NullFormatter
from matplotlib.transforms import Bbox, ScaledTranslation, TransformedBbox

PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#7A5195", "#666666")
"""Colours that stay distinct under the common kinds of colour blindness (after Okabe and Ito)."""

INK = "#1c2430"
MUTED = "#8a93a0"
COLOURS = {"matched": PALETTE[0], "gill-straka": PALETTE[1], "limit": INK, "particles": PALETTE[2]}
"""The colour of each engine, the same on every page."""

DOTS_PER_INCH = 150
_FONT_SIZE = 9.5
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_RENDERING = threading.RLock()  # matplotlib's settings and fonts are shared between figures

Scale = Literal["linear", "log"]


@contextlib.contextmanager
def default_style() -> Iterator[None]:
    """Draw a page in here: with no mathtext, and without the user's own matplotlib style."""
    with _RENDERING, style.context(["default", {"text.parse_math": False}]):
        yield


def new_axes(
    xlabel: str = "",
    ylabel: str = "",
    *,
    title: str = "",
    xscale: Scale = "linear",
    yscale: Scale = "linear",
    size: tuple[float, float] = (4.6, 3.3),
    top: float = 0.36,
) -> Axes:
    """One panel on a figure of its own. Draw on it, then wrap it in a `Plot`.

    `size` is that of the figure and `top` the margin above the panel, in inches.
    """
    width, height = size
    left, right, bottom = 0.76, 0.16, 0.52
    axes = Figure(figsize=size).add_axes(
        (left / width, bottom / height, 1 - (left + right) / width, 1 - (bottom + top) / height)
    )
    axes.set_prop_cycle(color=PALETTE)
    axes.set_xlabel(xlabel, fontsize=_FONT_SIZE + 0.5, color=INK)
    axes.set_ylabel(ylabel, fontsize=_FONT_SIZE + 0.5, color=INK)
    # A fixed height spares matplotlib from measuring every tick label to place the title.
    axes.set_title(title, fontsize=_FONT_SIZE + 1, color=INK, y=1.0, pad=9)
    _style_frame(axes)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    if xscale != "linear":
        axes.set_xscale(xscale)
    if yscale == "linear":
        axes.ticklabel_format(axis="y", scilimits=(-3, 4))
    else:
        axes.set_yscale(yscale)
    return axes


def add_legend(axes: Axes, *, location: Any = "best", columns: int = 1) -> None:
    """A legend of the labelled artists, if there are any."""
    if axes.get_legend_handles_labels()[0]:
        axes.legend(
            loc=location,
            ncols=columns,
            fontsize=_FONT_SIZE - 1,
            edgecolor="none",
            framealpha=0.8,
            handlelength=1.6,
            labelspacing=0.3,
        )


def add_strip(axes: Axes, ylabel: str) -> Axes:
    """Make room under a panel from `new_axes` for a low one that shares its x axis."""
    figure = figure_of(axes)
    inch = 1 / figure.get_figheight()
    left, bottom, width, height = axes.get_position().bounds
    axes.set_position((left, bottom + 0.85 * inch, width, height - 0.85 * inch))
    strip = figure.add_axes((left, bottom, width, 0.72 * inch), sharex=axes)
    strip.set_xlabel(axes.get_xlabel(), fontsize=_FONT_SIZE + 0.5, color=INK)
    strip.set_ylabel(ylabel, fontsize=_FONT_SIZE - 0.5, color=INK)
    _style_frame(strip)
    axes.set_xlabel("")
    axes.tick_params(labelbottom=False)
    return strip


def add_colour_bar(axes: Axes, image: ScalarMappable, label: str) -> None:
    """Make room at the right of a panel from `new_axes`, and put a colour scale there.

    It is a picture and a few words. Matplotlib's own takes as long to draw as the panel.
    """
    figure = figure_of(axes)
    inch = 1 / figure.get_figwidth()
    left, bottom, width, height = axes.get_position().bounds
    axes.set_position((left, bottom, width - 0.74 * inch, height))
    start = left + width - 0.65 * inch
    box = Bbox.from_bounds(start, bottom, 0.11 * inch, height)
    bar = BboxImage(
        TransformedBbox(box, figure.transFigure), origin="lower", interpolation="nearest"
    )
    bar.set_data(image.get_cmap()(np.linspace(0, 1, 128))[:, None])
    figure.add_artist(bar)
    norm = image.norm
    low, high = image.get_clim()
    locator = LogLocator(numticks=7) if isinstance(norm, LogNorm) else MaxNLocator(6)
    words: dict[str, Any] = {"color": INK, "va": "center", "fontsize": _FONT_SIZE - 1}
    for value in locator.tick_values(low, high):
        if low <= value <= high:
            text = "– " + _power_of_ten(value).replace("-", "\N{MINUS SIGN}")
            share = np.asarray(norm(np.array([value]))).item()
            figure.text(start + 0.11 * inch, bottom + height * share, text, **words)
    figure.text(1 - 0.2 * inch, bottom + height / 2, label, rotation=90, **words)


def figure_of(drawing: Axes | Figure) -> Figure:
    """The whole figure that a drawing belongs to."""
    return drawing if isinstance(drawing, Figure) else drawing.figure.figure


def to_data_uri(figure: Figure) -> str:
    """The figure as a PNG picture that can stand inside an HTML file."""
    for axes in figure.axes:
        _label_logarithms_plainly(axes.xaxis)
        _label_logarithms_plainly(axes.yaxis)
    picture = io.BytesIO()
    with _RENDERING, warnings.catch_warnings():
        # A name in a script that the font lacks shows as boxes here, and as text in the caption.
        warnings.filterwarnings("ignore", message="Glyph .* missing|Matplotlib currently does not")
        quick = {"compress_level": 4}
        figure.savefig(
            picture, format="png", dpi=DOTS_PER_INCH, metadata={"Software": None}, pil_kwargs=quick
        )
    return "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode("ascii")


def _style_frame(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(MUTED)
    axes.tick_params(which="both", labelsize=_FONT_SIZE - 0.5, color=MUTED, labelcolor=INK)
    inches = figure_of(axes).dpi_scale_trans
    axes.xaxis.set_label_coords(0.5, 0, axes.transAxes + ScaledTranslation(0, -0.3, inches))
    axes.yaxis.set_label_coords(0, 0.5, axes.transAxes + ScaledTranslation(-0.59, 0, inches))


def _label_logarithms_plainly(axis: Axis) -> None:
    """Replace matplotlib's labels of a logarithmic axis, which need mathtext."""
    if not isinstance(axis.get_major_formatter(), LogFormatter):
        return
    axis.set_major_formatter(FuncFormatter(_power_of_ten))
    axis.set_minor_formatter(NullFormatter())
    low, high = sorted(axis.get_view_interval())
    if axis.get_scale() != "log" or low <= 0:
        return
    decades = math.log10(high) - math.log10(low)
    if decades < 0.7:
        axis.set_major_locator(MaxNLocator(5))
    elif decades < 2:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    if not 0.7 <= decades <= 3:
        axis.minorticks_off()


def _power_of_ten(value: float, _position: int | None = None) -> str:
    if value == 0 or 0.01 <= abs(value) < 10_000:
        return f"{value:g}"
    mantissa, exponent = f"{value:.2e}".split("e")
    factor = {1.0: "", -1.0: "-"}.get(float(mantissa), f"{float(mantissa):g}·")
    return f"{factor}10{str(int(exponent)).translate(_SUPERSCRIPTS)}"


def short_number(value: float, digits: int = 2) -> str:
    """A tick label narrow enough for the margin of `new_axes`, if two digits will do."""
    if math.isinf(value):
        return "∞" if value > 0 else "\N{MINUS SIGN}∞"
    if digits > 2:
        label = f"{value:.{digits}g}"
    elif 1e-3 <= abs(value) < 1e5 or value == 0:
        label = f"{float(f'{value:.2g}'):g}"
    else:
        label = _power_of_ten(float(f"{value:.1g}"))
    return label.replace("-", "\N{MINUS SIGN}")
