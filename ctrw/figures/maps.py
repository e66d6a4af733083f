"""Maps over position and age: the joint density, and the residuals of data against a law."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import LogNorm

from ctrw.figures.labels import labelled
from ctrw.figures.marginals import TAILS, axis_label, wants_log_ages
from ctrw.figures.profiles import Profile
from ctrw.figures.snapshots import UNMOVED, Snapshot
from ctrw.figures.stems import ATOM_MARKERS
from ctrw.figures.style import (
    INK,
    add_colour_bar,
    choose_scales,
    label_axes,
    plain,
    remark,
)
from ctrw.model import Array

_FINE_CELLS = 151
_MOST_DECADES = 4
_LARGEST_RESIDUAL = 5.0
_STRIKING_RESIDUAL = 4.0


def draw_joint(axes: Axes, snapshot: Snapshot, shares: Array | None = None, **style: Any) -> None:
    """The mean density in each cell, with the atoms marked and their cells left blank.

    Args:
        axes: Where to draw.
        snapshot: The law, which sets the view and the colour scale.
        shares: The probabilities of the cells, if not the snapshot's own.
        **style: Matplotlib's keywords for `pcolormesh`. A `label` goes into the title.
    """
    snapshot = _smoothed(snapshot)
    own = _densities(snapshot, snapshot.cells)
    values = own if shares is None else _densities(snapshot, shares)
    scale = own if np.isfinite(own).any() else values
    if not np.isfinite(scale).any():
        label_axes(axes, axis_label(snapshot.model, "x"), axis_label(snapshot.model, "age"))
        remark(axes, "There is no joint density to draw.")
        return
    heights = np.diff(snapshot.edges("age"))
    thick = heights > 2e-3 * heights[np.isfinite(scale).any(axis=0)].sum()
    if not wants_log_ages([snapshot]) and np.isfinite(scale[:, thick]).any():
        scale = scale[:, thick]  # rows too thin to see must not set the colours
    top = style.pop("vmax", np.nanmax(scale))
    low = style.pop("vmin", np.clip(np.nanmin(scale), top / 10**_MOST_DECADES, top / 10))
    ours = {"cmap": "YlGnBu", "norm": LogNorm(low, top)}
    mesh = _draw_cells(axes, snapshot, np.where(values >= low / 2, values, np.nan), ours | style)
    add_colour_bar(axes, mesh, labelled("density", snapshot.model, length=-1, time=-1))
    points = snapshot.atoms("x")
    for atom in snapshot.atoms("age"):
        if atom.at > axes.get_ylim()[1]:
            continue
        age = max(atom.at, axes.get_ylim()[0])
        line: dict[str, Any] = {"color": INK, "mfc": "white", "ms": 5, "clip_on": False}
        line |= {"marker": ATOM_MARKERS[atom.name], "zorder": 3}
        resting = sum(other.name == UNMOVED for other in snapshot.atoms("age"))
        if atom.name == UNMOVED and points and 1 in (len(points), resting):
            axes.plot([point.at for point in points], [age] * len(points), ls="", **line)
        else:
            axes.plot(axes.get_xlim(), [age, age], lw=1.2, **line)


def draw_residuals(axes: Axes, snapshot: Snapshot, scores: Array, **style: Any) -> None:
    """Standardised residuals, NaN for an empty cell. A sign marks a striking one, however thin."""
    ours = {"cmap": "RdBu_r", "vmin": -_LARGEST_RESIDUAL, "vmax": _LARGEST_RESIDUAL}
    scores = np.clip(scores, -2 * _LARGEST_RESIDUAL, 2 * _LARGEST_RESIDUAL)
    mesh = _draw_cells(axes, snapshot, scores, ours | style)
    add_colour_bar(axes, mesh, "data − law, in standard deviations")
    x, age = (
        (edges[1:] + edges[:-1]) / 2
        for edges in (
            np.clip(snapshot.edges("x"), *axes.get_xlim()),
            np.clip(snapshot.edges("age"), *axes.get_ylim()),
        )
    )
    for sign, marker in ((1, "+"), (-1, "_")):
        columns, rows = np.nonzero(sign * scores > _STRIKING_RESIDUAL)
        axes.plot(x[columns], age[rows], marker, color=INK, ms=2.5, mew=0.5, clip_on=False)


def _smoothed(snapshot: Snapshot) -> Snapshot:
    """The snapshot on fine cells, if the solver holds the joint density between the bins."""
    fine = snapshot.finest()
    elapsed = snapshot.time - snapshot.model.start.time
    # The surface leaves out those that have not moved, so they must be atoms.
    hidden = snapshot.unmoved - sum(atom.mass for atom in fine.atoms("x"))
    if snapshot.surface is None or fine.age is None or elapsed == 0 or hidden > 1e-4:
        return snapshot
    x = np.linspace(*fine.x.span(TAILS["x"]), _FINE_CELLS + 1)
    oldest = min(fine.age.span(TAILS["age"])[1], elapsed)
    age = np.linspace(0, oldest, _FINE_CELLS + 1)
    values = snapshot.surface((x[1:] + x[:-1]) / 2, (age[1:] + age[:-1]) / 2) if oldest else None
    if values is None:
        return snapshot
    cells = values * np.outer(np.diff(x), np.diff(age))
    return replace(
        snapshot,
        x=replace(fine.x, edges=x, masses=cells.sum(axis=1)),
        age=replace(fine.age, edges=age, masses=cells.sum(axis=0)),
        cells=cells,
        error=snapshot.error / _FINE_CELLS,
    )


def has_joint_density(snapshot: Snapshot) -> bool:
    """Whether a map would show more than one row or column of cells."""
    snapshot = _smoothed(snapshot)
    filled = np.isfinite(_densities(snapshot, snapshot.cells))
    return bool(min(filled.any(axis=0).sum(), filled.any(axis=1).sum()) > 1)


def _densities(snapshot: Snapshot, shares: Array) -> Array:
    """NaN in a cell that is unbounded, holds an atom, or is empty within the error."""
    areas = np.outer(np.diff(snapshot.edges("x")), np.diff(snapshot.edges("age")))
    kept = np.isfinite(areas) & (shares > max(snapshot.error, 1e-14))
    columns = [atom.bin for atom in snapshot.atoms("x") if atom.bin >= 0]
    ages = [atom for atom in snapshot.atoms("age") if atom.bin >= 0]
    for atom in ages:
        kept[columns if columns and atom.name == UNMOVED else slice(None), atom.bin] = False
    if not any(atom.name == UNMOVED for atom in ages):
        # Without an inlet, those that have not moved are at least as old as the run.
        least = 0.0 if snapshot.model.inlet else snapshot.time - snapshot.model.start.time
        kept[columns] &= snapshot.edges("age")[1:] <= least
    return np.where(kept, shares / areas, np.nan)


def _draw_cells(axes: Axes, snapshot: Snapshot, values: Array, style: dict[str, Any]) -> QuadMesh:
    model, name = snapshot.model, style.pop("label", None)
    label_axes(axes, axis_label(model, "x"), axis_label(model, "age"), title=" ")
    when = plain(f"t = {snapshot.time:g}")
    axes.title.set_text(f"{name}, {when}" if name else when)
    logarithmic = choose_scales(axes, log_x=False, log_y=wants_log_ages([snapshot]))[1]
    x, age = snapshot.edges("x"), snapshot.edges("age")
    cells = values[np.ix_(np.isfinite(np.diff(x)), np.isfinite(np.diff(age)))]
    x, age = x[np.isfinite(x)], age[np.isfinite(age)]
    if logarithmic and age[0] <= 0:
        age[0] = age[1] / 2
    mesh = axes.pcolormesh(x, age, cells.T, rasterized=True, **style)
    ages = snapshot.profile("age")
    spread = Profile(ages.edges, ages.masses - snapshot.in_atoms("age"))
    oldest = min(spread.span(TAILS["age"])[1], age[-1])
    oldest = min(oldest, age[1:][np.isfinite(cells).any(axis=0)].max(initial=age[1]))
    places = [atom.at for atom in snapshot.atoms("age") if atom.at < 3 * oldest]
    axes.set_xlim(*np.clip(snapshot.x.span(TAILS["x"]), x[0], x[-1]))
    axes.set_ylim(age[0], max(oldest, age[1], *places))
    return mesh
