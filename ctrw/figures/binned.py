"""Snapshots from what engines give: the probabilities of cells, their counts, or particles."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ctrw.figures.profiles import Profile
from ctrw.figures.snapshots import Axis, Snapshot, Steps
from ctrw.model import Array, Bins, Model

NORMAL_99 = 2.576
_CELLS = 60


def of_cells(
    model: Model,
    time: float,
    lattice: Steps | None,
    bins: Bins,
    cells: Array,
    *,
    mobile: float,
    unmoved: float,
    unmoved_cells: Array | None = None,
    error: float = 0.0,
    finer: Mapping[Axis, Profile] | None = None,
    particles: int | None = None,
) -> Snapshot:
    """The snapshot of probabilities [x bin, age bin].

    Shares of so many `particles` get a 99%
    confidence band.
    """
    profiles = []
    for edges, other in ((bins.x, 1), (bins.age, 0)):
        masses = cells.sum(axis=other)
        resting = None if unmoved_cells is None else unmoved_cells.sum(axis=other)
        band = None if particles is None else _wilson(masses, particles)
        profiles.append(Profile(edges, masses, band=band, unmoved=resting))
    x, age = profiles
    totals = float(mobile), float(unmoved), float(error)
    return Snapshot(model, float(time), lattice, x, age, cells, *totals, finer=finer or {})


def of_particles(
    model: Model, time: float, lattice: Steps | None, x: Array, age: Array, unmoved: NDArray[Any]
) -> Snapshot:
    """The snapshot of particles, NaN for those that are gone, in bins chosen to suit them."""
    live = ~np.isnan(x)
    chi, tau = (lattice.chi, lattice.tau) if lattice else (0.0, 0.0)
    moved = live & ~unmoved
    # Ages at atoms must not stretch the bins of the density.
    spread = age[moved] if np.unique(age[live & unmoved]).size <= 1 else age[live]
    ages = _edges(spread, tau, start=0.0)
    bins = Bins(x=_edges(x[live], chi), age=np.append(0, ages[ages > 0]))
    cells, resting = (
        np.histogram2d(x[kept], age[kept], [bins.x, bins.age])[0] / x.size
        for kept in (live, live & unmoved)
    )
    mobile = np.mean(age < tau * (1 - 1e-9) if tau else age == 0)
    return of_cells(
        model,
        time,
        lattice,
        bins,
        cells,
        mobile=float(mobile),
        unmoved=resting.sum(),
        unmoved_cells=resting,
        particles=x.size,
    )


def _edges(values: Array, spacing: float, start: float | None = None) -> Array:
    """Edges around nearly all values, and unbounded ends. Cells hold equally many lattice sites."""
    inner = np.zeros(1)
    if values.size:
        low, high = np.quantile(values, [5e-4, 1 - 5e-4], method="nearest")
        if spacing:
            low = low if start is None else values.min()
            width = spacing * np.ceil(((high - low) / spacing + 1) / _CELLS)
            inner = low - spacing / 2 + width * np.arange((high - low + spacing) // width + 2)
        elif start is not None and high > 300 * (young := np.quantile(values, 0.3)) > 0:
            inner = np.geomspace(young / 30, high, _CELLS)
        else:
            inner = np.histogram_bin_edges(values, _CELLS, (low if start is None else start, high))
    return np.concatenate([[-np.inf], np.unique(inner), [np.inf]])


def _wilson(shares: Array, count: int) -> tuple[Array, Array]:
    weight = NORMAL_99**2 / count
    centre = (shares + weight / 2) / (1 + weight)
    reach = np.sqrt(weight * np.maximum(shares * (1 - shares), 0) + weight**2 / 4) / (1 + weight)
    return centre - reach, centre + reach
