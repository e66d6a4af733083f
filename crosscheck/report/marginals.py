"""Pictures of the marginals of position and age: densities, confidence bands and atoms."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator

from crosscheck.report.blocks import Plot
from crosscheck.report.canvas import INK, MUTED, PALETTE, add_legend, add_strip, new_axes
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
ATOMS_EXPLAINED = (
    "A stem is an atom: a share of the walkers at a single value, which the legend gives and the "
    "density leaves out."
)

_TAIL = 1e-4  # the share of a marginal that may lie beyond each end of a linear axis
_LARGEST_SPAN_RATIO = 6  # times whose laws differ more than this in width get separate plots
_STRIP_LIMIT = 2.6


def marginal_plots(histograms: Histograms, times: list[int]) -> list[Plot]:
    """The density of position and that of age, at the times of these indices."""
    axes: list[Axis] = ["x"] if histograms.age is None else ["x", "age"]
    return [
        _plot(histograms, axis, group)
        for group in _groups(histograms.x, times)
        for axis in axes
        if len(histograms.profile(axis).edges) > 2
    ]


def visible_range(edges: Array, masses: Array) -> tuple[float, float]:
    """The finite range that holds nearly all of these masses."""
    total = np.cumsum(masses)
    first, last = np.searchsorted(total, total[-1] * np.array([_TAIL, 1 - _TAIL]))
    finite = edges[np.isfinite(edges)]
    if len(finite) < 2:
        centre = float(finite[0]) if len(finite) else 0.0
        return centre - 1, centre + 1
    low, high = np.clip(edges[[first, last + 1]], finite[0], finite[-1])
    return (float(low), float(high)) if low < high else (float(finite[0]), float(finite[-1]))


def density(edges: Array, masses: Array) -> tuple[Array, Array]:
    """The finite edges, and the density in each bin between them."""
    keep = np.isfinite(np.diff(edges))
    finite = edges[np.isfinite(edges)]
    return finite, np.maximum(masses[keep], 0) / np.diff(finite)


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
    if np.isfinite(profile.edges).sum() < 4:
        return _bars(histograms, axis, times)
    compared = profile.law is not None and profile.low is not None
    axes = new_axes(LABELS[axis], "density", size=(5.0, 4.1 if compared else 3.4))
    strip = add_strip(axes, "difference") if compared else None
    atoms = {time: histograms.atoms(axis, time) for time in times}
    curves = []
    for time, colour in zip(times, PALETTE, strict=False):
        label = f"t = {histograms.times[time]:g}"
        curves.append(_draw_densities(axes, profile, time, atoms[time], colour, label))
        if strip is not None:
            _draw_differences(strip, profile, time, colour)
    _set_ranges(axes, profile, axis, times, np.array(curves), [a for t in times for a in atoms[t]])
    for time, colour in zip(times, PALETTE, strict=False):
        for atom in atoms[time]:
            _draw_atom(axes, atom, colour)
    if profile.law is not None and profile.data is not None:
        axes.add_line(Line2D([], [], color=INK, lw=1.3, label=histograms.law_name))
        axes.add_line(
            Line2D([], [], color=INK, ls="", marker="o", ms=3, label=histograms.data_name)
        )
    add_legend(axes, location="upper right" if axis == "x" else "best")
    if strip is not None:
        strip.axhspan(-1, 1, color=MUTED, alpha=0.25, lw=0)
        strip.set_ylim(-_STRIP_LIMIT - 0.4, _STRIP_LIMIT + 0.4)
        strip.set_yticks([-1, 1], ["\N{MINUS SIGN}1", "+1"])
    return Plot(axes, _off_the_axis(profile, times, atoms))


def _draw_densities(
    axes: Axes, profile: Profile, time: int, atoms: list[Atom], colour: str, label: str
) -> Array:
    """Draw one time without its atoms, and return the density that the axes must fit."""
    in_atoms = np.zeros(len(profile.edges) - 1)
    for atom in atoms:
        in_atoms[atom.bin] += atom.mass
    hidden = in_atoms >= profile.main[time] * (1 - 1e-9)
    hidden &= in_atoms > 0

    def spread(masses: Array) -> Array:
        return density(profile.edges, np.where(hidden, np.nan, masses[time] - in_atoms))[1]

    edges = profile.edges[np.isfinite(profile.edges)]
    corners = np.repeat(edges, 2)[1:-1]
    if profile.low is not None and profile.high is not None:
        low, high = (np.repeat(spread(bound), 2) for bound in (profile.low, profile.high))
        axes.fill_between(corners, low, high, color=colour, alpha=0.22, lw=0)
    if profile.unmoved is not None and not any(atom.name != MOBILE for atom in atoms):
        resting = np.repeat(density(profile.edges, profile.unmoved[time])[1], 2)
        if profile.unmoved[time].sum() > 1e-3:
            axes.plot(corners, resting, color=colour, lw=1, ls=":", label=f"of which {UNMOVED}")
    main = spread(profile.main)
    axes.plot(corners, np.repeat(main, 2), color=colour, lw=1.3, label=label)
    if profile.law is None or profile.data is None:
        return main
    data = spread(profile.data)
    axes.plot((edges[1:] + edges[:-1]) / 2, data, "o", color=colour, ms=2.6, mec="white", mew=0.3)
    return np.fmax(main, data)


def _draw_differences(strip: Axes, profile: Profile, time: int, colour: str) -> None:
    """Data minus law, scaled so that the law is inside the confidence band between -1 and 1."""
    if profile.law is None or profile.data is None or profile.low is None or profile.high is None:
        return
    law, data = profile.law[time], profile.data[time]
    room = np.where(data > law, data - profile.low[time], profile.high[time] - data)
    scaled = np.divide(data - law, room, out=np.zeros_like(law), where=room > 0)
    keep = np.isfinite(np.diff(profile.edges)) & (law + data > 0)
    centres = (profile.edges[1:][keep] + profile.edges[:-1][keep]) / 2
    shown = scaled[keep]
    for marker, side in (
        ("o", abs(shown) <= _STRIP_LIMIT),
        ("^", shown > _STRIP_LIMIT),
        ("v", shown < -_STRIP_LIMIT),
    ):
        heights = np.clip(shown[side], -_STRIP_LIMIT, _STRIP_LIMIT)
        strip.plot(centres[side], heights, marker, color=colour, ms=2.2 if marker == "o" else 3.5)


def _set_ranges(
    axes: Axes, profile: Profile, axis: Axis, times: list[int], curves: Array, atoms: list[Atom]
) -> None:
    ranges = [visible_range(profile.edges, profile.main[time]) for time in times]
    ends = [*np.ravel(ranges), *(atom.at for atom in atoms)]
    low, high = min(ends), max(ends)
    edges = profile.edges[np.isfinite(profile.edges)]
    heights = curves[np.isfinite(curves) & (curves > 0)]
    top = heights.max() if heights.size else 1.0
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


def _draw_atom(axes: Axes, atom: Atom, colour: str) -> None:
    """A stem whose height on the panel grows with its mass, which the legend gives."""
    marker = ATOM_MARKERS[atom.name]
    height = 0.12 + 0.8 * atom.mass
    where = axes.get_xaxis_transform()
    axes.plot(
        [atom.at] * 2,
        [0, height],
        color=colour,
        lw=1.8,
        transform=where,
        scalex=False,
        scaley=False,
    )
    axes.plot(
        [atom.at],
        [height],
        marker,
        color=colour,
        ms=6,
        mec="white",
        mew=0.6,
        transform=where,
        scalex=False,
        scaley=False,
        zorder=4,
        label=f"{atom.name}: {atom.mass:.3g}",
    )


def _off_the_axis(profile: Profile, times: list[int], atoms: dict[int, list[Atom]]) -> str:
    """A caption for mass in an unbounded bin, which has no density to draw."""
    unbounded = np.isinf(np.diff(profile.edges))
    rest = max(
        profile.main[time, unbounded].sum() - sum(a.mass for a in atoms[time] if unbounded[a.bin])
        for time in times
    )
    return f"Up to {rest:.2g} of the mass is in unbounded bins, not drawn." if rest > 2e-3 else ""


def _bars(histograms: Histograms, axis: Axis, times: list[int]) -> Plot:
    """Probabilities as bars, for bins too few to show a density."""
    profile = histograms.profile(axis)
    axes = new_axes(LABELS[axis], "probability", size=(5.0, 3.4))
    slots, width = np.arange(len(profile.edges) - 1), 0.8 / len(times)
    for rank, (time, colour) in enumerate(zip(times, PALETTE, strict=False)):
        places = slots - 0.4 + (rank + 0.5) * width
        label = f"t = {histograms.times[time]:g}"
        axes.bar(places, profile.main[time], 0.92 * width, color=colour, alpha=0.75, label=label)
        if profile.data is not None:
            axes.plot(places, profile.data[time], "o", color=INK, ms=3)
        if profile.low is not None and profile.high is not None:
            axes.vlines(places, profile.low[time], profile.high[time], color=INK)
    pairs = zip(profile.edges[:-1], profile.edges[1:], strict=True)
    axes.set_xticks(slots, [f"[{low:.3g}, {high:.3g})".replace("inf", "∞") for low, high in pairs])
    add_legend(axes)
    return Plot(axes)
