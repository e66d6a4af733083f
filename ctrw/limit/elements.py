"""Continuous finite elements of high degree in x.

Each element carries the two hat functions and the integrals of P_1, P_2, ..., so a
solution of lower degree is one of higher degree with zeros added. The equation is
kept in flux form. A reflecting wall is then the natural boundary condition, a jump of
the force on a node costs nothing, and x**k is a test function: moments suffer no error
from the mesh when the force is linear.

At an absorbing end the density is zero, and its unknown is used for the flux into that
end. Absorbed mass and first-passage density are thus read off like any other output.
"""

from functools import cache

import numpy as np
from scipy import sparse

from ctrw.limit.polynomials import Array, gauss, gauss_points, legendre, projector

MOMENTS = 9
"""Moments of order 0 to 8 are reported."""


@cache
def shapes(degree: int) -> tuple[Array, Array]:
    """Return the Legendre coefficients of the shape functions and of their slopes."""
    slopes = np.eye(degree + 1)
    slopes[0, 0], slopes[degree] = -1.0, np.eye(degree + 1)[0]
    points, weights = gauss(degree + 1)
    integrals = points[:, None] * (weights @ legendre(np.outer(points, points), degree + 1))
    values = slopes @ integrals.T @ projector(degree + 1, degree + 1).T
    values[0, 0] += 1.0
    values[np.abs(values) < 1e-13] = 0.0
    return values, slopes


class Elements:
    """Polynomials of one degree on a mesh whose ends are `absorbing` or reflecting."""

    def __init__(self, nodes: Array, degree: int, absorbing: tuple[bool, bool]) -> None:
        self.nodes = nodes
        self.degree = degree
        self.absorbing = absorbing
        self.widths = np.diff(nodes)
        self.size = self.widths.size * degree + 1
        self.unknowns = degree * np.arange(self.widths.size)[:, None] + np.arange(degree + 1)
        """The global index of every shape function, as [element, shape]."""
        self.is_density = np.ones(self.size)
        self.is_density[[0, -1]] = np.logical_not(absorbing)
        self._live = self.is_density[self.unknowns][:, None, :]
        values = shapes(degree)[0]
        self.mass = self.widths[:, None, None] * (values @ values.T) * self._live

    def diffusion(self, a: float) -> Array:
        """Return the element matrices of -(a/2) d2/dx2, with the flux into absorbing ends."""
        slopes = shapes(self.degree)[1]
        matrices = (a / 2 / self.widths)[:, None, None] * (slopes @ slopes.T) * self._live
        matrices[0, 0, 0] += self.absorbing[0]
        matrices[-1, -1, -1] += self.absorbing[1]
        return np.asarray(matrices)

    def drift(self, force: Array) -> Array:
        """Return the element matrices of d/dx (b u), from b as [..., element, Gauss node]."""
        points, weights = gauss(force.shape[-1])
        basis = legendre(points, self.degree + 1)
        values, slopes = (basis @ part.T for part in shapes(self.degree))
        products = -weights[:, None, None] * slopes[:, :, None] * values[:, None, :]
        matrices = np.tensordot(force, products, 1) * self._live
        # What leaves one hat enters the other to the last bit, so that mass is conserved.
        matrices[..., 0, :] = -matrices[..., -1, :]
        return np.asarray(matrices)

    def gather(self, local: Array) -> Array:
        """Sum values given as [..., element, shape] into a vector [..., unknown]."""
        total = np.zeros((*local.shape[:-2], self.size))
        total[..., :-1] = local[..., :-1].reshape(*local.shape[:-2], -1)
        total[..., self.degree :: self.degree] += local[..., -1]
        return total

    def apply(self, matrices: Array, vectors: Array, *, transpose: bool = False) -> Array:
        """Multiply each row of `vectors` by the operator that has these element matrices."""
        local = vectors[:, self.unknowns].swapaxes(0, 1)
        product = local @ (matrices if transpose else matrices.swapaxes(1, 2))
        return self.gather(product.swapaxes(0, 1))

    def within(self, finer: "Elements") -> np.ndarray:
        """Return where each unknown stands among those of a higher degree on the same mesh."""
        return np.append(finer.unknowns[:, : self.degree].ravel(), finer.size - 1)

    def point_values(self, points: Array) -> sparse.csr_array:
        """Return the test functions at `points`, as a matrix [point, unknown]."""
        element = np.clip(np.searchsorted(self.nodes, points, "right") - 1, 0, self.widths.size - 1)
        fractions = np.clip((points - self.nodes[element]) / self.widths[element], 0.0, 1.0)
        values = legendre(fractions, self.degree + 1) @ shapes(self.degree)[0].T
        starts = np.arange(points.size + 1) * (self.degree + 1)
        entries = (values.ravel(), self.unknowns[element].ravel(), starts)
        return sparse.csr_array(entries, shape=(points.size, self.size))

    def cell_masses(self, edges: Array) -> sparse.csr_array:
        """Return the matrix from a density to its mass below, between and above `edges`."""
        cuts = np.union1d(self.nodes, np.clip(edges, self.nodes[0], self.nodes[-1]))
        element = np.searchsorted(self.nodes, cuts[:-1], "right") - 1
        count = self.degree // 2 + 1
        fractions = gauss_points(cuts, count) - self.nodes[element, None]
        basis = legendre(fractions / self.widths[element, None], self.degree + 1)
        masses = np.diff(cuts)[:, None] * (gauss(count)[1] @ basis) @ shapes(self.degree)[0].T
        rows = np.repeat(np.searchsorted(edges, cuts[:-1], "right"), self.degree + 1)
        columns = self.unknowns[element].ravel()
        entries = (masses.ravel() * self.is_density[columns], (rows, columns))
        return sparse.csr_array(entries, shape=(edges.size + 1, self.size))

    def moments(self) -> Array:
        """Return the matrix from a density to its moments about 0."""
        count = (self.degree + MOMENTS) // 2 + 1
        powers = gauss_points(self.nodes, count) ** np.arange(MOMENTS)[:, None, None]
        local = powers @ (shapes(self.degree)[0] @ projector(self.degree + 1, count)).T
        return self.gather(local * self.widths[:, None]) * self.is_density
