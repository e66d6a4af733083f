"""A table that turns a uniform number into a wait too long for the alias table, without a search.

At a small beta one wait in ten may be that long. The leading bits of the number choose a cell, and
a polynomial in its other bits gives the real index at which ``log h`` has fallen so far. The wait
is the next whole one. A cell is kept only where it agrees with the curve to the curve's own
tolerance; the others hold NaN, and are left to the search.
"""

from __future__ import annotations

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray

from montecarlo.running.compiling import kernel
from montecarlo.walker.waits.curves import TOLERANCE
from montecarlo.walker.waits.inversion import Curve, fill_levels

Array = NDArray[np.float64]

_TERMS, _OCTAVES, _CELL_BITS = 8, 12, 5
_SHIFT = 52 - _CELL_BITS
_LAST_CELL = _OCTAVES << _CELL_BITS  # for all numbers below the others
_BELOW_ONE = (1023 << _CELL_BITS) - 1  # the leading bits of the numbers of cell 0


def quantile_table(curve: Curve, long_level: float) -> Array:
    """Coefficients ``[cell, power]``, for waits beyond the index where ``log h`` is that level."""
    low, high = (
        ((_BELOW_ONE + end - np.arange(_LAST_CELL)[:, None]) << _SHIFT).view(float)
        for end in (0, 1)
    )

    def level_at(place: Array) -> Array:
        return np.asarray(long_level + np.log(low + (high - low) * (place + 0.5)))

    def on_curve(index: Array) -> Array:
        levels = np.empty(index.size)
        inside = np.clip(np.nan_to_num(index), 0.0, curve.edges[-1]).ravel()
        fill_levels(curve.edges, curve.rows, inside, levels)
        return levels.reshape(index.shape)

    # The knots give indices near the nodes, and the curve says exactly where each of them lies.
    nodes = 0.5 * np.cos(np.pi * (np.arange(_TERMS) + 0.5) / _TERMS)
    table, probes = np.full((_LAST_CELL + 1, _TERMS), np.nan), np.linspace(-0.5, 0.5, 17)
    with np.errstate(all="ignore"):
        index = np.exp(np.interp(-level_at(nodes), curve.depths[1:], np.log(curve.knots[1:])))
        places = (np.exp(on_curve(index) - long_level) - low) / (high - low) - 0.5
        cells = np.flatnonzero((np.abs(places - nodes) < 0.03).all(axis=1))
        powers = polynomial.polyvander(places[cells], _TERMS - 1)
        table[cells] = np.linalg.solve(powers, index[cells, :, None])[..., 0]
        miss = on_curve(polynomial.polyval(probes, table[:-1].T)) - level_at(probes)
        table[:-1][~(np.abs(miss) <= TOLERANCE).all(axis=1)] = np.nan
    endless = -level_at(probes)[:, -1] > curve.depths[-1]
    table[:-1][endless] = np.append(np.inf, np.zeros(_TERMS - 1))
    return table


@kernel(inline="always")
def quantile(table: Array, uniform: float) -> float:
    """The wait for a number between 0 and 1, or NaN if the table does not have it."""
    bits = int(np.float64(uniform).view(np.int64))
    cell = np.uint64(min(_BELOW_ONE - (bits >> _SHIFT), _LAST_CELL))
    place, index = (bits & ((1 << _SHIFT) - 1)) * 0.5**_SHIFT - 0.5, 0.0
    for power in range(_TERMS - 1, -1, -1):
        index = index * place + table[cell, power]
    return float(np.ceil(index))
