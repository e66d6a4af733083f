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
from ctrw.lattice.memory import LEAF, LONGEST_PRODUCT, TILE
from ctrw.lattice.vectors import (
    HEIGHT,
    add_rows,
    add_to_one_row,
    add_to_two_rows,
    decay_two_rows,
    set_rows,
)


@kernel
def take_steps(
    work: Floats,
    modes: int,
    previous: int,
    done: int,
    waits: Floats,
    feed: Floats,
    release: Floats,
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
    """Take up to ``len(exits)`` steps after the first ``done``, and return how many were taken.

    ``waits`` is P(W = j tau) in reverse, ending at j = 0. Columns ``low <= i < high`` are live.
    ``force[step, site]`` has one row if it does not change. ``source[step, site]`` is first jumps,
    from column ``source_at`` on. ``exits[step, side]`` receives the mass that left the columns.
    ``edges[side]`` is how much more may arrive at an outermost column: the loop stops when that is
    used up, so that the window can grow. ``scratch`` has rows for the departures, the jumps to the
    right, the jumps to the left, and the total that left from where the force is too strong.
    """
    tiles, rows = work.shape[0], work.shape[1]
    current = modes + previous
    block = rows - current
    zero = len(waits) - 1
    flat = work.reshape(-1)
    leaving, right, left, clipped = scratch[0], scratch[1], scratch[2], scratch[3]
    for step in range(len(exits)):
        offset = (done + step) % block
        piece = offset & -offset
        if offset == 0 and done + step > 0 and block <= LONGEST_PRODUCT:
            for tile in range(tiles):
                top = tile * rows * TILE
                older, newer = top + modes * TILE, top + current * TILE
                for mode in range(0, modes, 2):
                    at, factors = top + mode * TILE, mode * (block + 1)
                    decay_two_rows(flat, at, flat, at, feed, factors, block + 1, flat, older, block)
                for row in range(block):
                    at, origin = older + row * TILE, newer + row * TILE
                    add_to_one_row(flat, at, flat, origin, waits, 0, 0, flat, 0, 0)
                for row in range(0, block, HEIGHT):
                    at = newer + row * TILE
                    set_rows(
                        flat, at, flat, at, release, row * current, current, flat, top, current
                    )
        elif LEAF <= piece <= LONGEST_PRODUCT:
            for tile in range(tiles):
                here = (tile * rows + current + offset) * TILE
                for row in range(0, min(piece, block - offset), 2):
                    at, lag, origin = here + row * TILE, piece + row, here - piece * TILE
                    add_to_two_rows(flat, at, flat, at, waits, zero - lag, -1, flat, origin, piece)

        recent = offset % LEAF
        for tile in range(tiles):
            here = (tile * rows + current + offset) * TILE
            origin = here - recent * TILE
            add_to_one_row(
                leaving, tile * TILE, flat, here, waits, zero - recent, 0, flat, origin, recent
            )
        for i in range(source.shape[1]):
            leaving[uint64(source_at + i)] += source[step, i]

        # Jumps are stored one tile to the right, so that every column has two neighbours.
        now = min(step, len(force) - 1)
        for i in range(high - low):
            column = uint64(low + i)
            bias, mass = scale * force[now, i], leaving[column]
            too_strong = not abs(bias) <= strongest
            clipped[column] += mass if too_strong else 0.0
            bias = bias if bias < 1.0 else 1.0
            bias = bias if bias > -1.0 else -1.0
            right[column + uint64(TILE)] = mass * (0.5 + 0.5 * bias)
            left[column + uint64(TILE)] = mass * (0.5 - 0.5 * bias)
        first, last = low + TILE, high - 1 + TILE
        over_left, over_right = left[first], right[last]
        left[first], right[last] = 0.0, 0.0
        right[first - 1] = over_left if reflects_left else 0.0
        left[last + 1] = over_right if reflects_right else 0.0
        exits[step, 0] = 0.0 if reflects_left else over_left
        exits[step, 1] = 0.0 if reflects_right else over_right

        for tile in range(tiles):
            here, middle = (tile * rows + current + offset) * TILE, (tile + 1) * TILE
            add_rows(flat, here, right, middle - 1, left, middle + 1)
        edges[0] -= right[first - 1] + left[first + 1]
        edges[1] -= right[last - 1] + left[last + 1]
        if edges[0] < 0 or edges[1] < 0:
            return step + 1
    return len(exits)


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
