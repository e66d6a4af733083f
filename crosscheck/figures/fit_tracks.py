"""The figures of a fit to tracks: some tracks, mean squared displacements, the test, the drift."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm
from scipy.special import ndtri

from crosscheck.figures import Stored
from ctrw.figures import Panel
from ctrw.figures.labels import labelled
from ctrw.figures.panels import LARGE
from ctrw.figures.style import (
    INK,
    MUTED,
    add_colour_bar,
    add_legend,
    label_axes,
    look,
    restyled,
    text_size,
)

if TYPE_CHECKING:
    from pandas import DataFrame

_SHOWN, _SHOWN_FRAMES = 6, 1000
_TRACKS = (
    "Some of the longest tracks, less the drift and shifted apart. The colour is the likely age, "
    "which is the time since the particle last moved."
)
_MSD = (
    "On one axis, with the noise. The ensemble average counts from each track's first position, "
    "and the time average takes all pairs of frames. Bands reach two standard errors, and "
    "lines are the means of tracks simulated under the fit."
)
_FEATURES = (
    "How far each feature of the tracks lies from its mean in the simulated tracks. The band is "
    "within chance, filled markers fail the test, and those beyond 12 are drawn at 12."
)


def panels(result: Stored) -> dict[str, Panel]:
    """ "tracks", "msd" and, where they apply, "paths", "features", "drift" and "each-NAME"."""
    frames, axes = result.frames, [name for name in "xyz" if name in result.frames]
    longest = frames["track"].value_counts().index[:_SHOWN]
    shown = [frames[frames["track"] == label].head(_SHOWN_FRAMES) for label in longest]
    found = {"tracks": Panel(restyled(_draw_tracks, result, shown, axes[0]), _TRACKS, LARGE)}
    if len(axes) > 1:
        caption = "The same tracks in the plane."
        found["paths"] = Panel(restyled(_draw_paths, result, shown, axes), caption, LARGE)
    found["msd"] = Panel(restyled(_draw_msd, result), _MSD, LARGE)
    if result.features is not None and len(result.features):
        found["features"] = Panel(restyled(_draw_features, result), _FEATURES, LARGE)
    if result.drift[axes].to_numpy().any():
        caption = "The shared motion that was removed from every track."
        found["drift"] = Panel(restyled(_draw_drift, result, axes), caption, main=False)
    for name in result.parameters.index if result.each is not None else ():
        caption = "The tracks in the order of their medians, with their 95% intervals."
        found[f"each-{name}"] = Panel(restyled(_draw_each, result, name), caption, main=False)
    return found


def _colour_by_age(axes: Axes, result: Stored, lines: list[tuple[DataFrame, DataFrame]]) -> None:
    """Each line is a table of two coordinates, with the track's own table."""
    oldest = max(3 * result.frame_time, *(track["age"].max() for _, track in lines))
    decades = np.floor(np.log10(result.frame_time)), np.ceil(np.log10(oldest))
    scale = ScalarMappable(LogNorm(*10.0 ** np.array(decades)), "viridis")
    for points, track in lines:
        across, up = points.to_numpy().T
        axes.plot(across, up, color=MUTED, lw=0.5, zorder=1)
        ages = np.maximum(track["age"].to_numpy(), result.frame_time)
        order = ages.argsort(kind="stable")
        axes.scatter(across[order], up[order], s=5, c=scale.to_rgba(ages[order]), lw=0, zorder=2)
    add_colour_bar(axes, scale, labelled("age", result.model, time=1))


def _draw_tracks(axes: Axes, result: Stored, shown: list[DataFrame], name: str) -> None:
    label_axes(
        axes,
        labelled("time since the track began", result.model, time=1),
        labelled(f"position {name}", result.model, length=1),
    )
    gap = 0.2 * np.mean([track[name].max() - track[name].min() for track in shown])
    lines, top = [], 0.0
    for track in shown:
        points = track[["time", name]] - track[["time", name]].min() + [0.0, top]
        lines.append((points, track))
        top = points[name].max() + gap
    _colour_by_age(axes, result, lines)


def _draw_paths(axes: Axes, result: Stored, shown: list[DataFrame], names: list[str]) -> None:
    names = names[:2]
    label_axes(axes, *(labelled(f"position {name}", result.model, length=1) for name in names))
    spans = [(track[names].max() - track[names].min()).to_numpy() for track in shown]
    cell, lines = 1.1 * np.max(spans, axis=0), []
    for rank, (track, span) in enumerate(zip(shown, spans, strict=True)):
        corner = cell * (rank % 3, rank // 3) + (cell - span) / 2
        lines.append((track[names] - track[names].min() + corner, track))
    axes.set_aspect("equal", adjustable="datalim")
    _colour_by_age(axes, result, lines)


def _draw_msd(axes: Axes, result: Stored) -> None:
    label_axes(
        axes,
        labelled("lag", result.model, time=1),
        labelled("mean squared displacement", result.model, length=2),
        xscale="log",
        yscale="log",
    )
    rows = result.msd[result.msd["value"] > 0]
    for rank, (average, curve) in enumerate(rows.groupby("average")):
        dress, lag, value, margin = look(rank), curve["lag"], curve["value"], 2 * curve["error"]
        low = np.maximum(value - margin, value / 10)
        axes.fill_between(lag, low, value + margin, color=dress["color"], alpha=0.18, lw=0)
        axes.plot(
            lag, value, label=f"{average} average", **look(rank, ls="none", mfc="none", ms=3.5)
        )
        if "fit" in curve:
            axes.plot(lag, curve["fit"], label="its fit", **look(rank, marker="none", lw=1.1))
    add_legend(axes, location="upper left")


def _draw_features(axes: Axes, result: Stored) -> None:
    label_axes(axes, "excess over the fit, in standard deviations", "")
    groups = result.features.groupby("aspect", sort=False)
    for rank, (aspect, rows) in enumerate(groups):
        places = np.linspace(0.1, -0.4, len(rows) + 2)[1:-1] - rank
        excess, off = rows["excess"].clip(-12, 12), rows["p_value"] < result.alpha
        axes.plot(excess[~off], places[~off], **look(rank, ls="none", mfc="none", ms=4))
        axes.plot(excess[off], places[off], **look(rank, ls="none", ms=4))
        axes.text(-12.5, 0.2 - rank, aspect, size=text_size(axes), color=INK)
    chance = -ndtri(result.alpha / (2 * len(result.features)))
    axes.axvspan(-chance, chance, color=MUTED, alpha=0.15, lw=0)
    axes.set(xlim=(-13, 13), ylim=(0.45 - len(groups), 0.55), yticks=[])


def _draw_drift(axes: Axes, result: Stored, names: list[str]) -> None:
    label_axes(axes, "frame", labelled("drift", result.model, length=1))
    for rank, name in enumerate(names):
        axes.plot(
            result.drift["frame"], result.drift[name], label=name, **look(rank, marker="none")
        )
    add_legend(axes)


def _draw_each(axes: Axes, result: Stored, name: str) -> None:
    rows = result.each.sort_values(name)
    low, high = rows[f"{name}_low"], rows[f"{name}_high"]
    wide = low.min() > 0 and high.max() > 30 * low.median()
    label_axes(axes, "rank of the track", name, yscale="log" if wide else "linear")
    ranks = np.arange(1, len(rows) + 1)
    axes.vlines(ranks, low, high, color=MUTED, lw=0.6, alpha=0.6, rasterized=len(rows) > 2000)
    axes.plot(ranks, rows[name], **look(0, ls="none", ms=2))
