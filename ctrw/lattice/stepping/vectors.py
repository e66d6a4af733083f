"""Small matrix products in vector registers.

The master equation spends its time on products such as [16 x 60] by [60 x 32], which are too small
for a BLAS library to run near the processor's peak, and which a compiler will not keep in
registers by itself. These intrinsics emit the loop in LLVM's own vector type. That is portable:
LLVM maps it to AVX-512, AVX2, SSE or NEON, whichever the machine has.

All arguments are C-contiguous float64 arrays with flat offsets into them. A *row* is ``TILE``
consecutive numbers, one for each site of a tile. Rows are summed one *strip* of columns at a time,
narrow enough that the sums stay in registers.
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
        return self.shifted(data, self.arguments[position + 1])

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

    def product(self, sums: list[list[Any]], factors: list[Any], rows: Any, count: Any) -> None:
        """sums[r] += factors[r][l] * rows[l], for l below ``count``."""
        builder = self.builder
        with cgutils.for_range(builder, count) as loop:
            row = self.load(self.shifted(rows, loop.index, TILE))
            for totals, pointer in zip(sums, factors, strict=True):
                factor = self.broadcast(self.shifted(pointer, loop.index))
                for total, value in zip(totals, row, strict=True):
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
        factors = [emit.shifted(emit.pointer(4), arguments[6], r) for r in range(height)]
        with cgutils.for_range(builder, count.type(TILE // emit.width)) as strip:
            out, base, rows = (
                emit.shifted(emit.pointer(position), strip.index, emit.width)
                for position in (0, 2, 7)
            )
            sums = [
                [cgutils.alloca_once_value(builder, VECTOR(None)) for _ in emit.lanes(out)]
                for _ in range(height)
            ]
            emit.product(sums, factors, rows, count)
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


add_to_one_row = _row_product(1, "add")
add_to_two_rows = _row_product(2, "add")
set_rows = _row_product(HEIGHT, "set")
decay_rows = _row_product(HEIGHT, "decay")
decay_two_rows = _row_product(2, "decay")
