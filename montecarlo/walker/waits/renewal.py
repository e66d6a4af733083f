"""The chance ``u(k)`` that a fresh walker jumps at step ``k``.

Its generating function is ``1/((1 - z)*H(z))``, where ``H`` is that of ``h``. The first terms come
from dividing the series. Far out, where ``u`` is smooth, Cauchy's integral for one coefficient is
an alternating series, which Euler's averaging sums from a few dozen terms (Abate and Whitt).
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import bdtrc

from montecarlo.running.executors import stop_if_cancelled
from montecarlo.walker.waits.sums import summation_rule
from montecarlo.walker.waits.survival import Waits

Array = NDArray[np.float64]

_DAMPING = 11.0  # aliasing is exp(-2*_DAMPING), and rounding grows by exp(_DAMPING)
_REACH = 3.5  # terms of H beyond this many times k are damped away
_AVERAGED = 16


def exact_renewals(waits: Waits, steps: int) -> Array:
    """``u(0), ..., u(steps)``, by Newton's iteration, which doubles the length each time."""
    series = np.diff(waits.h(np.arange(steps + 1)), prepend=0.0)
    inverse = 1 / series[:1]
    while (known := inverse.size) < series.size:
        stop_if_cancelled()
        wanted = min(2 * known, series.size)
        size = next_fast_len(wanted, real=True)
        spectrum = rfft(inverse, size)
        # The wrap-around of this product falls on the terms that are not used.
        excess = irfft(rfft(series[:wanted], size) * spectrum, size)[known:wanted]
        inverse = np.append(inverse, -irfft(rfft(excess, size) * spectrum, size)[: wanted - known])
    return inverse


class Renewals:
    """``u(k)`` up to ``steps``, going on from the exact values in ``head``.

    A ``coarse`` one has other nodes and fewer terms, and serves as a check.
    """

    def __init__(self, waits: Waits, head: Array, steps: float, *, coarse: bool = False) -> None:
        from scipy.interpolate import make_interp_spline

        per_octave, terms = (7, 16) if coarse else (10, 24)
        self._head, self._exact = head, head.size - 1
        j, weights = summation_rule(waits.smooth_blocks(math.ceil(_REACH * steps)))
        masses = weights * waits.h(j)
        j, masses = j[masses > 0], masses[masses > 0]
        count = math.ceil(per_octave * math.log2(steps / self._exact))
        nodes = np.geomspace(self._exact, steps, count).round()
        values = [_invert(j[j < _REACH * k], masses[j < _REACH * k], k, terms) for k in nodes]
        self._spline = make_interp_spline(np.log(nodes), values, k=7)

    def __call__(self, k: Array) -> Array:
        early = self._head[np.minimum(k, self._exact).astype(np.intp)]
        return np.where(k < self._exact, early, self._spline(np.log(np.maximum(k, self._exact))))


def _invert(j: Array, masses: Array, k: float, terms: int) -> float:
    """``u(k)``, where ``H(z)`` is the sum of ``masses * z**j``."""
    m = np.arange(terms + _AVERAGED)
    transform = np.empty(m.size, dtype=complex)
    parts, turn = masses * np.exp(-_DAMPING * j / k) + 0j, np.exp(-1j * np.pi * j / k)
    for index in m:
        transform[index] = parts.sum()
        parts *= turn
    values = (-1 / (np.expm1(-(_DAMPING + 1j * np.pi * m) / k) * transform)).real
    values[0] /= 2
    taper = np.append(np.ones(terms), bdtrc(np.arange(_AVERAGED), _AVERAGED, 0.5))
    return float(math.exp(_DAMPING) / k * (values * taper * (-1.0) ** m).sum())
