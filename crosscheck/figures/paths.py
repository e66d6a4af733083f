"""The figures of `paths`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from crosscheck.figures import Stored
from crosscheck.figures.converge import shade
from ctrw.figures import Panel
from ctrw.figures.labels import labelled
from ctrw.figures.marginals import axis_label
from ctrw.figures.style import (
    COLOURS,
    INK,
    MUTED,
    add_legend,
    engine_look,
    label_axes,
    look,
    restyled,
)

if TYPE_CHECKING:
    from pandas import DataFrame

_SMALLEST_ERROR = 1e-7
_CONDITIONS = {
    "K1": "mean jump",
    "K2": "short waits",
    "K3": "variance of jumps",
    "K4": "long waits",
    "lemma": "waits of a given length",
}


def panels(result: Stored) -> dict[str, Panel]:
    """Panels such as "coupled", "matched-laws" and "matched-roughness"."""
    found: dict[str, Panel] = {}

    def add(name: str, *drawing: Any, caption: str = "", main: bool = False) -> None:
        found[name] = Panel(restyled(*drawing), caption, main=main)

    if any(scheme.coupling for scheme in result.schemes.values()):
        caption = "Medians with 99% bounds. The thin lines have the predicted slope."
        add("coupled", _coupled_distance, result, caption=caption, main=True)
    for name, scheme in result.schemes.items():
        add(f"{name}-conditions", _conditions, name, scheme)
        add(f"{name}-laws", _distances, result, name, "laws", main=True)
        add(f"{name}-functionals", _distances, result, name, "functionals")
        title = f"{name} lattice"
        add(f"{name}-roughness", _moduli, result, scheme.tightness, name, title, main=True)
        for column, axis in enumerate(("x", "age") if scheme.coupling else ()):
            for place, rung in enumerate(_shown_rungs(scheme), start=1):
                add(f"{name}-pair-{axis}-{place}", _pair, result, name, column, rung)
    for name in result.curves["functional"].unique():
        add(f"functional-{name.replace(' ', '-')}", _functional, result, name)
    control = result.control_scheme
    caption = "Once the spike is narrower than δ, no choice of cuts removes it."
    spiked = result.spike_tightness, control, "walks with a spike"
    add("control-spike", _moduli, result, *spiked, caption=caption)
    if result.schemes[control].coupling:
        caption = "The two ages never drop at exactly the same time. Only J1 forgives that."
        add("control-ages", _age_distances, result.schemes[control].coupling, caption=caption)
    if result.reflection and result.reflection_curve is not None:
        caption = f"A check on the limit's paths themselves: {result.reflection.reason}."
        add("control-maximum", _reflection, result.reflection_curve, caption=caption)
    return found


def _coupled_distance(axes: Axes, result: Stored) -> None:
    _against_n(axes, "J1 distance", "coupled paths of position and age")
    for name, scheme in result.schemes.items():
        if coupling := scheme.coupling:
            label = f"{name}, rate {coupling.rate:.2f}"
            _medians(axes, coupling.distances, "j1", label=label, **engine_look(name))
            n, last = np.array(scheme.ladder), coupling.medians("j1")[-1]
            guide = 0.85 * last * (n / n[-1]) ** -coupling.predicted_rate
            axes.plot(n, guide, color=COLOURS[name], linewidth=0.5)
    add_legend(axes, location="lower left")


def _age_distances(axes: Axes, coupling: Stored) -> None:
    _against_n(axes, "distance", "coupled ages")
    _medians(axes, coupling.distances, "age_uniform", label="largest difference", **look(3))
    _medians(axes, coupling.distances, "age_j1", label="J1", **look(2))
    add_legend(axes, location="lower left")


def _shown_rungs(scheme: Stored) -> list[int]:
    last = len(scheme.ladder) - 1
    return [0, last // 2, last]


def _pair(axes: Axes, result: Stored, name: str, column: int, rung: int) -> None:
    """Position or age of one path of the limit, beside its walk at one n."""
    scheme, model = result.schemes[name], result.model
    picture = scheme.coupling.picture[..., column]
    times = np.linspace(model.start.time, result.times[-1], picture.shape[1])
    labels = labelled("time t", model, time=1), axis_label(model, "age" if column else "x")
    label_axes(axes, *labels, title=f"n = {scheme.ladder[rung]:g}")
    axes.plot(times, picture[rung], color=COLOURS[name], linewidth=1.8, alpha=0.55)
    axes.plot(times, picture[-1], color=INK, linewidth=0.7)
    values = picture[[*_shown_rungs(scheme), -1]]
    room = 0.06 * np.ptp(values) or 1.0
    axes.set_ylim(values.min() - room, values.max() + room)


def _conditions(axes: Axes, name: str, scheme: Stored) -> None:
    """The largest relative error of each condition of the theorem against n."""
    _against_n(axes, "relative error", f"{name} lattice")
    worst = scheme.hypotheses.groupby(["hypothesis", "n"])["error"].max()
    for rank, (key, errors) in enumerate(worst.groupby(level=0)):
        label, style = _CONDITIONS.get(key, key), look(rank, ms=3, lw=1.1)
        if errors.max() < _SMALLEST_ERROR:
            axes.plot([], [], label=f"{label}: exact", **style)
        else:
            resolved = errors.where(errors >= _SMALLEST_ERROR)
            axes.plot(errors.index.get_level_values("n"), resolved, label=label, **style)
    axes.axvspan(scheme.ladder[0], scheme.ladder[-1], color=MUTED, alpha=0.12, linewidth=0)
    _legend_above(axes)


def _distances(axes: Axes, result: Stored, name: str, part: str) -> None:
    """The distance of each family of one part against n, with the bounds at the finest."""
    scheme = result.schemes[name]
    _against_n(axes, "distance", f"{name} lattice")
    families = [finding.name for finding in scheme.findings if finding.part == part]
    for rank, family in enumerate(families):
        rows, style = scheme.laws[scheme.laws["family"] == family], look(rank)
        values = np.maximum(rows["distance"], 0.1 / np.sqrt(result.particles))
        axes.plot(rows["n"], values, ms=3, lw=1.1, label=family, **style)
        axes.plot(rows["n"].iloc[-1], rows["high"].iloc[-1], "_", color=style["color"], ms=10)
    axes.axhline(result.tolerance, color=INK, linewidth=0.7, label="tolerance")
    axes.plot([], [], "_", color=MUTED, markersize=10, label="upper bound")
    _legend_above(axes)


def _functional(axes: Axes, result: Stored, name: str) -> None:
    """The distribution function of one property of whole paths."""
    label_axes(axes, name, "probability of at most this")
    curves = result.curves[result.curves["functional"] == name]
    if name != "maximum":  # the others are times, with an empty event just below their atom at 0
        curves = curves[curves["value"] >= 0]
    for scheme, rows in curves.groupby("scheme", sort=False):
        styles: dict[float, Any] = {
            rows["n"].min(): {"ls": ":", "lw": 0.7, "ms": 2},
            rows["n"].max(): {"ls": "none", "ms": 3.5},
        }
        for n, sizes in styles.items():
            curve = rows[rows["n"] == n]
            style = engine_look(scheme, label=f"{scheme}, n = {n:g}", **sizes)
            if scheme == "limit":
                style = {"color": INK, "lw": 1.2, "label": "limit"}
            axes.plot(curve["value"], curve["probability"], **style)
    add_legend(axes)


def _moduli(axes: Axes, result: Stored, table: DataFrame, scheme: str, title: str) -> None:
    """The modulus against δ, at each n and in the limit."""
    labels = "δ, as a share of the time", "roughness w′(δ)"
    label_axes(axes, *labels, title=title, xscale="log", yscale="log")
    rungs = table.groupby("n")
    for place, (n, rows) in enumerate(rungs, start=1):
        style: dict[str, Any] = {"color": COLOURS[scheme], "label": f"n = {n:g}", "markersize": 3}
        axes.plot(rows["delta"], rows["modulus"], "o-", alpha=shade(place, len(rungs)), **style)
    if not (limit := result.limit_tightness).empty:
        axes.plot(limit["delta"], limit["modulus"], "--", color=INK, label="limit")
        axes.fill_between(limit["delta"], limit["low"], limit["high"], color=MUTED, alpha=0.2, lw=0)
    add_legend(axes, location="lower right")


def _reflection(axes: Axes, curve: DataFrame) -> None:
    """Both sides of the reflection principle."""
    label_axes(axes, "level y", "probability", title="the maximum of the limit's paths")
    axes.plot(curve["y"], curve["twice_end_above"], color=INK, lw=1.2, label="2 P(X > y)")
    axes.plot(curve["y"], curve["maximum_above"], "o", ms=3.5, label="P(max X > y)")
    add_legend(axes, location="upper right")


def _against_n(axes: Axes, ylabel: str, title: str) -> None:
    label_axes(axes, "scale n of the lattice", ylabel, title=title, xscale="log", yscale="log")


def _medians(axes: Axes, table: DataFrame, measure: str, **style: Any) -> None:
    rows = table[(table["measure"] == measure) & (table["low"] > 0)]
    errors = [rows["median"] - rows["low"], rows["high"] - rows["median"]]
    axes.errorbar(rows["n"], rows["median"], errors, ms=3.5, lw=1.2, elinewidth=0.8, **style)


def _legend_above(axes: Axes) -> None:
    low, high = axes.get_ylim()
    axes.set_ylim(low, high * (high / low) ** 0.45)
    add_legend(axes, location="upper center", columns=2)
