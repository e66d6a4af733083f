"""The test of a fit to samples.

The null hypothesis is that the walkers are independent draws from the model at some values of the
free names. The fine cells are merged until each holds enough walkers, and the statistic is the
deviance of the merged counts, so nothing within a merged cell is seen. Its law is a weighted sum of
chi-squared variables. The weights allow for the fit, which used the fine cells, and for walkers
that the snapshots share. That law is approximated by a chi-squared one with the same three moments.
"""

import numpy as np
from scipy import linalg, special

from crosscheck.fitting.samples.cells import Cells, Counts, spaced_ranks
from ctrw.model import Array

_FEWEST = 15  # walkers in a merged cell
_MOST_CELLS, _MOST_IN_ALL = 40, 600
_MOST_WALKERS = 20_000  # from which the dependence between snapshots is estimated


def p_value(cells: Cells, expected: Array, slopes: Array) -> float | None:
    """The chance of a deviance as large, or None if there are too few walkers to test.

    Args:
        cells: The counts.
        expected: The fitted counts, flat.
        slopes: Their derivatives in the fitted names, as [cell, name].
    """
    labels = _merged(cells, expected.reshape(cells.counts.shape))
    seen, due = np.bincount(labels, cells.counts.ravel()), np.bincount(labels, expected)
    statistic = 2 * float((special.xlogy(seen, seen / due) - seen + due).sum())
    covariance = _covariance(cells, expected, slopes, labels)
    square = covariance @ covariance
    mean, second, third = np.trace(covariance), np.trace(square), (square * covariance).sum()
    if mean < 0.9:
        return None
    freedom = second**3 / third**2
    return float(special.chdtrc(freedom, max((statistic - mean) * second / third + freedom, 0.0)))


def runs(counts: Counts, cells: int, fewest: int = _FEWEST) -> Counts:
    """A label from 0 for each of a line of cells, which merges neighbours into about `cells`."""
    total, below = int(counts.sum()), np.cumsum(counts)
    ends, last = [], 0
    for end in np.searchsorted(below, spaced_ranks(total, cells)):
        if below[end] - last >= fewest and total - below[end] >= fewest:
            ends.append(end)
            last = below[end]
    return np.searchsorted(ends, np.arange(counts.size))


def _merged(cells: Cells, expected: Array) -> Counts:
    """A label for each cell of each snapshot, flat. No label serves two snapshots."""
    labels, used = np.empty_like(cells.counts), 0
    for snapshot, (grid, own) in enumerate(
        zip(cells.grids(cells.counts), cells.grids(labels), strict=True)
    ):
        total = max(int(grid.sum()), 1)
        wanted = min(2 * total**0.4, _MOST_CELLS, _MOST_IN_ALL / cells.times.size)
        bands = runs(grid.sum(axis=0), round(wanted**0.5) + 1, 2 * _FEWEST)
        for band in range(bands.max() + 1):
            line = grid[:, bands == band].sum(axis=1)
            merged = runs(line, max(round(wanted * line.sum() / total), 3))
            own[:, bands == band] = used + merged[:, None]
            used += merged.max() + 1
        apart = bool(max(cells.counts[snapshot, -1], expected[snapshot, -1]) >= 5)
        labels[snapshot] = np.append(own, used - 1 + apart)
        used += apart
    return labels.ravel()


def _covariance(cells: Cells, expected: Array, slopes: Array, labels: Counts) -> Array:
    """Of the merged cells' standardised residuals after the fit."""
    roots, due = np.sqrt(expected), np.bincount(labels, expected)
    scaled = slopes / roots[:, None]
    fitted = linalg.orth(scaled / np.linalg.norm(scaled, axis=0), 1e-4) if scaled.size else scaled
    merging = roots / np.sqrt(due[labels])
    felt = np.zeros((due.size, fitted.shape[1]))
    np.add.at(felt, labels, merging[:, None] * fitted)
    size, covariance = cells.counts.shape[1], np.zeros((due.size, due.size))
    count = 0 if cells.walkers is None else min(cells.walkers.shape[1], _MOST_WALKERS)
    together = np.zeros((due.size, count))
    for snapshot, total in enumerate(cells.counts.sum(axis=1)):
        own = slice(snapshot * size, (snapshot + 1) * size)
        response = -felt @ fitted[own].T  # of every merged residual to this snapshot's fine ones
        response[labels[own], np.arange(size)] += merging[own]
        mean = response @ roots[own]
        covariance += response @ response.T - np.outer(mean, mean) / total
        if cells.walkers is not None:
            picked = cells.walkers[snapshot, np.linspace(0, total - 1, count).astype(int)]
            effects = (response / roots[own] * np.sqrt(total / count))[:, picked]
            effects -= effects.mean(axis=1, keepdims=True)
            covariance -= effects @ effects.T
            together += effects
    return covariance + together @ together.T
