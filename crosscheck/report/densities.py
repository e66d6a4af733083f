"""From the probabilities of bins to what is drawn: densities, and the range worth showing."""

from __future__ import annotations

import numpy as np

from ctrw.model import Array

_TAIL = 1e-4  # the share of a marginal that may lie beyond each end of a linear axis


def visible_range(edges: Array, masses: Array) -> tuple[float, float]:
    """The finite range that holds nearly all of these masses."""
    total = np.cumsum(masses)
    first, last = np.searchsorted(total, total[-1] * np.array([_TAIL, 1 - _TAIL]))
    finite = edges[np.isfinite(edges)]
    if len(finite) < 2:
        centre = float(finite[0]) if len(finite) else 0.0
        return centre - 1, centre + 1
    low, high = np.clip(edges[[first, last + 1]], finite[0], finite[-1])
    return (float(low), float(high)) if low < high else (float(finite[0]), float(finite[-1]))


def widths(edges: Array, support: tuple[float, float] = (-np.inf, np.inf)) -> Array:
    """The part of each bin that walkers can be in, so that a wall makes no false dip.

    A bin wholly outside `support`, or unbounded, keeps its own width.
    """
    whole, inside = np.diff(edges), np.diff(np.clip(edges, *support))
    return np.where(np.isfinite(whole) & (inside > 1e-6 * whole), inside, whole)


def density(
    edges: Array, masses: Array, support: tuple[float, float] = (-np.inf, np.inf)
) -> tuple[Array, Array]:
    """The finite edges, moved in to `support`, and the density in each bin between them."""
    keep = np.isfinite(np.diff(edges))
    finite = np.clip(edges[np.isfinite(edges)], *support)
    return finite, np.maximum(masses[keep], 0) / widths(edges, support)[keep]


def stairs(edges: Array, heights: Array) -> tuple[Array, Array]:
    """The corners of a histogram's outline, with a gap where a bin has no width."""
    return np.repeat(edges, 2)[1:-1], np.repeat(np.where(np.diff(edges) > 0, heights, np.nan), 2)
