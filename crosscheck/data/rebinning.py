"""Join bins and merge them again, so that one run of an engine serves several comparisons."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from ctrw.law import Law
from ctrw.model import Bins
from montecarlo import Tally

Scalar = TypeVar("Scalar", bound=np.generic)


def common_bins(all_bins: Iterable[Bins]) -> Bins:
    """Bins with the edges of all these."""
    x, age = zip(*((bins.x, bins.age) for bins in all_bins), strict=True)
    return Bins(x=np.unique(np.concatenate(x)), age=np.unique(np.concatenate(age)))


def refines(fine: Bins, coarse: Bins) -> bool:
    """Whether every cell of `coarse` is a block of cells of `fine`."""
    return bool(np.isin(coarse.x, fine.x).all() and np.isin(coarse.age, fine.age).all())


def covers_everything(bins: Bins) -> bool:
    """Whether every position and age has a cell."""
    return bool(np.isinf([*bins.x[[0, -1]], bins.age[-1]]).all() and bins.age[0] <= 0)


def merged_cells(cells: NDArray[Scalar], fine: Bins, coarse: Bins) -> NDArray[Scalar]:
    """Cells [time, x, age] of `fine`, added up in the cells of `coarse`."""
    x, age = np.searchsorted(fine.x, coarse.x), np.searchsorted(fine.age, coarse.age)
    inside = cells[:, : x[-1], : age[-1]]
    return np.add.reduceat(np.add.reduceat(inside, x[:-1], axis=1), age[:-1], axis=2)


def merged_law(law: Law, bins: Bins) -> Law:
    """The law in coarser bins."""
    cells = merged_cells(law.probabilities, law.bins, bins)
    dropped = np.maximum(law.probabilities.sum(axis=(1, 2)) - cells.sum(axis=(1, 2)), 0.0)
    return replace(
        law,
        bins=bins,
        probabilities=cells,
        unmoved_probabilities=merged_cells(law.unmoved_probabilities, law.bins, bins),
        outside=law.outside + dropped,
    )


def merged_tally(tally: Tally, bins: Bins) -> Tally:
    """The counts in coarser bins."""
    counts = merged_cells(tally.counts, tally.bins, bins)
    dropped = tally.counts.sum(axis=(1, 2)) - counts.sum(axis=(1, 2))
    return replace(tally, bins=bins, counts=counts, outside=tally.outside + dropped)
