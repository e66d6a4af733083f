"""Logarithm, exponential and sine without calls or branches.

A loop that calls the C library cannot use vector instructions. These are accurate to a few units
in the last place and are inlined, so a loop over them runs several lanes at once.
"""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from montecarlo.running.compiling import kernel

Array = NDArray[np.float64]

# Kernels that allocate nothing need no reference counts, which are slow in an inner loop. One that
# only other kernels call compiles faster without an entry from Python, which must never call it.
_LEAN: dict[str, Any] = {"_nrt": False, "no_cfunc_wrapper": True, "fastmath": {"contract"}}
scalar_kernel = kernel(**_LEAN)
inner = kernel(no_cpython_wrapper=True, **_LEAN)
inlined = kernel(forceinline=True, no_cpython_wrapper=True, **_LEAN)
# A callee is compiled again in each caller, so one that only passes calls on is pasted in instead.
pasted = kernel(inline="always", **_LEAN)

# Taylor coefficients, lowest first, of sin(pi x)/x in x^2, exp(x), and 2 artanh(x)/x in x^2.
_SINE = tuple(math.pi * (-(math.pi**2)) ** k / math.factorial(2 * k + 1) for k in range(11))
_EXPONENTIAL = tuple(1.0 / math.factorial(k) for k in range(14))
_ARTANH = tuple(2.0 / (2 * k + 1) for k in range(11))

# log 2 as a sum whose first term has so few bits that its multiples are exact.
_LOG2_HIGH, _LOG2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_ROUNDER = 1.5 * 2.0**52  # adding it rounds to an integer, which appears in the low bits
_LARGEST_ANGLE = 1e6
_MANY = 256  # values, below which a call into NumPy costs less


def _estrin(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Estrin's scheme joins the terms in pairs, so that no sum waits for a long chain of others."""
    terms, power, fused = cgutils.unpack_tuple(builder, arguments[0]), arguments[1], ("contract",)
    while len(terms) > 1:
        pairs = [
            builder.fadd(low, builder.fmul(high, power, flags=fused), flags=fused)
            for low, high in zip(terms[::2], terms[1::2], strict=False)
        ]
        terms, power = pairs + terms[2 * len(pairs) :], builder.fmul(power, power)
    return terms[0]


_polynomial: Any = intrinsic(lambda context, coefficients, x: (x(coefficients, x), _estrin))


@inlined
def sin_pi(x: float) -> float:
    """sin(pi x) on [0, 1], to full relative accuracy at both ends."""
    x = min(x, 1.0 - x)
    return x * _polynomial(_SINE, x * x)


@inlined
def vector_log(x: float) -> float:
    """log x, for a positive normal number."""
    bits = np.float64(x).view(np.int64)
    power = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (power << 52)).view(np.float64)
    ratio, twos = (mantissa - 1.0) / (mantissa + 1.0), np.float64(np.int32(power))
    return float(twos * _LOG2_HIGH + (ratio * _polynomial(_ARTANH, ratio**2) + twos * _LOG2_LOW))


@inlined
def vector_exp(x: float) -> float:
    """exp x, taken as 0 below exp(-700) and held at exp(700) above."""
    held = min(max(x, -700.0), 700.0)
    rounded = held * (1.0 / math.log(2.0)) + _ROUNDER
    twos = rounded - _ROUNDER
    value = _polynomial(_EXPONENTIAL, held - twos * _LOG2_HIGH - twos * _LOG2_LOW)
    scale = np.int64((np.float64(rounded).view(np.int64) + 1023) << 52).view(np.float64)
    return float(value * scale) if x > -700.0 else 0.0


@scalar_kernel
def _fill_wave(shift: float, angles: Array, out: Array) -> bool:
    """sin(angle + pi shift), and whether all angles were small enough for that to be accurate."""
    misfits = 0
    for i in range(angles.size):
        misfits += not abs(angles[i]) < _LARGEST_ANGLE
        turns = angles[i] * (1.0 / math.pi) + shift
        rest = turns - (turns + _ROUNDER - _ROUNDER)
        value = rest * _polynomial(_SINE, rest * rest)
        out[i] = -value if np.float64(turns + _ROUNDER).view(np.int64) & 1 else value
    return misfits == 0


@scalar_kernel
def _fill_exp(powers: Array, out: Array) -> bool:
    """exp(power), and whether all powers were in range."""
    misfits = 0
    for i in range(powers.size):
        misfits += not powers[i] < 700.0
        out[i] = vector_exp(powers[i])
    return misfits == 0


def _apply(name: str, values: Any) -> Any:
    if np.size(values) >= _MANY:
        flat, out = np.require(values, float, ["C", "W"]).ravel(), np.empty(values.size)
        if _fill_exp(flat, out) if name == "exp" else _fill_wave(0.5 * (name == "cos"), flat, out):
            return out.reshape(values.shape)
    return getattr(np, name)(values)


#: Stand-ins for the functions of a formula, several times as quick as those of NumPy.
VECTOR_FUNCTIONS = {name: partial(_apply, name) for name in ("sin", "cos", "exp")}
