"""A model as it was understood. All engines read the same model, so only the eye can check it."""

from __future__ import annotations

import textwrap
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ctrw.figures.labels import labelled
from ctrw.figures.marginals import axis_label
from ctrw.figures.panels import SMALL, Panel
from ctrw.figures.starts import draw_start
from ctrw.figures.style import add_legend, label_axes, look, remark, restyled
from ctrw.model import Array, Atoms, Coefficient, InputError, Model

_POINTS = 4001
_MOST_TAILS = 4
_MEANINGS = {
    "b": "The force b is the drift of a walker between its waits.",
    "a": "a sets the spreading of a walker between its waits, and is 2D.",
    "c": "c is the time that a walker spends moving, beside its waits.",
    "decay": "The rate at which walkers are removed, waiting or not.",
    "loss": "The rate at which walkers are removed while they move.",
}

Span = tuple[float, float]


def model_panels(model: Model, end: float, reached: Span | None = None) -> dict[str, Panel]:
    """The force, the waits, the start, and any inlet or varying medium, as "model-force" and so on.

    Args:
        model: The model.
        end: The latest time of interest.
        reached: Where the walkers go. Default: a rough estimate.
    """
    end = end if end > model.start.time else model.start.time + 1.0
    panels = {}

    def add(name: str, caption: str, draw: Callable[..., None], *arguments: Any) -> None:
        drawing = restyled(partial(_if_known, draw), model, *arguments)
        panels[f"model-{name}"] = Panel(drawing, caption, SMALL, main=False)

    add("force", _MEANINGS["b"], _coefficient, model.force, "force b", end, reached)
    for part in model.medium.coefficients:
        caption = _MEANINGS.get(part.name, "A number of the waiting law, which varies in space.")
        add(part.name, caption, _coefficient, part, part.name, end, reached)
    caption = "The tail Ψ(w) is the rate at which a moving walker begins a wait longer than w."
    add("tail", caption, _tails, end, reached)
    start = model.start
    fresh = start.age == 0 and not (start.table or start.mixture or start.state)
    caption = "Where the walkers start." + " Each begins a fresh wait, at age 0." * fresh
    add("start", caption, draw_start, "x")
    if not fresh:
        add("start-age", "How long the walkers have already waited.", draw_start, "age")
    if model.inlet is not None:
        add("inlet", "Walkers enter at a rate in proportion to this.", _inlet, end)
    return panels


def _if_known(draw: Callable[..., None], axes: Axes, *arguments: Any) -> None:
    """A stored result holds a Python function by name only, and a function may refuse a point."""
    try:
        with np.errstate(all="ignore"):
            draw(axes, *arguments)
    except InputError as error:
        remark(axes, textwrap.fill(f"Not drawn. {error}", 30, max_lines=7))


def _span(model: Model, end: float, reached: Span | None) -> Span:
    """The start and the range reached, or else three standard deviations of free motion."""
    medium, elapsed = model.medium, end - model.start.time
    laws = [part.position for part in model.start.components]
    ends = [law.values if isinstance(law, Atoms) else law.ppf([0.01, 0.99]) for law in laws]
    places = np.concatenate([*ends, reached or []])
    low, high = places.min(), places.max()
    if reached is None:
        local = medium.at(medium.home)
        moving = elapsed / (local.drift + float(local.limit_waiting.integrated_tail(elapsed)))
        spread = 3 * np.sqrt(float(medium.a(medium.home, model.start.time)) * moving)
        carried = (model.force.constant or 0.0) * moving
        low, high = low - spread + min(carried, 0), high + spread + max(carried, 0)
    left, right = medium.valid  # the walls, unless the medium ends sooner
    near = high - low
    return left if left > low - near else low, right if right < high + near else high


def _coefficient(
    axes: Axes, model: Model, part: Coefficient, name: str, end: float, reached: Span | None
) -> None:
    """A function of x, of t, or of both, with points at every narrow feature of a formula."""
    begin = model.start.time
    if part.depends_on_t and not part.depends_on_x:
        label_axes(axes, labelled("time t", model, time=1), name)
        t = _points((begin, end), part.switch_times(begin, end) if part.formula else [])
        axes.plot(t, part.unchecked(model.start.origin, t), lw=1.2)
        return
    label_axes(axes, axis_label(model, "x"), name)
    span = _span(model, end, reached)
    marks = [part.breakpoints(*span), part.landmarks(*span)] if part.formula else [np.empty(0)]
    x = _points(span, np.concatenate(marks))
    # Uneven times, so that a periodic force is not caught three times in one phase.
    times = begin + (end - begin) * np.array([0, 0.37, 1] if part.depends_on_t else [0])
    for rank, time in enumerate(times):
        label = f"t = {time:.3g}" if part.depends_on_t else None
        axes.plot(x, part.unchecked(x, time), label=label, **look(rank, marker="", lw=1.2))
    add_legend(axes)


def _points(span: Span, marks: ArrayLike) -> Array:
    """Even points, and points to both sides of each mark."""
    beside = 1e-9 * (span[1] - span[0]) * np.array([-1, 1])
    points = np.union1d(np.linspace(*span, _POINTS), np.add.outer(marks, beside))
    return np.clip(points, *span)


def _tails(axes: Axes, model: Model, end: float, reached: Span | None) -> None:
    """The tail, or in a varying medium those at a few places that show its range."""
    label_axes(axes, labelled("length w of a wait", model, time=1), "tail Ψ(w)")
    medium = model.medium
    places = np.array([medium.home])
    if medium.numbers:
        x = np.linspace(*_span(model, end, reached), 43)[1:-1]
        kinds = np.unique([part(x) for part in medium.numbers.values()], axis=1, return_index=True)
        first = np.sort(kinds[1])
        places = x[first[np.unique(np.linspace(0, first.size - 1, _MOST_TAILS).astype(int))]]
    laws = {x: medium.at(x).limit_waiting for x in places.tolist()}
    # Seven decades up to the longest wait that matters, and no more than eight of the tail.
    w = np.geomspace(1e-12, 10, 400) * (end - model.start.time)
    tails = np.array([law.tail(w) for law in laws.values()])
    if not (tails > 0).any():
        remark(axes, "The walkers never wait:\nthis is plain diffusion.")
        return
    longest = w[(tails * w > 1e-6 * (tails * w).max()).any(axis=0)].max()
    w = np.geomspace(longest / 1e7, longest, 400)
    for rank, (x, law) in enumerate(laws.items()):
        tail = law.tail(w)
        label = f"x = {x:.3g}" + ": no waits" * (not tail.any()) if len(laws) > 1 else None
        shown = np.where(tail > 1e-8 * tail.max(), tail, np.nan)
        axes.plot(w, shown, label=label, **look(rank, marker="", lw=1.2))
    axes.set(xscale="log", yscale="log")
    add_legend(axes)


def _inlet(axes: Axes, model: Model, end: float) -> None:
    if (inlet := model.inlet) is None:
        return
    label_axes(axes, labelled("time t", model, time=1), "inlet concentration")
    # A short pulse must keep its shape, and what comes after the last time is of no use.
    last = min(1.3 * inlet.end, max(end, 1.3 * inlet.begin))
    t = _points((0.0, last), inlet.breakpoints)
    axes.plot(np.append(0, t), np.append(0, inlet.at(t)), lw=1.2)
