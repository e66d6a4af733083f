"""The pieces of the convolution that are too long for a direct product.

When the steps taken in a block come to an odd multiple of 2^p, the last 2^p arrivals are convolved
into the departures of the next 2^p steps. Each pair of steps is met exactly once, so a block of B
steps costs B log(B)^2 (Hairer, Lubich and Schlichte's splitting).
"""

from __future__ import annotations

import numpy as np
from scipy import fft

from ctrw.lattice.arrays import Floats
from ctrw.lattice.stepping.memory import LONGEST_PRODUCT, Memory


def convolve_long_piece(work: Floats, memory: Memory, done: int) -> None:
    """Do what the kernel leaves out before the step after the first ``done``."""
    modes, block = len(memory.rates), memory.block
    current, offset = modes + memory.previous, done % block
    piece = offset & -offset
    if offset == 0 and done > 0 and block > LONGEST_PRODUCT:
        feed, release = memory.feed(), memory.release()
        for tile in work:
            tile[:modes] += feed[:, :-1] @ tile[modes:current] - feed[:, -1:] * tile[:modes]
            tile[:modes] *= tile[:modes] > 1e-120
            tile[modes:current] = tile[current:]
            tile[current:] = release @ tile[:modes]
        _convolve(work, memory.waits, current, block, block)
    elif piece > LONGEST_PRODUCT:
        _convolve(work, memory.waits, current + offset, piece, min(piece, block - offset))


def _convolve(work: Floats, waits: Floats, row: int, before: int, after: int) -> None:
    """Add to the ``after`` rows from ``row`` on the departures of the ``before`` rows below it."""
    size = fft.next_fast_len(before + after, real=True)
    spectrum = fft.rfft(waits[: before + after], size)[:, None]
    for tile in work:
        transform = fft.rfft(tile[row - before : row], size, axis=0)
        transform *= spectrum
        departures = fft.irfft(transform, size, axis=0, overwrite_x=True)[before : before + after]
        tile[row : row + after] += np.maximum(departures, 0.0, out=departures)
