"""Integrals and ratios of the tail Psi, the memory kernel of the limit equation.

Psi is infinite at 0, may fall by hundreds of orders of magnitude, and may have kinks,
jumps and an end. All of that is confined to this module: it lays one mesh over the
waiting times, geometric towards 0 and with a node on every feature, and integrates
Psi against polynomials cell by cell. Nothing is asked of Psi but its values on the
real axis, so a tail whose Laplace transform is useless costs no special treatment.
"""

import copy

import numpy as np

from ctrw.limit.basis.meshes import merge, octaves, resolve
from ctrw.limit.basis.polynomials import EPSILON, Array, gauss, gauss_points, legendre, projector
from ctrw.limit.basis.tabulated import Tabulated
from ctrw.limit.equation.stopwatch import Stopwatch
from ctrw.model import AccuracyError, Local, Rates

_HEAD = 1e-11
"""The share of an interval next to 0 on which a polynomial is taken to be constant."""


class Memory:
    """The clock at one place, for lags from `shortest` to `horizon`.

    Decay shortens every wait, so `tail`, `density`, `moments` and `rule` carry its factor
    exp(-decay * lag). All else describes the waits alone.
    """

    def __init__(self, local: Local, shortest: float, horizon: float, watch: Stopwatch) -> None:
        self.waiting = waiting = local.limit_waiting
        self.c = local.drift
        self.decay = self.loss = 0.0
        self._tail = watch.timed(waiting.tail, "The tail of the waiting law")
        mixture = waiting.mixture()
        self.smooth = mixture is not None
        rates = [part.edge for part in mixture or () if isinstance(part, Rates) and part.edge]
        if rates:
            # A tempered tail costs microseconds a value.
            longest = np.clip(100 / min(rates), 4 * horizon, 1e6 * horizon)
            self._tail = Tabulated(waiting.log_tail, max(1e-16 * shortest, 1e-290), longest)
        self.breakpoints = np.array(sorted(waiting.breakpoints), dtype=float)
        lowest = max(min(shortest, *self.breakpoints[:1], horizon) * 1e-32, 1e-300)
        self.nodes = octaves(lowest, 2 * horizon)
        self.marks = self.breakpoints
        """Where the tail is not smooth on the scale of an octave."""
        if not self.smooth:
            self._find_features()
        self._points = gauss_points(self.nodes, 10)
        self._masses = self.tail(self._points) * np.outer(np.diff(self.nodes), gauss(10)[1])
        head = float(waiting.integrated_tail(self.nodes[:1])[0])
        self._integrals = head + np.append(0.0, np.cumsum(self._masses.sum(axis=1)))
        self.decay, self.loss = local.decay, local.loss

    @property
    def instant(self) -> bool:
        """Whether walkers move in no time at all between their waits."""
        return self.c == 0 and self.waiting.tail_at_zero < np.inf

    def without_removal(self) -> "Memory":
        """Return the same clock with neither decay nor loss, as during a preparation."""
        plain = copy.copy(self)
        plain.decay = plain.loss = 0.0
        return plain

    def _find_features(self) -> None:
        declared = np.union1d(self.nodes, self.breakpoints[self.breakpoints < self.nodes[-1]])
        scale = np.maximum.accumulate(self.nodes * self.tail(self.nodes))
        found = resolve(
            lambda w: self.tail(w)[..., None],
            declared,
            lambda low, high: 1e-9 * np.interp(high, self.nodes, scale) / (high - low),
            samples=128,
            most_cells=4000,
        )
        if found.excess > 10:
            raise AccuracyError(
                "The tail of the waiting law is too rough for the limit solver: 4000 polynomial "
                "pieces do not fit it. Give a smoother tail, or solve on a lattice by giving n.",
                estimate=1e-9 * found.excess,
            )
        self.breakpoints = np.union1d(self.breakpoints, found.corners)
        self.marks = np.union1d(self.breakpoints, np.setdiff1d(found.nodes, declared))
        self.nodes = found.nodes

    def tail(self, lags: Array) -> Array:
        """Return Psi at positive lags."""
        return self._decayed(np.asarray(self._tail(lags), dtype=float), lags)

    def density(self, lags: Array) -> Array:
        """Return -Psi' at positive lags."""
        return self._decayed(self.waiting.density(lags), lags)

    def _decayed(self, values: Array, lags: Array) -> Array:
        return values * np.exp(-self.decay * lags) if self.decay else values

    def integral(self, time: Array | float) -> Array:
        """Return the integral of Psi up to `time`, roughly."""
        logs = np.log(np.maximum(self._integrals, 1e-300))
        return np.exp(np.interp(np.log(np.maximum(time, 1e-300)), np.log(self.nodes), logs))

    def renewals(self, time: Array | float) -> Array:
        """Return the mean operational time U(time), to within a factor of two."""
        return np.asarray(time / (self.c + self.integral(time)))

    def exponent(self, s: np.ndarray) -> np.ndarray:
        """Return phi(s), roughly, with the jumps capped at the horizon."""
        first = int(np.searchsorted(self.nodes[:-1], 1e-4 / np.abs(s).max()))
        decays = np.exp(-np.multiply.outer(s, self._points[first:].ravel()))
        transform = self._integrals[first] + decays @ self._masses[first:].ravel()
        return np.asarray(s * (self.c + transform))

    def moments(self, low: Array, width: Array, count: int) -> Array:
        """Return the integrals of Psi(low + width s) P_j(s) over s in [0, 1], as [interval, j]."""
        nodes = self.nodes
        brief = _HEAD * np.minimum(width, 1 / self.decay if self.decay else np.inf)
        head = low < brief
        start = low.copy()
        start[head] = nodes[np.searchsorted(nodes, brief[head])]
        first = np.searchsorted(nodes, start, side="right")
        pieces = np.maximum(np.searchsorted(nodes, low + width) - first, 0) + 1
        offsets = np.cumsum(pieces) - pieces
        owner = np.repeat(np.arange(low.size), pieces)
        node = first[owner] + np.arange(owner.size) - offsets[owner]
        left = np.clip((nodes[node - 1] - low[owner]) / width[owner], 0.0, 1.0)
        right = np.append(left[1:], 1.0)
        right[offsets + pieces - 1] = 1.0
        points, weights = gauss(count // 2 + 8)
        fractions = left[:, None] + (right - left)[:, None] * points
        values = self.tail(low[owner, None] + width[owner, None] * fractions)
        values *= (right - left)[:, None] * weights
        sums = np.einsum("pg,pgj->pj", values, legendre(fractions, count))
        result: Array = np.add.reduceat(sums, offsets)
        if head.any():
            mass = self._integrals[first[head] - 1]
            inner = low[head] > 0
            if inner.any():
                mass[inner] -= self.waiting.integrated_tail(low[head][inner])
            result[head] += (mass / width[head])[:, None] * legendre(np.zeros(1), count)
        return result

    def rule(self, low: Array, width: Array, count: int) -> Array:
        """Return weights on the Gauss nodes that average Psi times a polynomial."""
        return self.moments(low, width, count) @ projector(count, count)

    def lasting(self, ages: Array, times: Array) -> Array:
        """Return the chance that a walker neither moves nor decays, as [age, time]."""
        now = self._tail(np.where(ages > 0, ages, 1.0))[:, None]
        if not (self.smooth and np.all(now > 1e-100)):
            return np.exp(self.log_survival(ages, times) - self.decay * times)
        return self._decayed(self._tail(ages[:, None] + times) / now * (ages[:, None] > 0), times)

    def log_survival(self, ages: Array, times: Array, *, before: bool = False) -> Array:
        """Return log(Psi(age + time) / Psi(age)), as [age, time].

        `times` is one row for all ages, or a row for each. With `before`, the limit from
        earlier times is taken. A wait that is of age 0, or past the end, ends at once.
        """
        times = np.broadcast_to(times, (ages.size, times.shape[-1]))
        result = np.full(times.shape, -np.inf)
        rows = np.flatnonzero(ages > 0)
        start = self._log_tail(ages[rows])
        rows, start = rows[np.isfinite(start)], start[np.isfinite(start)]
        if not rows.size:
            return result
        ages, times = ages[rows], times[rows]
        lags = ages[:, None] + times
        drop = np.array(self.waiting.log_survival(ages[:, None], times), dtype=float)
        for point in self.breakpoints:
            on_it = (np.abs(lags - point) <= 8 * EPSILON * point) & (ages[:, None] < point)
            side = self._log_tail(np.nextafter([point], 0.0 if before else np.inf))
            drop = np.where(on_it & (times > 0), side - start[:, None], drop)
        noise = 64 * EPSILON * (1 + np.minimum(np.abs(start), 745 if self.smooth else np.inf))
        noise = noise[:, None]
        blurred = (noise > 1e-10 * np.minimum(-drop, 1.0)) & (times < 1e-3 * ages[:, None])
        old = np.flatnonzero(blurred.any(axis=1))
        if old.size:
            refined = self._short_drop(ages[old], times[old])
            agrees = blurred[old] & (np.abs(refined - np.maximum(drop[old], -1e300)) <= noise[old])
            drop[old] = np.where(agrees, refined, drop[old])
        result[rows] = np.minimum(drop, 0.0)
        return result

    def _short_drop(self, ages: Array, times: Array) -> Array:
        """Interpolate the drop of log Psi over times so short that a difference would cancel."""
        following = np.append(self.marks, np.inf)[np.searchsorted(self.marks, ages, side="right")]
        step = np.minimum(ages / 3000, (following - ages) / 4)[:, None]
        step = np.maximum(step, EPSILON * ages[:, None])
        lags = step * np.arange(1.0, 4.0)
        drops = np.maximum(self.waiting.log_survival(ages[:, None], lags), -1e100)
        first, second, third = np.hsplit(drops / np.arange(1.0, 4.0), 3)
        s = np.minimum(times / step, 1e30)
        bend = (third - 2 * second + first) / 2
        return np.asarray(s * (first + (s - 1) * (second - first + (s - 2) * bend)))

    def _log_tail(self, lags: Array) -> Array:
        return np.asarray(self.waiting.log_tail(lags), dtype=float)

    @property
    def has_jumps(self) -> bool:
        """Whether many waits have exactly the same length."""
        if not self.breakpoints.size:
            return False
        before, after = (self._tail(self.breakpoints * (1 + side)) for side in (-1e-12, 1e-12))
        return bool(np.any(before - after > 1e-8 * before.max()))

    def repeats(self, firsts: Array, last: float) -> tuple[Array, Array]:
        """Return when bursts of arrivals at the times `firsts` are felt again, before `last`.

        The first array holds the times after which arrivals are singular. At those in the second
        they only jump or have a kink, or their singularity is weak.
        """
        firsts = firsts[firsts < last]
        if not (self.marks.size and firsts.size):
            return np.empty(0), np.empty(0)
        finite = self.waiting.tail_at_zero < np.inf
        multiples = np.outer(self.breakpoints[:4], np.arange(1, 6 if finite else 3))
        early = np.add.outer(firsts, multiples)
        early = early[early < last]
        if finite and not self.has_jumps:
            # These echoes smooth out, so a panel need only be short enough to see them.
            return np.empty(0), np.append(early, firsts[0] + self.echoes(last - firsts[0])[5::2])
        ringing = np.concatenate([first + self.echoes(last - first) for first in firsts])
        return (np.empty(0), np.append(ringing, early)) if finite else (ringing, early)

    def echoes(self, span: float) -> Array:
        """Return the lags below `span` at which a burst of arrivals is felt again.

        A feature of the tail at lag R repeats a singularity at R, 2R, ... ever more weakly.
        When the clock is nearly a lattice the repetitions ring on for many periods, at a
        rate set by how near phi comes to 0 on the imaginary axis. Two discretisations that
        both average the ringing away would agree, and both be wrong.
        """
        periods = self.breakpoints[self.breakpoints < span][:16]
        if not periods.size and self.marks.size > 1:
            drops = -np.diff(self.tail(self.marks)) * self.marks[1:]
            steepest = self.marks[[drops.argmax()]]
            periods = steepest[steepest < span]
        lags = [np.empty(0)]
        for period in periods:
            frequencies = np.linspace(1.0, 3.0, 65) * np.pi / period
            mean = np.interp(4 * period, self.nodes, self._integrals)
            decay = np.log1p(np.abs(self.exponent(1j * frequencies)).min() * period / mean)
            if span * min(decay, 2.0) < 24 * period:
                lags.append(period * np.arange(1.0, min(np.ceil(span / period), 2000)))
        if len(lags) > 2:
            lags = [*lags, np.add.outer(periods[:4], periods[:4]).ravel()]
        return merge(np.array([0.0, span]), np.concatenate(lags), 1e-13 * span)[1:-1]
