"""The chance u(k) that a fresh walker jumps at step k, which gives the ages of a prepared start.

Its generating function is 1 / ((1 - z) H(z)), where H is that of h. When h is a sum of geometric
sequences, so is u, with one rate between each pair of neighbouring rates of h; any step can then
be reached at the same cost. Otherwise the power series is inverted by Newton's method.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import fft

from ctrw.lattice.arrays import Floats
from ctrw.lattice.walk.modes import Modes, decay
from ctrw.lattice.walk.waits import Waits
from ctrw.model import Limits


def renewal_sequence(waits: Waits, steps: float, limits: Limits) -> Callable[[Floats], Floats]:
    """u as a function of the step, between 0 and ``steps``."""
    modes = waits.modes(steps + 1) if steps < waits.cap else None
    if modes is not None:
        return _from_modes(modes)
    # u settles no sooner than h dies out. Starting there refuses a hopeless job at once.
    length = 4096
    while length <= min(steps, 2.0**60) and waits.h(length // 2) >= 1e-18:
        length *= 2
    while True:
        length = int(min(length, steps + 1))
        limits.require(
            f"preparing the start for {steps:.3g} steps under this waiting law",
            memory=120.0 * length,
            seconds=1e-6 * length,
            remedy="Use a smaller n or a shorter preparation, or leave n out to solve the limit.",
        )
        h = waits.h(np.arange(length))
        values = np.maximum(np.cumsum(_invert_series(h)), 0.0)
        half = length // 2
        if length > steps or (h[half] < 1e-18 and np.ptp(values[half:]) < 1e-11 * values[-1]):
            grid = np.arange(length, dtype=float)
            return lambda k: _interpolate(k, grid, values)
        length *= 4


def _interpolate(k: Floats, grid: Floats, values: Floats) -> Floats:
    """Cubic interpolation, exact at whole steps and constant past the table."""
    if len(values) < 4:
        return np.interp(k, grid, values)
    k = np.minimum(k, grid[-1])
    left = np.clip(np.floor(k) - 1, 0, len(values) - 4)
    s, index = k - left, left.astype(int)
    outer = s * (s - 1) * (s - 2) * values[index + 3] - (s - 1) * (s - 2) * (s - 3) * values[index]
    inner = s * (s - 3) * ((s - 2) * values[index + 1] - (s - 1) * values[index + 2])
    return np.maximum(outer / 6 + inner / 2, 0.0)


def _invert_series(series: Floats) -> Floats:
    inverse = np.ones(1)
    while len(inverse) < len(series):
        known, length = len(inverse), min(2 * len(inverse), len(series))
        size = fft.next_fast_len(length + known, real=True)
        spectrum = fft.rfft(inverse, size)
        residual = fft.irfft(fft.rfft(series[:length], size) * spectrum, size)[known:length]
        correction = fft.irfft(fft.rfft(residual, size) * spectrum, size)[: length - known]
        inverse = np.append(inverse, -correction)
    return inverse


def _from_modes(modes: Modes) -> Callable[[Floats], Floats]:
    """Partial fractions: the poles are the roots x of 1 + sum(amplitude / (loss - x))."""
    amplitudes, losses = np.exp(modes.log_first) * modes.weights, -np.expm1(-modes.rates)
    losses, group = np.unique(np.maximum(losses, 1e-100), return_inverse=True)
    amplitudes = np.maximum(np.bincount(group, amplitudes), 1e-100)
    gaps = np.append(np.diff(losses), 2 * amplitudes.sum())
    # Each root is measured from the nearer of its two poles, where it keeps all its digits.
    halfway = 1 + (amplitudes / (losses - losses[:, None] - gaps[:, None] / 2)).sum(axis=1)
    side = np.where(halfway >= 0, 1, -1)
    side[-1] = 1
    anchors = losses[np.arange(len(losses)) + (side < 0)]
    distances = losses - anchors[:, None]
    low, high = np.full(len(losses), 1e-140), np.append(gaps[:-1] / 2, gaps[-1])
    for _ in range(64):
        offsets = np.sqrt(low * high)
        value = 1 + (amplitudes / (distances - (side * offsets)[:, None])).sum(axis=1)
        short = side * value < 0
        low, high = np.where(short, offsets, low), np.where(short, high, offsets)
    roots = anchors + side * high
    residues = 1 / (roots * (amplitudes / (distances - (side * high)[:, None]) ** 2).sum(axis=1))
    rates = -np.log1p(-np.minimum(roots, 1 - 1e-16))
    level = 1 / (1 + (amplitudes / losses).sum())
    return lambda k: np.where(k > 0, level + decay(k, rates) @ residues, 1.0)
