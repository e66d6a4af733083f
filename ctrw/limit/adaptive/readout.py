"""The outputs as linear functions of the arrivals, and the transpose of that map.

The displacement X(t) - X(0) needs three solutions. In them each walker is weighted by 1, by
X(0) and by its square, and (x - X(0))^2 is a sum of these times powers of x.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ctrw.limit.adaptive.filters import Filters
from ctrw.limit.adaptive.grid import Grid
from ctrw.limit.basis.measures import locate
from ctrw.limit.basis.polynomials import Array
from ctrw.limit.basis.timeline import BLIND, is_sliver
from ctrw.limit.equation.elements import Elements, Matrix
from ctrw.limit.equation.marching import Arrivals
from ctrw.limit.equation.past import blended
from ctrw.limit.problem import Problem

_PROBES = np.array([1e-9, 0.3, 0.62, 1 - 1e-9])
"""Where densities are looked at, in each cell."""
_PROBED_TIMES = 6


@dataclass(frozen=True)
class Reading:
    """What the walkers that have arrived somewhere add to the law. Time is the first axis."""

    masses: Array
    """[time, row, x cell], with the rows of `Filters` but the last."""
    moments: Array
    displacement: Array
    left_through: Array
    """[time, side]: the mass that has gone out through each end of the window."""
    flux: Array
    stations: Array
    """[time, 2, station]: the density, and that of arrivals."""
    positions: Array
    """[time, probe]: the density of X."""
    ages: Array
    """[probed time, probe]: the density of the age."""

    def __sub__(self, other: "Reading") -> "Reading":
        return Reading(*(mine - vars(other)[name] for name, mine in vars(self).items()))


class Readout:
    """Reads the outputs of `problem` from arrivals on `grid`."""

    def __init__(self, problem: Problem, grid: Grid, count: int, elements: Elements) -> None:
        self._elements, self._count = elements, count
        self.shares = grid.blend.at(elements.points)
        self._filters = Filters(problem, grid.blend.memories, grid.panels, count)
        self._cells = elements.cell_masses(grid.edges)
        self._moments = elements.moments()
        self._exits = 1 - elements.is_density[[0, -1]]
        self._stations = elements.interpolation(
            problem.request.stations - problem.model.start.origin
        )
        probes = _PROBES if problem.request.densities else _PROBES[:0]
        places = elements.nodes[:-1, None] + elements.widths[:, None] * probes
        self._positions = elements.interpolation(places.ravel())
        self._probe_ages(problem, grid, probes)
        self._moved = self._filters.masses[:, :1]
        if problem.begin < 0:
            self._moved = self._moved - self._filters.masses[:, problem.grid.ages.size, None]
        powers = elements.moments(problem.centre)[2::-1] * np.array([[1.0], [-2.0], [1.0]])
        self._squares = powers if problem.displaced else powers[:0]

    def _probe_ages(self, problem: Problem, grid: Grid, probes: Array) -> None:
        """Choose times of arrival that keep clear of singularities, and a few output times."""
        panels, times = grid.panels, problem.times
        self.probed = np.unique(np.linspace(0, times.size - 1, _PROBED_TIMES).round().astype(int))
        """The output times at which the density of the age is looked at."""
        spans, widths = times[self.probed, None] - problem.begin, np.diff(panels)
        arrived = (panels[:-1, None] + widths[:, None] * probes)[~is_sliver(panels)].ravel()
        anchors = np.union1d(grid.anchors, problem.begin)
        last = anchors[np.searchsorted(anchors, arrived + 1e-11 * spans[-1], "right") - 1]
        clear = arrived - last >= spans * np.where(last == problem.begin, BLIND, 20 * BLIND)
        ages = times[self.probed, None] - arrived
        young = ages < spans / 100
        self.inner = clear & ~young & (arrived - problem.begin > spans / 100)
        """The probes that set the height of the density, far from both of its ends."""
        self.oldest = arrived - problem.begin <= spans / 100
        """The probes next to the singularity at the greatest age."""
        self._tails = np.stack(
            [
                np.where(young, m.integral(spans / 100) * 100 / spans, m.tail(np.abs(ages) + young))
                * (clear & (ages >= 0))
                for m in grid.blend.memories
            ]
        )
        self._panel, basis = locate(panels, arrived, self._count)
        self._basis = basis / widths[self._panel, None]

    def by_clock(self, arrivals: Arrivals) -> Array:
        """Return the arrivals that wait under each clock, as [clock, panel, polynomial]."""
        weights = self._elements.weights * (1.0 if self.shares is None else self.shares)
        return np.moveaxis(arrivals.values @ np.atleast_2d(weights).T, 2, 0)

    def _samples(self, filters: Array, arrivals: Arrivals) -> Array:
        flat = arrivals.values.reshape(filters.shape[-1], -1)
        values = blended(filters.reshape(len(filters), -1, len(flat)), flat, self.shares)
        return values.reshape(*filters.shape[1:3], -1)

    def _outflows(self, arrivals: Arrivals) -> Array:
        exits = arrivals.unknowns[..., [0, -1]].reshape(-1, 2) * self._exits
        return np.asarray(self._filters.exits @ exits)

    def read(self, solutions: list[Arrivals], coarse: bool = False) -> tuple[Reading, Array]:
        """Return the outputs, and the densities [time, row, point] behind the masses."""
        arrivals, sampled = solutions[0], self._filters.sampled
        rows = sampled(self._samples(self._filters.masses, arrivals), coarse)
        outflows = sampled(self._outflows(arrivals), coarse)
        displacement = np.zeros((len(rows), 1))
        for solution, square in zip(solutions, self._squares, strict=False):
            displacement += sampled(self._samples(self._moved, solution), coarse) @ square
        rates = (self.by_clock(arrivals)[:, self._panel] * self._basis).sum(axis=2)
        reading = Reading(
            masses=_applied(self._cells, rows[:, :-1]),
            moments=rows[:, 0] @ self._moments.T,
            displacement=displacement,
            left_through=outflows[:, 0],
            flux=outflows[:, 1],
            stations=_applied(self._stations, rows[:, [0, -1]]),
            positions=_applied(self._positions, rows[:, 0]),
            ages=np.einsum("mtp,mp->tp", self._tails, rates),
        )
        return reading, rows

    def dual_loads(self, weights: Reading, coarse: list[Arrivals]) -> tuple[list[Arrivals], Array]:
        """Return the gradient of a weighted sum of outputs with respect to each solution.

        Return also the error that each panel adds to that sum by reading `coarse` coarsely.
        """
        filters, shape = self._filters, coarse[0].values.shape
        rows = np.pad(_applied(self._cells.T, weights.masses), ((0, 0), (0, 1), (0, 0)))
        rows[:, 0] += weights.moments @ self._moments
        rows[:, 0] += _applied(self._positions.T, weights.positions)
        rows[:, [0, -1]] += _applied(self._stations.T, weights.stations)
        terms = [(0, filters.masses, rows)]
        if weights.displacement.any():
            terms += [
                (number, self._moved, weights.displacement[..., None] * square)
                for number, square in enumerate(self._squares)
            ]
        loads = [Arrivals(0 * coarse[0].unknowns, np.zeros(shape)) for _ in terms[1:] or terms]
        outflows = filters.spread(np.stack([weights.left_through, weights.flux], axis=1))
        exits = np.tensordot(filters.exits, outflows, ((0, 1), (0, 1))) * self._exits
        loads[0].unknowns[..., [0, -1]] = exits.reshape(*shape[:2], 2)
        misread = np.zeros(shape[0]) + filters.top_share(outflows, self._outflows(coarse[0]))
        for number, matrices, by_time in terms:
            spread = filters.spread(by_time)
            back = matrices.reshape(len(matrices), -1, matrices.shape[-1]).swapaxes(1, 2)
            values = blended(back, spread.reshape(-1, shape[2]), self.shares)
            loads[number].values[:] += values.reshape(shape)
            misread += filters.top_share(spread, self._samples(matrices, coarse[number]))
        rates = np.zeros((shape[0], len(self._tails), shape[1]))
        by_probe = np.einsum("mtp,tp->pm", self._tails, weights.ages)
        np.add.at(rates, self._panel, by_probe[..., None] * self._basis[:, None])
        shares = np.ones((1, 1)) if self.shares is None else self.shares
        loads[0].values[:] += rates.swapaxes(1, 2) @ (shares * self._elements.weights)
        return loads, misread


def _applied(matrix: Matrix | sparse.csc_array, values: Array) -> Array:
    """Apply a sparse matrix along the last axis."""
    flat = values.reshape(math.prod(values.shape[:-1]), values.shape[-1])
    return np.asarray((matrix @ flat.T).T.reshape(*values.shape[:-1], matrix.shape[0]))
