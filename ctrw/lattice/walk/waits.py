"""The waits at a site: whole numbers W of ticks tau, with P(W > j tau) = h(j) and h(0) = 1.

    Gill-Straka   Psi(tau_1) = n,  tau = tau_1 + c / n,  h(j) = Psi(tau_1 + j tau) / n
    matched       phi(1 / tau) = n,                      h(j) = E Psi(tau Gamma(j + 1)) / n

A tail that never reaches n has tau_1 = 0. Lags and age indices are held as floats, since an old
start can lie beyond any integer type.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ctrw.lattice.arrays import Floats
from ctrw.lattice.walk.matched_tail import MatchedTail
from ctrw.lattice.walk.modes import Mixture, Modes, build_modes, decay, trusted_mixture
from ctrw.model import Local, Waiting

SLACK = 1e-9  # in ticks or sites: what counts as rounding error
OLDEST = 1e40  # older age indices behave alike to every digit
LOG_RANGE = 690.0
AT_ONCE = 127  # places tried together in a search


class Ticks(NamedTuple):
    """The scale of a site's waits. ``shift`` is tau_1, or None on the matched lattice."""

    n: float
    tau: float
    shift: float | None


def ticks_at_scale(waiting: Waiting, c: float, n: float, scheme: str) -> Ticks:
    """The tick that the scale ``n`` gives."""
    if scheme == "matched":
        tries = 1 if waiting.mixture() is None else AT_ONCE  # other exponents take a quadrature
        return Ticks(n, _crossing(lambda w: _exponent(waiting, c, w) > n, tries), None)
    shift = 0.0
    if waiting.tail_at_zero > n:
        shift = _crossing(lambda w: waiting.log_tail(w) > math.log(n), AT_ONCE)
    return Ticks(n, shift + c / n, shift)


def ticks_at_step(waiting: Waiting, c: float, other: Ticks) -> Ticks:
    """The scale, no less than that of ``other``, that gives the same tick on the same scheme."""
    tau = other.tau
    if other.shift is None:
        return Ticks(max(float(_exponent(waiting, c, np.array(tau))), other.n), tau, None)

    def is_short(n: Floats) -> np.ndarray:
        shift = tau - c / n
        return (shift <= 0) | (waiting.log_tail(np.where(shift > 0, shift, tau)) > np.log(n))

    n = max(_crossing(is_short, AT_ONCE) if c else float(waiting.tail(tau)), other.n)
    return Ticks(n, tau, max(tau - c / n, 0.0))


def _exponent(waiting: Waiting, c: float, tau: Floats) -> Floats:
    """phi(1 / tau)."""
    return c / tau + np.real(waiting.exponent(1 / tau))


@lru_cache(maxsize=4)
def _matched_tail(identity: int, waiting: Waiting, n: float, tau: float) -> MatchedTail:
    """Its fits are slow, and serve both the estimate of a run's cost and the run.

    Only the very same law counts, since a user's function may have changed since an equal one.
    """
    return MatchedTail(waiting, n, tau)


class Waits:
    """The law of a wait, and the chances to live through it.

    A walker outlives a tick with the chance exp(-``fade``), and the end of a wait with the chance
    exp(-``toll``). h and `survival` leave both out.
    """

    def __init__(self, local: Local, ticks: Ticks) -> None:
        self.waiting, self.ticks, max_age = local.waiting, ticks, local.max_age
        self.n, self.tau, self.shift = ticks
        self.fade, self.toll = local.decay * self.tau, local.loss / self.n
        self.cap = math.inf if max_age is None else float(self.index(max_age.at))
        self.crossover = max_age is not None and max_age.kind == "crossover"
        self._modes: dict[int, Modes] = {}

    def index(self, duration: ArrayLike) -> Floats:
        """The whole ticks in a duration, as floats.

        Args:
            duration: A length of time.
        """
        with np.errstate(over="ignore"):
            return np.minimum(np.floor(np.asarray(duration, float) / self.tau + SLACK), OLDEST)

    def outliving(self, steps: ArrayLike) -> Floats:
        """The chance that decay spares a walker for so many steps.

        Args:
            steps: Numbers of steps.
        """
        return decay(np.asarray(steps, float), np.array([self.fade]))[..., 0]

    @cached_property
    def mixture(self) -> Mixture | None:
        """The tail as a mixture of exponentials, if it is one."""
        return trusted_mixture(self.waiting, self.tau)

    def modes(self, horizon: float) -> Modes | None:
        """The uncapped h as geometric sequences, exact to rounding up to the lag ``horizon``.

        Args:
            horizon: The largest number of steps for which they must hold.
        """
        return None if self.mixture is None else self.mixed_modes(horizon)

    def mixed_modes(self, horizon: float) -> Modes:
        """`modes`, where the tail is known to be a mixture.

        Args:
            horizon: The largest number of steps for which they must hold.
        """
        size = math.ceil(math.log(max(horizon, 2.0), 256))
        if size not in self._modes:
            self._modes[size] = build_modes(
                self.mixture or (), n=self.n, tau=self.tau, shift=self.shift, horizon=256.0**size
            )
        return self._modes[size]

    @cached_property
    def _matched_tail(self) -> MatchedTail:
        return _matched_tail(id(self.waiting), self.waiting, self.n, self.tau)

    def _uncapped(self, lags: Floats) -> Floats:
        """log h at a flat array of lags, each at least 1, as if there were no maximum age."""
        if self.shift is not None:
            return self.waiting.log_tail(self.shift + lags * self.tau) - math.log(self.n)
        modes = self.modes(lags.max(initial=1.0))
        return self._matched_tail.log_h(lags) if modes is None else modes.log_h(lags)

    @cached_property
    def rate_beyond_cap(self) -> float:
        """-log of the chance to stay for one more step at the maximum age."""
        if not self.crossover:
            return math.inf
        last, following = self._uncapped(np.array([self.cap, self.cap + 1]))
        return max(last - following, 0.0) if np.isfinite(following) else math.inf

    def log_h(self, j: ArrayLike) -> Floats:
        """log P(W > j tau), with the maximum age if the model has one.

        Args:
            j: Numbers of steps.
        """
        lags = np.asarray(j, float)
        flat = lags.ravel()
        result = np.where(flat > 0, self._uncapped(np.clip(flat, 1.0, self.cap)), 0.0)
        beyond = flat > self.cap
        if beyond.any():
            result[beyond] -= self.rate_beyond_cap * (flat[beyond] - self.cap)
        return np.minimum(result, 0.0).reshape(lags.shape)

    def h(self, j: ArrayLike) -> Floats:
        """P(W > j tau).

        Args:
            j: One number of ticks or several.
        """
        return np.exp(self.log_h(j))

    def survival(self, ages: Floats, steps: Floats) -> Floats:
        """h(j + k) / h(j) for every age index j and number of steps k.

        A walker whose h(j) is 0 leaves at the first step.

        Args:
            ages: The age indices j.
            steps: The numbers of steps k.
        """
        horizon = ages.max() + steps.max()
        modes = self.modes(horizon) if horizon <= self.cap else None
        if modes is not None:
            ratios = modes.amplitudes(ages) @ decay(np.maximum(steps - 1, 0), modes.rates).T
        else:
            now = self.log_h(ages)
            later = self.log_h(np.add.outer(ages, steps))
            later -= np.where(np.isfinite(now), now, np.inf)[:, None]
            ratios = np.exp(np.minimum(later, 0.0))
        ratios[:, steps == 0] = 1.0
        return np.minimum(ratios, 1.0)

    @property
    def longest_lag(self) -> float:
        """A lag past which h is zero or, at a cross-over, geometric. It may be infinite."""
        end = self.waiting.end / self.tau
        if self.shift is None:  # the Poisson number of ticks in the longest jump
            end += 14 * math.sqrt(end) + 50
        return min(self.cap, float(np.ceil(end)))


def _crossing(is_short: Callable[[Floats], np.ndarray], tries: int) -> float:
    """The number at which a monotone test turns false, searched from 1 outwards."""

    def short(number: float) -> bool:
        return bool(is_short(np.array([number]))[0])

    with np.errstate(over="ignore"):
        stride, inner = (1.0 if short(1.0) else -1.0), 0.0
        while short(math.exp(stride)) == (stride > 0):
            if abs(stride) >= LOG_RANGE:
                return math.exp(stride)
            inner, stride = stride, max(-LOG_RANGE, min(2 * stride, LOG_RANGE))
        low, high = sorted((math.exp(inner), math.exp(stride)))
        shares = np.arange(1, tries + 1) / (tries + 1)
        while True:
            points = low * (high / low) ** shares if high > 2 * low else low + (high - low) * shares
            points = points[(points > low) & (points < high)]
            if not len(points):
                return high
            passed = int(np.argmin(np.append(is_short(points), False)))
            low, high = np.concatenate([[low], points, [high]])[passed : passed + 2].tolist()
