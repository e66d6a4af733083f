"""The report of `ctrw paper`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib import colormaps

from crosscheck.report import (
    COLOURS,
    INK,
    PALETTE,
    Block,
    Details,
    Page,
    Plot,
    Section,
    Table,
    add_legend,
    new_axes,
)
from crosscheck.report.canvas import add_strip
from crosscheck.report.overlays import age_overlay, position_overlay

if TYPE_CHECKING:
    from crosscheck.checks import Comparison
    from crosscheck.paper import Claim, Reproduction
    from crosscheck.paper.figures import ErrorLadder, SamplePath

_KEY = (
    "Lines are the solvers and dots their particles: orange on the paper's lattice, black in the "
    "limit. An atom is taken out of the density and drawn as a stem, with its mass in the legend."
)


def page(result: Reproduction) -> Page:
    """The four figures, the table of models, and the claims."""
    return Page(
        "Gill and Straka's paper, recomputed",
        [
            Section("Figure 1: the saw-tooth age path", _sample_paths(result)),
            Section("Figure 2: different initial ages", _initial_ages(result)),
            Section("Figure 3: the evolving law of the age", _evolving_ages(result)),
            Section("Figure 4: errors against the exact solution", _errors(result)),
            Section("The table of four models", _models(result)),
            Section("The paper's claims", _claims(result)),
        ],
        meaning="the figures and claims are reproduced" if result.verdict == "pass" else "",
    )


def _sample_paths(result: Reproduction) -> list[Block]:
    return [
        "While the position X rests, the age V grows; each jump sets it back to 0. The paper gives "
        "no parameters. These are two independent paths with β = 0.7 and γ = 2.",
        *(_sample_path(path) for path in result.sample_paths),
    ]


def _sample_path(path: SamplePath) -> Plot:
    axes = new_axes("time t", "position X", title=path.label)
    axes.plot(path.times, path.x, color=PALETTE[0], linewidth=0.9)
    add_strip(axes, "age V").plot(path.times, path.age, color=INK, linewidth=1.0)
    return Plot(axes)


def _initial_ages(result: Reproduction) -> list[Block]:
    return [
        "Subdiffusion with β = 0.9 at t = 1, between reflecting walls. The paper does not give the "
        "walls or the positive age; here they are ±3.1 and 0.5, with the n = 25 of its figure 3. "
        + _KEY,
        *(position_overlay(overlay) for overlay in result.initial_ages),
        "The lattice shows the paper's features: a cusp for age 0, and an atom for the others. At "
        "this n it is still much wider than the limit that it tends to.",
    ]


def _evolving_ages(result: Reproduction) -> list[Block]:
    return [
        "The stated parameters are β = 0.9, γ = 1, a = 1, c = 0 and n = 25. The times are ours.",
        *(
            age_overlay(overlay, index)
            for overlay in result.evolving_ages
            for index in range(overlay.limit.times.size)
        ),
    ]


def _errors(result: Reproduction) -> list[Block]:
    box = result.box.limit
    return [
        f"Subdiffusion with β = 0.8 on [0, 1] at t = {box.times[0]:g}, with reflecting walls and a "
        f"start at ½. We take a = {box.model.a:g}, which gives the rates of the paper's series, "
        "and sum that series with the Mittag-Leffler function.",
        position_overlay(result.box),
        _distances(result.ladders),
        *(_density_errors(ladder) for ladder in result.ladders),
    ]


def _distances(ladders: tuple[ErrorLadder, ...]) -> Plot:
    axes = new_axes(
        "n", "distance", title="Error of the distribution function", xscale="log", yscale="log"
    )
    for ladder in ladders:
        label = f"{ladder.scheme}, order {ladder.order:.2f}"
        axes.plot(ladder.n, ladder.distances, "o-", color=COLOURS[ladder.scheme], label=label)
    add_legend(axes)
    return Plot(axes)


def _density_errors(ladder: ErrorLadder) -> Plot:
    axes = new_axes("x", "lattice less exact", title=f"Error of the density: {ladder.scheme}")
    shades = colormaps["viridis"](np.linspace(0.85, 0, ladder.n.size))
    for n, sites, errors, shade in zip(ladder.n, ladder.sites, ladder.errors, shades, strict=True):
        axes.plot(sites, errors, color=shade, linewidth=1.2, label=f"n = {n:g}")
    add_legend(axes)
    return Plot(axes)


def _models(result: Reproduction) -> list[Block]:
    import pandas as pd

    rows = pd.DataFrame(
        {
            "model": overlay.label,
            "γ": overlay.limit.model.waiting.model_dump()["gamma"],
            "c": overlay.limit.model.c,
            "lattice MSD": _msd(overlay.lattice)[0],
            "its walkers": _msd(overlay.lattice)[1],
            "limit MSD": _msd(overlay.limit)[0],
            "its paths": _msd(overlay.limit)[1],
        }
        for overlay in result.models
    )
    return [
        "Each model with β = 0.9 and a = 1 at t = 1, on the paper's lattice with n = 25.",
        Table(rows),
        *(position_overlay(overlay) for overlay in result.models),
        Details("Each solver against its particles", [Table(result.tables()["tests"], digits=3)]),
    ]


def _msd(comparison: Comparison) -> tuple[float, float]:
    moment = next(moment for moment in comparison.moments if moment.name == "msd")
    return moment.expected, moment.observed


def _claims(result: Reproduction) -> list[Block]:
    import pandas as pd

    rows = pd.DataFrame(
        {
            "claim": f"{claim.topic}. {claim.statement}",
            "finding": claim.finding,
            "evidence": _evidence(claim),
        }
        for claim in result.claims
    )
    return [
        "Each claim is put to one number from this run. It is confirmed if the interval holds the "
        "paper's value, and corrected if the interval holds the corrected value and excludes the "
        "printed one. The corrections are slips of the pen, and one reading of a plot: the "
        "theorems hold. Chance alone upsets this page with probability at most "
        f"{result.alpha:g}.",
        Table(rows),
    ]


def _evidence(claim: Claim) -> str:
    measured = claim.measured
    corrected = "" if claim.corrected is None else f", corrected {claim.corrected:.4g}"
    return (
        f"{claim.quantity}: printed {claim.printed:.4g}{corrected}. Measured {measured.value:.4g} "
        f"({measured.low:.4g} to {measured.high:.4g}) by {measured.method}."
    )
