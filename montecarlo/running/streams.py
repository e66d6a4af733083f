"""Random numbers inside compiled kernels.

A call to a NumPy generator costs more than a whole jump of the walker. Kernels therefore carry
their own xoshiro256++ generators (Blackman and Vigna), seeded from a ``SeedSequence``. A state
holds ``LANES`` of them side by side, so that the compiler turns the ``fill_*`` loops into vector
instructions on any processor. The numbers do not depend on the width of its vectors.

``next_bits`` advances the first lane only, and may be mixed freely with the others.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from montecarlo.running.compiling import inlined_kernel, lean_kernel

LANES = 64
_CACHE_LINE = 64  # bytes

State = NDArray[np.uint64]


def aligned_zeros(size: int, dtype: DTypeLike = float) -> NDArray[Any]:
    """Zeros that begin on a cache line, so that no vector of them straddles two."""
    length = size * np.dtype(dtype).itemsize
    memory = np.zeros(length + _CACHE_LINE, dtype=np.uint8)
    skip = -memory.ctypes.data % _CACHE_LINE
    return memory[skip : skip + length].view(dtype)


def new_state(seed: np.random.SeedSequence) -> State:
    """Fresh generators: word ``w`` of lane ``i`` is at ``w*LANES + i``."""
    state = aligned_zeros(4 * LANES, np.uint64)
    state[:] = seed.generate_state(4 * LANES, np.uint64)
    return state


@inlined_kernel
def _advance(state: State, lane: int) -> np.uint64:
    s0, s1 = state[lane], state[LANES + lane]
    s2, s3 = state[2 * LANES + lane], state[3 * LANES + lane]
    total = s0 + s3
    bits: np.uint64 = ((total << np.uint64(23)) | (total >> np.uint64(41))) + s0
    s2 ^= s0
    s3 ^= s1
    state[lane] = s0 ^ s3
    state[LANES + lane] = s1 ^ s2
    state[2 * LANES + lane] = s2 ^ (s1 << np.uint64(17))
    state[3 * LANES + lane] = (s3 << np.uint64(45)) | (s3 >> np.uint64(19))
    return bits


@inlined_kernel
def to_uniform(bits: np.uint64) -> float:
    """The top 52 bits as a number strictly between 0 and 1."""
    from_one_to_two = np.uint64((bits >> np.uint64(12)) | np.uint64(1023 << 52))
    return float(from_one_to_two.view(np.float64) - (1.0 - 2.0**-53))


@lean_kernel
def next_bits(state: State) -> np.uint64:
    """64 random bits."""
    return _advance(state, 0)


@lean_kernel
def fill_bits(state: State, out: NDArray[np.uint64]) -> None:
    """Fill ``out`` with random bits; fastest when its length is a multiple of ``LANES``."""
    paired = out.size // (2 * LANES) * (2 * LANES)
    for first in range(0, paired, 2 * LANES):  # two rows for each time that the state is stored
        for lane in range(LANES):
            one, two = _advance(state, lane), _advance(state, lane)
            out[np.uint64(first + lane)], out[np.uint64(first + LANES + lane)] = one, two
    for first in range(paired, out.size, LANES):
        for lane in range(LANES if first + LANES < out.size else out.size - first):
            out[np.uint64(first + lane)] = _advance(state, lane)


@lean_kernel
def fill_uniform(state: State, out: NDArray[np.float64]) -> None:
    """Fill ``out`` with uniform numbers strictly between 0 and 1."""
    for first in range(0, out.size, LANES):
        for lane in range(LANES if first + LANES < out.size else out.size - first):
            out[np.uint64(first + lane)] = to_uniform(_advance(state, lane))
