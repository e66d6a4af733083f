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
from typing import TypeAlias

import numpy as np
from scipy import sparse

from ctrw.limit.basis.measures import locate
from ctrw.limit.basis.polynomials import Array, at_gauss, gauss, gauss_points, legendre, projector

Matrix: TypeAlias = Array | sparse.csr_array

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
    """Polynomials of one degree on a mesh whose ends are `absorbing` or reflecting.

    A density that may jump between elements is held by its values at `samples` Gauss points
    of each, which are flattened into one axis of `points`.
    """

    def __init__(
        self, nodes: Array, degree: int, absorbing: tuple[bool, bool], samples: int
    ) -> None:
        self.nodes = nodes
        self.degree = degree
        self.absorbing = absorbing
        self.samples = samples
        self.widths = np.diff(nodes)
        self.size = self.widths.size * degree + 1
        self.unknowns = degree * np.arange(self.widths.size)[:, None] + np.arange(degree + 1)
        """The global index of every shape function, as [element, shape]."""
        self.is_density = np.ones(self.size)
        self.is_density[[0, -1]] = np.logical_not(absorbing)
        self._live = self.is_density[self.unknowns][:, None, :]
        self.points = gauss_points(nodes, samples).ravel()
        self.weights = np.outer(self.widths, gauss(samples)[1]).ravel()
        self._basis = shapes(degree)[0] @ at_gauss(degree + 1, samples).T

    def values(self, vectors: Array, *, every_shape: bool = False) -> Array:
        """Return the density at the `points`; with `every_shape`, the test function."""
        local = (vectors if every_shape else vectors * self.is_density)[..., self.unknowns]
        flat = local.reshape(-1, self.degree + 1) @ self._basis
        return np.asarray(flat.reshape(*vectors.shape[:-1], -1))

    def summed(self, values: Array) -> Array:
        """Return the sum over the `points` of `values` times each test function."""
        local = values.reshape(-1, self.samples) @ self._basis.T
        return self.gather(local.reshape(*values.shape[:-1], -1, self.degree + 1))

    def mass(self, weight: Array) -> Array:
        """Return the element matrices [element, shape, shape, k] of weights [point, k]."""
        products = (self._basis[:, None] * self._basis).reshape(-1, self.samples)
        local = (weight * self.weights[:, None]).reshape(self.widths.size, self.samples, -1)
        matrices = (products @ local).reshape(
            self.widths.size, self.degree + 1, self.degree + 1, -1
        )
        return np.asarray(matrices * self._live[..., None])

    def transport(self, diffusivity: Array | float, force: Array) -> Array:
        """Return the element matrices of d/dx (b u - (a/2) du/dx), with flux into absorbing ends.

        a is a number, or like b an array [..., element, Gauss node].
        """
        drift, spreading = _products(self.degree, force.shape[-1])
        if isinstance(diffusivity, float):
            slopes = shapes(self.degree)[1]
            diffusion = diffusivity * (slopes @ slopes.T).ravel()
        else:
            diffusion = diffusivity @ spreading
        matrices = force @ drift + diffusion / (2 * self.widths[:, None])
        matrices = matrices.reshape(*matrices.shape[:-1], self.degree + 1, -1) * self._live
        # What leaves one hat enters the other to the last bit, so that mass is conserved.
        matrices[..., 0, :] = -matrices[..., -1, :]
        matrices[..., 0, 0, 0] += self.absorbing[0]
        matrices[..., -1, -1, -1] += self.absorbing[1]
        return np.asarray(matrices)

    def gather(self, local: Array) -> Array:
        """Sum values given as [..., element, shape] into a vector [..., unknown]."""
        total = np.zeros((*local.shape[:-2], self.size))
        total[..., :-1] = local[..., :-1].reshape(*local.shape[:-2], -1)
        total[..., self.degree :: self.degree] += local[..., -1]
        return total

    def apply(self, matrices: Array, vectors: Array) -> Array:
        """Multiply each row of `vectors` by the operator that has these element matrices."""
        local = vectors[:, self.unknowns].swapaxes(0, 1)
        return self.gather((local @ matrices.swapaxes(1, 2)).swapaxes(0, 1))

    def within(self, finer: "Elements") -> np.ndarray:
        """Return where each unknown stands among those of a higher degree on the same mesh."""
        return np.append(finer.unknowns[:, : self.degree].ravel(), finer.size - 1)

    def expansions(self, values: Array) -> Array:
        """Turn values at the `points` into coefficients [..., element, polynomial]."""
        flat = values.reshape(-1, self.samples) @ projector(self.samples, self.samples).T
        return np.asarray(flat.reshape(*values.shape[:-1], -1, self.samples))

    def interpolation(self, places: Array) -> sparse.csr_array:
        """Return the matrix from values at the `points` to values at other `places`."""
        element, basis = locate(self.nodes, places, self.samples)
        inside = (places >= self.nodes[0]) & (places <= self.nodes[-1])
        weights = basis @ projector(self.samples, self.samples) * inside[:, None]
        return _rows(weights, self._columns(element), self.points.size)

    def cell_masses(self, edges: Array) -> Matrix:
        """Return the matrix from values at the `points` to masses below, between and above."""
        if not edges.size:
            return self.weights[None]
        cuts = np.union1d(self.nodes, np.clip(edges, self.nodes[0], self.nodes[-1]))
        element = np.searchsorted(self.nodes, cuts[:-1], "right") - 1
        count = self.samples // 2 + 1
        fractions = gauss_points(cuts, count) - self.nodes[element, None]
        means = gauss(count)[1] @ legendre(fractions / self.widths[element, None], self.samples)
        masses = np.diff(cuts)[:, None] * means @ projector(self.samples, self.samples)
        rows = np.repeat(np.searchsorted(edges, cuts[:-1], "right"), self.samples)
        entries = (masses.ravel(), (rows, self._columns(element).ravel()))
        return sparse.csr_array(entries, shape=(edges.size + 1, self.points.size))

    def moments(self, centre: float = 0.0) -> Array:
        """Return the matrix from values at the `points` to the moments about `centre`."""
        powers = np.vander(self.points - centre, MOMENTS, increasing=True).T
        return np.asarray(powers * self.weights)

    def _columns(self, element: np.ndarray) -> np.ndarray:
        return self.samples * element[:, None] + np.arange(self.samples)


@cache
def _products(degree: int, points: int) -> tuple[Array, Array]:
    """Return the integrands of drift and of diffusion, as [Gauss node, shape * shape]."""
    values, slopes = (at_gauss(degree + 1, points) @ part.T for part in shapes(degree))
    tests = (gauss(points)[1][:, None] * slopes)[:, :, None]
    return (-tests * values[:, None]).reshape(points, -1), (tests * slopes[:, None]).reshape(
        points, -1
    )


def _rows(values: Array, columns: np.ndarray, size: int) -> sparse.csr_array:
    starts = np.arange(len(values) + 1) * values.shape[1]
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=(len(values), size))
