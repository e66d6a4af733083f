"""Legendre polynomials and Gauss rules on the unit interval.

Every expansion in the limit solver, in time and in space, uses the polynomials
``P_j`` that are orthonormal on [0, 1]. The basis is hierarchical: dropping the last
coefficients of an expansion gives the best expansion of lower degree.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

EPSILON = float(np.finfo(float).eps)


@cache
def gauss(count: int) -> tuple[Array, Array]:
    """Return the nodes and weights of the Gauss rule with `count` points."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def legendre(points: Array, count: int) -> Array:
    """Evaluate P_0 to P_(count - 1) at `points`, along a new last axis."""
    values = np.polynomial.legendre.legvander(2 * points - 1, count - 1)
    values *= ends(count)[1]
    return np.asarray(values, dtype=float)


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
