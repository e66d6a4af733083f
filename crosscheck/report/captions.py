"""Words about a marginal: the masses of its atoms, and whatever its picture cannot show."""

from __future__ import annotations

import numpy as np

from crosscheck.report.histograms import CROSSOVER, MOBILE, UNMOVED, Atom, Axis, Histograms

ATOMS_EXPLAINED = (
    "A stem is an atom: a share of the walkers at one single value. The density leaves it out, and "
    "its mass is written above the plot."
)

_ATOM_SIGNS = {MOBILE: "▲", UNMOVED: "◆", CROSSOVER: "■"}
_NOTICEABLE = 2e-3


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
