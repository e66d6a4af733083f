"""One step of the master equation for all sites, in a single pass through vector registers.

Separate passes for the departures, the jumps and the arrivals would each fetch the whole lattice
from the second cache again. Here a vector of departures is split into jumps as soon as it is
known, and is shifted by one site into its neighbours. Arguments are laid out as in `vectors`.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ctrw.lattice.stepping.memory import TILE
from ctrw.lattice.stepping.vectors import FUSE, LANES, VECTOR, Emitter


def _constant(value: float) -> Any:
    return VECTOR([value] * LANES)


def _window(builder: Any, first: Any, second: Any, start: int) -> Any:
    """The lanes from ``start`` on, of two vectors laid end to end."""
    lanes = ir.VectorType(ir.IntType(32), LANES)(list(range(start, start + LANES)))
    return builder.shuffle_vector(first, second, lanes)


def _split(builder: Any, mass: Any, bias: Any) -> tuple[Any, Any, Any]:
    """The jumps to the right and to the left, and the mass whose bias was not inside (-1, 1)."""
    below = builder.fcmp_ordered("<", bias, _constant(1.0))
    bias = builder.select(below, bias, _constant(1.0))
    above = builder.fcmp_ordered(">", bias, _constant(-1.0))
    bias = builder.select(above, bias, _constant(-1.0))
    half = builder.fmul(mass, _constant(0.5))
    tilt = builder.fmul(half, bias, flags=FUSE)
    extreme = builder.select(builder.and_(below, above), VECTOR(None), mass)
    return builder.fadd(half, tilt, flags=FUSE), builder.fsub(half, tilt, flags=FUSE), extreme


def _generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    emit = Emitter(context, builder, signature, arguments, height=1)  # a strip is a whole row
    work, waits, force, leaving = (emit.pointer(position) for position in (0, 2, 4, 6))
    tiles, stride, recent, scale = arguments[8:]
    scale = emit.broadcast(cgutils.alloca_once_value(builder, scale))
    extreme, right, right_before, left = (
        cgutils.alloca_once_value(builder, VECTOR(None)) for _ in range(4)
    )
    # Arrivals lag one vector behind the departures. The first store goes to a spare place.
    pending = cgutils.alloca_once_value(builder, cgutils.alloca_once(builder, VECTOR))

    def arrive(left_after: Any) -> None:
        rightwards = _window(builder, builder.load(right_before), builder.load(right), LANES - 1)
        leftwards = _window(builder, builder.load(left), left_after, 1)
        arrivals = emit.flushed(builder.fadd(rightwards, leftwards))
        builder.store(arrivals, builder.load(pending), align=8)

    with cgutils.for_range(builder, tiles) as tile:
        here = emit.shifted(work, builder.mul(tile.index, stride))
        sums = [cgutils.alloca_once_value(builder, known) for known in emit.load(here)]
        emit.product([sums], [waits], emit.shifted(here, recent, -TILE), recent)
        forces = emit.load(emit.shifted(force, tile.index, TILE))
        copies = emit.lanes(emit.shifted(leaving, tile.index, TILE))
        for total, b, copy, target in zip(sums, forces, copies, emit.lanes(here), strict=True):
            mass = builder.load(total)
            builder.store(mass, copy, align=8)
            to_right, to_left, at_bound = _split(builder, mass, builder.fmul(scale, b))
            builder.store(builder.fadd(builder.load(extreme), at_bound), extreme)
            arrive(to_left)
            builder.store(builder.load(right), right_before)
            for value, place in ((to_right, right), (to_left, left), (target, pending)):
                builder.store(value, place)
    arrive(VECTOR(None))
    some = builder.fcmp_ordered(">", builder.load(extreme), VECTOR(None))
    bits = ir.IntType(LANES)
    return builder.icmp_unsigned("!=", builder.bitcast(some, bits), bits(0))


def _jump(
    context: Any,
    work: Any,
    work_at: Any,
    waits: Any,
    waits_at: Any,
    force: Any,
    force_at: Any,
    leaving: Any,
    leaving_at: Any,
    tiles: Any,
    stride: Any,
    recent: Any,
    scale: Any,
) -> Any:
    """Turn one row of each tile, ``stride`` numbers apart, from departures into arrivals.

    The ``recent`` rows above it are first added to the departures, with the factors ``waits``, and
    the total is copied to ``leaving``. Jumps past the outermost columns are dropped. The result
    says whether any mass left from where ``scale * force`` is not inside (-1, 1).
    """
    whole = types.int64
    arrays = (work, whole, waits, whole, force, whole, leaving, whole)
    return types.boolean(*arrays, whole, whole, whole, types.float64), _generate


jump: Any = intrinsic(_jump)
