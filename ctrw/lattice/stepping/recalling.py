"""The compiled sums over the memory of each site: what departs next, and who is still waiting.

They are parts of `kernels.take_steps`, which describes the layout of ``work``.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import uint64

from ctrw.compiling import inner_kernel
from ctrw.lattice.arrays import Floats, Integers
from ctrw.lattice.stepping.memory import RANK, TILE, Products
from ctrw.lattice.stepping.vectors import (
    HEIGHT,
    add_to_one_row,
    add_to_two_rows,
    decay_rows,
    decay_two_rows,
    feed_modes,
    release_modes,
    set_rows,
)


class Shape(NamedTuple):
    """The sizes of ``work``, of which the columns ``low <= i < high`` are live."""

    tiles: int
    modes: int
    previous: int
    block: int
    low: int
    high: int
    reflects_left: bool
    reflects_right: bool


class Survival(NamedTuple):
    """h with decay, as in `Memory`, for each kind of site."""

    head: Floats  # [kind, lag]
    weights: Floats  # [kind, mode]
    rates: Floats


@inner_kernel
def begin_block(work: Floats, shape: Shape, products: Products, spare: Floats) -> None:
    """Age the blocks by one, and find what departs in the new block from all older arrivals."""
    waits, feed, release, to_basis, slow_feed, slow_release, from_basis = products
    modes, block, slow = shape.modes, shape.block, slow_feed.shape[0]
    count, rank = modes - slow + block, RANK if slow else 0
    tall = (modes - slow) // HEIGHT * HEIGHT
    for tile in range(shape.tiles):
        top = tile * (modes + 2 * block) * TILE
        fast, older = top + slow * TILE, top + modes * TILE
        newer = older + block * TILE
        if rank:
            set_rows(spare, 0, spare, 0, to_basis, 0, block, work, older, block)
            for mode in range(0, slow, 2):
                at, factors = top + mode * TILE, mode * (RANK + 1)
                decay_two_rows(work, at, work, at, slow_feed, factors, RANK + 1, spare, 0, RANK)
            set_rows(spare, 0, spare, 0, slow_release, 0, slow, work, top, slow)
        for mode in range(0, tall, HEIGHT):
            at, factors = fast + mode * TILE, mode * (block + 1)
            decay_rows(work, at, work, at, feed, factors, block + 1, work, older, block)
        if tall < modes - slow:
            at, factors = fast + tall * TILE, tall * (block + 1)
            decay_two_rows(work, at, work, at, feed, factors, block + 1, work, older, block)
        for row in range(block):
            at, origin = older + row * TILE, newer + row * TILE
            add_to_one_row(work, at, work, origin, waits, 0, 0, work, 0, 0)
        for row in range(0, block, HEIGHT):
            at = newer + row * TILE
            set_rows(work, at, work, at, release, row * count, count, work, fast, count)
        for row in range(0, block if slow else 0, 2):
            at = newer + row * TILE
            add_to_two_rows(work, at, work, at, from_basis, row * RANK, RANK, spare, 0, RANK)


@inner_kernel
def begin_block_by_site(work: Floats, shape: Shape, products: Products) -> None:
    """The same where each site has its own rates, so that its modes are stepped one by one."""
    waits, ratios, gains = products.waits, products.feed, products.release
    modes, block, lags = shape.modes, shape.block, waits.shape[1]
    for tile in range(shape.tiles):
        top = tile * (modes + 2 * block) * TILE
        older = top + modes * TILE
        newer = older + block * TILE
        for mode in range(0, modes, HEIGHT):
            feed_modes(work, top + mode * TILE, ratios, gains, tile * modes + mode, older, block)
        for i in range(block * TILE):
            work[uint64(older + i)] = work[uint64(newer + i)]
            work[uint64(newer + i)] = 0.0
        for mode in range(0, modes, HEIGHT):
            release_modes(work, top + mode * TILE, ratios, gains, tile * modes + mode, newer, block)
        for row in range(0, block, 2):
            at, lag = newer + row * TILE, (tile + 1) * lags - 1 - block - row
            add_to_two_rows(work, at, work, at, waits, lag, -1, work, older, block)


@inner_kernel
def weigh(
    shape: Shape, h: Survival, first: int, last: int, end: int, factors: Floats
) -> tuple[int, int]:
    """The rows of ``work``, and their ``factors[kind, row]``, for sum_k J(k) h(end - k).

    The sum is over ``first <= k <= last``, the latest step taken. But if ``first`` has gone into
    the modes, it is over all k up to ``last``, and begins at row 0.
    """
    modes, block = shape.modes, shape.block
    oldest = last // block * block - shape.previous
    direct = first >= oldest
    low, stop = modes + first - oldest if direct else 0, modes + last - oldest + 1
    for kind in range(h.head.shape[0]):
        for row in range(low, stop):
            lag = end - (oldest + row - modes)
            factors[kind, row] = (
                h.head[kind, lag] if row >= modes and lag < h.head.shape[1] else 0.0
            )
        newest = modes + end - oldest - h.head.shape[1]  # of the rows whose lag is past the head
        newest = newest if newest < stop else stop - 1
        for mode in range(modes):
            weight, rate = h.weights[kind, mode], h.rates[kind, mode]
            if (rate - h.rates[kind, 0]) * (end - last - 2 * block) > 80:
                break  # the rates rise, and the rest have died out
            if not direct:
                factors[kind, mode] = weight * np.exp(-rate * (end - oldest - block + 1))
            term = weight * np.exp(-rate * (end - (oldest + newest - modes) - block))
            ratio, row = np.exp(-rate), newest
            while row >= low and row >= modes and term > 1e-130:
                factors[kind, row] += term
                term, row = term * ratio, row - 1
    return low, stop


@inner_kernel
def sum_by_site(
    out: Floats,
    tile: int,
    kinds: Integers,
    factors: Floats,
    work: Floats,
    at: int,
    low: int,
    stop: int,
) -> None:
    """Add the rows of a tile from ``at`` on to ``out``, with the factors of each site's kind."""
    for i in range(TILE):
        kind, total = kinds[tile, i], 0.0
        for row in range(stop - low):
            total += factors[kind, low + row] * work[at + row * TILE + i]
        out[tile * TILE + i] += total
