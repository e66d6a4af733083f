"""The components of a start as sources of arrivals, and as walkers that have not moved.

Those still in their first wait are where they began, so their part of the law is known
without solving anything. It never goes through the mesh, and atoms stay atoms.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ctrw.limit.ages import AGES_PER_CELL, FEW_AGES, Ages, AtomAges, release_loads
from ctrw.limit.elements import Elements
from ctrw.limit.measures import chunks, locate
from ctrw.limit.polynomials import Array, gauss_points, projector
from ctrw.limit.positions import AtomPositions, Positions, power_sums
from ctrw.model import Bins


class AgeGrid:
    """The age edges of some bins, as thresholds on the true age.

    Under a cross-over the age shown is min(V, cap), so no edge above the cap is reached.

    Much of the mass can lie within rounding error of the ages in `crowded`: those that date from
    the start of a clock. An edge that misses one only by rounding is taken to be on it.
    """

    def __init__(self, bins: Bins, cap: float, crowded: Array) -> None:
        self.bins = bins
        self.cap = cap
        edges = np.maximum(bins.age, 0.0)
        for age in crowded:
            edges[np.abs(edges - age) <= 4 * np.finfo(float).eps * age] = age
        edges = np.where(edges <= cap * (1 + 1e-15), np.minimum(edges, cap), np.inf)
        self.ages = np.union1d(edges[np.isfinite(edges)], 0.0)
        """The finite thresholds. The first is 0."""
        self._index = np.searchsorted(self.ages, edges)

    def cells(self, older: Array) -> Array:
        """Turn masses at or above each threshold, along the last axis, into masses per bin."""
        padded = np.concatenate([older, np.zeros_like(older[..., :1])], axis=-1)
        return -np.diff(padded[..., self._index])


@dataclass(frozen=True)
class Resting:
    """The walkers that are at their starting position at one time."""

    unmoved_cells: Array
    released_cells: Array
    """Those whose first wait ends at this very time."""
    unmoved: float
    mobile: float
    moments: Array


class Source:
    """A component whose position and age are independent."""

    def __init__(self, weight: float, positions: Positions, ages: Ages) -> None:
        self.weight = weight
        self.positions = positions
        self.ages = ages

    def load(self, panels: Array, count: int, elements: Elements) -> Array:
        """Return the source against every test function, as [panel, polynomial, unknown]."""
        in_time = self.weight * self.ages.load(panels, count)
        return np.multiply.outer(in_time, self.positions.load(elements))

    def resting(self, time: float, grid: AgeGrid) -> Resting:
        """Return the part of the law that the arrivals before `time` leave out."""
        older = self.weight * self.ages.waiting(time, grid.ages)
        mobile = self.weight * self.ages.just_released(time)
        released = mobile if time > 0 else 0.0
        masses = self.positions.masses(grid.bins)
        return Resting(
            unmoved_cells=np.outer(masses, grid.cells(older)),
            released_cells=np.outer(masses, grid.cells(released * (grid.ages == 0))),
            unmoved=older[0],
            mobile=mobile,
            moments=(older[0] + released) * self.positions.moments(),
        )


class PairedSource(Source):
    """A table of rows (x, age, weight). Each pass over it takes linear time."""

    positions: AtomPositions
    ages: AtomAges

    def load(self, panels: Array, count: int, elements: Elements) -> Array:
        ages, spread = self._stand_ins(panels)
        weights, points = self.positions.atoms.weights, self.positions.points
        table = np.zeros((ages.size, elements.size))
        for part in chunks(points.size):
            rows = spread[self.ages.index[part]].multiply(weights[part, None])
            entries = (rows.T @ elements.point_values(points[part])).tocoo()
            table[entries.row, entries.col] += entries.data
        loads = release_loads(self.ages.memory, ages, panels, count)
        return self.weight * np.tensordot(loads, table, (0, 0))

    def _stand_ins(self, panels: Array) -> tuple[Array, sparse.csr_array]:
        """Return a few ages, and the matrix that interpolates every age of the table from them."""
        values = self.ages.values
        if values.size <= FEW_AGES:
            return values, sparse.eye_array(values.size, format="csr")
        cells = self.ages.cells(panels)
        cell, basis = locate(cells, values, AGES_PER_CELL)
        occupied, cell = np.unique(cell, return_inverse=True)
        ages = np.append(gauss_points(cells, AGES_PER_CELL)[occupied], 0.0)
        weights = basis @ projector(AGES_PER_CELL, AGES_PER_CELL)
        columns = AGES_PER_CELL * cell[:, None] + np.arange(AGES_PER_CELL)
        weights[values == 0], columns[values == 0] = 1 / AGES_PER_CELL, ages.size - 1
        entries = (weights.ravel(), columns.ravel(), AGES_PER_CELL * np.arange(values.size + 1))
        return ages, sparse.csr_array(entries, shape=(values.size, ages.size))

    def resting(self, time: float, grid: AgeGrid) -> Resting:
        bins, index = grid.bins, self.ages.index
        weights = self.weight * self.positions.atoms.weights
        waiting = weights * self.ages.survival(time)[index]
        mobile = weights * self.ages.released(time)[index]
        released = mobile * (time > 0)
        row = bins.x_index(self.positions.atoms.values) + 1
        column = bins.age_index(np.minimum(self.ages.values + time, grid.cap))[index] + 1
        cells = np.bincount(row * bins.age.size + column, waiting, bins.x.size * bins.age.size)
        at_age_zero = grid.cells((grid.ages == 0).astype(float))
        return Resting(
            unmoved_cells=cells.reshape(bins.x.size, -1)[1:, 1:].astype(float),
            released_cells=np.outer(np.bincount(row, released, bins.x.size)[1:], at_age_zero),
            unmoved=waiting.sum(),
            mobile=mobile.sum(),
            moments=power_sums(self.positions.points, waiting + released),
        )
