"""Legendre polynomials and Gauss rules on the unit interval.

Every expansion in the limit solver, in time and in space, uses the polynomials
``P_j`` that are orthonormal on [0, 1]. The basis is hierarchical: dropping the last
coefficients of an expansion gives the best expansion of lower degree.
"""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ctrw.densities import Curves
from ctrw.densities.curves import unit_rule

Array = NDArray[np.float64]

EPSILON = float(np.finfo(float).eps)

gauss = unit_rule


def legendre(points: Array, count: int) -> Array:
    """Evaluate P_0 to P_(count - 1) at `points`, along a new last axis."""
    values = np.empty((count, *np.shape(points)))
    centred, rises = 2 * points - 1, _recurrence(count)
    values[0] = 1.0
    for j in range(1, count):
        np.multiply(centred, values[j - 1], out=values[j])
        if j > 1:
            values[j] -= rises[j - 1] * values[j - 2]
        values[j] *= 1 / rises[j]
    return values.transpose(*range(1, values.ndim), 0)


@cache
def _recurrence(count: int) -> list[float]:
    return [j / math.sqrt(abs(4 * j * j - 1)) for j in range(count)]


@cache
def at_gauss(count: int, points: int) -> Array:
    """Return the polynomials at Gauss nodes, as [node, polynomial]."""
    return np.ascontiguousarray(legendre(gauss(points)[0], count))


@cache
def ends(count: int) -> tuple[Array, Array]:
    """Return the values of the polynomials at 0 and at 1."""
    degree = np.arange(count)
    at_one = np.sqrt(2.0 * degree + 1)
    return at_one * (-1.0) ** degree, at_one


@cache
def derivative(count: int) -> Array:
    """Return the matrix whose row i holds the coefficients of the derivative of P_i."""
    degree = np.arange(count)
    lower = np.subtract.outer(degree, degree)
    norms = ends(count)[1]
    return np.where((lower > 0) & (lower % 2 == 1), 2 * np.outer(norms, norms), 0.0)


@cache
def projector(count: int, points: int) -> Array:
    """Return the matrix from values at `points` Gauss nodes to `count` coefficients."""
    nodes, weights = gauss(points)
    return np.ascontiguousarray(legendre(nodes, count).T * weights)


def gauss_points(nodes: Array, count: int) -> Array:
    """Return the Gauss nodes of every cell of a mesh, as an array [cell, node]."""
    return nodes[:-1, None] + np.diff(nodes)[:, None] * gauss(count)[0]


def as_curves(nodes: Array, coefficients: Array) -> Curves:
    """Return expansions given as [..., cell, polynomial], in the form that results hold."""
    scaled = coefficients * ends(coefficients.shape[-1])[1]
    return Curves(nodes, scaled.reshape(-1, *scaled.shape[-2:]))


def restriction(fine: Array, nodes: Array, terms: int, count: int, rate: float = 0.0) -> Array:
    """Return exp(-rate t) times the polynomials of `nodes`, expanded on a finer mesh.

    The result is a matrix from [fine cell, `terms`] to [cell, `count`]. It turns integrals
    against the polynomials of the finer mesh into integrals against those products.
    """
    cell = np.searchsorted(nodes, fine[:-1], "right") - 1
    widths, points = np.diff(fine)[:, None], gauss(terms + 2)[0]
    fractions = ((fine[:-1] - nodes[cell])[:, None] + widths * points) / np.diff(nodes)[cell, None]
    values = legendre(fractions, count)
    if rate:
        values = values * np.exp(-rate * gauss_points(fine, terms + 2))[..., None]
    matrix = np.zeros((nodes.size - 1, count, fine.size - 1, terms))
    matrix[cell, :, np.arange(cell.size)] = (projector(terms, terms + 2) @ values).swapaxes(1, 2)
    return matrix.reshape((nodes.size - 1) * count, -1)
