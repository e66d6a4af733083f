"""The start of a model: the law of the starting position, or of the starting age."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ctrw.figures.marginals import axis_label, density_label
from ctrw.figures.snapshots import MOBILE, UNMOVED, Atom, Axis
from ctrw.figures.stems import draw_atoms
from ctrw.figures.style import PALETTE, in_view, label_axes, remark
from ctrw.model import Array, Atoms, Continuous, Equilibrium, EquilibriumOf, Model

_MOST_STEMS = 6


def draw_start(axes: Axes, model: Model, axis: Axis) -> None:
    """The law of the starting position or age: its density, and its atoms as stems."""
    label_axes(axes, f"starting {axis_label(model, axis)}", density_label(model, axis))
    densities: list[tuple[float, Continuous]] = []
    points, weights, mobile = [np.empty(0)], [np.empty(0)], 0.0
    for part in model.start.components:
        law = part.position if axis == "x" else part.age
        if isinstance(law, Equilibrium) and model.medium.clock_varies:
            remark(axes, "The equilibrium of the waits\nat each walker's position.")
            return
        if isinstance(law, Equilibrium):
            for share, ages in _equilibrium(model):
                if isinstance(ages, Continuous):
                    densities.append((part.weight * share, ages))
                else:
                    mobile += part.weight * share
        elif isinstance(law, Continuous):
            densities.append((part.weight, law))
        elif isinstance(law, Atoms):
            points.append(law.values)
            weights.append(part.weight * law.weights)
        else:
            remark(axes, f"The ages of a walk that\nbegan {law.time:g} earlier.")
            return
    places, which = np.unique(np.concatenate(points), return_inverse=True)
    masses = np.bincount(which, np.concatenate(weights))
    if densities:
        _draw_mixture(axes, densities, axis)
    if places.size > _MOST_STEMS:
        counts, edges = np.histogram(places, 40, weights=masses)
        axes.stairs(counts / np.diff(edges), edges, color=PALETTE[0])
        return
    atoms = [Atom(UNMOVED, at, mass) for at, mass in zip(places, masses, strict=True)]
    atoms += [Atom(MOBILE, 0.0, mobile)] * (mobile > 0)
    if densities:
        axes.update_datalim([(at, 1.0) for at in places if at > 0 or axis == "x"], updatey=False)
        axes.autoscale_view()
    else:
        places = np.array(sorted(atom.at for atom in atoms))
        room = np.ptp(places) / 2 or abs(places[0]) or 1.0
        axes.set(xlim=(places[0] - room, places[-1] + room), ylim=(0, 1), ylabel="share of walkers")
    draw_atoms(axes, atoms, PALETTE[0])


def _equilibrium(model: Model) -> list[tuple[float, Any]]:
    local = model.medium.at(model.medium.home)
    if local.limit_waiting.mean == 0:  # plain diffusion
        return [(1.0, None)]
    return EquilibriumOf(equilibrium=local.limit_waiting, c=local.drift).parts


def _draw_mixture(axes: Axes, parts: list[tuple[float, Continuous]], axis: Axis) -> None:
    # Points at quantiles find a peak however narrow it is, if it holds any mass.
    cut = 1e-3 if axis == "x" else 2e-2
    x: Array = np.concatenate([law.ppf(np.linspace(cut, 1 - 1e-3, 150)) for _, law in parts[:20]])
    logarithmic = axis == "age" and x.max() > 30 * np.median(x) and x.min() > 0
    room = 0.05 * np.ptp(x) * (axis == "x")
    x = np.union1d(
        x, (np.geomspace if logarithmic else np.linspace)(x.min() - room, x.max() + room, 600)
    )
    y = np.sum([weight * law.pdf(x) for weight, law in parts], axis=0)
    typical = np.median(np.interp(np.linspace(x[0], x[-1], 99), x, y))
    if logarithmic or (axis == "x" and y.max() > 1e3 * typical > 1e-6 * y.max()):
        axes.plot(x, np.where(y > 1e-3 * typical, y, np.nan), color=PALETTE[0], lw=1.2)
        axes.set(xscale="log" if logarithmic else "linear", yscale="log")
        return
    with in_view(axes, [x[0], x[-1]], [0.0, y[np.isfinite(y)].max()]):
        axes.plot(x, y, color=PALETTE[0], lw=1.2)[0].sticky_edges.y[:] = [0.0]
