"""The pieces of the convolution that are too long for a direct product.

When the steps taken in a block come to an odd multiple of 2^p, the last 2^p arrivals are convolved
into the departures of the next 2^p steps. Each pair of steps is met exactly once, so a block of B
steps costs B log(B)^2 (Hairer, Lubich and Schlichte's splitting).
"""

from __future__ import annotations

import numpy as np
from scipy import fft

from ctrw.lattice.arrays import Floats
from ctrw.lattice.stepping.memory import LONGEST_PRODUCT
from ctrw.lattice.stepping.tables import Tables
from ctrw.lattice.walk.modes import decay


def convolve_long_piece(work: Floats, tables: Tables, done: int) -> None:
    """Do what the kernel leaves out before the step after the first ``done``."""
    modes, block = tables.modes, tables.block
    current, offset = modes + tables.previous, done % block
    piece = offset & -offset
    if offset == 0 and done > 0 and block > LONGEST_PRODUCT:
        powers = decay(np.arange(float(block)), tables.rates[:, :1])  # [step, kind, mode]
        losses = -np.expm1(-tables.rates * block)
        for index, tile in enumerate(work):
            kinds = tables.kinds_in(index)
            older, tile[modes:current] = tile[modes:current].copy(), tile[current:]
            tile[current:] = 0.0
            if modes:  # a cross-over, with its one mode
                own = powers[:, kinds, 0]
                tile[0] += (own[::-1] * older).sum(axis=0) - losses[kinds, 0] * tile[0]
                tile[0] *= tile[0] > 1e-120
                tile[current:] = own * (tables.gains[kinds, 0] * tile[0])
        _convolve(work, tables, current, block, block)
    elif piece > LONGEST_PRODUCT:
        _convolve(work, tables, current + offset, piece, min(piece, block - offset))


def _convolve(work: Floats, tables: Tables, row: int, before: int, after: int) -> None:
    """Add to the ``after`` rows from ``row`` on the departures of the ``before`` rows below it."""
    size = fft.next_fast_len(before + after, real=True)
    spectra = fft.rfft(tables.waits[:, : before + after], size).T
    for index, tile in enumerate(work):
        transform = fft.rfft(tile[row - before : row], size, axis=0)
        transform *= spectra[:, tables.kinds_in(index)]
        departures = fft.irfft(transform, size, axis=0, overwrite_x=True)[before : before + after]
        tile[row : row + after] += np.maximum(departures, 0.0, out=departures)
