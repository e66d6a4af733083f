"""The two lattices: their spacing, their live sites and their waiting law.

At scale n the sites are chi = sqrt(a / n) apart, and a wait W is a whole number of ticks tau with
P(W > j tau) = h(j) and h(0) = 1.

    Gill-Straka   Psi(tau_1) = n,  tau = tau_1 + c / n,  h(j) = Psi(tau_1 + j tau) / n
    matched       phi(1 / tau) = n,                      h(j) = E Psi(tau Gamma(j + 1)) / n

Lags and age indices are held as floats, since an old start can lie beyond any integer type.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ctrw.lattice.arrays import Floats, Integers
from ctrw.lattice.walk.matched_tail import MatchedTail
from ctrw.lattice.walk.modes import Modes, build_modes, decay, trusted_mixture
from ctrw.law import LatticeInfo
from ctrw.model import (
    Feature,
    InputError,
    LimitError,
    Model,
    Rates,
    Wall,
    check_positive,
    check_scheme,
)

SLACK = 1e-9  # in ticks or sites: what counts as rounding error
OLDEST = 1e40  # older age indices behave alike to every digit
FARTHEST = 2**61  # the index of a wall that is not there
LOG_RANGE = 690.0


class Lattice:
    """The lattice of one model at scale ``n``. Build it with :func:`make_lattice`."""

    def __init__(self, model: Model, n: float, scheme: str) -> None:
        self.model, self.n, self.scheme = model, n, scheme
        self.origin = float(model.start.origin)
        self.chi = math.sqrt(model.a / n)
        self.shift: float | None = None
        waiting = model.waiting
        if scheme == "matched":
            self.tau = _crossing(
                lambda w: model.c / w + float(np.real(waiting.exponent(1 / w))) > n
            )
        else:
            self.shift = _crossing(lambda w: float(waiting.log_tail(w)) > math.log(n))
            self.tau = self.shift + model.c / n
        if not self.tau < math.exp(LOG_RANGE - 1):
            raise InputError(f"n = {n:g} is so small that one tick is endless. Use a larger n.")
        if self.tau < math.exp(1 - LOG_RANGE):
            raise LimitError(
                f"n = {n:g} needs over 1e299 time steps per unit of time under these waits. "
                "Use a smaller n, or leave n out to solve the limit."
            )
        self.lowest = -self._last_live(model.walls.left, -1)
        self.highest = self._last_live(model.walls.right, 1)
        self.reflects = tuple(
            wall is not None and wall.kind == "reflecting"
            for wall in (model.walls.left, model.walls.right)
        )
        if self.lowest > self.highest:
            raise InputError(
                f"n = {n:g} leaves no site between the walls: sites are {self.chi:.3g} apart. "
                "Use a larger n, or leave n out to solve the limit."
            )
        self.cap = math.inf if model.max_age is None else float(self.index(model.max_age.at))
        self.crossover = model.max_age is not None and model.max_age.kind == "crossover"
        if model.max_age is not None and self.cap < 1:
            raise InputError(
                f"max_age.at must be at least one tick, tau = {self.tau:.3g} at n = {n:g}; got "
                f"{model.max_age.at:g}. Use a larger n, or leave n out to solve the limit."
            )
        self._modes: dict[int, Modes] = {}

    def _last_live(self, wall: Wall | None, side: int) -> int:
        """How many sites from the origin the last live one lies, towards ``side``."""
        distance = math.inf if wall is None else side * (wall.at - self.origin) / self.chi
        if wall is None or distance >= FARTHEST:
            return FARTHEST
        if wall.kind == "reflecting":
            return math.floor(distance + SLACK)
        return math.ceil(distance - SLACK) - 1

    def info(self) -> LatticeInfo:
        """The constants of this lattice, and where its walls really are."""
        walls = [
            None
            if abs(site) == FARTHEST
            else self.origin + (site + side * (0.5 if reflects else 1.0)) * self.chi
            for site, side, reflects in zip(
                (self.lowest, self.highest), (-1, 1), self.reflects, strict=True
            )
        ]
        return LatticeInfo(self.scheme, self.n, self.tau, self.chi, self.origin, *walls)

    def index(self, duration: ArrayLike) -> Floats:
        """The whole ticks in a duration, as floats."""
        with np.errstate(over="ignore"):
            return np.minimum(np.floor(np.asarray(duration, float) / self.tau + SLACK), OLDEST)

    def steps(self, time: ArrayLike) -> Any:
        """The number of steps up to ``time``: an int, or an array of them."""
        counts = self.index(time)
        return int(counts) if counts.ndim == 0 else np.minimum(counts, FARTHEST).astype(np.int64)

    def site(self, x: ArrayLike) -> Integers:
        """The nearest live site; a tie goes up."""
        nearest = np.floor((np.asarray(x, float) - self.origin) / self.chi + 0.5 + SLACK)
        whole = np.clip(nearest, -FARTHEST, FARTHEST).astype(np.int64)
        return np.clip(whole, self.lowest, self.highest)

    def positions(self, first: int, stop: int) -> Floats:
        """Where the sites ``first <= i < stop`` are."""
        return self.origin + self.chi * np.arange(first, stop, dtype=float)

    @cached_property
    def mixture(self) -> tuple[Rates, ...] | None:
        """The tail as a mixture of exponentials, if it is one."""
        return trusted_mixture(self.model.waiting, self.tau)

    def modes(self, horizon: float) -> Modes | None:
        """The uncapped h as geometric sequences, exact to rounding up to the lag ``horizon``."""
        if self.mixture is None:
            return None
        size = math.ceil(math.log(max(horizon, 2.0), 256))
        if size not in self._modes:
            self._modes[size] = build_modes(
                self.mixture, n=self.n, tau=self.tau, shift=self.shift, horizon=256.0**size
            )
        return self._modes[size]

    @cached_property
    def _matched_tail(self) -> MatchedTail:
        return MatchedTail(self.model.waiting, self.n, self.tau)

    def _uncapped(self, lags: Floats) -> Floats:
        """log h at a flat array of lags, each at least 1, as if there were no maximum age."""
        if self.shift is not None:
            return self.model.waiting.log_tail(self.shift + lags * self.tau) - math.log(self.n)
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
        """log P(W > j tau), with the maximum age if the model has one."""
        lags = np.asarray(j, float)
        flat = lags.ravel()
        result = np.where(flat > 0, self._uncapped(np.clip(flat, 1.0, self.cap)), 0.0)
        beyond = flat > self.cap
        if beyond.any():
            result[beyond] -= self.rate_beyond_cap * (flat[beyond] - self.cap)
        return np.minimum(result, 0.0).reshape(lags.shape)

    def h(self, j: ArrayLike) -> Floats:
        """P(W > j tau)."""
        return np.exp(self.log_h(j))

    def survival(self, ages: Floats, steps: Floats) -> Floats:
        """h(j + k) / h(j) for every age index j and number of steps k.

        A walker whose h(j) is 0 leaves at the first step.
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
        end = self.model.waiting.end / self.tau
        if self.shift is None:  # the Poisson number of ticks in the longest jump
            end += 14 * math.sqrt(end) + 50
        return min(self.cap, float(np.ceil(end)))


def make_lattice(model: Model, n: float, scheme: str | None = None) -> Lattice:
    """The lattice of ``model`` at scale ``n``; the default scheme is the paper's."""
    model.require("The master equation", Feature.NONE)
    return Lattice(model, check_positive("n", n), check_scheme(scheme))


def _crossing(is_short: Callable[[float], bool]) -> float:
    """The wait at which a monotone test turns false, by bisection from w = 1 outwards."""
    stride, inner = (1.0 if is_short(1.0) else -1.0), 0.0
    while is_short(math.exp(stride)) == (stride > 0):
        if abs(stride) >= LOG_RANGE:
            return math.exp(stride)
        inner, stride = stride, max(-LOG_RANGE, min(2 * stride, LOG_RANGE))
    low, high = sorted((math.exp(inner), math.exp(stride)))
    while True:
        middle = math.sqrt(low) * math.sqrt(high) if high > 2 * low else (low + high) / 2
        if not low < middle < high:
            return high
        low, high = (middle, high) if is_short(middle) else (low, middle)
