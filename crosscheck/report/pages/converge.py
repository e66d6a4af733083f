"""The report of `ctrw converge`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from crosscheck.report.blocks import Block, Details, Note, Page, Section, Table, plots
from crosscheck.report.engines import LATTICE_EXPLAINED

if TYPE_CHECKING:
    from crosscheck.convergence.result import Convergence

_MEANINGS = {
    "pass": "the lattices converge at the predicted order",
    "fail": "the engines do not describe one process",
    "inconclusive": "these lattices do not settle the order",
}
_KOLMOGOROV = (
    "The largest difference of the distribution functions. Solid lines join the solvers' "
    "distances, and dashed lines have the predicted slope. Open markers are the distances from "
    "simulated particles, with 95% intervals. They cannot fall far below the dotted line of "
    "sampling noise, which rises where a fine lattice has fewer particles."
)
_PROFILES = (
    "The lattice's distribution function of X less the limit's, scaled to the largest n by the "
    "predicted order. The curves coincide where that order holds. Darker is finer."
)


def page(result: Convergence) -> Page:
    """Log-log plots of the six distances, the shape of the error, and the tests of particles."""
    tables, panels = result.tables(), result.panels()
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
            Section("Kolmogorov distances", [_KOLMOGOROV, *plots(panels, "*-kolmogorov")]),
            Section(
                "Wasserstein-1 distances", [_wasserstein(result), *plots(panels, "*-wasserstein")]
            ),
            Section("Where the error lies", [_PROFILES, *plots(panels, "*-error")]),
            Section("Each lattice", [*_ladders(result), *details]),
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
        LATTICE_EXPLAINED,
        *(
            Note(f"On purpose, the {engine} had another model: {model.describe()}.")
            for engine, model in controls.items()
            if model is not None
        ),
        Table(
            pd.DataFrame(rows),
            "The order p in distance ∝ 1/nᵖ, for the Kolmogorov distance of X at midpoints between "
            "sites. A pass says that a lattice converges as predicted, not that it is close.",
        ),
    ]


def _wasserstein(result: Convergence) -> str:
    return (
        "How far mass must move on average, in the model's units, with the limit rounded to the "
        f"sites. Ages near {result.oldest_age:.3g} and above count as one."
    )


def _ladders(result: Convergence) -> list[Block]:
    caption = "Kolmogorov distances, and the p-value of particles against the lattice's solver."
    blocks: list[Block] = [Table(result.tables()["ladder"], caption)]
    if test := result.limit_test:
        blocks.append(
            f"{test.particles:,} particles of the limit against the limit solver: "
            f"p = {test.p_value:.2g}, and the distance is at most {test.distance_bound:.2g}. All "
            f"tests together reject correct engines with probability at most {result.alpha:g}."
        )
    return blocks
