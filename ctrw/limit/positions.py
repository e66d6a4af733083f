"""The starting position, measured from the origin of the start."""

import numpy as np

from ctrw.limit.elements import MOMENTS, Elements, shapes
from ctrw.limit.measures import FittedLaw, atom_moments, condense
from ctrw.limit.meshes import merge
from ctrw.limit.polynomials import Array
from ctrw.model import Atoms, Bins, Continuous, Walls

_ORDERS = np.arange(MOMENTS)
_MOST_NODES = 200
_MOST_PEAKS = 12


class AtomPositions:
    """A point, or a table of points."""

    finite_order = MOMENTS - 1
    moment_error = np.zeros(MOMENTS)

    def __init__(self, atoms: Atoms, origin: float) -> None:
        self.atoms = atoms
        self.points = atoms.values - origin
        distinct, index = np.unique(self.points, return_inverse=True)
        self._distinct = distinct
        self._weights = np.asarray(np.bincount(index, atoms.weights), dtype=float)
        self.span = distinct[0], distinct[-1]
        heaviest = np.argsort(-self._weights, kind="stable")[:_MOST_NODES]
        self.scattered = distinct.size > _MOST_PEAKS
        """Whether there are too many atoms to grade the mesh towards each."""
        if self.scattered:
            heaviest = heaviest[self._weights[heaviest] > 2e-3]
        self.peaks = distinct[heaviest] if not self.scattered else np.empty(0)
        """Where the density of arrivals has a cusp or a layer."""
        self.nodes = distinct[heaviest]
        if self.scattered:
            even = np.linspace(*self.span, 17)
            self.nodes = merge(np.union1d(self.nodes, self.span), even, 1e-3 * np.ptp(even))

    def load(self, elements: Elements) -> Array:
        """Return the mean of every test function."""
        moments = atom_moments(self._distinct, self._weights, elements.nodes, elements.degree + 1)
        return elements.gather(moments @ shapes(elements.degree)[0].T)

    def masses(self, bins: Bins) -> Array:
        """Return the mass in each x bin."""
        cell = bins.x_index(self.atoms.values)
        return np.bincount(cell + 1, self.atoms.weights, bins.x.size)[1:].astype(float)

    def moments(self) -> Array:
        """Return the moments of order 0 to 8."""
        return power_sums(self._distinct, self._weights)


class ContinuousPositions:
    """A law with a density. Its tails are cut where no finite moment feels them."""

    scattered = False

    def __init__(self, law: Continuous, origin: float, walls: Walls, tol: float) -> None:
        self._origin = origin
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
        self.peaks = np.append(peaks, self._fitted.corners[:_MOST_PEAKS])
        self.nodes = merge(np.array(self.span), self._fitted.nodes, 1e-6 * spread)

    def load(self, elements: Elements) -> Array:
        """Return the mean of every test function."""
        moments = self._fitted.moments(elements.nodes, elements.degree + 1)
        return elements.gather(moments @ shapes(elements.degree)[0].T)

    def masses(self, bins: Bins) -> Array:
        """Return the mass in each x bin."""
        edges = bins.x - self._origin
        return self._fitted.between(edges[:-1], edges[1:])

    def moments(self) -> Array:
        """Return the moments of order 0 to 8."""
        nodes = self._fitted.nodes
        return power_sums(*condense(self._fitted.moments(nodes, MOMENTS), nodes))


Positions = AtomPositions | ContinuousPositions


def power_sums(points: Array, weights: Array) -> Array:
    """Return the sums of weight times point**k for k = 0 to 8."""
    sums, terms = np.empty(MOMENTS), weights.copy()
    for order in range(MOMENTS):
        sums[order] = terms.sum()
        terms *= points
    return sums
