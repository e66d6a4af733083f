"""The starting position, measured from the origin of the start."""

import copy

import numpy as np

from ctrw.densities import Curves
from ctrw.limit.basis.measures import FittedLaw, atom_moments, condense
from ctrw.limit.basis.meshes import merge
from ctrw.limit.basis.polynomials import Array, as_curves
from ctrw.limit.equation.elements import MOMENTS
from ctrw.model import Atoms, Bins, Continuous, Walls

_ORDERS = np.arange(MOMENTS)
_MOST_NODES = 200
MOST_PEAKS = 12
_TERMS = 13


class AtomPositions:
    """A point, or a table of points."""

    finite_order = MOMENTS - 1
    moment_error = np.zeros(MOMENTS)

    def __init__(self, atoms: Atoms, origin: float) -> None:
        self.atoms = atoms
        self.points = atoms.values - origin
        distinct, self.index = np.unique(self.points, return_inverse=True)
        self._distinct = distinct
        self._weights = np.asarray(np.bincount(self.index, atoms.weights), dtype=float)
        self.span = distinct[0], distinct[-1]
        self.centre = float(distinct @ self._weights)
        heaviest = np.argsort(-self._weights, kind="stable")[:_MOST_NODES]
        self.scattered = distinct.size > MOST_PEAKS
        """Whether there are too many atoms to grade the mesh towards each."""
        if self.scattered:
            heaviest = heaviest[self._weights[heaviest] > 2e-3]
        self.peaks = distinct[heaviest] if not self.scattered else np.empty(0)
        """Where the density of arrivals has a cusp or a layer."""
        self.nodes = distinct[heaviest]
        if self.scattered:
            even = np.linspace(*self.span, 17)
            self.nodes = merge(np.union1d(self.nodes, self.span), even, 1e-3 * np.ptp(even))

    def part(self, factors: Array) -> "AtomPositions":
        """Return the same points, with each row's weight times its factor."""
        part = copy.copy(self)
        part.atoms = Atoms(self.atoms.values, self.atoms.weights * factors)
        part._weights = np.asarray(np.bincount(self.index, part.atoms.weights), dtype=float)
        return part

    def expansion(self, nodes: Array, count: int) -> Array:
        """Return the mean of each polynomial on each cell."""
        return atom_moments(self._distinct, self._weights, nodes, count)

    def masses(self, bins: Bins) -> Array:
        """Return the mass in each x bin."""
        cell = bins.x_index(self.atoms.values)
        return np.bincount(cell + 1, self.atoms.weights, bins.x.size)[1:].astype(float)

    def places(self) -> Atoms:
        """Return the distinct points, in the model's own coordinate, and their weights."""
        values = np.empty(self._distinct.size)
        values[self.index] = self.atoms.values
        return Atoms(values, self._weights)

    def moments(self) -> Array:
        """Return the moments of order 0 to 8."""
        return power_sums(self._distinct, self._weights)


class ContinuousPositions:
    """A law with a density. Its tails are cut where no finite moment feels them."""

    scattered = False

    def __init__(self, law: Continuous, origin: float, walls: Walls, tol: float) -> None:
        self._origin = origin
        self._share: Curves | None = None
        self.centre = float(law.ppf(0.5)) - origin
        levels = np.append(0.25, 10.0 ** -np.arange(1, 41))
        quantiles = [law.ppf(levels) - origin, law.isf(levels) - origin]
        spread = quantiles[1][0] - quantiles[0][0]
        self.finite_order = MOMENTS - 1
        """The highest moment that the tails leave within reach."""
        self.moment_error = np.zeros(MOMENTS)
        nodes: list[Array] = []
        peaks = []
        for points, end in zip(quantiles, law.support, strict=True):
            known = np.logical_and.accumulate(np.abs(points) < 1e30)
            points, end = points[known], end - origin
            if abs(end - points[-1]) < 1e-3 * spread and abs(end - points[0]) < 10 * spread:
                nodes += [points[:1], np.array([end])]
                peaks.append(end)
                continue
            shares = levels[known, None] * np.abs(points)[:, None] ** _ORDERS
            small = shares <= 1e-4 * tol * shares.max(axis=0)
            order = int(np.logical_and.accumulate(small[-1]).sum()) - 1
            last = int(small[:, : order + 1].all(axis=1).argmax()) if order >= 0 else -1
            self.finite_order = min(self.finite_order, order)
            self.moment_error += shares[last] * np.where(order >= _ORDERS, 10, 1000)
            nodes += [points[:last:2], points[[last]]]
        inside = np.clip(np.concatenate(nodes), walls.low - origin, walls.high - origin)
        self.span = inside.min(), inside.max()
        self._fitted = FittedLaw(law, merge(np.array(self.span), inside, 1e-3 * spread), origin)
        self.peaks = np.append(peaks, self._fitted.corners[:MOST_PEAKS])
        self.nodes = merge(np.array(self.span), self._fitted.nodes, 1e-6 * spread)

    def part(self, share: Curves) -> "ContinuousPositions":
        """Return the same law, with its density times a `share`."""
        part = copy.copy(self)
        part._share = share
        return part

    def _stand_ins(self, share: Curves, nodes: Array) -> tuple[Array, Array]:
        cuts = merge(nodes, share.edges)
        points, weights = condense(self._fitted.moments(cuts, 2 * _TERMS), cuts)
        return points, weights * share.at(np.clip(points, *share.edges[[0, -1]]))

    def expansion(self, nodes: Array, count: int) -> Array:
        """Return the mean of each polynomial on each cell."""
        if self._share is None:
            return self._fitted.moments(nodes, count)
        return atom_moments(*self._stand_ins(self._share, nodes), nodes, count)

    def masses(self, bins: Bins) -> Array:
        """Return the mass in each x bin."""
        edges = bins.x - self._origin
        if self._share is None:
            return self._fitted.between(edges[:-1], edges[1:])
        points, weights = self._stand_ins(self._share, merge(self._fitted.nodes, edges))
        cells = np.searchsorted(edges, points)
        return np.bincount(cells, weights, edges.size + 1)[1:-1].astype(float)

    def density(self) -> Curves:
        """Return the density, in the model's own coordinate."""
        nodes = self._fitted.nodes
        nodes = nodes if self._share is None else merge(nodes, self._share.edges)
        coefficients = self.expansion(nodes, _TERMS) / np.diff(nodes)[:, None]
        return as_curves(nodes + self._origin, coefficients)

    def moments(self) -> Array:
        """Return the moments of order 0 to 8."""
        nodes = self._fitted.nodes
        return power_sums(*condense(self.expansion(nodes, MOMENTS), nodes))


Positions = AtomPositions | ContinuousPositions


def power_sums(points: Array, weights: Array) -> Array:
    """Return the sums of weight times point**k for k = 0 to 8."""
    sums, terms = np.empty(MOMENTS), weights.copy()
    for order in range(MOMENTS):
        sums[order] = terms.sum()
        terms *= points
    return sums
