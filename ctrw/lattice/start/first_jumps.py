"""When the walkers of a cohort make their first jump.

A walker with age index j is still waiting after k steps with chance h(j + k) / h(j). For a mixture
of exponentials the whole cohort reduces to one amplitude per mode, at a cost linear in the number
of its ages, and first jumps are then made as they are needed. For any other tail they are
tabulated once: by FFT where the ages are dense, by interpolation in j where they are far apart and
the ratio is smooth, and directly otherwise.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from scipy import fft, sparse

from ctrw.lattice.arrays import Floats
from ctrw.lattice.start.cohorts import Cohort
from ctrw.lattice.walk.grid import Lattice
from ctrw.lattice.walk.modes import BLOCK, Modes, decay
from ctrw.model import Limits

CHUNK = 2048  # the most steps asked for at once
STRIDE = 64
NODES = 16
# Mass [step, column] that leaves in the ``count`` steps after the first ``done``.
FirstJumps = Callable[[int, int], Floats]


def first_jumps(cohort: Cohort, lattice: Lattice, steps: int, limits: Limits) -> FirstJumps:
    """The first jumps of ``cohort`` during its first ``steps`` steps."""
    ages, weights = cohort.table()
    horizon = ages[-1] + steps
    modes = lattice.modes(horizon) if horizon <= lattice.cap else None
    if modes is not None:
        return _from_modes(modes, ages, weights)
    # Past the longest lag all that is left of the cohort decays at one rate.
    length = int(min(steps, lattice.longest_lag + 1))
    limits.require(
        "the table of first jumps from this start",
        memory=48.0 * length * weights.shape[1],
        remedy="Use a smaller n or an earlier time.",
    )
    waiting = _still_waiting(lattice, ages, weights, np.arange(length + 1.0))
    waiting[0] = weights.sum(axis=0)
    waiting = np.minimum.accumulate(np.maximum(waiting, 0.0))
    rate = np.array([min(lattice.rate_beyond_cap, 1e3)])

    def leaving(done: int, count: int) -> Floats:
        k = np.arange(done, done + count + 1)
        left = waiting[np.minimum(k, length)] * decay(np.maximum(k - length, 0.0), rate)
        return left[:-1] - left[1:]

    return leaving


def _from_modes(modes: Modes, ages: Floats, weights: sparse.csr_array) -> FirstJumps:
    amplitudes = np.zeros((len(modes.weights), weights.shape[1]))
    for start in range(0, len(ages), BLOCK):
        block = slice(start, start + BLOCK)
        amplitudes += (weights[block].T @ modes.amplitudes(ages[block])).T
    at_once = np.maximum(weights.sum(axis=0) - amplitudes.sum(axis=0), 0.0)
    rates = modes.rates
    amplitudes *= -np.expm1(-rates)[:, None]
    # The decay over k steps is that over whole strides times that over the rest.
    strides = decay(np.arange(0.0, CHUNK, STRIDE), rates)[:, :, None]
    rests = decay(np.arange(float(STRIDE)), rates)

    def leaving(done: int, count: int) -> Floats:
        now = amplitudes * decay(np.array([max(done - 1.0, 0.0)]), rates).T
        jumps = rests[:count] @ (strides[: -(-count // STRIDE)] * now)
        jumps = jumps.reshape(-1, len(at_once))[:count]
        return jumps if done else np.vstack([at_once, jumps[:-1]])

    return leaving


def _still_waiting(
    lattice: Lattice, ages: Floats, weights: sparse.csr_array, steps: Floats
) -> Floats:
    """sum_j weights[j] h(j + k) / h(j), for k in ``steps`` = 0, 1, 2, ..."""
    if len(ages) <= 2 or len(steps) == 1:
        return _directly(lattice, ages, weights, steps)
    low, high = ages[0], ages[-1]
    log_low, log_high = lattice.log_h([low, high])
    if np.isinf(log_low):
        return np.zeros((len(steps), weights.shape[1]))
    whole = ages == np.floor(ages)
    # The rounding error of an FFT grows with the range of h over the ages.
    if high - low <= 8 * len(steps) and log_low - log_high < 5 and whole.all() and high < 2.0**50:
        return _by_fft(lattice, ages, weights, len(steps), log_low)
    if len(ages) <= NODES + 4:
        return _directly(lattice, ages, weights, steps)
    if low >= 64 and high <= 2 * low and _is_smooth(lattice, low, high, steps[-1]):
        nodes = low + (high - low) * (chebyshev.chebpts1(NODES) + 1) / 2
        moments = weights.T @ chebyshev.chebvander(2 * (ages - low) / (high - low) - 1, NODES - 1)
        return _directly(lattice, nodes, (moments @ _to_series()).T, steps)
    split = np.searchsorted(ages, np.sqrt((low + 1) * (high + 1)) - 1).clip(1, len(ages) - 1)
    return _still_waiting(lattice, ages[:split], weights[:split], steps) + _still_waiting(
        lattice, ages[split:], weights[split:], steps
    )


def _directly(
    lattice: Lattice, ages: Floats, weights: sparse.csr_array | Floats, steps: Floats
) -> Floats:
    pieces = np.array_split(steps, 1 + len(steps) // 32768)
    return np.vstack([(weights.T @ lattice.survival(ages, piece)).T for piece in pieces])


def _by_fft(
    lattice: Lattice, ages: Floats, weights: sparse.csr_array, length: int, log_scale: float
) -> Floats:
    offsets = (ages - ages[0]).astype(int)
    h = np.exp(lattice.log_h(ages[0] + np.arange(offsets[-1] + length)) - log_scale)
    size = fft.next_fast_len(len(h), real=True)
    spectrum = fft.rfft(h, size)[:, None]
    result = np.empty((length, weights.shape[1]))
    for start in range(0, weights.shape[1], 32):
        block = weights[:, start : start + 32].toarray()
        dense = np.zeros((size, block.shape[1]))
        dense[offsets] = block / h[offsets, None]
        correlation = fft.irfft(fft.rfft(dense, axis=0).conj() * spectrum, size, axis=0)
        result[:, start : start + 32] = correlation[:length]
    return result


def _to_series() -> Floats:
    """The matrix from values at Chebyshev points to Chebyshev coefficients."""
    return np.linalg.inv(chebyshev.chebvander(chebyshev.chebpts1(NODES), NODES - 1)).astype(float)


def _is_smooth(lattice: Lattice, low: float, high: float, steps: float) -> bool:
    """Whether h(j + k) / h(j) is a polynomial in j to rounding error, for every k."""
    kinks = np.append(
        lattice.index(np.array(lattice.model.waiting.breakpoints, float)), lattice.cap
    )
    if np.any((kinks >= low - 2) & (kinks <= high + steps + 2)):
        return False
    nodes = low + (high - low) * (chebyshev.chebpts1(NODES) + 1) / 2
    probes = np.unique(np.round([np.geomspace(1, steps, 12), np.linspace(1, steps, 12)]))
    if steps > high - low:  # evenly spaced probes could step over a kink
        probes = np.union1d(probes, np.arange(1, steps, max((high - low) // 2, steps // 512, 1)))
    series = _to_series() @ lattice.survival(nodes, probes)
    noise = 1e-15 * min(abs(float(lattice.log_h(low))), 1e9)
    return bool(np.abs(series[-3:]).max() < 1e-13 + noise)
