"""Pictures of the marginals of position and age: densities, confidence bands and atoms."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator

from crosscheck.report.blocks import Plot
from crosscheck.report.canvas import INK, MUTED, PALETTE, add_legend, add_strip, new_axes
from crosscheck.report.captions import caveats, key_line
from crosscheck.report.densities import density, stairs, visible_range
from crosscheck.report.histograms import (
    CROSSOVER,
    MOBILE,
    UNMOVED,
    Array,
    Atom,
    Axis,
    Histograms,
    Profile,
)

ATOM_MARKERS = {MOBILE: "^", UNMOVED: "D", CROSSOVER: "s"}
LABELS = {"x": "position x", "age": "age v"}

_LARGEST_SPAN_RATIO = 6  # times whose laws differ more than this in width get separate plots
_STRIP_LIMIT = 2.6
_LINE_INCHES = 0.18


def marginal_plots(histograms: Histograms, times: list[int]) -> list[Plot]:
    """The density of position and that of age, at the times of these indices."""
    axes: list[Axis] = ["x"] if histograms.age is None else ["x", "age"]
    drawn = [masses for masses in (histograms.x.law, histograms.x.data) if masses is not None]
    times = [time for time in times if any(masses[time].any() for masses in drawn)]
    return [
        _plot(histograms, axis, group)
        for group in _groups(histograms.x, times)
        for axis in axes
        if len(histograms.profile(axis).edges) > 2
    ]


def _groups(profile: Profile, times: list[int]) -> list[list[int]]:
    groups: list[list[int]] = []
    narrowest = np.nan
    for time in times:
        low, high = visible_range(profile.edges, profile.main[time])
        single = np.count_nonzero(profile.main[time]) <= 1  # an atom fits any picture
        if not groups or (not single and high - low > _LARGEST_SPAN_RATIO * narrowest):
            groups.append([])
            narrowest = np.nan
        groups[-1].append(time)
        narrowest = narrowest if single else np.fmin(narrowest, high - low)
    return groups


def _plot(histograms: Histograms, axis: Axis, times: list[int]) -> Plot:
    profile = histograms.profile(axis)
    atoms = {time: histograms.atoms(axis, time) for time in times}
    counts = profile.main if profile.data is None else profile.data
    in_law = (sum(atom.mass for atom in atoms[time]) for time in times)
    in_data = (sum(counts[time, atom.bin] for atom in atoms[time]) for time in times)
    if min(*in_law, *in_data) > 1 - 1e-4:
        return _stems(histograms, axis, atoms)
    if np.isfinite(profile.edges).sum() < 4:
        return _bars(histograms, axis, times)
    compared = profile.law is not None and profile.low is not None
    top = 0.24 + _LINE_INCHES * len(times)
    axes = new_axes(LABELS[axis], "density", size=(5.0, top + (3.6 if compared else 2.9)), top=top)
    strip = add_strip(axes, "difference") if compared else None
    curves = []
    for rank, (time, colour) in enumerate(zip(times, PALETTE, strict=False)):
        curves.append(_draw_densities(axes, histograms, axis, time, atoms[time], colour))
        _write_key(axes, rank, key_line(histograms.times[time], atoms[time]), colour)
        if strip is not None:
            _draw_differences(strip, profile, time, colour)
    _set_ranges(axes, profile, axis, times, np.array(curves), [a for t in times for a in atoms[t]])
    for time, colour in zip(times, PALETTE, strict=False):
        _draw_atoms(axes, histograms, time, atoms[time], colour)
    if axis == "x":
        _draw_walls(axes, histograms.support("x", times[0]))
    if profile.law is not None and profile.data is not None:
        axes.plot([], [], color=INK, lw=1.3, label=histograms.law_name)
        axes.plot([], [], "o", color=INK, ms=3.2, mfc="white", label=histograms.data_name)
    add_legend(axes, location="upper right" if axis == "x" else "best")
    return Plot(axes, caveats(histograms, axis, times))


def _write_key(axes: Axes, rank: int, label: str, colour: str) -> None:
    """A line above the panel, in the colour of one time."""
    figure = axes.figure.figure
    height = 1 - (0.06 + _LINE_INCHES * rank) / figure.get_figheight()
    long = len(label) > 58
    left = 0.01 if long else axes.get_position().x0
    figure.text(left, height, label, color=colour, fontsize=8 if long else 9.5, va="top")


def _draw_walls(axes: Axes, walls: tuple[float, float]) -> None:
    """A dashed line at each wall that is in view."""
    low, high = axes.get_xlim()
    for wall in walls:
        if low <= wall <= high:
            axes.axvline(wall, color=MUTED, lw=1, ls="--")


def _draw_densities(
    axes: Axes, histograms: Histograms, axis: Axis, time: int, atoms: list[Atom], colour: str
) -> Array:
    """Draw one time without its atoms, and return the density that the axes must fit."""
    profile, support = histograms.profile(axis), histograms.support(axis, time)
    edges = density(profile.edges, profile.main[time], support)[0]
    in_atoms = profile.main[time] - histograms.without_atoms(axis, time)
    hidden = (in_atoms >= profile.main[time] * (1 - 1e-9)) & (in_atoms > 0)

    def spread(masses: Array) -> Array:
        return density(profile.edges, np.where(hidden, np.nan, masses[time] - in_atoms), support)[1]

    if profile.low is not None and profile.high is not None:
        corners, low = stairs(edges, spread(profile.low))
        high = stairs(edges, spread(profile.high))[1]
        axes.fill_between(corners, low, high, color=colour, alpha=0.22, lw=0)
    spread_out = all(atom.name == MOBILE for atom in atoms)
    if profile.unmoved is not None and spread_out and profile.unmoved[time].sum() > 1e-3:
        label = "" if axes.get_legend_handles_labels()[0] else f"of which {UNMOVED}"
        resting = stairs(*density(profile.edges, profile.unmoved[time], support))
        axes.plot(*resting, color=colour, lw=1, ls=":", label=label)
    main = spread(profile.main)
    axes.plot(*stairs(edges, main), color=colour, lw=1.3)
    if profile.law is None or profile.data is None:
        return main
    data, whole = spread(profile.data), profile.edges[np.isfinite(profile.edges)]
    inside = np.diff(edges) > 0  # data beyond a wall must show too, where they are
    centres = np.where(inside, edges[1:] + edges[:-1], whole[1:] + whole[:-1]) / 2
    shown = inside | (data > 0)
    axes.plot(centres[shown], data[shown], "o", color=colour, ms=3.2, mfc="white", mew=0.9)
    return np.fmax(main, data)


def _draw_differences(strip: Axes, profile: Profile, time: int, colour: str) -> None:
    """Data minus law, scaled so that the law is inside the confidence band between -1 and 1."""
    if profile.law is None or profile.data is None or profile.low is None or profile.high is None:
        return
    if not strip.lines:
        strip.axhspan(-1, 1, color=MUTED, alpha=0.25, lw=0)
        strip.set_ylim(-_STRIP_LIMIT - 0.4, _STRIP_LIMIT + 0.4)
        strip.set_yticks([-1, 1], ["\N{MINUS SIGN}1", "+1"])
    law, data = profile.law[time], profile.data[time]
    room = np.where(data > law, data - profile.low[time], profile.high[time] - data)
    scaled = np.divide(data - law, room, out=np.zeros_like(law), where=room > 0)
    keep = np.isfinite(np.diff(profile.edges)) & (law + data > 1e-12)
    centres = (profile.edges[1:][keep] + profile.edges[:-1][keep]) / 2
    shown = scaled[keep]
    sides = {"o": abs(shown) <= _STRIP_LIMIT, "^": shown > _STRIP_LIMIT, "v": shown < -_STRIP_LIMIT}
    for marker, side in sides.items():
        heights = np.clip(shown[side], -_STRIP_LIMIT, _STRIP_LIMIT)
        strip.plot(centres[side], heights, marker, color=colour, ms=2.2 if marker == "o" else 3.5)


def _set_ranges(
    axes: Axes, profile: Profile, axis: Axis, times: list[int], curves: Array, atoms: list[Atom]
) -> None:
    drawn = [masses for masses in (profile.law, profile.data) if masses is not None]
    ranges = [visible_range(profile.edges, masses[time]) for masses in drawn for time in times]
    ends = [*np.ravel(ranges), *(atom.at for atom in atoms)]
    low, high = min(ends), max(ends)
    edges = profile.edges[np.isfinite(profile.edges)]
    heights = curves[np.isfinite(curves) & (curves > 0)]
    top = heights.max() if heights.size else 1.0
    heights = heights[heights > 1e-12 * top]
    smallest = edges[edges > 0].min(initial=np.inf)
    if axis == "age" and high > 300 * smallest:
        decades = np.log10(high / smallest)
        axes.set_xscale("symlog", linthresh=smallest, linscale=decades / 12)
        powers = np.arange(np.floor(np.log10(high)), np.log10(smallest), -np.ceil(decades / 6))
        axes.xaxis.set_major_locator(FixedLocator([0.0, *10.0**powers]))
        axes.minorticks_off()
        axes.set_xlim(-smallest * 0.4, high * 10 ** (decades / 30))
    else:
        axes.set_xlim(low - 0.03 * (high - low), high + 0.03 * (high - low))
    if axis == "age" and heights.size and top > 30 * np.median(heights):
        axes.set_yscale("log")
        axes.set_ylim(max(heights.min(), np.median(heights) / 1e3) / 2, top * 3)
    else:
        axes.set_ylim(0, top * 1.15)


def _draw_atoms(
    axes: Axes, histograms: Histograms, time: int, atoms: list[Atom], colour: str
) -> None:
    """Stems whose height on the panel grows with their mass, and a ring at the data's share."""
    style: dict[str, Any] = {"color": colour, "transform": axes.get_xaxis_transform(), "zorder": 4}
    style |= {"scalex": False, "scaley": False}
    for atom in atoms:
        height = 0.12 + 0.8 * atom.mass
        axes.plot([atom.at] * 2, [0, height], lw=1.8, **style)
        axes.plot([atom.at], [height], ATOM_MARKERS[atom.name], ms=7, mec="white", mew=0.6, **style)
        counted = histograms.counted.get((atom.name, float(histograms.times[time])))
        if counted is not None and sum(other.name == atom.name for other in atoms) == 1:
            axes.plot([atom.at], [0.12 + 0.8 * counted], "o", ms=12, mfc="none", mew=0.9, **style)


def _stems(histograms: Histograms, axis: Axis, atoms: dict[int, list[Atom]]) -> Plot:
    """A law that is nothing but atoms, as at the start."""
    top = 0.24 + _LINE_INCHES * len(atoms)
    axes = new_axes(LABELS[axis], size=(5.0, top + 1.8), top=top)
    for rank, (time, colour) in enumerate(zip(atoms, PALETTE, strict=False)):
        _write_key(axes, rank, key_line(histograms.times[time], atoms[time]), colour)
        _draw_atoms(axes, histograms, time, atoms[time], colour)
    places = [atom.at for found in atoms.values() for atom in found]
    margin = max(np.ptp(places) / 4, 1.0, 1e-9 * abs(places[0]))
    axes.set(xlim=(min(places) - margin, max(places) + margin), yticks=[])
    axes.set_xticks(places, [f"{place:.7g}" for place in places])
    return Plot(axes, "Nearly all of this law is in atoms, so there is no density to draw.")


def _bars(histograms: Histograms, axis: Axis, times: list[int]) -> Plot:
    """Probabilities as bars, for bins too few to show a density."""
    profile = histograms.profile(axis)
    axes = new_axes(LABELS[axis], "probability", size=(5.0, 3.4))
    slots, width = np.arange(len(profile.edges) - 1), 0.8 / len(times)
    for rank, (time, colour) in enumerate(zip(times, PALETTE, strict=False)):
        places = slots - 0.4 + (rank + 0.5) * width
        label = key_line(histograms.times[time], histograms.atoms(axis, time))
        axes.bar(places, profile.main[time], 0.92 * width, color=colour, alpha=0.75, label=label)
        if profile.data is not None:
            axes.plot(places, profile.data[time], "o", color=INK, ms=3)
        if profile.low is not None and profile.high is not None:
            axes.vlines(places, profile.low[time], profile.high[time], color=INK)
    pairs = zip(profile.edges[:-1], profile.edges[1:], strict=True)
    axes.set_xticks(slots, [f"[{low:.3g}, {high:.3g})".replace("inf", "∞") for low, high in pairs])
    add_legend(axes)
    return Plot(axes)
