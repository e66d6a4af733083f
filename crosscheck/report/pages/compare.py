"""The page of `ctrw compare`."""

from crosscheck.checks.comparison import Comparison
from crosscheck.report.blocks import Block, Bullets, Note, Page, Section
from crosscheck.report.comparisons import (
    evidence,
    evidence_tables,
    histograms_of,
    pictures,
)
from crosscheck.report.engines import lattice_facts


def page(result: Comparison) -> Page:
    histograms = histograms_of(result, "law", "data")
    lead: list[Block] = [
        Note(line, "info") if line.startswith("Hint: ") else line
        for line in result.summary()
        if line not in result.differences
    ]
    facts = [evidence(result), *([lattice_facts(result.lattice)] if result.lattice else [])]
    return Page(
        f"Comparison with {result.reference}",
        [
            Section(
                "Where they differ", [Bullets(result.differences)] if result.differences else []
            ),
            Section("Law and data", pictures(result, histograms, explain=True)),
            Section("Tests", [*facts, *evidence_tables(result)]),
        ],
        lead=lead,
    )
