"""The law of X alone, or of V alone: a density held as polynomials, and a list of atoms.

Everything here is plain arrays, so a stored result answers without its solver. A *row* is an
index into the output times of a `Law`.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from ctrw.model import Array

Indices = NDArray[np.int64]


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

    def _evaluate(self, coefficients: Array, points: Array) -> tuple[Array, Indices]:
        edges = self.edges
        points = np.clip(points, edges[0], edges[-1])
        cell = np.minimum(np.searchsorted(edges, points, "right"), edges.size - 1) - 1
        local = 2 * (points - edges[cell]) / (edges[cell + 1] - edges[cell]) - 1
        values = np.zeros((len(coefficients), points.size))
        for degree, basis in enumerate(legendre.legvander(local, coefficients.shape[2] - 1).T):
            values += coefficients[:, cell, degree] * basis
        return values, cell


@dataclass(frozen=True, eq=False)
class DensityPart:
    """What some walkers add to a density: one of the `curves` for each of the `rows`."""

    rows: Indices
    curves: Curves


@dataclass(frozen=True, eq=False)
class PointMasses:
    """A list of atoms, each with its row, its place and its mass."""

    rows: Indices = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    places: Array = field(default_factory=lambda: np.zeros(0))
    masses: Array = field(default_factory=lambda: np.zeros(0))


@dataclass(frozen=True, eq=False)
class MarginalLaw:
    """The law of one coordinate of the live walkers, at each output time.

    Attributes:
        parts: They add up to the density.
        atoms: The masses that the density leaves out.
        error: [time], an estimate of the error of the density.
    """

    parts: tuple[DensityPart, ...]
    atoms: PointMasses
    error: Array

    def density(self, points: Array) -> Array:
        """The density without the atoms, as [time, point]."""
        values = np.zeros((self.error.size, points.size))
        for part in self.parts:
            values[part.rows] += part.curves(points)
        return np.maximum(values, 0.0)

    def below(self, points: Array) -> Array:
        """The mass at or below each point, atoms included, as [time, point]."""
        values = np.zeros((self.error.size, points.size))
        for part in self.parts:
            values[part.rows] += part.curves.integral(points)
        order = np.argsort(points)
        passed = np.zeros((self.error.size, points.size + 1))
        first = np.searchsorted(points[order], self.atoms.places)
        np.add.at(passed, (self.atoms.rows, first), self.atoms.masses)
        values[:, order] += np.cumsum(passed[:, :-1], axis=1)
        return np.clip(values, 0.0, 1.0)

    def grid(self, per_cell: int = 8) -> Array:
        """Rising points that cover the support and resolve the density, for drawing it."""
        edges = np.unique(np.concatenate([np.zeros(0), *(p.curves.edges for p in self.parts)]))
        fractions = np.linspace(1e-9, 1 - 1e-9, per_cell + 1)
        return np.unique(edges[:-1, None] + np.diff(edges)[:, None] * fractions)
