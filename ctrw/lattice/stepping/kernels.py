"""The compiled loops of the fast method.

``work[tile, row, site]`` holds, for each tile of sites, the modes, the previous block and the
current block. A row of the current block holds the departures known so far for its step until that
step is taken, and the arrivals from then on.
"""

from __future__ import annotations

import numpy as np
from numba import uint64

from ctrw.compiling import kernel
from ctrw.lattice.arrays import Floats, Integers
from ctrw.lattice.stepping.jumping import jump
from ctrw.lattice.stepping.memory import LEAF, LONGEST_PRODUCT, RANK, TILE, Products
from ctrw.lattice.stepping.vectors import (
    HEIGHT,
    add_to_one_row,
    add_to_two_rows,
    decay_rows,
    decay_two_rows,
    set_rows,
)


@kernel
def _begin_block(work: Floats, modes: int, block: int, products: Products, spare: Floats) -> None:
    """Age the blocks by one, and find what departs in the new block from all older arrivals."""
    waits, feed, release, to_basis, slow_feed, slow_release, from_basis = products
    flat, slow = work.reshape(-1), len(slow_feed)
    count, rank = modes - slow + block, RANK if slow else 0
    tall = (modes - slow) // HEIGHT * HEIGHT
    for top in range(0, flat.size, work.shape[1] * TILE):
        fast, older = top + slow * TILE, top + modes * TILE
        newer = older + block * TILE
        for row in range(0, rank, HEIGHT):
            set_rows(spare, row * TILE, spare, 0, to_basis, row * block, block, flat, older, block)
        for mode in range(0, slow, 2):
            at, factors = top + mode * TILE, mode * (RANK + 1)
            decay_two_rows(flat, at, flat, at, slow_feed, factors, RANK + 1, spare, 0, RANK)
        for row in range(0, rank, HEIGHT):
            set_rows(spare, row * TILE, spare, 0, slow_release, row * slow, slow, flat, top, slow)
        for mode in range(0, tall, HEIGHT):
            at, factors = fast + mode * TILE, mode * (block + 1)
            decay_rows(flat, at, flat, at, feed, factors, block + 1, flat, older, block)
        for mode in range(tall, modes - slow, 2):
            at, factors = fast + mode * TILE, mode * (block + 1)
            decay_two_rows(flat, at, flat, at, feed, factors, block + 1, flat, older, block)
        for row in range(block):
            at, origin = older + row * TILE, newer + row * TILE
            add_to_one_row(flat, at, flat, origin, waits, 0, 0, flat, 0, 0)
        for row in range(0, block, HEIGHT):
            at = newer + row * TILE
            set_rows(flat, at, flat, at, release, row * count, count, flat, fast, count)
        for row in range(0, block if slow else 0, 2):
            at = newer + row * TILE
            add_to_two_rows(flat, at, flat, at, from_basis, row * RANK, RANK, spare, 0, RANK)


@kernel
def take_steps(
    work: Floats,
    modes: int,
    previous: int,
    done: int,
    products: Products,
    low: int,
    high: int,
    reflects_left: bool,
    reflects_right: bool,
    force: Floats,
    scale: float,
    strongest: float,
    source: Floats,
    source_at: int,
    scratch: Floats,
    edges: Floats,
    exits: Floats,
) -> int:
    """Take up to ``len(source)`` steps after the first ``done``, and return how many were taken.

    Columns ``low <= i < high`` are live. ``force[step, column]`` has one row if it does not change.
    ``source[step, i]`` is first jumps, from column ``source_at`` on. ``exits[0, side]`` gains the
    mass that left the columns, and ``exits[1, side]`` is set to that of the last step.
    ``edges[side]`` is how much more may arrive at an outermost column: the loop stops when that is
    used up, so that the window can grow. ``scratch`` has a row for the departures, one for the
    total that left from where the force is too strong, and `RANK` spare ones.
    """
    tiles, rows = work.shape[0], work.shape[1]
    current = modes + previous
    block = rows - current
    waits = products.waits
    zero = len(waits) - 1
    flat = work.reshape(-1)
    leaving, clipped, spare = scratch[0], scratch[1], scratch[2:].reshape(-1)
    for step in range(len(source)):
        offset = (done + step) % block
        piece = offset & -offset
        if offset == 0 and done + step > 0 and block <= LONGEST_PRODUCT:
            _begin_block(work, modes, block, products, spare)
        elif LEAF <= piece <= LONGEST_PRODUCT:
            for tile in range(tiles):
                here = (tile * rows + current + offset) * TILE
                for row in range(0, min(piece, block - offset), 2):
                    at, lag, origin = here + row * TILE, piece + row, here - piece * TILE
                    add_to_two_rows(flat, at, flat, at, waits, zero - lag, -1, flat, origin, piece)

        here, stride = (current + offset) * TILE, rows * TILE
        stop = source_at + source.shape[1]
        for tile in range(source_at // TILE, (stop - 1) // TILE + 1):
            begin = max(tile * TILE, source_at)
            at = here + tile * stride + begin % TILE
            for i in range(min((tile + 1) * TILE, stop) - begin):
                flat[uint64(at + i)] += source[step, uint64(begin - source_at + i)]

        now, recent = min(step, len(force) - 1), offset % LEAF
        wait_at, force_at = zero - recent, now * tiles * TILE
        if jump(
            flat, here, waits, wait_at, force, force_at, leaving, 0, tiles, stride, recent, scale
        ):
            for i in range(high - low):
                column = uint64(low + i)
                too_strong = not abs(scale * force[now, column]) <= strongest
                clipped[column] += leaving[column] if too_strong else 0.0

        for side in range(2):
            end, outwards = (low, -1) if side == 0 else (high - 1, 1)
            bias = scale * force[now, end]
            bias = max(bias, -1.0) if bias < 1.0 else 1.0
            over, beyond = leaving[end] * (0.5 + 0.5 * outwards * bias), end + outwards
            if 0 <= beyond < tiles * TILE:
                flat[here + beyond // TILE * stride + beyond % TILE] = 0.0
            at = here + end // TILE * stride + end % TILE
            reflects = reflects_left if side == 0 else reflects_right
            flat[at] += over if reflects else 0.0
            exits[1, side] = 0.0 if reflects else over
            exits[0, side] += exits[1, side]
            edges[side] -= flat[at]
        if edges[0] < 0 or edges[1] < 0:
            return step + 1
    return len(source)


@kernel
def collect(
    work: Floats,
    previous: int,
    block_start: int,
    head: Floats,
    weights: Floats,
    rates: Floats,
    queries: Integers,
    running: Floats,
    out: Floats,
) -> None:
    """Set ``out[q]`` to sum_k J(k) h(end - k) over ``first <= k <= last``.

    A query is ``(first, last, end, chain)``, and ``last`` lies in the current block. If ``first``
    has gone into the modes, the answer is the sum over all k up to ``last`` less that up to
    ``first - 1``, which the earlier queries of the same chain have left in ``running``.
    """
    tiles, rows = work.shape[0], work.shape[1]
    modes = len(rates)
    block = rows - modes - previous
    oldest = block_start - previous
    for query in range(len(queries)):
        first, last, end, chain = queries[query]
        direct = first >= oldest
        low = modes + first - oldest if direct else 0
        factors = np.zeros(modes + last - oldest + 1 - low)
        for row in range(max(low, modes), low + len(factors)):
            lag = end - (oldest + row - modes)
            if lag < len(head):
                factors[row - low] = head[lag]
            else:
                for mode in range(modes):
                    factors[row - low] += weights[mode] * np.exp(-rates[mode] * (lag - block))
        if not direct:
            for mode in range(modes):
                factors[mode] = weights[mode] * np.exp(-rates[mode] * (end - block_start + 1))
        for tile in range(tiles):
            at, origin = (query * tiles + tile) * TILE, (tile * rows + low) * TILE
            add_to_one_row(out, at, out, at, factors, 0, 0, work, origin, len(factors))
        for i in range(tiles * TILE):
            if not direct:
                out[query, i] = max(out[query, i] - running[chain, i], 0.0)
            running[chain, i] += out[query, i]
