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


def _split(builder: Any, mass: Any, half: Any, bias: Any) -> tuple[Any, Any, Any]:
    """The jumps to the right and to the left, and the mass whose bias was not inside (-1, 1)."""
    below = builder.fcmp_ordered("<", bias, _constant(1.0))
    bias = builder.select(below, bias, _constant(1.0))
    above = builder.fcmp_ordered(">", bias, _constant(-1.0))
    bias = builder.select(above, bias, _constant(-1.0))
    half = builder.fmul(mass, half)
    tilt = builder.fmul(half, bias, flags=FUSE)
    extreme = builder.select(builder.and_(below, above), VECTOR(None), mass)
    return builder.fadd(half, tilt, flags=FUSE), builder.fsub(half, tilt, flags=FUSE), extreme


def _generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    emit = Emitter(context, builder, signature, arguments, height=1)  # a strip is a whole row
    work, waits, force, leaving, shares = (emit.pointer(position) for position in range(0, 10, 2))
    tiles, stride, lags, recent, scale = arguments[10:]
    scale = emit.broadcast(cgutils.alloca_once_value(builder, scale))
    by_site = emit.spacing(8) == TILE
    half = None if by_site else emit.broadcast(shares)
    extreme, right, right_before, left, stay = (
        cgutils.alloca_once_value(builder, VECTOR(None)) for _ in range(5)
    )
    # Arrivals lag one vector behind the departures. The first store goes to a spare place.
    pending = cgutils.alloca_once_value(builder, cgutils.alloca_once(builder, VECTOR))

    def arrive(left_after: Any) -> None:
        rightwards = _window(builder, builder.load(right_before), builder.load(right), LANES - 1)
        leftwards = _window(builder, builder.load(left), left_after, 1)
        arrivals = builder.fadd(rightwards, leftwards)
        if by_site:
            arrivals = builder.fadd(arrivals, builder.load(stay))
        builder.store(emit.flushed(arrivals), builder.load(pending), align=8)

    with cgutils.for_range(builder, tiles) as tile:
        here = emit.shifted(work, builder.mul(tile.index, stride))
        sums = [cgutils.alloca_once_value(builder, known) for known in emit.load(here)]
        own = emit.shifted(waits, builder.mul(tile.index, lags), TILE)
        emit.product([sums], [own], emit.spacing(2), emit.shifted(here, recent, -TILE), recent)
        forces, copies, halves = (
            emit.lanes(emit.shifted(row, tile.index, TILE)) for row in (force, leaving, shares)
        )
        stays = emit.lanes(emit.shifted(shares, builder.add(tile.index, tiles), TILE))
        for i, target in enumerate(emit.lanes(here)):
            mass, bias = (
                builder.load(sums[i]),
                builder.fmul(scale, builder.load(forces[i], align=8)),
            )
            builder.store(mass, copies[i], align=8)
            share = builder.load(halves[i], align=8) if by_site else half
            to_right, to_left, at_bound = _split(builder, mass, share, bias)
            builder.store(builder.fadd(builder.load(extreme), at_bound), extreme)
            arrive(to_left)
            if by_site:
                builder.store(builder.fmul(mass, builder.load(stays[i], align=8)), stay)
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
    shares: Any,
    shares_at: Any,
    tiles: Any,
    stride: Any,
    lags: Any,
    recent: Any,
    scale: Any,
) -> Any:
    """Turn one row of each tile, ``stride`` numbers apart, from departures into arrivals.

    The ``recent`` rows above it are first added to the departures, with the factors ``waits``, of
    which each tile has ``lags`` of its own. The total is copied to ``leaving``. ``shares`` is as in
    `kernels.Jumps`. Jumps past the outermost columns are dropped. The result says whether any mass
    left from where ``scale * force`` is not inside (-1, 1).
    """
    whole = types.int64
    arrays = (work, whole, waits, whole, force, whole, leaving, whole, shares, whole)
    return types.boolean(*arrays, whole, whole, whole, whole, types.float64), _generate


jump: Any = intrinsic(_jump)
