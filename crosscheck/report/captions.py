"""Words about a marginal: the masses of its atoms, and whatever its picture cannot show."""

from __future__ import annotations

import numpy as np

from crosscheck.report.histograms import CROSSOVER, MOBILE, UNMOVED, Atom, Axis, Histograms

_ATOM_SIGNS = {MOBILE: "▲", UNMOVED: "◆", CROSSOVER: "■"}
_NOTICEABLE = 2e-3


def marginals_explained(histograms: Histograms, times: list[int]) -> list[str]:
    """Sentences on the stems, if there are any, and on the times that are not drawn."""
    words = []
    axes: list[Axis] = ["x"] if histograms.age is None else ["x", "age"]
    if any(histograms.atoms(axis, time) for time in times for axis in axes):
        words.append(
            "A stem is an atom: a share of the walkers at one single value. The density leaves it "
            "out, and its mass is written above the plot."
        )
        if histograms.counted:
            words.append("The ring on it is the share in the data.")
    if (total := len(np.unique(histograms.times))) > len(times):
        words.append(f"Of the {total} times, {len(times)} are drawn; all are stored.")
    return words


def key_line(time: float, atoms: list[Atom]) -> str:
    """The time, and the mass of each kind of atom."""
    line = f"t = {time:g}"
    for name, sign in _ATOM_SIGNS.items():
        if mass := sum(atom.mass for atom in atoms if atom.name == name):
            bound = "≤ " if name == CROSSOVER else ""  # it is only known with the rest of its bin
            line += f"   {sign} {name} {bound}{mass:.3g}"
    return line


def caveats(histograms: Histograms, axis: Axis, times: list[int]) -> str:
    """What could mislead in the picture of a density at the times of these indices."""
    profile = histograms.profile(axis)
    unbounded = np.isinf(np.diff(profile.edges))
    beyond, unresolved, lumped = 0.0, [], False
    for time in times:
        atoms, rest = histograms.atoms(axis, time), histograms.without_atoms(axis, time)
        beyond = max(beyond, rest[unbounded].sum())
        if rest.sum() > _NOTICEABLE and rest.max() > 0.999 * rest.sum():
            unresolved.append(f"{histograms.times[time]:g}")
        found = any(atom.name == UNMOVED for atom in atoms)
        lumped |= not found and histograms.unmoved[time] > _NOTICEABLE
    words = []
    if beyond > _NOTICEABLE:
        words.append(f"Up to {beyond:.2g} of the mass is in unbounded bins, and not drawn.")
    if unresolved:
        words.append(f"At t = {' and '.join(unresolved)} one bin holds nearly the whole density.")
    if lumped and len(histograms.starting_points(axis)) > 1:
        words.append("The walkers that are still at their starting points are in the bins too.")
    return " ".join(words)
