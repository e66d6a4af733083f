"""The report of `ctrw converge`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from crosscheck.report import (
    COLOURS,
    Details,
    Note,
    Page,
    Plot,
    Section,
    Table,
    add_legend,
    new_axes,
)
from crosscheck.report.blocks import Block

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from crosscheck.convergence.result import Convergence, SchemeConvergence

_VARIABLES = {"x": "Position X", "age": "Age V", "joint": "X and V jointly"}
_MEANINGS = {
    "pass": "the lattices converge at the predicted order",
    "fail": "the engines do not describe one process",
    "inconclusive": "this ladder does not settle the order",
}


def page(result: Convergence) -> Page:
    """Log-log plots of the six distances, the shape of the error, and the tests of particles."""
    tables = result.tables()
    if "ladder" not in tables:
        return Page("Convergence to the limit", [])
    details = [
        Details("Fitted order of each distance", [Table(tables["orders"], digits=3)]),
        Details("Every distance", [Table(tables["distances"], digits=3)]),
    ]
    return Page(
        "Convergence to the limit",
        [
            Section("Orders", _orders(result)),
            Section("Kolmogorov distances", _kolmogorov(result)),
            Section("Wasserstein-1 distances", _wasserstein(result)),
            Section("Where the error lies", _profiles(result)),
            Section("The ladders", [*_ladders(result), *details]),
        ],
        meaning=_MEANINGS[result.verdict],
    )


def _orders(result: Convergence) -> list[Block]:
    import pandas as pd

    rows = [
        {
            "scheme": name,
            "verdict": scheme.verdict,
            "order": None if scheme.order is None else round(scheme.order, 3),
            "predicted": round(scheme.predicted_order, 3),
            f"n for {result.accuracy:g}": scheme.n_needed,
            "steps": scheme.steps_needed,
        }
        for name, scheme in result.schemes.items()
    ]
    controls = {"limit solver": result.limit_model, "particles": result.particle_model}
    return [
        *(
            Note(f"As a control, the {engine} had another model: {model.describe()}.")
            for engine, model in controls.items()
            if model is not None
        ),
        Table(
            pd.DataFrame(rows),
            "The order p in distance ∝ 1/nᵖ, for the Kolmogorov distance of X at midpoints between "
            "sites. A pass says that a lattice converges as predicted, not that it is close.",
        ),
    ]


def _kolmogorov(result: Convergence) -> list[Block]:
    return [
        "The largest difference of the distribution functions. Solid lines join the solvers' "
        "distances, and dashed lines have the predicted slope. Rings are the distances from the "
        "walker's particles, with 95% intervals. They cannot fall far below the dotted noise "
        "floor, which rises where a fine lattice has fewer particles.",
        *(_plot(result, variable, "kolmogorov") for variable in _VARIABLES),
    ]


def _wasserstein(result: Convergence) -> list[Block]:
    return [
        "How far mass must move on average, in the model's units, with the limit rounded to the "
        f"sites. Ages near {result.oldest_age:.3g} and above count as one.",
        *(_plot(result, variable, "wasserstein") for variable in _VARIABLES),
    ]


def _plot(result: Convergence, variable: str, metric: str) -> Plot:
    axes = new_axes("n", "distance", title=_VARIABLES[variable], xscale="log", yscale="log")
    for name, scheme in result.schemes.items():
        _draw_scheme(axes, name, scheme, f"{variable}_{metric}")
    low, high = axes.get_ylim()
    axes.set_ylim(low / (high / low) ** 0.2, high)  # room for the legend
    add_legend(axes, location="lower left")
    return Plot(axes)


def _draw_scheme(axes: Axes, name: str, scheme: SchemeConvergence, key: str) -> None:
    rungs, colour = [rung for rung in scheme.rungs if rung.distances[key] > 0], COLOURS[name]
    if not rungs:
        return
    n, values = np.array([(rung.n, rung.distances[key]) for rung in rungs]).T
    order = scheme.orders[key]
    label = f"{name}, " + ("order not resolved" if order is None else f"order {order:.2f}")
    axes.plot(n, values, "o-", color=colour, markersize=3.5, label=label, zorder=3)
    guide = 0.7 * values[-1] * (n / n[-1]) ** -scheme.predicted_order
    axes.plot(n, guide, "--", color=colour, linewidth=0.9)
    if sampled := [rung.sampled[key] for rung in rungs if key in rung.sampled]:
        estimate, low, high, floor = np.array(
            [(one.estimate, one.low, one.high, one.noise_floor) for one in sampled]
        ).T
        axes.plot(n, np.where(floor > 0, floor, np.nan), ":", color=colour, linewidth=1.1)
        axes.errorbar(
            n,
            np.where(estimate > 0, estimate, np.nan),
            yerr=[estimate - np.maximum(low, np.minimum(values, estimate) / 2), high - estimate],
            fmt="o",
            color=colour,
            markerfacecolor="none",
            markersize=7,
            elinewidth=0.8,
            alpha=0.55,
        )


def _profiles(result: Convergence) -> list[Block]:
    blocks: list[Block] = [
        "The lattice's distribution function of X less the limit's, scaled to the finest rung by "
        "the predicted order. The curves coincide where that order holds. Darker is finer."
    ]
    for name, scheme in result.schemes.items():
        if not scheme.rungs:
            continue
        axes = new_axes("x", "scaled difference", title=f"{name.title()} lattice")
        for place, rung in enumerate(scheme.rungs, start=1):
            scale = (rung.n / scheme.rungs[-1].n) ** scheme.predicted_order
            shade = 0.15 + 0.85 * (place / len(scheme.rungs)) ** 2
            axes.plot(rung.x_edges, scale * rung.x_error, color=COLOURS[name], alpha=shade, lw=1.1)
        blocks.append(Plot(axes))
    return blocks


def _ladders(result: Convergence) -> list[Block]:
    caption = "Kolmogorov distances, and the p-value of the walker against the master equation."
    blocks: list[Block] = [Table(result.tables()["ladder"], caption)]
    if test := result.limit_test:
        blocks.append(
            f"{test.particles:,} subordinator paths against the limit solver: "
            f"p = {test.p_value:.2g}, and the distance is at most {test.distance_bound:.2g}. All "
            f"tests together reject correct engines with probability at most {result.alpha:g}."
        )
    return blocks
