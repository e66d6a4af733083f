"""Piecewise polynomials: their values, integrals and convolutions."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from ctrw.model import Array

Indices = NDArray[np.int64]

_PIECES_AT_ONCE = 2**14


@cache
def unit_rule(count: int) -> tuple[Array, Array]:
    """The nodes and weights of the Gauss rule on [0, 1]."""
    nodes, weights = legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


@dataclass(frozen=True, eq=False)
class Curves:
    """Functions that are polynomials between shared `edges`, and 0 outside them.

    Attributes:
        edges: Finite and rising.
        coefficients: [function, cell, degree], of the Legendre polynomials on each cell.
    """

    edges: Array
    coefficients: Array

    @classmethod
    def steps(cls, edges: Array, masses: Array) -> "Curves":
        """Densities that spread the `masses`, given as [function, cell], evenly over each cell."""
        return cls(edges, (masses / np.diff(edges))[..., None])

    @classmethod
    def fit(cls, function: Callable[[Array], Array], edges: Array, terms: int) -> "Curves":
        """One curve that meets `function` at `terms` Gauss points of each cell."""
        nodes, weights = unit_rule(terms)
        values = function(edges[:-1, None] + np.diff(edges)[:, None] * nodes)
        basis = legendre.legvander(2 * nodes - 1, terms - 1) * (2 * np.arange(terms) + 1)
        return cls(edges, ((values * weights) @ basis)[None])

    def at(self, points: Array) -> Array:
        """The values of the first function, at points of any shape."""
        return np.asarray(self(points.ravel())[0].reshape(points.shape))

    def __call__(self, points: Array) -> Array:
        """The values [function, point]. At an inner edge they are those of the upper cell."""
        inside = (points >= self.edges[0]) & (points <= self.edges[-1])
        return self._evaluate(self.coefficients, points)[0] * inside

    def integral(self, points: Array) -> Array:
        """The integrals up to each point, as [function, point]."""
        widths = np.diff(self.edges)
        masses = self.coefficients[..., 0] * widths
        within = legendre.legint(self.coefficients, lbnd=-1, axis=2) * widths[:, None] / 2
        values, cell = self._evaluate(within, points)
        return np.asarray(values + (np.cumsum(masses, axis=1) - masses)[:, cell])

    def lagged_moments(self, times: Array, edges: Array, count: int) -> Array:
        """The integrals of f(time − s) P_j(s) over the cells of another mesh in s.

        f is the first function, and P_j is the Legendre polynomial of that cell. The result is
        [time, cell, j], and is exact however the two meshes overlap.
        """
        nodes, weights = unit_rule((count + self.coefficients.shape[2]) // 2)
        moments = np.zeros((times.size, edges.size - 1, count))
        step = 1 + _PIECES_AT_ONCE // (edges.size + self.edges.size)
        for first in range(0, times.size, step):
            ends = times[first : first + step, None]
            shifted = np.clip(ends - self.edges, edges[0], edges[-1])
            cuts = np.sort(np.hstack([np.tile(edges, (len(ends), 1)), shifted]))
            low, high = cuts[:, :-1], cuts[:, 1:]
            row, piece = np.nonzero(
                (high > low) & (low >= shifted[:, -1:]) & (high <= shifted[:, :1])
            )
            low, width = low[row, piece], (high - low)[row, piece]
            cell = np.searchsorted(edges, low, "right") - 1
            offsets = nodes[:, None] * width
            values = self.at(ends[row, 0] - low - offsets) * np.outer(weights, width)
            local = 2 * (low - edges[cell] + offsets) / (edges[cell + 1] - edges[cell]) - 1
            sums = np.einsum("gp,gpj->pj", values, legendre.legvander(local, count - 1))
            starts = np.flatnonzero(np.diff(row * edges.size + cell, prepend=-1))
            if starts.size:
                moments[first + row[starts], cell[starts]] = np.add.reduceat(sums, starts)
        return moments

    def _evaluate(self, coefficients: Array, points: Array) -> tuple[Array, Indices]:
        edges = self.edges
        points = np.clip(points, edges[0], edges[-1])
        cell = np.minimum(np.searchsorted(edges, points, "right"), edges.size - 1) - 1
        local = 2 * (points - edges[cell]) / (edges[cell + 1] - edges[cell]) - 1
        values = np.zeros((len(coefficients), points.size))
        for degree, basis in enumerate(legendre.legvander(local, coefficients.shape[2] - 1).T):
            values += coefficients[:, cell, degree] * basis
        return values, cell
