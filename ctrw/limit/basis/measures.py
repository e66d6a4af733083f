"""Laws on the line, reduced to their integrals against polynomials.

Whatever the solver asks of a starting law is the mean of a function that is smooth on
the cells of some mesh. So a table of a million rows, or a density with kinks, can be
replaced by a dozen numbers a cell, in one pass.
"""

from collections.abc import Iterator

import numpy as np

from ctrw.limit.basis.meshes import resolve
from ctrw.limit.basis.polynomials import (
    Array,
    derivative,
    ends,
    gauss,
    gauss_points,
    legendre,
    projector,
)
from ctrw.model import AccuracyError, Continuous

_ROWS_AT_ONCE = 2**15


def chunks(rows: int, size: int = _ROWS_AT_ONCE) -> Iterator[slice]:
    """Split a long table into pieces that fit in the cache."""
    return (slice(first, first + size) for first in range(0, rows, size))


def locate(nodes: Array, points: Array, count: int) -> tuple[np.ndarray, Array]:
    """Return the cell of each point, and the polynomials of that cell there."""
    cell = np.clip(np.searchsorted(nodes, points, "right") - 1, 0, nodes.size - 2)
    fractions = (points - nodes[cell]) / (nodes[cell + 1] - nodes[cell])
    return cell, legendre(np.clip(fractions, 0.0, 1.0), count)


def atom_moments(points: Array, weights: Array, nodes: Array, count: int) -> Array:
    """Return the sum of weight times P_j over the atoms in each cell, as [cell, j]."""
    moments = np.zeros((count, nodes.size - 1))
    for part in chunks(points.size):
        cell, basis = locate(nodes, points[part], count)
        for moment, values in zip(moments, basis.T, strict=True):
            moment += np.bincount(cell, weights[part] * values, moment.size)
    return moments.T


def condense(moments: Array, nodes: Array) -> tuple[Array, Array]:
    """Return atoms on Gauss nodes that have these moments. Some weights may be negative."""
    count = moments.shape[1]
    occupied = np.abs(moments).max(axis=1) > 0
    weights = moments[occupied] @ projector(count, count)
    return gauss_points(nodes, count)[occupied].ravel(), weights.ravel()


class FittedLaw:
    """A continuous law, seen from `origin`, with a mesh on which its distribution is smooth."""

    def __init__(self, law: Continuous, nodes: Array, origin: float = 0.0) -> None:
        self._law = law
        self._origin = origin
        self._median = float(law.ppf(0.5)) - origin
        fit = resolve(
            lambda x: self.cdf(x)[..., None],
            nodes,
            lambda low, high: 1e-10 * np.maximum(1.0, 1e-5 * self._scale(high) / (high - low)),
            samples=64,
        )
        if fit.excess > 100:
            raise AccuracyError(
                "A distribution function of the start is too rough for the limit solver to "
                "integrate. Give a smoother law, or a table of values drawn from it.",
                estimate=1e-10 * fit.excess,
            )
        self.nodes, self.corners = fit.nodes, fit.corners

    def _scale(self, x: Array) -> Array:
        return np.abs(x + self._origin) + np.abs(x - self._median)

    def cdf(self, x: Array) -> Array:
        """Return the mass below `x`."""
        return np.asarray(self._law.cdf(x + self._origin), dtype=float)

    def between(self, low: Array, high: Array) -> Array:
        """Return the mass between two points, with all its digits in either tail."""
        low, high = np.broadcast_arrays(low, high)
        upper = low > self._median
        mass = np.empty(low.shape)
        mass[~upper] = self.cdf(high[~upper]) - self.cdf(low[~upper])
        mass[upper] = self._law.sf(low[upper] + self._origin)
        mass[upper] -= self._law.sf(high[upper] + self._origin)
        return mass

    def moments(self, nodes: Array, count: int) -> Array:
        """Return the integral of P_j over each cell, as [cell, j]. It is done by parts."""
        inner = self.nodes[(self.nodes > nodes[0]) & (self.nodes < nodes[-1])]
        cuts = np.union1d(nodes, inner)
        cell = np.searchsorted(nodes, cuts[:-1], "right") - 1
        low, width = nodes[cell, None], np.diff(nodes)[cell, None]
        points = gauss_points(cuts, count // 2 + 7)
        weights = np.diff(cuts)[:, None] / width * gauss(points.shape[1])[1]
        basis = legendre((points - low) / width, count)
        means = np.einsum("pg,pgj->pj", weights * self.between(low, points), basis)
        means = np.add.reduceat(means, np.searchsorted(cuts, nodes[:-1]))
        whole = np.outer(self.between(nodes[:-1], nodes[1:]), ends(count)[1])
        return np.asarray(whole - means @ derivative(count).T)
