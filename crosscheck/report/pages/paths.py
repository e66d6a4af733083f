"""The report of `ctrw paths`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from crosscheck.report import Block, Details, Heading, Note, Page, Plot, Section, Table
from crosscheck.report import path_plots as plots

if TYPE_CHECKING:
    from pandas import DataFrame

    from crosscheck.skorokhod import PathCheck

_LIMITS = [
    "The theorem says that the lattice paths converge weakly in Skorokhod's J1 topology. Equal "
    "histograms at one time do not show that. It takes laws at several times together with "
    "tightness, and coupled paths show it directly.",
    "A simulation cannot prove a limit. It sees finitely many n, events and δ. A pass says that "
    "nothing that was measured speaks against convergence, and that the finest lattice is within "
    "the tolerance. A fail says that the ladder has settled somewhere else, if it converges at "
    "least at its predicted order. A trend too slow to resolve is inconclusive: such a ladder "
    "cannot be told from one that goes to a limit nearby.",
]


def page(result: PathCheck) -> Page:
    """The verdict on each part, the controls, and then the evidence part by part."""
    tables = result.tables()
    findings = tables["findings"].drop(columns=["slow", "value"])
    verdicts: list[Block] = [Table(tables["parts"]), Details("Every finding", [Table(findings)])]
    return Page(
        "Convergence of paths",
        [
            Section("Verdicts", verdicts),
            Section("What this can and cannot show", _LIMITS),
            Section("Coupled paths", _coupling(result, tables)),
            Section("The hypotheses", _hypotheses(result, tables)),
            Section("Laws at several times", _laws(result, tables)),
            Section("Laws of functionals", _functionals(result)),
            Section("Tightness", _tightness(result, tables)),
            Section("Controls", _controls(result, tables)),
        ],
    )


def _coupling(result: PathCheck, tables: dict[str, DataFrame]) -> list[Block]:
    if "coupling" not in tables:
        why = [note for note in result.notes if "coupled" in note]
        return [Note(why[0] if why else "Too few of the coupled paths moved.", "info")]
    blocks: list[Block] = [
        "One Poisson process gives the waits, and one Brownian path the moves, of a limit path and "
        "of a walk at every n. The time change that matches their waits bounds the J1 distance "
        f"from above. Its units are the window for time and age, and {result.spread:.3g} for X. "
        "The spatial part falls like 1/n^0.25 up to a logarithm, which looks like a rate near 0.2.",
        Plot(
            plots.coupled_distance(result), "Medians with 99% bounds. Dashes: the predicted rate."
        ),
    ]
    for name, scheme in result.schemes.items():
        if scheme.coupling:
            blocks.append(Heading(f"One coupled pair at growing n: the {name} lattice"))
            blocks += [Plot(axes) for axes in plots.coupled_pair(result, name)]
    caption = "The limit is black. The pair shown has the median distance at the finest n."
    return [*blocks, caption, Details("Every distance", [Table(tables["coupling"], digits=3)])]


def _hypotheses(result: PathCheck, tables: dict[str, DataFrame]) -> list[Block]:
    return [
        "Over jumps and waits below ε, n times the mean jump must tend to b (K1), and n times the "
        "mean square to a (K3). n times the mean wait must tend to c + ∫w ψ(dw) over w < ε, which "
        "tends to c with ε (K2, and the first half of the lemma). Larger jumps and waits must come "
        "at the rate of the Lévy measure (K4, and the second half). These are sums with no "
        "sampling in them, so they go on past the simulated n, which is shaded.",
        *(Plot(plots.hypotheses(name, scheme)) for name, scheme in result.schemes.items()),
        Details("Every sum", [Table(tables["hypotheses"], max_rows=600)]),
    ]


def _laws(result: PathCheck, tables: dict[str, DataFrame]) -> list[Block]:
    times = ", ".join(f"{time:g}" for time in result.times)
    return [
        f"At t = {times}: X, V, the increments of X, and the joint laws across these times, from "
        f"{result.particles:,} walks at each n and twice as many subordinator paths. The distance "
        "is the largest difference in probability over events that keep clear of atoms. It cannot "
        "fall below the sampling noise, and a pass needs its upper bound below the tolerance.",
        *(Plot(plots.distances(result, name, "laws")) for name in result.schemes),
        Details("Every distance, with 99% bounds", [Table(tables["laws"], digits=3)]),
    ]


def _functionals(result: PathCheck) -> list[Block]:
    side = "above" if result.interval[0] == result.level else "below"
    return [
        f"The maximum of X, the first passage of x = {result.level:.3g}, the time spent {side} it, "
        "and the longest wait. Each depends on the whole path, and is almost surely continuous in "
        "J1 at the limit.",
        *(Plot(plots.distances(result, name, "functionals")) for name in result.schemes),
        "Their distribution functions, at the coarsest and the finest n:",
        *(Plot(plots.functional(result, name)) for name in result.curves["functional"].unique()),
    ]


def _tightness(result: PathCheck, tables: dict[str, DataFrame]) -> list[Block]:
    return [
        "The Skorokhod modulus w′(δ) is the oscillation that remains when the window is cut, as "
        "well as can be, into intervals of length at least δ. A tight sequence has a modulus that "
        "falls with δ, uniformly in n. Shown is its 90% quantile over the paths that move, out of "
        f"{result.paths:,}.",
        *(
            Plot(plots.moduli(result, scheme.tightness, name, f"{name.title()} lattice"))
            for name, scheme in result.schemes.items()
        ),
        Details("Every modulus, with 99% bounds", [Table(tables["tightness"], digits=3)]),
    ]


def _controls(result: PathCheck, tables: dict[str, DataFrame]) -> list[Block]:
    name = result.control_scheme
    blocks: list[Block] = [
        f"These show that the evidence could have come out the other way. They use the {name} "
        "lattice. If a wrong sequence passes, the verdict cannot be a pass.",
        Table(tables["controls"].drop(columns="blind")),
        Plot(
            plots.moduli(result, result.spike_tightness, name, "Walks with a spike"),
            "Once the spike is narrower than δ, no choice of cuts removes it.",
        ),
    ]
    if result.schemes[name].coupling:
        caption = "The jumps of the two ages never line up exactly. Only J1 forgives that."
        blocks.append(Plot(plots.age_distances(result), caption))
    if result.reflection:
        caption = f"A check on the limit paths themselves: {result.reflection.reason}."
        blocks.append(Plot(plots.reflection(result), caption))
    return blocks
