"""The page of `ctrw compare`."""

from crosscheck.comparison.result import Comparison
from crosscheck.report.blocks import Block, Bullets, Note, Page, Section
from crosscheck.report.comparisons import evidence, evidence_tables, pictures
from crosscheck.report.engines import lattice_facts


def page(result: Comparison) -> Page:
    lead: list[Block] = [
        Note(line, "info") if line.startswith("Hint: ") else line
        for line in result.summary()
        if line not in result.differences
    ]
    differences = [Bullets(result.differences)] if result.differences else []
    facts = [evidence(result), *([lattice_facts(result.lattice)] if result.lattice else [])]
    return Page(
        f"Comparison with {result.reference}",
        [
            Section("Where they differ", differences),
            Section("Law and data", pictures(result, result.panels())),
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
