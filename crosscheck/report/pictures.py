"""Panels as pictures: inside a page, and as files for a paper.

Both are drawn without pyplot and without the user's own Matplotlib style. No text is read as
mathtext, so a dollar sign in a user's title stays a dollar sign. In a page the margins are fixed,
because fitting them costs more than the drawing.
"""

from __future__ import annotations

import base64
import contextlib
import io
import math
import re
import threading
import warnings
from collections.abc import Iterator

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import (
    FixedLocator,
    FuncFormatter,
    LogFormatter,
    LogLocator,
    MaxNLocator,
    NullFormatter,
)
from matplotlib.transforms import ScaledTranslation
from PIL import Image

from crosscheck.storage import Storable, as_result
from ctrw.figures import NORMAL, SMALL
from ctrw.figures.labels import tick_label
from ctrw.figures.style import STRIP_INCHES, Scale, label_axes, style_axes
from ctrw.model import InputError

COLUMN_WIDTH = 3.35
"""The width of an exported figure in inches, which is the 85 mm of a journal's column."""

_SETTINGS = {"text.parse_math": False, "pdf.fonttype": 42, "svg.hashsalt": "ctrw"}
_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {"Software": None}}
_RENDERING = threading.RLock()  # Matplotlib's settings and fonts are shared between figures


@contextlib.contextmanager
def default_style() -> Iterator[None]:
    """Draw in here: with no mathtext, and without the user's own Matplotlib style."""
    with _RENDERING, style.context(["default", _SETTINGS]), warnings.catch_warnings():
        # A name in a script that the font lacks shows as boxes here, and as text in the caption.
        warnings.filterwarnings("ignore", message="Glyph .* missing|Matplotlib currently does not")
        yield


def new_axes(
    xlabel: str = "",
    ylabel: str = "",
    *,
    title: str = "",
    xscale: Scale = "linear",
    yscale: Scale = "linear",
    size: tuple[float, float] = NORMAL,
    top: float = 0.28,
) -> Axes:
    """Axes with fixed margins on a figure of their own, for a `Plot`.

    Args:
        xlabel: The name of the horizontal axis.
        ylabel: The name of the vertical axis.
        title: Stands above the axes.
        xscale: "linear" or "log".
        yscale: "linear" or "log".
        size: The width and height of the figure, in inches.
        top: The margin above the axes, in inches.
    """
    width, height = size
    left, right, bottom = 0.66, 0.14, 0.46
    axes = Figure(figsize=size, dpi=150).add_axes(
        (left / width, bottom / height, 1 - (left + right) / width, 1 - (bottom + top) / height)
    )
    _fix_labels(style_axes(axes))
    if size == SMALL:
        axes.locator_params(nbins=3)
    label_axes(axes, xlabel, ylabel, title=title, xscale=xscale, yscale=yscale)
    return axes


def make_room(axes: Axes) -> None:
    """Shrink axes from `new_axes`, so that a strip below or a colour bar beside them fits."""
    left, bottom, width, height = axes.get_position().bounds
    for strip in axes.child_axes:
        _fix_labels(strip)  # type: ignore[arg-type]
        room = STRIP_INCHES / figure_of(axes).get_figheight()
        bottom, height = bottom + room, height - room
    if any(artist.get_gid() == "colours" for artist in axes.get_children()):
        width = (width - 0.42 / figure_of(axes).get_figwidth()) / 1.07
    axes.set_position((left, bottom, width, height))


def figure_of(drawing: Axes | Figure) -> Figure:
    """The whole figure that a drawing belongs to."""
    return drawing if isinstance(drawing, Figure) else drawing.figure.figure


def to_data_uri(figure: Figure) -> str:
    """The figure as a PNG picture that can stand inside an HTML file."""
    _finish_labels(figure)
    for axes in figure.axes:  # ticks are most of the cost, so make none that is out of view
        for axis in (axes.xaxis, axes.yaxis):
            low, high = axis.get_transform().transform(np.sort(axis.get_view_interval()))
            ticks = np.asarray(axis.get_majorticklocs())
            places = (axis.get_transform().transform(ticks) - low) / (high - low)
            if not isinstance(axis.get_major_locator(), FixedLocator):
                axis.set_major_locator(FixedLocator(ticks[abs(places - 0.5) < 0.5 + 1e-9].tolist()))
    canvas, picture = FigureCanvasAgg(figure), io.BytesIO()
    canvas.draw()
    pixels = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba())  # type: ignore[arg-type]
    # 256 colours are enough for lines and maps, and are far quicker to compress. White stays so.
    indexed = pixels.convert("RGB").quantize(256, Image.Quantize.FASTOCTREE)
    indexed.putpalette([255 if level > 251 else level for level in indexed.getpalette() or []])
    indexed.save(picture, "png", compress_level=3)
    return "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode("ascii")


def figure_files(result: Storable, format: str) -> dict[str, bytes]:
    """Every panel of a result as a file, one column of a journal wide.

    Args:
        result: A result, a `Law`, a `Tally` or a `Sample`.
        format: "svg", "pdf" or "png". The last has 600 dots per inch.

    Returns:
        The content of each file by its name, which is the panel's with the format's ending.
    """
    if format not in _UNDATED:
        raise InputError(f"Figures cannot be written as {format!r}. Give svg, pdf or png.")
    files = {}
    with default_style():
        for name, panel in as_result(result).panels().items():
            figure, content = Figure((COLUMN_WIDTH, 2.6), layout="constrained"), io.BytesIO()
            panel.draw(axes := style_axes(figure.add_subplot()))
            figure.set_figheight(3.2 if axes.child_axes else 2.6)
            _finish_labels(figure)
            figure.savefig(content, format=format, dpi=600, metadata=_UNDATED[format])
            files[re.sub(r"[^\w.-]", "_", f"{name}.{format}")] = content.getvalue()
    return files


def _fix_labels(axes: Axes) -> None:
    inches = figure_of(axes).dpi_scale_trans
    axes.xaxis.set_label_coords(0.5, 0, axes.transAxes + ScaledTranslation(0, -0.27, inches))
    axes.yaxis.set_label_coords(0, 0.5, axes.transAxes + ScaledTranslation(-0.5, 0, inches))


def _finish_labels(figure: Figure) -> None:
    for axes in figure.axes:
        _label_plainly(axes.xaxis)
        _label_plainly(axes.yaxis)
        label, letters = axes.yaxis.label, 14 * figure.get_figheight()  # so many fit beside it
        label.set_fontsize(float(label.get_fontsize()) / max(len(label.get_text()) / letters, 1))


def _label_plainly(axis: Axis) -> None:
    """Replace Matplotlib's labels of a logarithmic axis, which need mathtext."""
    if not isinstance(axis.get_major_formatter(), LogFormatter):
        return
    axis.set_major_formatter(FuncFormatter(tick_label))
    axis.set_minor_formatter(NullFormatter())
    low, high = sorted(axis.get_view_interval())
    if axis.get_scale() != "log" or low <= 0:
        return
    decades = math.log10(high) - math.log10(low)
    if decades < 0.7:
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    elif decades < 2.2:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 1.5 else (1, 3)))
    else:
        axis.set_major_locator(
            LogLocator(numticks=7 if figure_of(axis.axes).get_figwidth() > SMALL[0] else 4)
        )
    axis.minorticks_off()
