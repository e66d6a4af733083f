"""Pictures of the joint histogram of position and age, and of its residuals.

Every cell is drawn the same size, whatever its width, so that a narrow bin around an atom and an
unbounded bin at the end are as easy to see as any other. The ticks give the edges.
"""

from __future__ import annotations

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.image import AxesImage

from crosscheck.report.blocks import Plot
from crosscheck.report.canvas import INK, add_colour_bar, new_axes, short_number
from crosscheck.report.histograms import Array, Histograms
from crosscheck.report.marginals import ATOM_MARKERS, LABELS

_DECADES = 5
_LARGEST_RESIDUAL = 5.0
_EMPTY = "#eceef1"


class JointMaps:
    """Maps of one time, all with the same cells and the same colour scale.

    `shares` are the joint histograms [x bin, age bin] that will be drawn.
    """

    def __init__(self, histograms: Histograms, time: int, *shares: Array) -> None:
        self._histograms, self._time = histograms, time
        largest = np.maximum.reduce(shares)
        self._top = max(float(largest.max()), 1e-12)
        filled = largest >= self._top * 10.0**-_DECADES
        self._window = (_span(filled.any(axis=1)), _span(filled.any(axis=0)))

    def histogram(self, shares: Array, name: str) -> Plot:
        """The probability of each cell, on a logarithmic colour scale, with the atoms marked."""
        norm = LogNorm(self._top * 10.0**-_DECADES, self._top)
        axes, image = self._draw(np.where(shares > 0, shares, np.nan), name, "viridis", norm)
        add_colour_bar(axes, image, "probability of a cell")
        self._mark_atoms(axes)
        return Plot(axes)

    def residuals(self, scores: Array, occupied: Array) -> Plot:
        """The standardised residual of each cell. Cells with nothing on either side are grey."""
        norm = Normalize(-_LARGEST_RESIDUAL, _LARGEST_RESIDUAL)
        capped = np.clip(scores, -2 * _LARGEST_RESIDUAL, 2 * _LARGEST_RESIDUAL)
        axes, image = self._draw(
            np.where(occupied > 0, capped, np.nan), "residuals", "RdBu_r", norm
        )
        add_colour_bar(axes, image, "standard deviations")
        return Plot(axes)

    def include(self, cells: Array) -> None:
        """Widen the window to hold every cell where this array is not zero."""
        shown = cells != 0
        shown[self._window] = True
        self._window = (_span(shown.any(axis=1)), _span(shown.any(axis=0)))

    def _draw(
        self, values: Array, name: str, colours: str, norm: Normalize
    ) -> tuple[Axes, AxesImage]:
        title = f"{name}, t = {self._histograms.times[self._time]:g}"
        axes = new_axes(LABELS["x"], LABELS["age"], title=title, size=(4.3, 3.2))
        columns, rows = self._window
        image = axes.imshow(
            values[self._window].T,
            cmap=colormaps[colours].with_extremes(bad=_EMPTY),
            norm=norm,
            origin="lower",
            aspect="auto",
            interpolation="nearest",
            extent=(columns.start, columns.stop, rows.start, rows.stop),
        )
        axes.set_xticks(*_ticks(self._histograms.x.edges, columns, 5))
        axes.set_yticks(*_ticks(self._histograms.profile("age").edges, rows, 6))
        return axes, image

    def _mark_atoms(self, axes: Axes) -> None:
        """A marker at the left end of each row that holds an atom of age."""
        columns, rows = self._window
        for atom in self._histograms.atoms("age", self._time):
            if rows.start <= atom.bin < rows.stop:
                place = (columns.start + 0.035 * (columns.stop - columns.start), atom.bin + 0.5)
                marker = ATOM_MARKERS[atom.name]
                axes.plot(
                    *place,
                    marker,
                    color="white",
                    mec=INK,
                    ms=6,
                    clip_on=False,
                    scalex=False,
                    scaley=False,
                )


def _span(filled: np.ndarray | np.bool_) -> slice:
    indices = np.flatnonzero(filled)
    return (
        slice(int(indices[0]), int(indices[-1]) + 1) if len(indices) else slice(0, np.size(filled))
    )


def _ticks(edges: Array, window: slice, count: int) -> tuple[list[int], list[str]]:
    places = np.unique(np.linspace(window.start, window.stop, count).round().astype(int)).tolist()
    return places, [short_number(edges[place]) for place in places]
