"""When the walkers of a cohort make their first jump.

A walker with age index j is still waiting after k steps with chance h(j + k) / h(j). For a mixture
of exponentials the whole cohort reduces to one amplitude per mode, at a cost linear in the number
of its ages, and first jumps are then made as they are needed. For any other tail they are
tabulated once: by FFT where the ages are dense, by interpolation in j where they are far apart and
the ratio is smooth, and directly otherwise. An inlet convolves them with its release.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from scipy import fft, sparse

from ctrw.lattice.arrays import Floats, convolved
from ctrw.lattice.start.cohorts import Cohort
from ctrw.lattice.walk.modes import BLOCK, Modes, decay
from ctrw.lattice.walk.waits import Waits
from ctrw.model import Limits

CHUNK = 2048  # the most steps asked for at once
STRIDE = 64
NODES = 16
# Mass [step, column] that leaves in the ``count`` steps after the first ``done``.
FirstJumps = Callable[[int, int], Floats]


def first_jumps(
    cohort: Cohort, steps: int, limits: Limits, release: Floats | None = None
) -> FirstJumps:
    """The first jumps of ``cohort`` during its first ``steps`` steps.

    ``release[step]`` is the share of the cohort that an inlet lets in at that step.
    """
    undecayed = _without_decay(cohort, steps, limits)

    def leaving(done: int, count: int) -> Floats:
        outliving = cohort.waits.outliving(done + 1 + np.arange(count))
        return undecayed(done, count) * outliving[:, None]

    if release is None or not steps:
        return leaving if cohort.waits.fade else undecayed
    columns = len(cohort.profile) if cohort.paired else 1
    _require_table(limits, 2 * steps * columns)
    table = np.vstack([leaving(done, min(CHUNK, steps - done)) for done in range(0, steps, CHUNK)])
    entering = np.flatnonzero(release[:steps])
    delayed = np.zeros_like(table)
    if len(entering):
        first, stop = entering[0], entering[-1] + 1
        delayed[first:] = convolved(release[first:stop], table)[: steps - first]
    return lambda done, count: delayed[done : done + count]


def _require_table(limits: Limits, size: int) -> None:
    limits.require(
        "the table of first jumps from this start",
        memory=48.0 * size,
        remedy="Use a smaller n or an earlier time.",
    )


def _without_decay(cohort: Cohort, steps: int, limits: Limits) -> FirstJumps:
    waits = cohort.waits
    ages, weights = cohort.table()
    horizon = ages[-1] + steps
    modes = waits.modes(horizon) if horizon <= waits.cap else None
    if modes is not None:
        return _from_modes(modes, ages, weights)
    # Past the longest lag all that is left of the cohort decays at one rate.
    length = int(min(steps, waits.longest_lag + 1))
    _require_table(limits, length * weights.shape[1])
    waiting = still_waiting(waits, ages, weights, np.arange(length + 1.0))
    waiting[0] = weights.sum(axis=0)
    waiting = np.minimum.accumulate(np.maximum(waiting, 0.0))
    rate = np.array([min(waits.rate_beyond_cap, 1e3)])

    def leaving(done: int, count: int) -> Floats:
        k = np.arange(done, done + count + 1)
        left = waiting[np.minimum(k, length)] * decay(np.maximum(k - length, 0.0), rate)
        return left[:-1] - left[1:]

    return leaving


def in_modes(modes: Modes, ages: Floats, weights: sparse.csr_array) -> tuple[Floats, Floats]:
    """The mass [column] that leaves in the first step, and that [mode, column] which stays."""
    amplitudes = np.zeros((len(modes.weights), weights.shape[1]))
    for start in range(0, len(ages), BLOCK):
        block = slice(start, start + BLOCK)
        amplitudes += (weights[block].T @ modes.amplitudes(ages[block])).T
    return np.maximum(weights.sum(axis=0) - amplitudes.sum(axis=0), 0.0), amplitudes


def _from_modes(modes: Modes, ages: Floats, weights: sparse.csr_array) -> FirstJumps:
    at_once, amplitudes = in_modes(modes, ages, weights)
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


def still_waiting(waits: Waits, ages: Floats, weights: sparse.csr_array, steps: Floats) -> Floats:
    """sum_j weights[j] h(j + k) / h(j), for k in ``steps`` = 0, 1, 2, ..."""
    if len(ages) <= 2 or len(steps) == 1:
        return _directly(waits, ages, weights, steps)
    low, high = ages[0], ages[-1]
    log_low, log_high = waits.log_h([low, high])
    if np.isinf(log_low):
        return np.zeros((len(steps), weights.shape[1]))
    whole = ages == np.floor(ages)
    # The rounding error of an FFT grows with the range of h over the ages.
    if high - low <= 8 * len(steps) and log_low - log_high < 5 and whole.all() and high < 2.0**50:
        return _by_fft(waits, ages, weights, len(steps), log_low)
    if len(ages) <= NODES + 4:
        return _directly(waits, ages, weights, steps)
    if low >= 64 and high <= 2 * low and _is_smooth(waits, low, high, steps[-1]):
        nodes = low + (high - low) * (chebyshev.chebpts1(NODES) + 1) / 2
        moments = weights.T @ chebyshev.chebvander(2 * (ages - low) / (high - low) - 1, NODES - 1)
        return _directly(waits, nodes, (moments @ _to_series()).T, steps)
    split = np.searchsorted(ages, np.sqrt((low + 1) * (high + 1)) - 1).clip(1, len(ages) - 1)
    return still_waiting(waits, ages[:split], weights[:split], steps) + still_waiting(
        waits, ages[split:], weights[split:], steps
    )


def _directly(
    waits: Waits, ages: Floats, weights: sparse.csr_array | Floats, steps: Floats
) -> Floats:
    pieces = np.array_split(steps, 1 + len(steps) // 32768)
    return np.vstack([(weights.T @ waits.survival(ages, piece)).T for piece in pieces])


def _by_fft(
    waits: Waits, ages: Floats, weights: sparse.csr_array, length: int, log_scale: float
) -> Floats:
    offsets = (ages - ages[0]).astype(int)
    h = np.exp(waits.log_h(ages[0] + np.arange(offsets[-1] + length)) - log_scale)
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


def _is_smooth(waits: Waits, low: float, high: float, steps: float) -> bool:
    """Whether h(j + k) / h(j) is a polynomial in j to rounding error, for every k."""
    kinks = np.append(waits.index(np.array(waits.waiting.breakpoints, float)), waits.cap)
    if np.any((kinks >= low - 2) & (kinks <= high + steps + 2)):
        return False
    nodes = low + (high - low) * (chebyshev.chebpts1(NODES) + 1) / 2
    probes = np.unique(np.round([np.geomspace(1, steps, 12), np.linspace(1, steps, 12)]))
    if steps > high - low:  # evenly spaced probes could step over a kink
        probes = np.union1d(probes, np.arange(1, steps, max((high - low) // 2, steps // 512, 1)))
    series = _to_series() @ waits.survival(nodes, probes)
    noise = 1e-15 * min(abs(float(waits.log_h(low))), 1e9)
    return bool(np.abs(series[-3:]).max() < 1e-13 + noise)
