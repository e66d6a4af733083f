"""Snapshots from what engines give: the probabilities of cells, their counts, or particles."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ctrw.figures.profiles import Marginal, Profile, fine_profile
from ctrw.figures.snapshots import Axis, Snapshot, Steps
from ctrw.model import Array, Bins, Model

NORMAL_99 = 2.576
_CELLS = 60
_TAIL = 5e-4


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
    held: Mapping[Axis, Marginal] | None = None,
    particles: int | None = None,
) -> Snapshot:
    """The snapshot of probabilities [x bin, age bin].

    `held` are the marginals that a solver kept. Shares of so many `particles` get a 99%
    confidence band.
    """
    profiles = []
    for edges, other in ((bins.x, 1), (bins.age, 0)):
        masses = cells.sum(axis=other)
        resting = None if unmoved_cells is None else unmoved_cells.sum(axis=other)
        band = None if particles is None else _wilson(masses, particles)
        profiles.append(Profile(edges, masses, band=band, unmoved=resting))
    x, age = profiles
    finer = {axis: fine_profile(law) for axis, law in (held or {}).items()}
    surface = partial(_surface, held["age"]) if held and len(held) == 2 else None
    totals = float(mobile), float(unmoved), float(error)
    return Snapshot(
        model, float(time), lattice, x, age, cells, *totals, finer=finer, surface=surface
    )


def _surface(ages: Marginal, x: Array, v: Array) -> Array | None:
    values = ages.joint_density(x, v)
    return None if values is None else values[0]


def of_particles(
    model: Model, time: float, lattice: Steps | None, x: Array, age: Array, unmoved: NDArray[Any]
) -> Snapshot:
    """The snapshot of particles, NaN for those that are gone, in bins chosen to suit them."""
    live = ~np.isnan(x)
    chi, tau = (lattice.chi, lattice.tau) if lattice else (0.0, 0.0)
    moved = live & ~unmoved
    # Ages at an atom must not stretch the bins of the density.
    spread = age[moved] if np.unique(age[live & unmoved]).size <= 1 else age[live]
    bins = Bins(
        x=[-np.inf, *_position_edges(x[live], chi), np.inf],
        age=[0, *_age_edges(spread, tau), np.inf],
    )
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


def _position_edges(x: Array, spacing: float) -> Array:
    """Edges around nearly all positions. On a lattice, every cell holds equally many sites."""
    if not x.size:
        return np.zeros(1)
    low, high = np.quantile(x, [_TAIL, 1 - _TAIL], method="nearest")
    if not spacing:
        return np.unique(np.linspace(low, high, _CELLS + 1))
    width = spacing * np.ceil(((high - low) / spacing + 1) / _CELLS)
    return np.asarray(low - spacing / 2 + width * np.arange((high - low) // width + 2))


def _age_edges(ages: Array, step: float) -> Array:
    """Positive edges, geometric if the ages span decades. On a lattice they are whole steps."""
    ages = ages if step else ages[ages > 0]
    if not ages.size:
        return np.zeros(0)
    young, oldest = np.quantile(ages, [0.3, 1 - _TAIL], method="nearest") + step
    edges = np.linspace(0, oldest, _CELLS + 1)[1:]
    if oldest > 300 * young:
        edges = np.geomspace(young / 30, oldest, _CELLS)
    return step * (np.unique(np.ceil(edges / step)) - 1e-9) if step else edges


def _wilson(shares: Array, count: int) -> tuple[Array, Array]:
    weight = NORMAL_99**2 / count
    centre = (shares + weight / 2) / (1 + weight)
    reach = np.sqrt(weight * np.maximum(shares * (1 - shares), 0) + weight**2 / 4) / (1 + weight)
    return centre - reach, centre + reach
