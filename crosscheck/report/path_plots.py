"""The pictures in the report of `ctrw paths`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from crosscheck.report.canvas import COLOURS, INK, MUTED, PALETTE, add_legend, new_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

    from crosscheck.skorokhod.path_check import PathCheck, SchemePaths

_MARKERS = "os^Dv"
_SMALL = (3.4, 2.5)
_SMALLEST_ERROR = 1e-7


def coupled_distance(result: PathCheck) -> Axes:
    """The J1 distance against n."""
    axes = _against_n("J1 distance", "Coupled paths of (X, V)")
    for name, scheme in result.schemes.items():
        if coupling := scheme.coupling:
            label = f"{name}, rate {coupling.rate:.2f}"
            _medians(axes, coupling.distances, "j1", color=COLOURS[name], label=label)
            n, last = np.array(scheme.ladder), coupling.medians("j1")[-1]
            guide = 0.85 * last * (n / n[-1]) ** -coupling.predicted_rate
            axes.plot(n, guide, "--", color=COLOURS[name], linewidth=0.9)
    add_legend(axes, location="lower left")
    return axes


def age_distances(result: PathCheck) -> Axes:
    """The uniform and the J1 distance between coupled ages."""
    axes = _against_n("distance", "Coupled ages")
    if coupling := result.schemes[result.control_scheme].coupling:
        _medians(axes, coupling.distances, "age_uniform", color=PALETTE[3], label="uniform")
        _medians(axes, coupling.distances, "age_j1", color=PALETTE[2], label="J1")
    add_legend(axes, location="lower left")
    return axes


def coupled_pair(result: PathCheck, name: str) -> list[Axes]:
    """X and then V of one limit path, each beside its walks at three values of n."""
    scheme, panels = result.schemes[name], []
    if scheme.coupling is None:
        return []
    picture, last = scheme.coupling.picture, len(scheme.ladder) - 1
    times = np.linspace(result.model.start.time, result.times[-1], picture.shape[1])
    shown = [0, last // 2, last]
    for axis, label in enumerate(("position X", "age V")):
        values = picture[[*shown, -1], :, axis]
        room = 0.06 * np.ptp(values) or 1.0
        for rung in shown:
            axes = new_axes("time", label, title=f"n = {scheme.ladder[rung]:g}", size=_SMALL)
            axes.plot(times, picture[-1, :, axis], color=INK, linewidth=0.8)
            axes.plot(times, picture[rung, :, axis], color=COLOURS[name], linewidth=1.2, alpha=0.8)
            axes.set_ylim(values.min() - room, values.max() + room)
            panels.append(axes)
    return panels


def hypotheses(name: str, scheme: SchemePaths) -> Axes:
    """The largest relative error of each hypothesis against n."""
    axes = _against_n("relative error", f"{name.title()} lattice")
    worst = scheme.hypotheses.groupby(["hypothesis", "n"])["error"].max()
    for marker, (label, errors) in zip(_MARKERS, worst.groupby(level=0), strict=False):
        if errors.max() < _SMALLEST_ERROR:
            axes.plot([], [], marker=marker, markersize=3.5, label=f"{label}: exact")
            continue
        n, values = errors.index.get_level_values("n"), np.maximum(errors, _SMALLEST_ERROR)
        axes.plot(n, values, marker=marker, markersize=3.5, linewidth=1.1, label=label)
    axes.axvspan(scheme.ladder[0], scheme.ladder[-1], color=MUTED, alpha=0.12, linewidth=0)
    _legend_above(axes, 3)
    return axes


def distances(result: PathCheck, name: str, part: str) -> Axes:
    """The distance of each family of one part against n, with the bounds at the finest."""
    scheme, axes = result.schemes[name], _against_n("distance", f"{name.title()} lattice")
    families = [finding.name for finding in scheme.findings if finding.part == part]
    floor = 0.1 / np.sqrt(result.particles)
    for marker, family in zip(_MARKERS, families, strict=False):
        rows = scheme.laws[scheme.laws["family"] == family]
        values = np.maximum(rows["distance"], floor)
        (line,) = axes.plot(rows["n"], values, marker=marker, markersize=3.5, lw=1.1, label=family)
        axes.plot(rows["n"].iloc[-1], rows["high"].iloc[-1], "_", color=line.get_color(), ms=10)
    axes.axhline(result.tolerance, color=INK, linestyle=":", linewidth=1, label="tolerance")
    axes.plot([], [], "_", color=MUTED, markersize=10, label="upper bound")
    _legend_above(axes, 3)
    return axes


def functional(result: PathCheck, name: str) -> Axes:
    """The distribution function of one functional."""
    axes = new_axes(name, "probability of at most this", title=name.capitalize())
    curves = result.curves[result.curves["functional"] == name]
    if name != "maximum":  # the others are times, with an empty event just below their atom at 0
        curves = curves[curves["value"] >= 0]
    for scheme, rows in curves.groupby("scheme", sort=False):
        styles: dict[float, dict[str, Any]] = {
            rows["n"].min(): {"linestyle": ":", "linewidth": 1.1},
            rows["n"].max(): {"linestyle": "none", "marker": "o", "markersize": 3.5},
        }
        for n, style in styles.items():
            curve, label = rows[rows["n"] == n], f"{scheme}, n = {n:g}"
            if scheme == "limit":
                style, label = {"linewidth": 1.2}, "limit"
            axes.plot(
                curve["value"], curve["probability"], color=COLOURS[scheme], label=label, **style
            )
    add_legend(axes, location="lower right")
    return axes


def moduli(result: PathCheck, table: DataFrame, scheme: str, title: str) -> Axes:
    """The modulus against δ, at each n and in the limit."""
    axes = new_axes("δ, as a share of the window", "w′(δ)", title=title, xscale="log", yscale="log")
    rungs = table.groupby("n")
    for place, (n, rows) in enumerate(rungs, start=1):
        style: dict[str, Any] = {"color": COLOURS[scheme], "label": f"n = {n:g}", "markersize": 3}
        shade = 0.15 + 0.85 * (place / len(rungs)) ** 2
        axes.plot(rows["delta"], rows["modulus"], "o-", alpha=shade, **style)
    if not (limit := result.limit_tightness).empty:
        axes.plot(limit["delta"], limit["modulus"], "--", color=INK, label="limit")
        axes.fill_between(limit["delta"], limit["low"], limit["high"], color=MUTED, alpha=0.2, lw=0)
    add_legend(axes, location="lower right")
    return axes


def reflection(result: PathCheck) -> Axes:
    """Both sides of the reflection principle."""
    axes = new_axes("y", "probability", title="The maximum of limit paths")
    if (curve := result.reflection_curve) is not None:
        axes.plot(curve["y"], curve["twice_end_above"], color=INK, label="2P(X > y)")
        axes.plot(
            curve["y"], curve["maximum_above"], "o", color=PALETTE[2], ms=4, label="P(max X > y)"
        )
    add_legend(axes, location="upper right")
    return axes


def _against_n(ylabel: str, title: str) -> Axes:
    return new_axes("n", ylabel, title=title, xscale="log", yscale="log")


def _medians(axes: Axes, table: DataFrame, measure: str, **style: Any) -> None:
    rows = table[(table["measure"] == measure) & (table["low"] > 0)]
    errors = [rows["median"] - rows["low"], rows["high"] - rows["median"]]
    axes.errorbar(
        rows["n"], rows["median"], errors, fmt="o-", markersize=3.5, elinewidth=0.8, **style
    )


def _legend_above(axes: Axes, columns: int) -> None:
    low, high = axes.get_ylim()
    axes.set_ylim(low, high * (high / low) ** 0.25)
    add_legend(axes, location="upper center", columns=columns)
