"""The page of `ctrw compare`."""

import numpy as np

from crosscheck.comparison.result import Comparison
from crosscheck.report.blocks import Block, Bullets, Note, Page, Plot, Section
from crosscheck.report.canvas import INK, add_legend, new_axes
from crosscheck.report.comparisons import evidence, evidence_tables, histograms_of, pictures
from crosscheck.report.engines import lattice_facts
from crosscheck.report.histograms import chosen_times
from crosscheck.report.marginals import LABELS


def page(result: Comparison) -> Page:
    lead: list[Block] = [
        Note(line, "info") if line.startswith("Hint: ") else line
        for line in result.summary()
        if line not in result.differences
    ]
    differences = [Bullets(result.differences)] if result.differences else []
    drawn = pictures(result, histograms_of(result, "law", "data"), explain=True)
    facts = [evidence(result), *([lattice_facts(result.lattice)] if result.lattice else [])]
    return Page(
        f"Comparison with {result.reference}",
        [
            Section("Where they differ", differences),
            Section("Law and data", [*drawn, *_cumulative_difference(result)]),
            Section("Tests", [*facts, *evidence_tables(result)]),
        ],
        lead=lead,
        meaning=_meaning(result),
    )


def _meaning(result: Comparison) -> str:
    if result.verdict == "inconclusive":
        return "too little evidence either way"
    if result.verdict == "fail":
        return "the data differ from the law"
    return "the data are close to the law" if result.mode == "close" else "the data fit the law"


def _cumulative_difference(result: Comparison) -> list[Plot]:
    """The error of a solver's output, which is far too small to see between the two densities."""
    marginal = result.x_marginal
    inner = np.isfinite(marginal.edges[1:])
    if result.particles is not None or inner.sum() < 2:
        return []
    axes = new_axes(LABELS["x"], "P(X < x): data − law", size=(5.0, 3.3))
    for time in chosen_times(result.times, 3):
        difference = np.cumsum(marginal.observed[time] - marginal.expected[time])
        axes.plot(marginal.edges[1:][inner], difference[inner], label=f"t = {result.times[time]:g}")
    axes.axhline(0, color=INK, lw=0.7)
    add_legend(axes)
    return [Plot(axes, "The difference of the distribution functions, summed from the first bin.")]
