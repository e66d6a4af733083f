"""Small matrix products in vector registers.

The master equation spends its time on products such as [16 x 60] by [60 x 32], which are too small
for a BLAS library to run near the processor's peak, and which a compiler will not keep in
registers by itself. These intrinsics emit the loop in LLVM's own vector type. That is portable:
LLVM maps it to AVX-512, AVX2, SSE or NEON, whichever the machine has.

All arguments are C-contiguous float64 arrays with flat offsets into them. A *row* is ``TILE``
consecutive numbers, one for each site of a tile. Rows are summed one *strip* of columns at a time,
narrow enough that the sums stay in registers. A factor is one number for all sites, or a row if its
array has the three axes [tile, factor, site]; offsets into such an array count rows.
"""

from __future__ import annotations

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ctrw.lattice.stepping.memory import TILE

#: Numbers in a vector, and running sums that leave enough registers for the factors.
LANES, SUMS = (8, 16) if binding.get_host_cpu_features().get("avx512f") else (4, 8)
HEIGHT = 4  # rows of the longest product that are summed at once
VECTOR = ir.VectorType(ir.DoubleType(), LANES)
FUSE = ("contract",)
NEGLIGIBLE = 1e-120  # smaller masses are flushed, so that no product is ever subnormal


class Emitter:
    """Loads, stores and arithmetic on strips, ``height`` of which are summed at once."""

    def __init__(
        self, context: Any, builder: Any, signature: Any, arguments: Any, height: int
    ) -> None:
        self.context, self.builder = context, builder
        self.width = min(TILE, SUMS // height * LANES)
        self.types, self.arguments = signature.args, arguments

    def pointer(self, position: int) -> Any:
        """Into the array at ``position``, at the offset that follows it."""
        array = self.context.make_array(self.types[position])
        data = array(self.context, self.builder, self.arguments[position]).data
        return self.shifted(data, self.arguments[position + 1], self.spacing(position))

    def spacing(self, position: int) -> int:
        """The numbers from one factor to the next, in the array at ``position``."""
        return TILE if self.types[position].ndim == 3 else 1

    def shifted(self, pointer: Any, offset: Any, scale: int = 1) -> Any:
        index = ir.IntType(64)
        offset = index(offset) if isinstance(offset, int) else offset
        return self.builder.gep(pointer, [self.builder.mul(offset, index(scale))])

    def lanes(self, pointer: Any) -> list[Any]:
        starts = (self.shifted(pointer, start) for start in range(0, self.width, LANES))
        return [self.builder.bitcast(start, VECTOR.as_pointer()) for start in starts]

    def load(self, pointer: Any) -> list[Any]:
        return [self.builder.load(lane, align=8) for lane in self.lanes(pointer)]

    def broadcast(self, pointer: Any) -> Any:
        lane = ir.IntType(32)
        single = self.builder.insert_element(VECTOR(None), self.builder.load(pointer), lane(0))
        return self.builder.shuffle_vector(single, VECTOR(None), ir.VectorType(lane, LANES)(None))

    def product(
        self, sums: list[list[Any]], factors: list[Any], spacing: int, rows: Any, count: Any
    ) -> None:
        """sums[r] += factors[r][l] * rows[l], for l below ``count``."""
        builder = self.builder
        with cgutils.for_range(builder, count) as loop:
            row = self.load(self.shifted(rows, loop.index, TILE))
            for totals, pointer in zip(sums, factors, strict=True):
                place = self.shifted(pointer, loop.index, spacing)
                own = self.load(place) if spacing == TILE else [self.broadcast(place)] * len(row)
                for total, factor, value in zip(totals, own, row, strict=True):
                    term = builder.fmul(factor, value, flags=FUSE)
                    builder.store(builder.fadd(builder.load(total), term, flags=FUSE), total)

    def finish(self, mode: str, old: Any, total: Any, loss: Any) -> Any:
        builder = self.builder
        if mode == "set":
            return total
        if mode == "add":
            return builder.fadd(old, total)
        # The change is formed first: 1 - loss would round away a slow decay.
        change = builder.fsub(total, builder.fmul(loss, old, flags=FUSE), flags=FUSE)
        return self.flushed(builder.fadd(old, change))

    def flushed(self, value: Any) -> Any:
        alive = self.builder.fcmp_ordered(">", value, VECTOR([NEGLIGIBLE] * LANES))
        return self.builder.select(alive, value, VECTOR(None))


def _row_product(height: int, mode: str) -> Any:
    """Make ``f(out, at, base, base_at, factors, factors_at, stride, rows, rows_at, count)``.

    For r below ``height`` it forms sum_l factors[r * stride + l] * rows[l] and stores in ``out[r]``

    * "set": that sum,
    * "add": that sum plus ``base[r]``,
    * "decay": that sum plus ``base[r] * (1 - factors[r * stride + count])``.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        emit, count = Emitter(context, builder, signature, arguments, height), arguments[9]
        spacing = emit.spacing(4)
        with cgutils.for_range(builder, count.type(TILE // emit.width)) as strip:
            out, base, rows = (
                emit.shifted(emit.pointer(position), strip.index, emit.width)
                for position in (0, 2, 7)
            )
            first = emit.shifted(emit.pointer(4), strip.index, emit.width * (spacing == TILE))
            factors = [emit.shifted(first, arguments[6], r * spacing) for r in range(height)]
            sums = [
                [cgutils.alloca_once_value(builder, VECTOR(None)) for _ in emit.lanes(out)]
                for _ in range(height)
            ]
            emit.product(sums, factors, spacing, rows, count)
            for r in range(height):
                loss = emit.broadcast(emit.shifted(factors[r], count)) if mode == "decay" else None
                olds, targets = emit.load(emit.shifted(base, r, TILE)), emit.shifted(out, r, TILE)
                for old, total, target in zip(olds, sums[r], emit.lanes(targets), strict=True):
                    value = emit.finish(mode, old, builder.load(total), loss)
                    builder.store(value, target, align=8)

    def typed(
        context: Any,
        out: Any,
        out_at: Any,
        base: Any,
        base_at: Any,
        factors: Any,
        factors_at: Any,
        stride: Any,
        rows: Any,
        rows_at: Any,
        count: Any,
    ) -> Any:
        whole = types.int64
        signature = types.void(out, whole, base, whole, factors, whole, whole, rows, whole, whole)
        return signature, generate

    return intrinsic(typed)


def _mode_steps(feeding: bool) -> Any:
    """Make ``f(work, at, ratios, gains, mode, rows_at, count)``, for `HEIGHT` modes from ``at`` on.

    Their factors are the rows from ``mode`` on of ``ratios`` and ``gains``. Each of ``count`` rows
    of ``work`` is one step. If ``feeding``, the modes decay by their ratios and take in the row.
    Otherwise they stay as they are, and the row gains the departures that they cause.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        work, at, ratios, gains, mode, rows_at, count = arguments
        kinds = (signature.args[i] for i in (0, 1, 2, 1, 3, 1, 0, 1))
        places = (work, at, ratios, mode, gains, mode, work, rows_at)
        emit = Emitter(context, builder, types.void(*kinds), places, HEIGHT)
        with cgutils.for_range(builder, count.type(TILE // emit.width)) as strip:
            modes, ratios, gains, rows = (
                emit.shifted(emit.pointer(i), strip.index, emit.width) for i in (0, 2, 4, 6)
            )
            held, ratios, gains = (
                [lane for r in range(HEIGHT) for lane in emit.lanes(emit.shifted(first, r, TILE))]
                for first in (modes, ratios, gains)
            )
            states, ratios = [], [builder.load(lane, align=8) for lane in ratios]
            for lane, gain in zip(held, gains, strict=True):
                value = builder.load(lane, align=8)
                value = value if feeding else builder.fmul(value, builder.load(gain, align=8))
                states.append(cgutils.alloca_once_value(builder, value))
            with cgutils.for_range(builder, count) as loop:
                lanes = emit.lanes(emit.shifted(rows, loop.index, TILE))
                for i, lane in enumerate(lanes):
                    row = builder.load(lane, align=8)
                    for state, ratio in zip(
                        states[i :: len(lanes)], ratios[i :: len(lanes)], strict=True
                    ):
                        old = builder.load(state)
                        new = builder.fmul(old, ratio, flags=FUSE)
                        builder.store(builder.fadd(new, row, flags=FUSE) if feeding else new, state)
                        row = row if feeding else builder.fadd(row, old)
                    if not feeding:
                        builder.store(row, lane, align=8)
            for lane, state in zip(held, states, strict=True) if feeding else ():
                builder.store(emit.flushed(builder.load(state)), lane, align=8)

    def typed(
        context: Any,
        work: Any,
        at: Any,
        ratios: Any,
        gains: Any,
        mode: Any,
        rows_at: Any,
        count: Any,
    ) -> Any:
        whole = types.int64
        return types.void(work, whole, ratios, gains, whole, whole, whole), generate

    return intrinsic(typed)


feed_modes, release_modes = _mode_steps(feeding=True), _mode_steps(feeding=False)
add_to_one_row = _row_product(1, "add")
add_to_two_rows = _row_product(2, "add")
set_rows = _row_product(HEIGHT, "set")
decay_rows = _row_product(HEIGHT, "decay")
decay_two_rows = _row_product(2, "decay")
