"""Draw the marginal laws of particles.

A value that many particles share exactly is an atom: age 0, or the place and age of those that
have not moved. A histogram would turn it into a spike whose height means nothing, so it is taken
out of the density and drawn as a stem against an axis of probability.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike, NDArray

from ctrw.model import Atoms
from montecarlo.results.counting import is_mobile

if TYPE_CHECKING:
    from montecarlo.results.counts import Tally
    from montecarlo.results.sample import Sample

Array = NDArray[np.float64]

_MOST_TIMES = 6
_CELLS = 60
_SMALLEST_ATOM = 2e-3
_MOST_ATOMS = 8  # more shared values than this are a spread-out start on a lattice


class _Panel:
    """The axes of one marginal, with a second scale for its atoms once there are any."""

    def __init__(self, axes: Axes, name: str) -> None:
        self.axes = axes
        self.stems: Axes | None = None
        axes.set(xlabel=name, ylabel="density")

    def density(self, edges: Array, shares: Array, colour: str, label: str) -> None:
        widths = np.diff(edges)
        finite = np.isfinite(widths)
        if finite.any():
            heights, kept = shares[finite] / widths[finite], edges[np.isfinite(edges)]
            self.axes.stairs(heights, kept, label=label, color=colour, linewidth=1.4)
        else:
            self.axes.plot([], [], label=label, color=colour)

    def atoms(self, places: ArrayLike, shares: ArrayLike, colour: str) -> None:
        if np.size(places) == 0:
            return
        if self.stems is None:
            self.stems = self.axes.twinx()
            self.stems.set_ylabel("probability of an atom (stems)")
        self.stems.stem(places, shares, linefmt=f"{colour}-", basefmt=" ")
        self.stems.set_ylim(0, 1.05 * self.stems.dataLim.y1)


def plot_tally(tally: Tally) -> Figure:
    """Both marginals on the tally's own cells, leaving out cells of infinite width."""
    figure, panels = _frame(tally)
    bins, probabilities = tally.bins, tally.probabilities
    chi, tau = (tally.lattice.chi, tally.lattice.tau) if tally.lattice else (0.0, 0.0)
    sides = ((bins.x, bins.x_index, chi, 1), (bins.age, bins.age_index, tau, 0))
    for number, index in enumerate(_shown(tally.times)):
        label = _label(tally.times[index], tally.absorbed[index] / tally.particles)
        for panel, side, atoms in zip(panels, sides, _known_atoms(tally, index), strict=True):
            edges, find, spacing, other_axis = side
            shares = probabilities[index].sum(axis=other_axis)
            for place, share in atoms.items():
                if (cell := int(find(place, 1e-9 * spacing))) >= 0:
                    shares[cell] = max(shares[cell] - share, 0.0)
            panel.density(edges, shares, f"C{number}", label)
            panel.atoms(list(atoms), list(atoms.values()), f"C{number}")
    panels[0].axes.legend(frameon=False)
    return figure


def _known_atoms(tally: Tally, index: int) -> list[dict[float, float]]:
    """The atoms in position and in age that follow from the start and the counts alone."""
    start, time = tally.model.start, float(tally.times[index])
    x, age = {}, {0.0: tally.mobile[index]}
    if not (start.table or start.mixture or start.state):
        if isinstance(start.x, float) and getattr(start.age, "position", None) != "kept":
            x[start.x] = tally.unmoved[index]
        if isinstance(start.age, float) and tally.model.max_age is None:
            tau = tally.lattice.tau if tally.lattice else 0.0
            first = tau * np.floor(start.age / tau + 1e-9) if tau else start.age
            if not is_mobile(np.array(first + time), tally.lattice):
                age[first + time] = tally.unmoved[index]
    least = _SMALLEST_ATOM * tally.particles
    return [{at: k / tally.particles for at, k in side.items() if k >= least} for side in (x, age)]


def plot_sample(sample: Sample) -> Figure:
    """Both marginals on cells chosen from the particles, with their atoms."""
    figure, panels = _frame(sample)
    spacings = (sample.lattice.chi, sample.lattice.tau) if sample.lattice else (0.0, 0.0)
    for number, index in enumerate(_shown(sample.times)):
        pair = (sample.x[index], sample.age[index])
        label = _label(sample.times[index], np.isnan(pair[0]).mean())
        sides = zip(panels, pair, spacings, _on_atoms(sample, index), strict=True)
        for panel, values, spacing, shared in sides:
            atoms, counts = np.unique(values[shared], return_counts=True)
            large = counts >= max(_SMALLEST_ATOM * sample.particles, 2)
            if np.count_nonzero(large) > _MOST_ATOMS:
                large &= counts >= 10 * np.median(counts[large])
            rest = values[~np.isnan(values) & ~(shared & np.isin(values, atoms[large]))]
            edges = _edges(rest, spacing)
            shares = np.histogram(rest, edges)[0] / sample.particles
            panel.density(edges, shares, f"C{number}", label)
            panel.atoms(atoms[large], counts[large] / sample.particles, f"C{number}")
    panels[0].axes.legend(frameon=False)
    return figure


def _on_atoms(sample: Sample, index: int) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Which particles may lie on an atom of position, and of age."""
    parts, age, unmoved = sample.model.start.components, sample.age[index], sample.unmoved[index]
    of_x = unmoved & any(isinstance(part.position, Atoms) for part in parts)
    of_age = unmoved & any(isinstance(part.age, Atoms) for part in parts)
    of_age |= is_mobile(age, sample.lattice)
    if (cap := sample.model.max_age) and cap.kind == "crossover":
        of_age |= age >= cap.at - (sample.lattice.tau if sample.lattice else 0.0)
    return of_x, of_age


def _frame(result: Sample | Tally) -> tuple[Figure, list[_Panel]]:
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
    lattice = result.lattice
    where = f"{lattice.scheme} lattice, n = {lattice.n:g}" if lattice else "limit"
    title = f"{result.particles:,} particle{'s' * (result.particles > 1)}, {where}"
    figure.suptitle(f"{result.model.title}: {title}".removeprefix(": "), parse_math=False)
    return figure, [_Panel(left, "position x"), _Panel(right, "age")]


def _label(time: float, absorbed: float) -> str:
    return f"t = {time:g}" + (f" ({100 * absorbed:.3g}% absorbed)" if absorbed else "")


def _shown(times: Array) -> NDArray[np.intp]:
    """A few of the distinct times, evenly through their order."""
    distinct = np.unique(times, return_index=True)[1]
    return distinct[np.unique(np.linspace(0, distinct.size - 1, _MOST_TIMES).round().astype(int))]


def _edges(values: Array, spacing: float) -> Array:
    """Edges around nearly all values. On a lattice, every cell holds equally many sites."""
    if values.size == 0:
        return np.zeros(1)
    low, high = np.quantile(values, [5e-4, 1 - 5e-4], method="nearest")
    if spacing:
        width = spacing * np.ceil(((high - low) / spacing + 1) / _CELLS)
        return np.asarray(
            low - spacing / 2 + width * np.arange((high - low + spacing) // width + 1)
        )
    return np.histogram_bin_edges(values, _CELLS, range=(low, high))
