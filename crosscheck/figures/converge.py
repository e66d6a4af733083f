"""The figures of `converge`: each distance against n, and the shape of the error."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from crosscheck.figures import Stored
from ctrw.figures import Panel
from ctrw.figures.marginals import axis_label
from ctrw.figures.style import COLOURS, add_legend, engine_look, label_axes, restyled

_VARIABLES = {"x": "position", "age": "age", "joint": "position and age"}


def panels(result: Stored) -> dict[str, Panel]:
    """Panels such as "x-kolmogorov" and "age-wasserstein", then "matched-error"."""
    schemes = {name: scheme for name, scheme in result.schemes.items() if scheme.rungs}
    found = {
        f"{variable}-{metric}": Panel(
            restyled(_distances, schemes, variable, metric), main=metric == "kolmogorov"
        )
        for metric in (("kolmogorov", "wasserstein") if schemes else ())
        for variable in _VARIABLES
    }
    for name in schemes:
        found[f"{name}-error"] = Panel(restyled(_errors, result, name), main=False)
    return found


def shade(place: int, count: int) -> float:
    """The opacity of the curve at this place, from 1, in a series that ends with the finest."""
    return 0.2 + 0.8 * (place / count) ** 2


def _distances(axes: Axes, schemes: dict[str, Stored], variable: str, metric: str) -> None:
    labels = "scale n of the lattice", f"{metric.title()} distance"
    label_axes(axes, *labels, title=_VARIABLES[variable], xscale="log", yscale="log")
    for name, scheme in schemes.items():
        _draw_scheme(axes, name, scheme, f"{variable}_{metric}")
    low, high = axes.get_ylim()
    axes.set_ylim(low / (high / low) ** 0.2, high)  # room for the legend
    add_legend(axes, location="lower left")


def _draw_scheme(axes: Axes, name: str, scheme: Stored, key: str) -> None:
    rungs, colour = [rung for rung in scheme.rungs if rung.distances[key] > 0], COLOURS[name]
    if not rungs:
        return
    n, values = np.array([(rung.n, rung.distances[key]) for rung in rungs]).T
    order, style = scheme.orders[key], engine_look(name, linestyle="-")
    label = f"{name}, " + ("order not resolved" if order is None else f"order {order:.2f}")
    axes.plot(n, values, markersize=3.5, lw=1.2, label=label, zorder=3, **style)
    axes.plot(n, 0.7 * values[-1] * (n / n[-1]) ** -scheme.predicted_order, "--", c=colour, lw=0.8)
    if sampled := [(rung.n, rung.sampled[key]) for rung in rungs if key in rung.sampled]:
        n, estimate, low, high, floor = np.array(
            [(at, one.estimate, one.low, one.high, one.noise_floor) for at, one in sampled]
        ).T
        axes.plot(n, np.where(floor > 0, floor, np.nan), ":", color=colour, linewidth=1.0)
        errors = np.abs([estimate - np.maximum(low, estimate / 10), high - estimate])
        style = engine_look(name, ls="", mfc="none", ms=6.5, elinewidth=0.8, alpha=0.55)
        axes.errorbar(n, np.where(estimate > 0, estimate, np.nan), errors, **style)


def _errors(axes: Axes, result: Stored, name: str) -> None:
    scheme = result.schemes[name]
    label_axes(axes, axis_label(result.model, "x"), "scaled difference", title=f"{name} lattice")
    for place, rung in enumerate(scheme.rungs, start=1):
        scale = (rung.n / scheme.rungs[-1].n) ** scheme.predicted_order
        (line,) = axes.plot(rung.x_edges, scale * rung.x_error, color=COLOURS[name], lw=1.1)
        line.set_alpha(shade(place, len(scheme.rungs)))
        if place in (1, len(scheme.rungs)):
            line.set_label(f"n = {rung.n:g}")
    add_legend(axes)
