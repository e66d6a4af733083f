"""The compiled loop of the fast method.

``work[tile, row, site]`` holds, for each tile of sites, the modes, the previous block and the
current block. A row of the current block holds the departures known so far for its step until that
step is taken, and the arrivals from then on.

In a varying medium every table has an axis over sites as well, and ``kinds[tile, site]`` says which
waiting law a site has. The compiler settles each test of its ``ndim``, so a uniform medium neither
runs nor compiles the code for that case.
"""

from __future__ import annotations

from typing import NamedTuple

from numba import uint64

from ctrw.compiling import lean_kernel
from ctrw.lattice.arrays import Floats, Integers
from ctrw.lattice.stepping.jumping import jump
from ctrw.lattice.stepping.memory import LEAF, LONGEST_PRODUCT, TILE, Products
from ctrw.lattice.stepping.recalling import (
    Shape,
    Survival,
    begin_block,
    begin_block_by_site,
    sum_by_site,
    weigh,
)
from ctrw.lattice.stepping.vectors import add_to_one_row, add_to_two_rows
from ctrw.lattice.strength import STRONGEST


class Jumps(NamedTuple):
    """The chances of the jumps in a chunk of steps. A table that does not change has one row.

    The bias is ``scale * force[step, column]``; or if ``factors[step, term]`` has terms, their sum
    with the rows of ``force``. ``shares`` is half the chance to move when a wait ends, or
    [step, that half and then the chance to stay, column].
    """

    force: Floats
    factors: Floats
    scale: float
    shares: Floats


@lean_kernel
def take_steps(
    work: Floats,
    shape: Shape,
    done: int,
    products: Products,
    jumps: Jumps,
    source: Floats,
    source_at: int,
    scratch: Floats,
    edges: Floats,
    exits: Floats,
    h: Survival,
    kinds: Integers,
    queries: Integers,
    factors: Floats,
    running: Floats,
    answers: Floats,
) -> int:
    """Take up to ``len(source)`` steps after the first ``done``, and return how many were taken.

    ``work`` is flat. ``source[step, i]`` is first jumps, from column ``source_at`` on.
    ``exits[0, side]`` gains the mass that left the columns, and ``exits[1, side]`` is set to that
    of the last step. ``edges[side]`` is how much more may arrive at an outermost column: the loop
    stops when that is used up, so that the window can grow. ``scratch`` has a row for the
    departures, one for the total that left from where the force is too strong, one for the force,
    and `RANK` spare ones. Each of the ``queries`` is answered as soon as its last step is taken,
    as `FastRun.take` describes; they count steps from 0.
    """
    tiles, modes, previous, block, low, high, reflects_left, reflects_right = shape
    force, scale, shares, waits = jumps.force, jumps.scale, jumps.shares, products.waits
    current, width, terms = modes + previous, tiles * TILE, jumps.factors.shape[1]
    stride, zero, lags = (current + block) * TILE, waits.shape[0] - 1, 0
    if kinds.ndim == 2:
        zero, lags = waits.shape[1] - 1, waits.shape[1]
    forces = scratch[2:] if terms else force
    step = query = 0
    while True:
        while query < queries.shape[0] and queries[query, 1] < done + step:
            first, last, chain = queries[query, 0], queries[query, 1], queries[query, 3]
            begin, stop = weigh(shape, h, first, last, queries[query, 2], factors)
            for tile in range(tiles):
                at, origin = query * width + tile * TILE, tile * stride + begin * TILE
                if kinds.ndim == 2:
                    sum_by_site(answers[query], tile, kinds, factors, work, origin, begin, stop)
                else:
                    add_to_one_row(
                        answers, at, answers, at, factors, begin, 0, work, origin, stop - begin
                    )
            whole = first < last // block * block - previous  # less the chain's earlier queries
            for i in range(width):
                mass = answers[query, i] - running[chain, i] if whole else answers[query, i]
                answers[query, i] = mass if mass > 0 else 0.0
                running[chain, i] += answers[query, i]
            query += 1
        if step == source.shape[0] or edges[0] < 0 or edges[1] < 0:
            return step
        offset = (done + step) % block
        piece, here = offset & -offset, (current + offset) * TILE
        if offset == 0 and done + step > 0 and block <= LONGEST_PRODUCT:
            if kinds.ndim == 2:
                begin_block_by_site(work, shape, products)
            else:
                begin_block(work, shape, products, scratch[3:])
        elif LEAF <= piece <= LONGEST_PRODUCT:
            for tile in range(tiles):
                origin = here + tile * stride - piece * TILE
                for row in range(0, piece if offset + piece < block else block - offset, 2):
                    at, lag = origin + (piece + row) * TILE, zero + tile * lags - piece - row
                    add_to_two_rows(work, at, work, at, waits, lag, -1, work, origin, piece)

        begin, stop = source_at, source_at + source.shape[1]
        while begin < stop:
            at, count = here + begin // TILE * stride + begin % TILE, TILE - begin % TILE
            for i in range(count if begin + count < stop else stop - begin):
                work[uint64(at + i)] += source[step, uint64(begin - source_at + i)]
            begin += count

        now = step if force.shape[0] > 1 and not terms else 0
        for term in range(terms):
            factor = jumps.factors[step, term]
            for i in range(width):
                scratch[2, i] = factor * force[term, i] + (scratch[2, i] if term else 0.0)
        later, recent = step if shares.shape[0] > 1 else 0, offset % LEAF
        lag, force_at, shares_at = zero - recent, now * width, 2 * later * tiles
        if jump(
            work, here, waits, lag, forces, force_at, scratch, 0, shares, shares_at,
            tiles, stride, lags, recent, scale,
        ):  # fmt: skip
            for i in range(low, high):
                if not abs(scale * forces[now, i]) <= STRONGEST:
                    scratch[1, i] += scratch[0, i]

        for side in range(2):
            end, outwards = (low, -1) if side == 0 else (high - 1, 1)
            bias = scale * forces[now, end]
            bias = (bias if bias > -1.0 else -1.0) if bias < 1.0 else 1.0
            half = shares[later, 0, end] if kinds.ndim == 2 else shares[0]
            over, beyond = scratch[0, end] * half * (1 + outwards * bias), end + outwards
            if 0 <= beyond < width:
                work[here + beyond // TILE * stride + beyond % TILE] = 0.0
            at = here + end // TILE * stride + end % TILE
            reflects = reflects_left if side == 0 else reflects_right
            work[at] += over if reflects else 0.0
            exits[1, side] = 0.0 if reflects else over
            exits[0, side] += exits[1, side]
            edges[side] -= work[at]
        step += 1
