"""Pictures of the joint histogram of position and age, and of its residuals.

Every cell is drawn the same size, whatever its width, so that a narrow bin around an atom and an
unbounded bin at the end are as easy to see as any other. The colour is the mean density
of a cell, since its probability would paint stripes wherever the widths change.
"""

from __future__ import annotations

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator

from crosscheck.report.blocks import Plot
from crosscheck.report.canvas import INK, add_colour_bar, new_axes, short_number
from crosscheck.report.densities import widths
from crosscheck.report.histograms import UNMOVED, Array, Axis, Histograms
from crosscheck.report.marginals import ATOM_MARKERS, LABELS

MAPS_EXPLAINED = (
    "The maps draw every cell the same size, so their axes are uneven. A marker shows a cell or a "
    "row that holds an atom."
)

_SMALLEST_SHARE = 1e-5  # of the fullest cell; lighter cells do not widen the window
_MOST_DECADES = 7
_LARGEST_RESIDUAL = 5.0


class JointMaps:
    """Maps of one time, all with the same cells and the same colour scale.

    `shares` are the joint histograms [x bin, age bin] that will be drawn.
    """

    def __init__(self, histograms: Histograms, time: int, *shares: Array) -> None:
        self._histograms, self._time = histograms, time
        self._areas = np.outer(self._widths("x"), self._widths("age"))
        largest = np.maximum.reduce(shares)
        filled = largest >= max(largest.max() * _SMALLEST_SHARE, 1e-12)
        self._window = (_span(filled.any(axis=1)), _span(filled.any(axis=0)))
        self.has_shape = bool(filled.sum() > 1)
        """Whether there is more to see than one cell."""
        densities = (largest / self._areas)[filled] if filled.any() else np.ones(1)
        top = densities.max()
        self._scale = (float(np.clip(densities.min(), top / 10**_MOST_DECADES, top / 10)), top)

    def histogram(self, shares: Array, name: str) -> Plot:
        """The density in each cell, on a logarithmic colour scale, with the atoms marked."""
        values = shares / self._areas
        values[values < self._scale[0] / 2] = np.nan
        axes, image = self._draw(values, name, "YlGnBu", LogNorm(*self._scale), "white")
        add_colour_bar(axes, image, "mean density in a cell")
        self._mark_atoms(axes)
        return Plot(axes)

    def residuals(self, scores: Array, occupied: Array) -> Plot:
        """The standardised residual of each cell. Cells with nothing on either side are grey."""
        norm = Normalize(-_LARGEST_RESIDUAL, _LARGEST_RESIDUAL)
        capped = np.clip(scores, -2 * _LARGEST_RESIDUAL, 2 * _LARGEST_RESIDUAL)
        values = np.where(occupied > 1e-12, capped, np.nan)
        axes, image = self._draw(values, "residuals", "RdBu_r", norm, "#dfe2e6")
        add_colour_bar(axes, image, "standard deviations")
        return Plot(axes)

    def include(self, cells: Array) -> None:
        """Widen the window to hold every cell where this array is not zero."""
        shown = cells != 0
        shown[self._window] = True
        self._window = (_span(shown.any(axis=1)), _span(shown.any(axis=0)))

    def _widths(self, axis: Axis) -> Array:
        """An unbounded bin counts as wide as the widest other."""
        edges = self._histograms.profile(axis).edges
        sizes = widths(edges, self._histograms.support(axis, self._time))
        bounded = np.isfinite(sizes)
        return np.where(bounded, sizes, sizes[bounded].max() if bounded.any() else 1.0)

    def _draw(
        self, values: Array, name: str, colours: str, norm: Normalize, empty: str
    ) -> tuple[Axes, AxesImage]:
        title = f"{name}, t = {self._histograms.times[self._time]:g}"
        axes = new_axes(LABELS["x"], LABELS["age"], title=title, size=(4.1, 3.1))
        columns, rows = self._window
        image = axes.imshow(
            values[self._window].T,
            cmap=colormaps[colours].with_extremes(bad=empty),
            norm=norm,
            origin="lower",
            aspect="auto",
            interpolation="nearest",
            interpolation_stage="rgba",
            extent=(columns.start, columns.stop, rows.start, rows.stop),
        )
        axes.set_xticks(*_round_ticks(self._histograms.x.edges, columns))
        axes.set_yticks(*_ticks(self._histograms.profile("age").edges, rows, 6))
        return axes, image

    def _mark_atoms(self, axes: Axes) -> None:
        """A marker on the cell of an atom in both coordinates, else at the end of its row."""
        columns, rows = self._window
        points = self._histograms.atoms("x", self._time)
        for atom in self._histograms.atoms("age", self._time):
            column = columns.start + 0.035 * (columns.stop - columns.start)
            if atom.name == UNMOVED and len(points) == 1:
                column = points[0].bin + 0.5
            if rows.start <= atom.bin < rows.stop:
                place, marker = (column, atom.bin + 0.5), ATOM_MARKERS[atom.name]
                (line,) = axes.plot(*place, marker, scalex=False, scaley=False)
                line.set(color="white", mec=INK, ms=6, clip_on=False)


def _span(filled: np.ndarray | np.bool_) -> slice:
    indices = np.flatnonzero(filled)
    return (
        slice(int(indices[0]), int(indices[-1]) + 1) if len(indices) else slice(0, np.size(filled))
    )


def _round_ticks(edges: Array, window: slice) -> tuple[Array, list[str]]:
    """Round values where the bins are about even, and edges where they are not."""
    places = np.arange(window.start, window.stop + 1)
    places = places[np.isfinite(edges[places])]
    sizes = np.diff(edges[places])
    if len(sizes) < 3 or sizes.max() > 4 * sizes.min():
        return _ticks(edges, window, 5)
    low, high = edges[places[[0, -1]]]
    values = np.array(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high))
    values = values[(low <= values) & (values <= high)]
    return np.interp(values, edges[places], places), _labels(values)


def _ticks(edges: Array, window: slice, count: int) -> tuple[Array, list[str]]:
    """Evenly spread edges."""
    places = np.unique(np.linspace(window.start, window.stop, count).round().astype(int))
    return places.astype(float), _labels(edges[places])


def _labels(values: Array) -> list[str]:
    """With just enough digits to tell them apart."""
    for digits in range(2, 9):
        labels = [short_number(value, digits) for value in values]
        if len(set(labels)) == len(labels):
            break
    return labels
