"""The generating functions of the walk on a row of sites.

Let G(z) = E z^W, with decay included, and let F generate the first jumps. The waits that end at a
site are D = G J + F, and the arrivals are J = P D, for the matrix P of one jump. So

    (1 / G - P) D = F / G.

1 / G - 1 is of order 1 / n, and adding it to a diagonal of order 1 would cost n rounding errors.
The system is therefore solved as a Markov chain is, from the rates at which mass leaves a site,
with no subtraction (after Grassmann, Taksar and Heyman).
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ctrw.lattice.arrays import Floats
from ctrw.lattice.generating.contours import DEPTH, Complexes, Contour
from ctrw.lattice.strength import STRONGEST
from ctrw.lattice.walk.grid import Lattice
from ctrw.lattice.walk.modes import Modes, decay
from ctrw.lattice.walk.waits import Waits

AT_ONCE = 2**15  # sites times nodes that are eliminated together, so that they stay in the cache


class Phase(NamedTuple):
    """A part of a run, in which h is needed up to the lag ``horizon``.

    While a start is ``preparing``, nothing is removed, and unless it is ``moving``, nothing moves.
    """

    horizon: float
    preparing: bool = False
    moving: bool = True


class Clock(NamedTuple):
    """The ``waits`` at some ``sites`` in one phase: h as ``modes``, and the decay per step."""

    sites: range
    waits: Waits
    modes: Modes
    fade: float

    @classmethod
    def of(cls, sites: range, waits: Waits, phase: Phase) -> Clock:
        modes = waits.mixed_modes(phase.horizon + 1)
        return cls(sites, waits, modes, 0.0 if phase.preparing else waits.fade)

    def tails(self, contour: Contour, lags: Floats) -> Complexes:
        """[lag, node]: the sum over j of h(lag + j) z^j, with decay for the j steps alone."""
        modes = self.modes
        shares = (
            np.exp(modes.log_first) * modes.weights * decay(np.maximum(lags - 1, 0), modes.rates)
        )
        sums = shares @ (1 / contour.gaps(modes.rates + self.fade))
        sums[lags == 0] = 1 + contour.z(self.fade) * sums[lags == 0]
        return sums

    def alternates(self, steps: float) -> bool:
        """Whether odd and even steps may still differ after ``steps``, as in plain diffusion."""
        z, modes = -np.exp(min((DEPTH + 4) / steps, 5.0)), self.modes
        h = 1 + z * np.exp(modes.log_first) * (modes.weights @ (1 / (1 - z * np.exp(-modes.rates))))
        return bool(abs(1 - (1 - z) * h) > 1 - 4 / steps)


class Waiters(NamedTuple):
    """Walkers that have yet to jump, at the sites of ``clock``, as in `first_jumps.in_modes`.

    The columns of ``at_once`` and ``amplitudes`` are multiplied by ``profile``.
    """

    clock: Clock
    at_once: Floats
    amplitudes: Floats
    profile: Floats

    def leaving(self, steps: float) -> Floats:
        """[site]: the mass that makes its first jump within so many ``steps``, decay apart."""
        ending = -np.expm1(-self.clock.modes.rates * max(steps - 1, 0.0))
        return (self.at_once + ending @ self.amplitudes) * self.profile * (steps > 0)

    def first_jumps(self, contour: Contour) -> Complexes:
        """[site, node]: their F."""
        rates, z = self.clock.modes.rates, contour.z(self.clock.fade)
        ending = self.amplitudes.T * -np.expm1(-rates)
        later = ending @ (1 / contour.gaps(rates + self.clock.fade))
        return (self.at_once[:, None] + z * later) * z * self.profile[:, None]


class Chain:
    """The walk on ``sites``."""

    def __init__(self, lattice: Lattice, sites: range, phase: Phase) -> None:
        self.sites, stretches = sites, lattice.stretches(sites)
        self.clocks = [Clock.of(own, waits, phase) for own, waits in stretches]
        self._lengths = [len(own) for own, _ in stretches]
        tolls = np.repeat([waits.toll for _, waits in stretches], self._lengths)
        tolls *= not phase.preparing
        bias, moves = np.zeros((2, len(sites)))
        if phase.moving:
            (bias,), (moves,) = lattice.jumps(sites, np.zeros(1))
        self.too_strong = ~(np.abs(bias) <= STRONGEST)
        bias, kept = np.fmax(np.fmin(bias, 1.0), -1.0), np.exp(-tolls)
        self.left, self.right = kept * moves * (1 - bias) / 2, kept * moves * (1 + bias) / 2
        self.stay, self._leak = kept * (1 - moves), -np.expm1(-tolls)
        self.at_wall = np.array([sites[0] == lattice.lowest, sites[-1] == lattice.highest])
        #: The chance to leave the row, from its first and from its last site.
        self.exits = np.zeros(2)
        for end, outwards in ((0, self.left), (-1, self.right)):
            if self.at_wall[end] and lattice.reflects[end]:
                self.stay[end] += outwards[end]
            else:
                self.exits[end] = outwards[end]
                self._leak[end] += outwards[end]
            outwards[end] = 0.0

    def columns(self, sites: range) -> slice:
        """Where ``sites`` are in an array over this chain."""
        return slice(sites.start - self.sites.start, sites.stop - self.sites.start)

    def ended(self, contour: Contour, start: Sequence[Waiters]) -> Complexes:
        """[site, node]: D."""
        ended = np.zeros((len(self.sites), len(contour.u)), complex)
        for waiters in start:
            ended[self.columns(waiters.clock.sites)] += waiters.first_jumps(contour)
        spent = np.array(
            [
                contour.gaps(np.array([clock.fade]))[0] * clock.tails(contour, np.zeros(1))[0]
                for clock in self.clocks
            ]
        )
        inverse, count = 1 / (1 - spent), AT_ONCE // len(self.sites) + 1
        for first in range(0, len(contour.u), count):
            nodes = slice(first, first + count)
            excess, factor = (
                part[:, nodes].T.repeat(self._lengths, axis=1)
                for part in (spent * inverse, inverse)
            )
            source = ended[:, nodes].T * factor
            ended[:, nodes] = _balance(self.left, self.right, excess + self._leak, source).T
        return ended

    def arrivals(self, ended: Complexes) -> Complexes:
        """[site, node]: J."""
        arrivals = self.stay[:, None] * ended
        arrivals[1:] += self.right[:-1, None] * ended[:-1]
        arrivals[:-1] += self.left[1:, None] * ended[1:]
        return arrivals


def _balance(left: np.ndarray, right: np.ndarray, leak: Complexes, source: Complexes) -> Complexes:
    """Solve (left + right + leak)[i] x[i] = source[i] + (right x)[i - 1] + (left x)[i + 1].

    Sites run along the last axis. Those at odd places are eliminated, which leaves a chain of the
    same form and half the length (cyclic reduction).
    """
    count = source.shape[-1]
    if count == 1:
        return source / leak
    odd, inner = count // 2, (count - 1) // 2  # odd sites, and those with a neighbour above
    below, above = np.s_[..., :odd], np.s_[..., 1:]
    inverse = 1 / (left[..., 1::2] + right[..., 1::2] + leak[..., 1::2])
    up = right[..., : 2 * odd : 2] * inverse  # the time spent at an odd site, per unit below it
    down = left[..., 2::2] * inverse[..., :inner]
    own = source[..., 1::2] * inverse

    new_leak, new_source = leak[..., ::2].copy(), source[..., ::2].copy()
    new_left, new_right = np.zeros_like(new_leak), np.zeros_like(new_leak)
    new_right[below] = up * right[..., 1::2]
    new_left[above] = down * left[..., 1::2][..., :inner]
    new_leak[below] += up * leak[..., 1::2]
    new_leak[above] += down * leak[..., 1::2][..., :inner]
    new_source[below] += own * left[..., 1::2]
    new_source[above] += (own * right[..., 1::2])[..., :inner]

    x = np.empty_like(source)
    x[..., ::2] = even = _balance(new_left, new_right, new_leak, new_source)
    own += up * even[below]
    own[..., :inner] += down * even[above]
    x[..., 1::2] = own
    return x
