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
from numpy.typing import NDArray

from montecarlo.counting import is_mobile

if TYPE_CHECKING:
    from montecarlo.counts import Tally
    from montecarlo.sample import Sample

Array = NDArray[np.float64]

_MOST_TIMES = 6
_CELLS = 60
_SMALLEST_ATOM = 2e-3
_MOST_ATOMS = 8  # more shared values than this are a spread-out start on a lattice


def plot_tally(tally: Tally) -> Figure:
    """Both marginals on the tally's own cells, leaving out cells of infinite width."""
    figure, (x_axes, age_axes) = _frame(tally)
    for index in _shown(tally.times):
        shares, label = tally.probabilities[index], f"t = {tally.times[index]:g}"
        _density(x_axes, tally.bins.x, shares.sum(axis=1), label=label)
        _density(age_axes, tally.bins.age, shares.sum(axis=0))
    x_axes.legend(frameon=False)
    return figure


def plot_sample(sample: Sample) -> Figure:
    """Both marginals on cells chosen from the particles, with their atoms."""
    figure, (x_axes, age_axes) = _frame(sample)
    chi, tau = (sample.lattice.chi, sample.lattice.tau) if sample.lattice else (0.0, 0.0)
    stems: dict[Axes, Axes] = {}
    for number, index in enumerate(_shown(sample.times)):
        x, age, unmoved = sample.x[index], sample.age[index], sample.unmoved[index]
        label, colour = f"t = {sample.times[index]:g}", f"C{number}"
        special = unmoved | is_mobile(age, sample.lattice)
        if cap := sample.model.max_age:
            special |= (age >= cap.at - tau) & (cap.kind == "crossover")
        for axes, values, spacing, shared in (
            (x_axes, x, chi, unmoved),
            (age_axes, age, tau, special),
        ):
            atoms, counts = np.unique(values[shared], return_counts=True)
            large = counts >= max(_SMALLEST_ATOM * sample.particles, 2)
            if np.count_nonzero(large) > _MOST_ATOMS:
                large &= counts >= 10 * np.median(counts[large])
            rest = values[~np.isnan(values) & ~(shared & np.isin(values, atoms[large]))]
            edges = _edges(rest, spacing)
            shares = np.histogram(rest, edges)[0] / sample.particles
            _density(axes, edges, shares, label=label, colour=colour)
            if large.any():
                if axes not in stems:
                    stems[axes] = axes.twinx()
                    stems[axes].set_ylabel("probability of an atom (stems)")
                heights = counts[large] / sample.particles
                stems[axes].stem(atoms[large], heights, linefmt=f"{colour}-", basefmt=" ")
    for axes in stems.values():
        axes.set_ylim(bottom=0)
    x_axes.legend(frameon=False)
    return figure


def _frame(result: Sample | Tally) -> tuple[Figure, list[Axes]]:
    figure, panels = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
    for axes, name in zip(panels, ("position x", "age"), strict=True):
        axes.set(xlabel=name, ylabel="density")
    lattice = result.lattice
    where = f"{lattice.scheme} lattice, n = {lattice.n:g}" if lattice else "limit"
    title = f"{result.particles:,} particles, {where}"
    figure.suptitle(f"{result.model.title}: {title}".removeprefix(": "), parse_math=False)
    return figure, list(panels)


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


def _density(
    axes: Axes, edges: Array, shares: Array, *, label: str = "", colour: str | None = None
) -> None:
    widths = np.diff(edges)
    finite = np.isfinite(widths)
    if finite.any():
        kept = edges[np.isfinite(edges)]
        axes.stairs(shares[finite] / widths[finite], kept, label=label, color=colour, linewidth=1.4)
    else:
        axes.plot([], [], label=label, color=colour)
