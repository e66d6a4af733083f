"""A model as it was understood. All engines read the same model, so only the eye can check it."""

from __future__ import annotations

import textwrap
from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from ctrw.figures.labels import labelled
from ctrw.figures.marginals import axis_label, density_label
from ctrw.figures.panels import SMALL, Panel
from ctrw.figures.snapshots import MOBILE, UNMOVED, Atom, Axis
from ctrw.figures.stems import draw_atoms
from ctrw.figures.style import PALETTE, add_legend, in_view, label_axes, look, remark, restyled
from ctrw.model import Array, Atoms, Continuous, Equilibrium, InputError, Model

_POINTS = 4001  # close enough to show a narrow feature
_MOST_STEMS = 6

Span = tuple[float, float]


def model_panels(model: Model, end: float, span: Span | None = None) -> dict[str, Panel]:
    """The force, the waits, the start and any inlet, under names that begin with "model-".

    Args:
        model: The model.
        end: The latest time of interest.
        span: Where the walkers go. Default: a rough estimate.
    """
    end = end if end > model.start.time else model.start.time + 1.0
    fresh = model.start.describe().endswith("age = 0")
    drawings: dict[str, tuple[Callable[[Axes], None], str]] = {
        "force": (
            lambda axes: _force(axes, model, end, _reach(model, end, span)),
            "The force b is the drift of a walker between its waits.",
        ),
        "tail": (
            lambda axes: _tail(axes, model, end - model.start.time),
            "The tail Ψ(w) is the rate at which a moving walker begins a wait longer than w.",
        ),
        "start": (
            lambda axes: _start(axes, model, "x"),
            "Where the walkers start." + " Each begins a fresh wait, at age 0." * fresh,
        ),
    }
    if not fresh:
        caption = "How long the walkers have already waited at the start."
        drawings["start-age"] = (lambda axes: _start(axes, model, "age"), caption)
    if model.inlet is not None:
        caption = "Walkers enter, with the law of the start, at a rate in proportion to this."
        drawings["inlet"] = (lambda axes: _inlet(axes, model, end), caption)
    return {
        f"model-{name}": Panel(restyled(partial(_if_known, draw)), caption, SMALL, main=False)
        for name, (draw, caption) in drawings.items()
    }


def _if_known(draw: Callable[[Axes], None], axes: Axes) -> None:
    """A stored result holds a Python function by name only, and a function may refuse a point."""
    try:
        with np.errstate(all="ignore"):
            draw(axes)
    except InputError as error:
        remark(axes, textwrap.fill(f"Not drawn. {error}", 32, max_lines=7))


def _reach(model: Model, end: float, reached: Span | None) -> Span:
    """The start and the range reached, or else three standard deviations of free motion."""
    elapsed = end - model.start.time
    ends = [
        part.position.values
        if isinstance(part.position, Atoms)
        else part.position.ppf([0.01, 0.99])
        for part in model.start.components
    ]
    places = np.concatenate([*ends, reached or []])
    low, high = places.min(), places.max()
    if reached is None:
        moving = elapsed / (model.drift + float(model.limit_waiting.integrated_tail(elapsed)))
        spread, carried = 3 * np.sqrt(model.a * moving), (model.force.constant or 0.0) * moving
        low, high = low - spread + min(carried, 0), high + spread + max(carried, 0)
    return max(low, model.walls.low), min(high, model.walls.high)


def _force(axes: Axes, model: Model, end: float, span: Span) -> None:
    force, begin = model.force, model.start.time
    name = "force b"
    label_axes(axes, axis_label(model, "x"), name)
    if force.depends_on_t and not force.depends_on_x:
        t = np.linspace(begin, end, 5 * _POINTS if force.formula else _POINTS)
        label_axes(axes, labelled("time t", model, time=1), name)
        axes.plot(t, force.unchecked(model.start.origin, t), lw=1.2)
        return
    x = np.linspace(max(span[0], model.walls.low), min(span[1], model.walls.high), _POINTS)
    # Uneven times, so that a periodic force is not caught three times in one phase.
    times = begin + (end - begin) * np.array([0, 0.37, 1] if force.depends_on_t else [0])
    for rank, time in enumerate(times):
        label = f"t = {time:.3g}" if force.depends_on_t else None
        axes.plot(x, force.unchecked(x, time), ls=look(rank)["linestyle"], lw=1.2, label=label)
    add_legend(axes)


def _tail(axes: Axes, model: Model, elapsed: float) -> None:
    label_axes(axes, labelled("length w of a wait", model, time=1), "tail Ψ(w)")
    waiting = model.limit_waiting
    longest = min(10 * elapsed, 1.5 * waiting.end)
    w = np.geomspace(1e-10, 1, 1000) * (longest or 1.0)
    tail = waiting.tail(w)
    if not (tail > 0).any():
        remark(axes, "The walkers never wait:\nthis is plain diffusion.")
        return
    # Five decades up to the longest wait that matters, and no more than eight of the tail.
    last = w[tail > 1e-12 * tail.max()].max()
    w = np.geomspace(last / 1e5, last, 400)
    tail = waiting.tail(w)
    axes.loglog(w, np.where(tail > 1e-8 * tail.max(), tail, np.nan), lw=1.2)


def _inlet(axes: Axes, model: Model, end: float) -> None:
    inlet = model.inlet
    assert inlet is not None
    label_axes(axes, labelled("time t", model, time=1), "concentration at the inlet")
    # A short pulse must keep its shape, and the part of an inlet after the last time is of no use.
    last = min(1.3 * inlet.end, max(end, 1.3 * inlet.begin))
    corners = np.outer(inlet.breakpoints, [1 - 1e-12, 1 + 1e-12]).ravel()
    t = np.union1d(np.linspace(0, last, _POINTS), corners[corners < last])
    axes.plot(np.append(0, t), np.append(0, inlet.at(t)), lw=1.2)


def _start(axes: Axes, model: Model, axis: Axis) -> None:
    """The law of the starting position or age: its density, and its atoms as stems."""
    label_axes(axes, f"starting {axis_label(model, axis)}", density_label(model, axis))
    densities: list[tuple[float, Continuous]] = []
    points, weights, mobile = [np.empty(0)], [np.empty(0)], 0.0
    for part in model.start.components:
        law = part.position if axis == "x" else part.age
        if isinstance(law, Equilibrium):
            (*moving, (share, law)) = _equilibrium(model)
            mobile += part.weight * sum(weight for weight, _ in moving)
            densities.append((part.weight * share, law))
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
        room = np.ptp(places) / 2 or abs(places[0]) or 1.0
        axes.set(xlim=(places[0] - room, places[-1] + room), ylim=(0, 1), ylabel="share of walkers")
    draw_atoms(axes, atoms, PALETTE[0])


def _equilibrium(model: Model) -> list[tuple[float, Continuous]]:
    from ctrw.model import EquilibriumOf

    return EquilibriumOf(equilibrium=model.limit_waiting, c=model.drift).parts  # type: ignore[return-value]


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
    if logarithmic:
        axes.loglog(x, np.where(y > 0, y, np.nan), color=PALETTE[0], lw=1.2)
        return
    with in_view(axes, [x[0], x[-1]], [0.0, y[np.isfinite(y)].max()]):
        axes.plot(x, y, color=PALETTE[0], lw=1.2)[0].sticky_edges.y[:] = [0.0]
