"""Laplace transforms of any tail, by quadrature, at real or evenly spaced values of s.

An inversion at time t depends on nothing later than t, so every integral here stops at 2t.
"""

import math
from collections.abc import Iterable

import numpy as np

from ctrw.exact.inversion import Complex, Real
from ctrw.model import Waiting

_CYCLES_PER_PANEL = 5
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(28)
_GRADING = 4.0 ** -np.arange(1, 29)


def rule(s: Complex, time: float, breaks: Iterable[float]) -> tuple[Real, Real]:
    """Gauss-Legendre nodes and weights that follow the oscillation, the origin and the breaks.

    They leave out the first `_GRADING[-1]` of the interval, on which exp(-sw) is 1.
    """
    end = 2 * time
    count = int(np.abs(s.imag).max() * end / (2 * np.pi * _CYCLES_PER_PANEL)) + 1
    points = np.array([0.0, *(point for point in breaks if 0 < point < end)])
    graded = np.add.outer(points, end * _GRADING).ravel()
    edges = np.concatenate([np.linspace(0, end, count + 1), points, graded])
    edges = np.unique(np.clip(edges, end * _GRADING[-1], end))
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + _NODES)).ravel(), (half * _WEIGHTS).ravel()


def laplace_sum(masses: Real, waits: Real, s: Complex) -> Complex:
    """The sum of masses * exp(-s * waits) over the last axis of `masses`, for each s.

    Even spacing splits each exponential into a coarse and a fine factor. That leaves a matrix
    product and a square root's worth of powers.
    """
    if s[-1].imag == 0:
        return masses @ np.exp(-np.outer(waits, s.real)) + 0j
    width = math.isqrt(s.size)
    spacing = (s[-1] - s[0]) / max(s.size - 1, 1)
    fine = _powers(np.exp(-spacing * waits), width)
    coarse = _powers(np.exp(-spacing * width * waits), -(-s.size // width))
    sums = (masses * np.exp(-s[0] * waits))[..., None, :] * coarse @ fine.T
    return sums.reshape(*masses.shape[:-1], -1)[..., : s.size]


def _powers(base: Complex, count: int) -> Complex:
    """[k, ...]: base^k for k below `count`, by doubling."""
    powers, done = np.ones((count, base.size), dtype=complex), 1
    while done < count:
        more = min(done, count - done)
        np.multiply(powers[:more], base, out=powers[done : done + more])
        base, done = base * base, done + more
    return powers


def tail_transform(waiting: Waiting, s: Complex, time: float) -> Complex:
    """The transform of the tail Psi, good for an inversion at `time`."""
    waits, weights = rule(s, time, waiting.breakpoints)
    head = waiting.integrated_tail(2 * time * _GRADING[-1])
    return head + laplace_sum(waiting.tail(waits) * weights, waits, s)
