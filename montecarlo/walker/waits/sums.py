"""Sum a smooth function over more whole numbers than could be listed."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

_BLOCKS_PER_OCTAVE = 8
_NODES = 16


def octave_edges(stop: float) -> Array:
    """Whole numbers from 0 to ``stop``, each about 9% above the one before."""
    powers = np.arange(math.ceil(math.log2(stop) * _BLOCKS_PER_OCTAVE)) / _BLOCKS_PER_OCTAVE
    return np.unique(np.append(np.minimum(np.floor(2.0**powers), stop), [0.0, stop]))


def summation_rule(edges: Array) -> tuple[Array, Array]:
    """Nodes and weights for a sum over the whole numbers in ``[edges[0], edges[-1])``.

    A short block between two edges is listed. A long one gets the Gauss rule of the uniform law on
    its numbers, from the recurrence of the Gram polynomials, which is exact up to degree 31.
    """
    lows, widths = edges[:-1], np.diff(edges)
    long, order = widths > _NODES, np.arange(_NODES)
    listed = (lows[~long, None] + order)[order < widths[~long, None]]
    low, width, k = lows[long, None], widths[long, None], order[1:]
    jacobi = np.zeros((low.size, _NODES, _NODES))
    jacobi[:, k, k - 1] = k / 2 * np.sqrt((1 - (k / width) ** 2) / (4 * k * k - 1))
    roots, vectors = np.linalg.eigh(jacobi)
    nodes = low + np.clip((width - 1) / 2 + width * roots, 0, width - 1)
    weights = width * vectors[:, 0] ** 2
    return np.append(listed, nodes), np.append(np.ones(listed.size), weights)
