"""The report of `ctrw paper`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from crosscheck.report.blocks import Block, Details, Page, Section, Table, plots

if TYPE_CHECKING:
    from crosscheck.checks import Comparison
    from crosscheck.paper import Claim, Reproduction

_KEY = (
    "Lines are the solvers and dots their particles: orange on the paper's lattice, black in the "
    "limit. A share of the walkers at one single value is an atom, drawn as a stem with its mass."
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
        *plots(result.panels(), "figure-1*"),
    ]


def _initial_ages(result: Reproduction) -> list[Block]:
    return [
        "Subdiffusion with β = 0.9 at t = 1, between reflecting walls. The paper does not give the "
        "walls or the positive age; here they are ±3.1 and 0.5, with the n = 25 of its figure 3. "
        + _KEY,
        *plots(result.panels(), "figure-2*"),
        "The lattice shows the paper's features: a cusp for age 0, and an atom for the others. At "
        "this n it is still much wider than the limit that it tends to.",
    ]


def _evolving_ages(result: Reproduction) -> list[Block]:
    return [
        "The stated parameters are β = 0.9, γ = 1, a = 1, c = 0 and n = 25. The times are ours.",
        *plots(result.panels(), "figure-3*"),
    ]


def _errors(result: Reproduction) -> list[Block]:
    box = result.box.limit
    return [
        f"Subdiffusion with β = 0.8 on [0, 1] at t = {box.times[0]:g}, with reflecting walls and a "
        f"start at ½. We take a = {box.model.a:g}, which gives the rates of the paper's series, "
        "and sum that series with the Mittag-Leffler function.",
        *plots(result.panels(), "figure-4*"),
    ]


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
        *plots(result.panels(), "table-*"),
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
