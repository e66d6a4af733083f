"""The panels of a law of position and age, be it solved, simulated or set beside data."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ctrw.figures.curves import Series, draw_curves
from ctrw.figures.labels import labelled
from ctrw.figures.maps import draw_joint, has_joint_density
from ctrw.figures.marginals import TAILS, draw_marginal
from ctrw.figures.models import model_panels
from ctrw.figures.panels import LARGE, Panel
from ctrw.figures.snapshots import CROSSOVER, MOBILE, UNMOVED, Axis, Snapshot
from ctrw.figures.style import label_axes
from ctrw.model import Array, InputError, Model

SHARES = {
    "mobile": "mobile",
    "unmoved": "not yet moved",
    "absorbed": "absorbed",
    "decayed": "decayed",
    "unreleased": "not yet released",
}
"""The columns of an overview that are shares of all walkers, in words."""

_SIGNS = {
    UNMOVED: "◆ have not yet moved.",
    MOBILE: "▲ are mobile, which is to say not waiting.",
    CROSSOVER: "■ are held at the greatest age.",
}
_MOST_TIMES = 4
_LARGEST_SPAN_RATIO = 8  # a density that is so much narrower than the widest gets a closer view
_NOTICEABLE = 2e-3


def chosen_times(times: Array, most: int = _MOST_TIMES, including: int | None = None) -> list[int]:
    """Indices of at most `most` distinct times, spread evenly and in increasing order."""
    values, distinct = np.unique(times, return_index=True)
    if len(distinct) > most and values[0] == 0:  # the start has the least to show
        distinct = distinct[1:]
    picks = np.unique(np.linspace(len(distinct) - 1, 0, most).round().astype(int))
    chosen = distinct[picks].tolist()
    if including is not None and times[including] not in times[chosen]:
        chosen[len(chosen) // 2] = including
    return sorted(chosen, key=lambda index: times[index])


def indices_of(times: Array, wanted: ArrayLike | None, default: list[int]) -> list[int]:
    """Where the times that a user asked for stand among the output times."""
    if wanted is None:
        return default
    near = np.isclose(np.reshape(wanted, (-1, 1)), times, rtol=1e-5, atol=0)
    if not (near.size and near.any(axis=1).all()):
        held = ", ".join(f"{times[index]:g}" for index in chosen_times(times, 8))
        raise InputError(f"time = {wanted!r} is not among the output times. Give one like {held}.")
    return [int(index) for index in np.abs(np.reshape(wanted, (-1, 1)) - times).argmin(axis=1)]


def law_panels(
    times: Array, snapshot: Callable[[int], Snapshot], *, telling: int | None = None
) -> dict[str, Panel]:
    """The panels "x", "age" and "joint", and "x-early" if the first densities are far narrower.

    Args:
        times: The output times.
        snapshot: Gives the law at the time of an index.
        telling: The index of a time that must be drawn. Default: the latest.
    """
    snapshot, chosen = cache(snapshot), chosen_times(times, including=telling)
    last = chosen[-1] if telling is None else telling
    shown = [snapshot(index).finest() for index in chosen]

    def marginal(
        axis: Axis, default: list[int], axes: Axes, time: ArrayLike | None = None, **style: Any
    ) -> None:
        snapshots = [snapshot(index).finest() for index in indices_of(times, time, default)]
        draw_marginal(axes, snapshots, axis, **style)

    def joint(axes: Axes, time: float | None = None, **style: Any) -> None:
        index = indices_of(times, time, [last])[-1]
        draw_joint(axes, snapshot(index), **style)

    panels = {"x": Panel(partial(marginal, "x", chosen), _caption(shown, "x", times), LARGE)}
    if shown[0].age is not None:
        panels["age"] = Panel(
            partial(marginal, "age", chosen), _caption(shown, "age", times), LARGE
        )
        if has_joint_density(snapshot(last)):
            caption = "The joint density of position and age."
            if shown[-1].atoms("x") or shown[-1].atoms("age"):
                caption += " It leaves out the atoms."
            panels["joint"] = Panel(joint, caption, main=False)
    spans = {
        index: np.ptp(one.x.span(TAILS["x"]))
        for index, one in zip(chosen, shown, strict=True)
        if np.count_nonzero(one.x.masses > 1e-9) > 1
    }
    if early := [
        i for i, span in spans.items() if _LARGEST_SPAN_RATIO * span < max(spans.values())
    ]:
        draw = partial(marginal, "x", early)
        panels["x-early"] = Panel(draw, "A closer view of the narrow densities.", LARGE, main=False)
    return panels


def with_model(
    panels: dict[str, Panel], times: Array, snapshot: Callable[[int], Snapshot]
) -> dict[str, Panel]:
    """These panels and then the model's, drawn over the range that the law reaches."""
    last = snapshot(int(np.argmax(times))).finest()
    reached = last.x.span(TAILS["x"]) if np.count_nonzero(last.x.masses > 1e-9) > 4 else None
    return panels | model_panels(last.model, last.time, reached)


def engine_panels(
    model: Model, overview: Mapping[str, Any], errors: Any, snapshot: Callable[[int], Snapshot]
) -> dict[str, Panel]:
    """All panels of one engine's result, from the columns of its overview and its MSD's errors."""
    times, snapshot = np.asarray(overview["time"]), cache(snapshot)
    panels = law_panels(times, snapshot) | _time_panels(model, overview, errors)
    return with_model(panels, times, snapshot)


def _time_panels(model: Model, overview: Mapping[str, Any], errors: Any) -> dict[str, Panel]:
    """The panels "msd" and "masses", if there are enough times for curves."""
    times = np.asarray(overview["time"])
    if np.unique(times).size < 4:
        return {}

    def draw(curves: list[Series], ylabel: str, axes: Axes, **style: Any) -> None:
        label_axes(axes, labelled("time t", model, time=1), ylabel)
        draw_curves(axes, curves, signed=bool(curves[0].label), **style)

    msd = [Series(times, overview["msd"], errors)]
    shares = [
        Series(times, overview[name], label=words)
        for name, words in SHARES.items()
        if name in overview and np.max(overview[name]) > 1e-9
    ]
    label = labelled("mean squared displacement", model, length=2)
    panels = {"msd": Panel(partial(draw, msd, label), main=False)}
    if shares:
        panels["masses"] = Panel(partial(draw, shares, "share of all walkers"), main=False)
    return panels


def _caption(snapshots: list[Snapshot], axis: Axis, times: Array) -> str:
    """What the picture of a density shows, and whatever in it could mislead."""
    words = [
        "Where the walkers are." if axis == "x" else "The age is the time since the last move."
    ]
    beyond, hidden, unresolved, lumped = 0.0, 0.0, [], False
    for one in snapshots:
        profile = one.profile(axis)
        rest = np.maximum(profile.masses - one.in_atoms(axis), 0)
        beyond = max(beyond, rest[np.isinf(np.diff(one.edges(axis)))].sum())
        if rest.sum() > _NOTICEABLE and rest.max() > 0.999 * rest.sum() and not profile.curve:
            unresolved.append(f"{one.time:g}")
        if profile.curve:
            hidden = max(hidden, profile.curve.masses.sum() - sum(a.mass for a in one.atoms(axis)))
        found = any(atom.name == UNMOVED for atom in one.atoms(axis))
        lumped |= axis == "x" and not found and one.unmoved > _NOTICEABLE
    if kinds := {atom.name for one in snapshots for atom in one.atoms(axis)}:
        words.append(
            "A stem is an atom: a share of the walkers at one single value, which the density "
            "leaves out. The full height of the frame stands for all walkers."
        )
        words += [meaning for name, meaning in _SIGNS.items() if name in kinds]
    if beyond > _NOTICEABLE:
        words.append(f"Up to {beyond:.2g} of the mass is in unbounded bins, and not drawn.")
    if unresolved:
        words.append(f"At t = {' and '.join(unresolved)} one bin holds nearly the whole density.")
    if lumped and not snapshots[0].x.curve:
        words.append("The bins include the walkers that have not yet moved.")
    if hidden > _NOTICEABLE:
        words.append(f"Up to {hidden:.2g} of the mass is in atoms too small to draw.")
    if axis == "x" and (total := np.unique(times).size) > len(snapshots):
        words.append(f"Of the {total} times, {len(snapshots)} are drawn.")
    return " ".join(words)
