"""The page of `ctrw compare`."""

from crosscheck.checks.comparison import Comparison
from crosscheck.report.blocks import Block, Note, Page, Section
from crosscheck.report.comparisons import (
    evidence,
    evidence_tables,
    explanation,
    histograms_of,
    pictures,
)
from crosscheck.report.engines import lattice_facts


def page(result: Comparison) -> Page:
    histograms = histograms_of(result, "law", "data")
    lead: list[Block] = [
        Note(line, "info") if line.startswith("Hint: ") else line for line in result.summary()
    ]
    facts = [evidence(result), *([lattice_facts(result.lattice)] if result.lattice else [])]
    return Page(
        f"Comparison with {result.reference}",
        [
            Section(
                "Law and data", [explanation(result, histograms), *pictures(result, histograms)]
            ),
            Section("Tests", [*facts, *evidence_tables(result)]),
        ],
        lead=lead,
    )
