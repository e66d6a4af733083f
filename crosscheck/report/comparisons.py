"""The pictures and tables of one comparison, for the pages of `check` and `compare`."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from crosscheck.comparison.result import Comparison
from crosscheck.report.blocks import Block, Facts, Table, plots
from ctrw.figures import Panel

_BANDS_EXPLAINED = (
    "The strip below a density shows their difference, scaled so that the grey band is the 99% "
    "range of sampling noise: if they agree, about one dot in a hundred falls outside it. A ring "
    "on a stem is the share in the data."
)


def pictures(
    comparison: Comparison, panels: Mapping[str, Panel], prefix: str = "", *, explain: bool = True
) -> list[Block]:
    """Both marginals, then the maps. The data's own map is left out where residuals say it all."""
    words = "Lines are the law that the solver gives, and dots are the data."
    if comparison.particles:
        words += f" {_BANDS_EXPLAINED}"
    marginals = plots(panels, *(prefix + name for name in ("x", "age", "x-early", "difference")))
    names = ["joint", "joint-data", "residuals"]
    if comparison.verdict == "pass" and comparison.residuals is not None:
        names.remove("joint-data")
    maps = plots(panels, *(prefix + name for name in names))
    which = "time of the strongest evidence" if comparison.verdict == "fail" else "last time"
    return [
        *([words] if explain else []),
        *marginals,
        *_absent(comparison),
        *([f"Position and age together, at the {which}:", *maps] if maps else []),
    ]


def _absent(comparison: Comparison) -> list[Block]:
    """The walkers that have decayed or are not yet released, which no density shows."""
    masses = [mass for mass in comparison.masses if mass.name in ("decayed", "unreleased")]
    rows = [(one.name, one.time, one.expected, one.observed) for one in masses if one.expected > 0]
    table = pd.DataFrame(rows, columns=["share", "time", "law", "data"])
    caption = "The shares of all walkers that have decayed, or that the inlet has yet to release."
    return [Table(table, caption, max_rows=12)] if rows else []


def evidence(comparison: Comparison) -> Facts:
    """The figures that the verdict rests on."""
    noisy = comparison.particles is not None
    values = {
        "p-value, adjusted for all tests": comparison.p_value,
        "fails at or below": comparison.alpha if noisy else None,
        "distance": comparison.distance,
        "upper bound on the distance": comparison.distance_bound,
        "passes below": comparison.tolerance,
        "distance from sampling noise alone": comparison.noise_floor if noisy else None,
        "error of the solver, allowed for": comparison.law_error,
        "bias of the data, allowed for": comparison.sample_bias or None,
    }
    facts = {name: f"{value:.3g}" for name, value in values.items() if value is not None}
    return Facts(facts | ({"sample size": f"{comparison.particles:,}"} if noisy else {}))


def evidence_tables(comparison: Comparison) -> list[Block]:
    """Every test, the strongest evidence first, then the masses and moments side by side."""
    captions = {
        "tests": "The smallest p-value comes first. Only the adjusted ones count for the verdict.",
        "masses": "Shares of all walkers. Low and high bound the observed share at 99%.",
        "moments": "About the start, over walkers not absorbed. Shown, but not tested.",
    }
    tables = comparison.tables()
    return [Table(tables[name], caption) for name, caption in captions.items() if name in tables]
