"""Walker's alias method for the short waits, at one table look-up each.

Cell ``j`` stands for a wait of ``j`` steps, and cell 0 for any wait too long for the table, which
is then drawn by inversion. The probabilities are held as integers that sum to exactly 2**63, so
the table adds no error of its own to that of double precision.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

CELL_BITS = 12
CELLS = 1 << CELL_BITS
_CAPACITY = 2**63 // CELLS


def alias_table(h: NDArray[np.float64]) -> NDArray[np.uint64]:
    """Build the table from ``h(0), ..., h(CELLS - 1)``.

    An entry holds a threshold in its high bits and another cell in its low ``CELL_BITS``. The low
    bits of a random word choose an entry. The wait is that entry's own number if the high bits of
    the word are below the threshold, and the other cell if not.
    """
    beyond = np.minimum.accumulate(np.rint(np.minimum(h, 1.0) * 2.0**63).astype(np.uint64))
    masses = [int(beyond[-1]), *(beyond[:-1] - beyond[1:]).tolist()]
    entries = list(range(CELLS))  # a cell that is exactly full is its own alias
    small = [cell for cell, mass in enumerate(masses) if mass < _CAPACITY]
    large = [cell for cell, mass in enumerate(masses) if mass > _CAPACITY]
    while small and large:
        cell, donor = small.pop(), large[-1]
        entries[cell] = (masses[cell] << (CELL_BITS + 1)) | donor
        masses[donor] -= _CAPACITY - masses[cell]
        if masses[donor] <= _CAPACITY:
            large.pop()
            if masses[donor] < _CAPACITY:
                small.append(donor)
    return np.array(entries, dtype=np.uint64)
