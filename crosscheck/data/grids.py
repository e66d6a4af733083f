"""Anyone's histogram or density, on their own grid."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from crosscheck.data.observed import Data, missing_event
from crosscheck.data.samples import as_numbers
from ctrw.law import Law
from ctrw.model import Array, Atoms, Bins, InputError, Model, check_count, check_edges

_WHOLE = 0.02  # how far from a whole number a share times the particles may be


@dataclass(frozen=True, eq=False)
class Grid:
    """Counts or probabilities [time, x bin, age bin].

    `at_points` says that they came from values of a density at points, which stand for their
    cells only up to an error of quadrature.
    """

    source: str
    bins: Bins
    cells: Array
    has_ages: bool
    at_points: bool


def edges_around(name: str, points: ArrayLike, low: float, high: float) -> Array:
    """Cells that meet midway between the points. The outer ones stop at a wall."""
    centres = check_edges(name, as_numbers(name, points))
    if not np.isfinite(centres).all():
        raise InputError(f"{name} holds infinity. Give finite points, or give edges instead.")
    middles = (centres[1:] + centres[:-1]) / 2
    first, last = 2 * centres[0] - middles[0], 2 * centres[-1] - middles[-1]
    first = max(first, low) if low < middles[0] else first
    last = min(last, high) if high > middles[-1] else last
    return np.concatenate([[first], middles, [last]])


def grid_bins(
    model: Model,
    points: tuple[ArrayLike | None, ArrayLike | None],
    edges: tuple[ArrayLike | None, ArrayLike | None],
    on_lattice: bool,
) -> Bins | None:
    """The user's cells, from points or edges in x and in age. None if neither is given for x."""
    # A site on a wall is a whole site, and its density is its mass over the full spacing.
    walls = (-np.inf, np.inf) if on_lattice else (model.walls.low, model.walls.high)
    found: dict[str, Array] = {}
    for name, at, between, ends in zip(
        ("x", "age"), points, edges, (walls, (0.0, np.inf)), strict=True
    ):
        if at is not None and between is not None:
            raise InputError(f"{name} and {name}_edges are both given. Give points or edges.")
        if at is not None:
            found[name] = edges_around(name, at, *ends)
        elif between is not None:
            found[name] = check_edges(f"{name}_edges", between)
    if found and "x" not in found:
        raise InputError("The grid has ages but no positions. Give x or x_edges too.")
    return Bins(**found) if found else None


def checked_grid(source: str, values: ArrayLike, bins: Bins, times: Array, at_points: bool) -> Grid:
    """Counts, probabilities or a density as a user gave them. Axes of length 1 may be left out."""
    array, shape = as_numbers(source, values), (times.size, *bins.shape)
    if array.squeeze().shape != tuple(size for size in shape if size > 1):
        raise InputError(
            f"{source} has shape {array.shape}, but there are {shape[0]} times, {shape[1]} cells "
            f"in x and {shape[2]} in age. Give an array [time, x] or [time, x, age]."
        )
    cells, has_ages = array.reshape(shape), bins.age.tolist() != [0.0, np.inf]
    if not np.isfinite(cells).all():
        raise InputError(f"{source} holds NaN or infinity. Give finite numbers.")
    if source == "counts" and not ((cells >= 0) & (cells == np.rint(cells))).all():
        raise InputError(
            "counts must be whole numbers of at least 0. Give shares as probabilities instead."
        )
    if source == "density":
        areas = np.outer(np.diff(bins.x), np.diff(bins.age) if has_ages else 1.0)
        if not np.isfinite(areas).all():
            raise InputError("A density needs finite cells. Give finite edges, or probabilities.")
        cells = cells * areas
    return Grid(source, bins, cells, has_ages, at_points and source == "density")


def grid_data(grid: Grid, law: Law, particles: int | None, tolerance: float) -> tuple[Law, Data]:
    """The data, and the law to hold them against, which is `law` unless it must be conditioned."""
    if particles is not None:
        return law, _counted(grid, law, check_count("particles", particles), tolerance)
    if grid.source == "counts":
        return _conditioned(grid, law, tolerance)
    lowest = float(grid.cells.min())
    return law, Data(
        source=grid.source,
        cells=grid.cells,
        particles=None,
        has_ages=grid.has_ages,
        bias=_quadrature_error(law) if grid.at_points and law.lattice is None else 0.0,
        doubt=_uncovered(law.outside, tolerance, "Widen the grid."),
        hints=_scaling_hints(grid, law, tolerance),
        notes=(f"Some cells are negative, down to {lowest:.2g}.",) if lowest < 0 else (),
    )


def _counted(grid: Grid, law: Law, particles: int, tolerance: float) -> Data:
    scaled = grid.cells * (1 if grid.source == "counts" else particles)
    counts = np.rint(scaled).astype(np.int64)
    if np.abs(scaled - counts).max() > _WHOLE or counts.min() < 0:
        raise InputError(
            f"The {grid.source} cannot come from particles = {particles:,}: the cells would not "
            "hold whole numbers. Give the counts themselves, or leave particles out."
        )
    rest = particles - counts.sum(axis=(1, 2))
    if rest.min() < 0:
        raise InputError(
            f"particles = {particles:,} is below the {particles - rest.min():,} counted. Raise it."
        )
    doubt = _uncovered(law.outside, tolerance, "Widen the grid.")
    masses = {f"{missing_event(law.model)} or outside": rest}
    return Data("counts", counts, particles, grid.has_ages, masses=masses, doubt=doubt)


def _conditioned(grid: Grid, law: Law, tolerance: float) -> tuple[Law, Data]:
    """Counts with no total: histograms drop what is out of range, so the law must do so too."""
    totals = np.unique(grid.cells.sum(axis=(1, 2)))
    if totals.size > 1 or totals[0] < 1:
        raise InputError(
            f"The counts add up to {totals[0]:,.0f} at one time, so it is not clear how many "
            "walkers were started. Give that as particles."
        )
    inside = law.probabilities.sum(axis=(1, 2))
    scale = np.where(inside > 0, inside, 1.0)
    given = replace(
        law,
        probabilities=law.probabilities / scale[:, None, None],
        unmoved_probabilities=law.unmoved_probabilities / scale[:, None, None],
        error=np.minimum(2 * law.error / scale, 1.0),
    )
    remedy = "Give the number of walkers started as particles, and a grid that holds the law."
    missed = float(1 - inside.min())
    note = f"Only the shape on the grid is judged, not the {100 * missed:.2g}% of the law off it."
    return given, Data(
        source="counts",
        cells=grid.cells.astype(np.int64),
        particles=int(totals[0]),
        has_ages=grid.has_ages,
        doubt=_uncovered(1 - inside, tolerance, remedy),
        notes=(note,) if missed * totals[0] > 1 else (),
    )


def _uncovered(missed: Array, tolerance: float, remedy: str) -> str | None:
    if missed.max() <= tolerance:
        return None
    return (
        f"The data agree with the law on their grid, but it misses {100 * missed.max():.2g}% of "
        f"the walkers, more than the tolerance {tolerance:g}. {remedy}"
    )


def _quadrature_error(law: Law) -> float:
    """A bound on what is lost by taking a value at a point for the mean over its cell.

    It is a share of the largest change of the density between cells, times their width. A third
    covers the cusp of a point start, a half the edge of a spread one, and all of it the pole at
    age 0. It comes from our law, so that rough data cannot widen their own allowance.
    """
    if all(isinstance(part.position, Atoms) for part in law.model.start.components):
        moved = law.x_marginal - law.unmoved_probabilities.sum(axis=2)
        error = _largest_change(moved, law.bins.x) / 3
    else:
        error = _largest_change(law.x_marginal, law.bins.x) / 2
    if law.bins.age.size > 2:
        error += _largest_change(law.age_marginal, law.bins.age)
    return error


def _largest_change(masses: Array, edges: Array) -> float:
    """A cell that holds much of the mass hides changes within it, so that raises the figure."""
    widths = np.diff(edges)
    changes = np.abs(np.diff(masses / widths, axis=1)) * np.maximum(widths[1:], widths[:-1])
    fullest = masses.max(axis=1) / np.maximum(masses.sum(axis=1), 1e-300)
    return float((changes.max(axis=1, initial=0.0) / np.maximum(1 - fullest, 1e-3)).max())


def _scaling_hints(grid: Grid, law: Law, tolerance: float) -> tuple[str, ...]:
    total, expected = grid.cells.sum(axis=(1, 2)), law.probabilities.sum(axis=(1, 2))
    if np.abs(total - expected).max() <= tolerance:
        return ()
    if np.abs(total - 1).max() <= tolerance:
        return ("The data are normalised to 1, but the law has lost mass. Do not renormalise.",)
    if np.abs(total + law.unmoved - expected).max() <= tolerance:
        return ("The data lack the walkers that have not moved. Add their mass to its cell.",)
    return (
        "The data do not have the law's total mass. A density is per unit length, and "
        "probabilities are per cell.",
    )
