"""The time step ``tau`` and the survival function ``h`` of each scheme.

A wait ``W`` is a whole number of steps, with ``P(W > j*tau) = h(j)`` and ``h(0) = 1``. With ``Psi``
the tail of the waiting law and ``phi`` the Laplace exponent of the subordinator:

- Gill-Straka: ``Psi(tau_1) = n``, ``tau = tau_1 + c/n`` and ``h(j) = Psi(tau_1 + j*tau)/n``.
- Matched: ``phi(1/tau) = n`` and ``h(j) = E Psi(tau*G)/n`` with ``G ~ Gamma(j + 1)``.

Here ``c`` includes the weight of waits with beta = 1, and ``tau_1`` is 0 once ``n >= Psi(0)``.
The solver has its own version of all this. The two share no code, so that they share no mistake.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ctrw.model import Local, Stable, Waiting
from montecarlo.walker.waits.smoothing import log_smoothed_tail

Array = NDArray[np.float64]

_TINY, _HUGE = 1e-290, 1e290


def inverse_tail(waiting: Waiting, n: float) -> float:
    """``tau_1``, the first ``w`` at which the tail is at most ``n``; 0 if that underflows."""
    return _first_true(lambda w: waiting.log_tail(w) <= math.log(n))


def matched_time_step(waiting: Waiting, c: float, n: float) -> float:
    """The ``tau`` with ``phi(1/tau) = n``; 0 if that underflows."""
    if isinstance(waiting, Stable) and waiting.gamma == 0 and c == 0:
        with np.errstate(all="ignore"):  # exact where t/tau is whole, as it often is here
            return float(np.float64(n / waiting.weight) ** (-1 / waiting.beta))
    return _first_true(lambda tau: c / tau + np.real(waiting.exponent(1 / tau)) <= n)


def time_step(clock: Local, n: float, *, matched: bool) -> float:
    """``tau`` at the scale ``n``."""
    if matched:
        return matched_time_step(clock.waiting, clock.drift, n)
    return inverse_tail(clock.waiting, n) + clock.drift / n


def scale(clock: Local, tau: float, *, matched: bool) -> float:
    """The ``n`` at which the time step is ``tau``."""
    waiting, c = clock.waiting, clock.drift
    if matched:
        return float(c / tau + np.real(waiting.exponent(1 / tau)))
    if c == 0:
        return float(waiting.tail(tau))
    if waiting.tail_at_zero <= c / tau:
        return c / tau
    return _first_true(
        lambda n: (tau > c / n) & (waiting.log_tail(np.maximum(tau - c / n, _TINY)) <= np.log(n))
    )


def gill_straka_log_h(waiting: Waiting, n: float, tau: float, tau_1: float, j: Array) -> Array:
    """``log h(j)`` for ``j >= 1``."""
    return np.asarray(waiting.log_tail(tau_1 + j * tau) - math.log(n))


def matched_log_h(waiting: Waiting, n: float, tau: float, j: Array) -> Array:
    """``log h(j)`` for ``j >= 1``."""
    return log_smoothed_tail(waiting, tau, j + 1.0) - math.log(n)


def _first_true(holds: Callable[[Array], NDArray[np.bool_]]) -> float:
    """The smallest float at which a condition holds that, once true, stays true."""
    with np.errstate(all="ignore"):
        low = high = 1.0
        while holds(np.array([low]))[0]:
            low, high = low / 256, low
            if low < _TINY:
                return 0.0
        while not holds(np.array([high]))[0]:
            low, high = high, high * 256
            if high > _HUGE:
                return math.inf
        while np.nextafter(low, high) < high:
            grid = np.linspace(low, high, 17)
            first = int(np.argmax([False, *holds(grid[1:-1]), True]))
            low, high = float(grid[first - 1]), float(grid[first])
    return high
