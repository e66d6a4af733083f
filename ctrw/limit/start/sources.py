"""The components of a start as sources of arrivals, and as walkers that have not moved.

Those still in their first wait are where they began, so their part of the law is known
without solving anything. It never goes through the mesh, and atoms stay atoms.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from ctrw.limit.basis.measures import chunks, locate
from ctrw.limit.basis.meshes import decay_steps
from ctrw.limit.basis.polynomials import Array, ends, gauss_points, projector, restriction
from ctrw.limit.equation.elements import Elements
from ctrw.limit.equation.memory import Memory
from ctrw.limit.start.ages import FEW_AGES, Ages, AtomAges
from ctrw.limit.start.first_waits import AGES_PER_CELL, release_loads
from ctrw.limit.start.outputs import Outputs
from ctrw.limit.start.positions import AtomPositions, Positions, power_sums
from ctrw.limit.start.release import Release
from ctrw.model import Atoms, Bins

_MOST_KEPT = 4e6


class Source:
    """A component whose position and age are independent, and whose clock is `memory`.

    Walkers *rest* until their first wait ends. Those whose wait ends at an output time itself
    are *released* then, with age 0 and still at their starting position.
    """

    def __init__(
        self, weight: float, positions: Positions, ages: Ages, memory: Memory, outputs: Outputs
    ) -> None:
        self.weight = weight
        self.positions = positions
        self.ages = ages
        self.memory = memory
        self.is_fresh = isinstance(ages, AtomAges) and not ages.values.any()
        self._outputs = outputs
        self._alive = weight * np.exp(-memory.decay * outputs.times)

    def loads(
        self, panels: Array, count: int, elements: Elements, factors: Array, inlet: Release | None
    ) -> Array:
        """Return the source against every test function, as [factor, panel, j, unknown].

        Each walker is weighted by the `factors` [factor, point] of its starting position.
        """
        if self.is_fresh:
            in_time = np.zeros((1, panels.size - 1, count))
            in_time[0, 0] = ends(count)[0]
            in_time = inlet.delayed(np.zeros(1), panels, count) if inlet else in_time
            at_points = self._first_waits(panels, 1, elements)[1]
        else:
            cells, terms, matrix = self._retiming(panels, count, inlet)
            in_time, at_points = self._first_waits(cells, terms, elements)
            if matrix is not None:
                in_time = (in_time.reshape(len(in_time), -1) @ matrix).reshape(
                    len(in_time), -1, count
                )
        in_space = elements.summed(factors[:, None] * at_points)
        return self.weight * np.stack([np.tensordot(in_time, part, (0, 0)) for part in in_space])

    def _retiming(
        self, panels: Array, count: int, inlet: Release | None
    ) -> tuple[Array, int, Array | None]:
        """Return a mesh and a degree for the first waits, and the map from there to `panels`."""
        decay, terms = self.memory.decay, count + 10
        if not (inlet or decay):
            return panels, count, None
        cells = inlet.lag_cells(panels) if inlet else panels
        cells = decay_steps(cells, decay) if decay else cells
        if inlet is None:
            return cells, terms, restriction(cells, panels, terms, count, decay).T
        lags = gauss_points(cells, terms).ravel()
        delayed = inlet.delayed(lags, panels, count) * np.exp(-decay * lags)[:, None, None]
        matrix = projector(terms, terms) @ delayed.reshape(cells.size - 1, terms, -1)
        return cells, terms, matrix.reshape(lags.size, -1)

    def _first_waits(self, panels: Array, count: int, elements: Elements) -> tuple[Array, Array]:
        """Return a few laws of the first wait, and the mass of each at the `points`."""
        expansion = self.positions.expansion(elements.nodes, elements.samples)
        masses = expansion @ projector(elements.samples, elements.samples)
        return self.ages.load(panels, count)[None], masses.reshape(1, -1)

    def _breaks(self, release: Release, time: float) -> tuple[Array, Array]:
        """Return the arguments for stand-in ages that serve `release.still_waiting`."""
        lags, older = time - release.corners[release.corners < time], self._outputs.grid.ages[1:]
        return lags, np.append(older, np.subtract.outer(older, lags))

    @cached_property
    def older(self) -> Array:
        """The resting mass at or above each age threshold, as [time, threshold]."""
        times, ages, release = self._outputs.times, self._outputs.grid.ages, self._outputs.release
        if self.is_fresh:
            return np.outer(self._alive * (times == 0) * (release is None), ages == 0)
        if release is None:
            return self._alive[:, None] * [self.ages.waiting(time, ages) for time in times]
        if ages.size == 1 and not self.memory.marks.size and times[0] > 0:
            stand_ins = self.ages.stand_ins(times, np.empty(0))
            return self.weight * release.unmoved(self.memory, *stand_ins, times)[:, None]
        older = []
        for time in times:
            starts, weights = self.ages.stand_ins(*self._breaks(release, time))
            older.append(weights @ release.still_waiting(self.memory, starts, time, ages))
        return self.weight * np.array(older)

    @cached_property
    def _released(self) -> Array:
        times = self._outputs.times
        if self._outputs.release or (times[0] > 0 and not self.memory.breakpoints.size):
            return np.zeros(times.size)
        return self._alive * [self.ages.just_released(time) for time in times]

    @cached_property
    def totals(self) -> tuple[Array, Array, Array]:
        """The unmoved mass, the mobile mass, and the moments of those at their starting place."""
        total = self.positions.moments()
        return total[0] * self.older[:, 0], total[0] * self._released, np.outer(self.at_home, total)

    @property
    def at_home(self) -> Array:
        """The factor on the law of `positions` for the walkers still there, at each time."""
        return np.asarray(self.older[:, 0] + self._released * (self._outputs.times > 0))

    def cells(self, bins: Bins, which: np.ndarray) -> tuple[Array, Array]:
        """Return the unmoved mass [time, x, age] and the released [time, x], at `which` times."""
        masses, released = self.positions.masses(bins), self._released * (self._outputs.times > 0)
        by_age = self._outputs.grid.cells(self.older[which])
        return masses[:, None] * by_age[:, None], np.outer(released[which], masses)

    def by_place(self, weights: Array) -> Array:
        """Return the mass [time, place] still on distinct starting points of these `weights`."""
        return np.outer(self.at_home, weights)

    def oldest(self) -> Array:
        """Return the resting mass at or above the last age threshold, at each time."""
        return np.asarray(self.older[:, -1] * self.positions.moments()[0])

    def by_age(self) -> tuple[Array, Array]:
        """Return the starting ages that are atoms, and their masses at the start."""
        ages, masses = self.ages.atoms()
        return ages, self.weight * self.positions.moments()[0] * masses


class PairedSource(Source):
    """A table of rows (x, age, weight). Each pass over it takes linear time."""

    positions: AtomPositions
    ages: AtomAges

    def _first_waits(self, panels: Array, count: int, elements: Elements) -> tuple[Array, Array]:
        ages, spread = self._stand_ins(panels, np.empty(0))
        weights, points = self.positions.atoms.weights, self.positions.points
        table = np.zeros((ages.size, elements.points.size))
        for part in chunks(points.size):
            rows = spread[self.ages.index[part]].multiply(weights[part, None])
            places = np.clip(points[part], *elements.nodes[[0, -1]])
            entries = (rows.T @ elements.interpolation(places)).tocoo()
            table[entries.row, entries.col] += entries.data
        return release_loads(self.ages.memory, ages, panels, count), table

    def _stand_ins(self, times: Array, breaks: Array) -> tuple[Array, sparse.csr_array]:
        """Return a few ages, and the matrix that interpolates every age of the table from them."""
        values = self.ages.values
        if values.size <= FEW_AGES:
            return values, sparse.eye_array(values.size, format="csr")
        cells = self.ages.cells(times, breaks)
        cell, basis = locate(cells, values, AGES_PER_CELL)
        occupied, cell = np.unique(cell, return_inverse=True)
        ages = np.append(gauss_points(cells, AGES_PER_CELL)[occupied], 0.0)
        weights = basis @ projector(AGES_PER_CELL, AGES_PER_CELL)
        columns = AGES_PER_CELL * cell[:, None] + np.arange(AGES_PER_CELL)
        weights[values == 0], columns[values == 0] = 1 / AGES_PER_CELL, ages.size - 1
        entries = (weights.ravel(), columns.ravel(), AGES_PER_CELL * np.arange(values.size + 1))
        return ages, sparse.csr_array(entries, shape=(values.size, ages.size))

    def _spread_out(self, release: Release, time: float) -> tuple[sparse.csr_array, Array]:
        """Return two factors of the resting share, as [distinct age, threshold]."""
        ages, spread = self._stand_ins(*self._breaks(release, time))
        return spread, release.still_waiting(self.memory, ages, time, self._outputs.grid.ages)

    def _rows(self, index: int) -> tuple[Array, Array]:
        """Return the resting and the released mass of each row, at one time."""
        time, release = self._outputs.times[index], self._outputs.release
        if release:
            spread, older = self._spread_out(release, time)
            waiting = (
                self.weight * self.positions.atoms.weights * (spread @ older[:, 0])[self.ages.index]
            )
            return waiting, 0 * waiting
        weights = self._alive[index] * self.positions.atoms.weights
        shares = (self.ages.survival(time), self.ages.released(time))
        return weights * shares[0][self.ages.index], weights * shares[1][self.ages.index]

    @cached_property
    def _kept(self) -> list[tuple[Array, Array]]:
        size = self._outputs.times.size
        return [self._rows(i) for i in range(size * (size * self.ages.index.size < _MOST_KEPT))]

    def _each(self, which: np.ndarray | None = None) -> Iterator[tuple[float, Array, Array]]:
        times = self._outputs.times
        for index in range(times.size) if which is None else which:
            yield float(times[index]), *(self._kept[index] if self._kept else self._rows(index))

    @cached_property
    def totals(self) -> tuple[Array, Array, Array]:
        sums = [
            (
                waiting.sum(),
                mobile.sum(),
                power_sums(self.positions.points, waiting + mobile * (t > 0)),
            )
            for t, waiting, mobile in self._each()
        ]
        unmoved, mobile, moments = map(np.array, zip(*sums, strict=True))
        return unmoved, mobile, moments

    def cells(self, bins: Bins, which: np.ndarray) -> tuple[Array, Array]:
        grid, index, release = self._outputs.grid, self.ages.index, self._outputs.release
        row, columns = bins.x_index(self.positions.atoms.values) + 1, grid.bins.age.size
        unmoved: list[np.ndarray] = []
        released = []
        for time, waiting, mobile in self._each(which):
            released.append(np.bincount(row, mobile * (time > 0), bins.x.size)[1:])
            if release:
                spread, older = self._spread_out(release, time)
                entries = (self.weight * self.positions.atoms.weights, (row, index))
                by_row = sparse.csr_array(entries, shape=(bins.x.size, spread.shape[0]))
                unmoved.append(grid.cells((by_row @ spread) @ older)[1:])
                continue
            column = grid.bins.age_index(np.minimum(self.ages.values + time, grid.cap))[index] + 1
            cells = np.bincount(row * columns + column, waiting, bins.x.size * columns)
            unmoved.append(cells.reshape(bins.x.size, -1)[1:, 1:])
        return np.array(unmoved, dtype=float), np.array(released, dtype=float)

    def by_place(self, weights: Array) -> Array:
        rows = (waiting + mobile * (time > 0) for time, waiting, mobile in self._each())
        return np.array([np.bincount(self.positions.index, row) for row in rows], dtype=float)

    def oldest(self) -> Array:
        ages, masses = self.by_age()
        atoms = AtomAges(self.memory, Atoms(np.append(ages, 0.0), np.append(masses, 0.0)))
        return Source(1.0, self.positions, atoms, self.memory, self._outputs).older[:, -1]

    def by_age(self) -> tuple[Array, Array]:
        masses = np.bincount(self.ages.index, self.weight * self.positions.atoms.weights)
        return self.ages.values[self.ages.values > 0], masses[self.ages.values > 0].astype(float)
