"""The report of `ctrw paths`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from crosscheck.report.blocks import Block, Details, Heading, Note, Page, Section, Table, plots
from crosscheck.report.engines import LATTICE_EXPLAINED
from crosscheck.skorokhod.controls import FAULTS
from crosscheck.skorokhod.hypotheses import MEANINGS

if TYPE_CHECKING:
    from pandas import DataFrame

    from crosscheck.skorokhod import PathCheck

_LIMITS = [
    f"{LATTICE_EXPLAINED} The theorem of Gill and Straka says that whole paths do so, in "
    "Skorokhod's J1 distance: two paths are close if they nearly coincide once time is stretched "
    "a little. Equal histograms at one time do not show that. It takes the laws at several times "
    "together with a bound on the roughness of the paths, and coupled paths show it directly.",
    "A simulation cannot prove a limit. It sees finitely many lattices, events and time scales. A "
    "pass says that nothing that was measured speaks against convergence, and that the finest "
    "lattice is within the tolerance. A fail says that the lattices have settled somewhere else, "
    "if they converge at least at the predicted order. A trend too slow to resolve is "
    "inconclusive: it cannot be told from one that goes to a limit nearby.",
]


def page(result: PathCheck) -> Page:
    """The verdict on each part, and then the evidence part by part."""
    tables = {name: _in_words(table) for name, table in result.tables().items()}
    findings = tables["findings"].drop(columns=["slow", "value"])
    verdicts: list[Block] = [Table(tables["parts"]), Details("Every finding", [Table(findings)])]
    return Page(
        "Convergence of paths",
        [
            Section("Verdicts", verdicts),
            Section("What this can and cannot show", _LIMITS),
            Section("Coupled paths", _coupling(result, tables)),
            Section("The hypotheses of the theorem", _hypotheses(result, tables)),
            Section("Laws at several times", _laws(result, tables)),
            Section("Functionals: properties of whole paths", _functionals(result)),
            Section("Tightness: the roughness of paths", _tightness(result, tables)),
            Section("Deliberate mistakes", _mistakes(result, tables)),
        ],
    )


def _in_words(table: DataFrame) -> DataFrame:
    """The table with the short names of hypotheses and of mistakes written out."""
    words = {**MEANINGS, **FAULTS}
    named = [column for column in ("name", "hypothesis") if column in table]
    return table.assign(**{column: table[column].replace(words) for column in named})


def _coupling(result: PathCheck, tables: dict[str, DataFrame]) -> list[Block]:
    if "coupling" not in tables:
        why = [note for note in result.notes if "coupled" in note]
        return [Note(why[0] if why else "Too few of the coupled paths moved.", "info")]
    panels = result.panels()
    blocks: list[Block] = [
        "Coupled paths are built from the same random numbers: one Poisson process gives the "
        "waits, and one Brownian path the moves, of a path of the limit and of a walk at every n. "
        "The stretching of time that matches their waits bounds the J1 distance from above. Time "
        f"and age are measured in units of the whole run, and X in units of {result.spread:.3g}. "
        "The spatial part falls like 1/n^0.25 up to a logarithm, which looks like a rate near 0.2.",
        *plots(panels, "coupled"),
        "Below, the limit is black. The pair shown has the median distance at the finest n.",
    ]
    for name in result.schemes:
        if pair := plots(panels, f"{name}-pair-*"):
            blocks += [Heading(f"One coupled pair at growing n: the {name} lattice"), *pair]
    return [*blocks, Details("Every distance", [Table(tables["coupling"], digits=3)])]


def _hypotheses(result: PathCheck, tables: dict[str, DataFrame]) -> list[Block]:
    return [
        "The theorem makes demands on a single step of the lattice. Over jumps and waits below a "
        "small size ε, n times the mean jump must tend to the force b, and n times its mean square "
        "to a. n times the mean of those short waits must tend to c, plus what the waiting law has "
        "below ε. Longer waits must come at the rate that the waiting law gives. These are sums "
        "with no sampling in them, so they go on past the simulated n, which is shaded.",
        *plots(result.panels(), "*-conditions"),
        Details("Every sum", [Table(tables["hypotheses"], max_rows=600)]),
    ]


def _laws(result: PathCheck, tables: dict[str, DataFrame]) -> list[Block]:
    times = ", ".join(f"{time:g}" for time in result.times)
    return [
        f"At t = {times}: the position X, the age V, the increments of X, and the joint laws "
        f"across these times, from {result.particles:,} walks at each n and twice as many paths of "
        "the limit. The distance is the largest difference in probability over events that keep "
        "clear of point masses. It cannot fall below the sampling noise, and a pass needs its "
        "upper bound below the tolerance.",
        *plots(result.panels(), "*-laws"),
        Details("Every distance, with 99% bounds", [Table(tables["laws"], digits=3)]),
    ]


def _functionals(result: PathCheck) -> list[Block]:
    side, panels = "above" if result.interval[0] == result.level else "below", result.panels()
    return [
        f"The maximum of X, the first passage of x = {result.level:.3g}, the time spent {side} it, "
        "and the longest wait. Each depends on the whole path, and must converge if the paths do.",
        *plots(panels, "*-functionals"),
        "Their distribution functions, at the coarsest and the finest n:",
        *plots(panels, "functional-*"),
    ]


def _tightness(result: PathCheck, tables: dict[str, DataFrame]) -> list[Block]:
    return [
        "The roughness w′(δ), or Skorokhod modulus, is the oscillation that remains when the run "
        "is cut, as well as can be, into intervals of length at least δ. The paths are tight if it "
        "falls with δ for all n alike. Shown is its 90% quantile over the paths that move, out of "
        f"{result.paths:,}.",
        *plots(result.panels(), "*-roughness"),
        Details("Every value, with 99% bounds", [Table(tables["tightness"], digits=3)]),
    ]


def _mistakes(result: PathCheck, tables: dict[str, DataFrame]) -> list[Block]:
    return [
        "The same tests are put to walks that are wrong on purpose, to show that the evidence "
        f"could have come out the other way. They use the {result.control_scheme} lattice. If one "
        "of them passes, the verdict cannot be a pass.",
        Table(tables["controls"].drop(columns="blind")),
        *plots(result.panels(), "control-*"),
    ]
