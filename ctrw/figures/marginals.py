"""The density of position or of age: a curve for a law, steps or dots for data, stems for atoms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ctrw.figures.curves import next_rank
from ctrw.figures.labels import labelled
from ctrw.figures.snapshots import Axis, Snapshot
from ctrw.figures.stems import draw_atoms
from ctrw.figures.style import (
    INK,
    MUTED,
    add_legend,
    add_strip,
    choose_scales,
    in_view,
    joined_label,
    label_axes,
    look,
    merged,
    remark,
)
from ctrw.model import Array, Model

TAILS = {"x": 2e-4, "age": 5e-3}
"""The share of a marginal that may lie beyond each end of the view."""

_FEWEST_FOR_A_LINE = 6  # a law in fewer bins is drawn as steps
_BINS_OF_A_VIEW = {"x": 200, "age": 50}  # ages have poles at both ends
_STRIP_LIMIT = 2.6


def axis_label(model: Model, axis: Axis) -> str:
    """The name of an axis, with its unit."""
    if axis == "x":
        return labelled("position x", model, length=1)
    return labelled("age v", model, time=1)


def density_label(model: Model, axis: Axis) -> str:
    """The name of the density along an axis, with its unit."""
    return labelled("density", model, length=-(axis == "x"), time=-(axis == "age"))


def wants_log_ages(snapshots: Sequence[Snapshot]) -> bool:
    """Whether a linear axis would squeeze a good part of the ages into its first hundredth."""
    oldest = max(snapshot.profile("age").span(TAILS["age"])[1] for snapshot in snapshots)
    for snapshot in snapshots:
        ages = snapshot.profile("age")
        rest = ages.masses - snapshot.in_atoms("age")
        if rest[ages.edges[1:] < oldest / 100].sum() > max(0.4 * rest.sum(), 1e-4):
            return True
    return False


@dataclass(frozen=True, eq=False)
class _Density:
    """One marginal without its atoms. Heights are NaN where there is nothing to draw."""

    snapshot: Snapshot
    axis: Axis

    def heights(self, masses: Array) -> Array:
        atoms, own = self.snapshot.in_atoms(self.axis), self.snapshot.profile(self.axis).masses
        sizes = np.diff(self.snapshot.edges(self.axis))
        hidden = np.isinf(sizes) | ((atoms > 0) & (atoms >= own * (1 - 1e-9)))
        return np.where(hidden, np.nan, np.maximum(masses - atoms, 0) / sizes)

    def centres(self, logarithmic: bool) -> Array:
        edges = self.snapshot.edges(self.axis)
        edges = np.where(np.isfinite(edges), edges, np.nan)
        low, high = edges[:-1], edges[1:]
        if logarithmic:
            return np.where(low > 0, np.sqrt(np.abs(low * high)), (low + high) / 2)
        return (low + high) / 2

    def steps(self, heights: Array) -> tuple[Array, Array]:
        corners = np.repeat(self.snapshot.edges(self.axis), 2)[1:-1]
        return np.where(np.isfinite(corners), corners, np.nan), np.repeat(heights, 2)

    def resolved(self) -> Array:
        """The heights in the bins whose mass is above its error."""
        profile = self.snapshot.profile(self.axis)
        if profile.curve:
            return (profile.curve.values[1:] + profile.curve.values[:-1]) / 2
        masses = profile.masses
        known = masses - self.snapshot.in_atoms(self.axis) > max(self.snapshot.error, 1e-14)
        return np.where(known, self.heights(masses), np.nan)

    def outline(self, log_x: bool, log_y: bool) -> tuple[Array, Array]:
        """The curve: the density itself, a line through the bins' means, or steps for data."""
        profile, heights = self.snapshot.profile(self.axis), self.resolved()
        if profile.curve:
            values = profile.curve.values
            beside = np.convolve(np.isfinite(values), np.ones(3))[1:-1] > 0
            # On a linear axis the curve comes down to 0 where it ends, as at an absorbing wall.
            return profile.edges, np.where(beside & (not log_y), np.nan_to_num(values), values)
        if profile.band is not None and profile.data is None:
            return self.steps(self.heights(profile.masses))
        if np.isfinite(heights).sum() < _FEWEST_FOR_A_LINE:
            return self.steps(heights)
        return self.centres(log_x), heights

    def view(self, logarithmic: bool) -> tuple[Array, Array]:
        """The centres and heights of the bins that the axes must show."""
        profile, centres = self.snapshot.profile(self.axis), self.centres(False)
        heights = self.resolved()
        if profile.data is not None:
            heights = np.fmax(heights, self.heights(profile.data))
        low, high = profile.span(TAILS[self.axis])
        count = _BINS_OF_A_VIEW[self.axis]
        if profile.curve and heights.size > count:  # so that no pole sets the scale
            spaced = np.geomspace if logarithmic and low > 0 else np.linspace
            edges = spaced(low, high, count + 1)
            below = np.interp(edges, profile.edges, np.append(0, np.cumsum(profile.masses)))
            centres = (edges[1:] + edges[:-1]) / 2
            known = np.isfinite(np.interp(centres, profile.edges, profile.curve.values))
            heights = np.where(known, np.diff(below) / np.diff(edges), np.nan)
        kept = (heights > 0) & (low <= centres) & (centres <= high)
        return centres[kept], heights[kept]


def draw_marginal(
    axes: Axes,
    snapshots: Sequence[Snapshot],
    axis: Axis,
    *,
    strip: bool = True,
    label: object = None,
    **style: Any,
) -> None:
    """Draw the density along an axis for each snapshot.

    Args:
        axes: Where to draw. What they hold already stays in view.
        snapshots: The times to draw.
        axis: Position or age.
        strip: Whether to show data minus law in a strip below, where there are both.
        label: Names a single curve in place of its time, and goes before the time of several.
        **style: Matplotlib's keywords for the curves.
    """
    model, densities = snapshots[0].model, [_Density(snapshot, axis) for snapshot in snapshots]
    label_axes(axes, axis_label(model, axis), density_label(model, axis))
    log_x = axis == "age" and wants_log_ages(snapshots)
    views = [density.view(log_x) for density in densities]
    steep = any(view.size and view.max() > 20 * np.median(view) for _, view in views)
    peaks = [view.max() for _, view in views if view.size]
    unlike = max(peaks, default=0) > 20 * min(peaks, default=0)
    log_x, log_y = choose_scales(axes, log_x=log_x, log_y=unlike or (axis == "age" and steep))
    alone = not peaks and not axes.has_data()  # nothing but atoms
    outlines, colours = [density.outline(log_x, log_y) for density in densities], []
    ranges = [_ranges(*one, log_x, log_y) for one in zip(densities, views, outlines, strict=True)]
    places, heights = ([value for one in ranges for value in one[side]] for side in (0, 1))
    with in_view(axes, places, [0.1 * log_y, 1.0] if alone else heights):
        for density, outline in zip(densities, outlines, strict=True):
            when = f"t = {density.snapshot.time:g}" if label is None or len(snapshots) > 1 else ""
            ours = {"ls": look(next_rank(axes))["linestyle"], "label": joined_label(label, when)}
            (line,) = axes.plot(*outline, **merged({"lw": 1.3, "gid": "curve", **ours}, style))
            line.sticky_edges.y[:] = [] if log_y else [0.0]
            colours.append(line.get_color())
            _draw_data(axes, density, colours[-1], log_x, strip=strip)
    for snapshot, colour in zip(snapshots, colours, strict=True):
        draw_atoms(axes, snapshot.atoms(axis), colour, snapshot.counted)
    first = snapshots[0]
    if alone and not places:
        remark(axes, "No walker is in a bin of finite width.")
    elif alone and label is None and not log_y:  # with a label, other densities may follow
        axes.set(ylabel="share of walkers", ylim=(0, 1), xticks=sorted(set(places)))
    for wall in first.support("x") if axis == "x" else ():
        if axes.get_xlim()[0] <= wall <= axes.get_xlim()[1]:
            axes.axvline(wall, color=MUTED, lw=0.8, ls="--")
    if strip and first.x.data is not None:
        axes.plot([], [], "o", color=INK, ms=3, mfc="white", mew=0.7, label=first.names[1])
    add_legend(axes)


def _ranges(
    density: _Density,
    view: tuple[Array, Array],
    curve: tuple[Array, Array],
    log_x: bool,
    log_y: bool,
) -> tuple[list[float], list[float]]:
    """What the axes must hold of one density and its atoms."""
    snapshot, axis = density.snapshot, density.axis
    (centres, heights), (x, y) = view, curve
    places = [atom.at for atom in snapshot.atoms(axis)]
    if not heights.size:
        return [at for at in places if at > 0 or not log_x], []
    low, high = snapshot.profile(axis).span(TAILS[axis])
    room = np.diff(centres)[[0, -1]] / 2 if centres.size > 1 else [high - low] * 2
    ends = max(low, centres[0] - room[0]), min(high, centres[-1] + room[1])
    places += np.clip(ends, *snapshot.support(axis)).tolist()
    if log_x:
        places = [max(at, centres[0] / 2) for at in places]
    # Bins flatten a cusp, which must show. A pole must not set the scale.
    top = float(np.clip(np.nanmax(y[np.isfinite(x)], initial=0), *heights.max() * np.array([1, 2])))
    return places, [max(heights.min(), 1e-7 * top) if log_y else 0.0, top]


def _draw_data(axes: Axes, density: _Density, colour: Any, log_x: bool, *, strip: bool) -> None:
    """The band of data alone, or dots beside a law and their differences from it below."""
    profile = density.snapshot.profile(density.axis)
    law, data = profile.masses, profile.data
    if data is None:
        if profile.band is not None:
            (corners, low), (_, high) = (density.steps(density.heights(b)) for b in profile.band)
            axes.fill_between(corners, low, high, color=colour, alpha=0.22, lw=0)
        return
    centres, heights = density.centres(log_x), density.heights(data)
    dots = np.where(heights > 0, heights, np.nan)
    axes.plot(centres, dots, "o", color=colour, ms=2.6, mfc="white", mew=0.7, zorder=1.9)
    if not strip or profile.band is None:
        return
    # The scale is such that the law is inside the confidence band between -1 and 1.
    below = add_strip(axes, "data − law")
    if not below.lines:
        below.axhspan(-1, 1, color=MUTED, alpha=0.25, lw=0)
        below.set(ylim=(-_STRIP_LIMIT - 0.4, _STRIP_LIMIT + 0.4), yticks=[-1, 1])
    room = np.where(data > law, data - profile.band[0], profile.band[1] - data)
    scaled = np.divide(data - law, room, out=np.zeros_like(law), where=room > 0)
    beyond = np.sign(scaled) * (np.abs(scaled) > _STRIP_LIMIT)
    for side, marker in ((0, "o"), (1, "^"), (-1, "v")):
        if (kept := (beyond == side) & (law + data > 1e-12)).any():
            shown = np.clip(scaled[kept], -_STRIP_LIMIT, _STRIP_LIMIT)
            with in_view(below, [], []):
                below.plot(centres[kept], shown, marker, color=colour, ms=3 if side else 1.8)
