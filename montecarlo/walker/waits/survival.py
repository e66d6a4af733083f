"""The survival function ``h`` of the waits at one site, and draws from it."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ctrw.model import InputError, Local
from montecarlo.running.seeds import open_uniform
from montecarlo.walker.waits import schemes
from montecarlo.walker.waits.curves import extend_curve
from montecarlo.walker.waits.inversion import HAZARD_SPAN, Curve, fill_levels, fill_waits
from montecarlo.walker.waits.sums import octave_edges

Array = NDArray[np.float64]

LARGEST_INDEX = 1e300


class Waits:
    """The waits of a uniform lattice, which are those of one site in a medium that varies.

    Args:
        clock: The waiting law and the drift.
        matched: Whether the scheme is the matched one.
        n: The scale.
        tau: The time step.
        tau_1: Where the tail falls to ``n``, for the paper's scheme.
        cap: The largest age index.
    """

    def __init__(
        self, clock: Local, matched: bool, n: float, tau: float, tau_1: float, cap: float
    ) -> None:
        self.clock, self.matched, self.n = clock, matched, n
        self.tau, self.tau_1, self.cap = tau, tau_1, cap
        self._curve: Curve | None = None

    def exact_log_h(self, j: Array) -> Array:
        """``log h`` from its definition, under ``max_age``, for a 1-d array of real ``j``."""
        levels = self.uncapped_log_h(np.minimum(j, self.cap))
        beyond = j > self.cap
        if beyond.any():
            levels[beyond] += (j[beyond] - self.cap) * self.log_stay_beyond_cap()
        return levels

    def uncapped_log_h(self, j: Array) -> Array:
        """``log h`` of the scheme itself."""
        waiting, positive = self.clock.waiting, j > 0
        if waiting.end == 0:  # plain diffusion
            return np.where(positive, -np.inf, 0.0)
        levels = np.zeros(j.size)
        with np.errstate(all="ignore"):
            index, repeats = np.unique(j[positive], return_inverse=True)
            if index.size == 0:
                return levels
            if self.matched:
                found = schemes.matched_log_h(waiting, self.n, self.tau, index)
            else:
                found = schemes.gill_straka_log_h(waiting, self.n, self.tau, self.tau_1, index)
        if np.isnan(found).any():
            raise InputError(
                "waiting must have a tail at every age that this run reaches, but it is not a "
                f"number near w = {index[np.isnan(found)][0] * self.tau:.6g}. Write it in a form "
                "that does not overflow there."
            )
        levels[positive] = np.minimum(found, 0.0)[repeats]
        return levels

    def log_stay_beyond_cap(self) -> float:
        """``log q``, for the chance ``q`` that a walker of age ``R`` waits one step more."""
        if self.clock.max_age is None or self.clock.max_age.kind == "cutoff":
            return -math.inf
        span = float(math.ceil(self.cap * HAZARD_SPAN / 10))  # 1 unless q is 1 to within rounding
        here, later = self.uncapped_log_h(np.array([self.cap, self.cap + span]))
        return min(later - here, 0.0) / span if later > -math.inf else -math.inf

    def curve(self, reach: float) -> Curve:
        """``log h`` for compiled code, at least up to the index ``reach``."""
        if not reach * max(self.tau, 1.0) <= LARGEST_INDEX:
            raise InputError(
                f"An age or wait must be below {LARGEST_INDEX:g} in time and in steps, got "
                f"{reach:.3g} steps of {self.tau:.3g}. Use a start with younger walkers."
            )
        # Threads may race here. Each gets a curve long enough, and all curves agree.
        curve = self._curve = extend_curve(self._curve, self.exact_log_h, reach)
        return curve

    def smooth_blocks(self, stop: float) -> Array:
        """Edges from 0 to ``stop`` of short blocks of indices, within which ``h`` is smooth."""
        edges = np.union1d(self.curve(stop).edges, octave_edges(stop))
        return np.asarray(edges[edges <= stop])

    def log_h(self, j: ArrayLike) -> Array:
        """``log P(W > j*tau)`` for whole ``j >= 0``, or for nodes within ``smooth_blocks``."""
        indices = np.asarray(j, dtype=float)
        if not (indices >= 0).all():
            raise InputError(f"An age index must be at least 0, got {indices.min()}.")
        curve = self.curve(float(indices.max(initial=0.0)))
        levels = np.empty(indices.size)
        fill_levels(curve.edges, curve.rows, indices.flatten(), levels)
        return levels.reshape(indices.shape)

    def h(self, j: ArrayLike) -> Array:
        """``P(W > j*tau)`` for whole ``j >= 0``."""
        with np.errstate(under="ignore"):
            return np.exp(self.log_h(j))

    def inverse_h(self, level: ArrayLike, *, horizon: float, age: ArrayLike = 0.0) -> Array:
        """The first ``m >= 1`` with ``h(age + m)/h(age) <= level``; infinite beyond ``horizon``."""
        levels, ages = np.broadcast_arrays(np.asarray(level, float), np.asarray(age, float))
        if not ((levels >= 0).all() and (ages >= 0).all()):
            raise InputError("A level and an age index must be numbers that are at least 0.")
        curve = self.curve(float(ages.max(initial=0.0)) * (1 + 2 * HAZARD_SPAN) + horizon + 1)
        waits = np.empty(levels.size)
        with np.errstate(divide="ignore"):
            logs = np.minimum(np.log(levels.flatten()), -1e-300)
        fill_waits(curve, ages.flatten(), logs, waits)
        return np.where(waits > horizon, np.inf, waits).reshape(levels.shape)

    def draw_waits(
        self, count: int, generator: np.random.Generator, *, horizon: float, age: ArrayLike = 0.0
    ) -> Array:
        """The steps until the next jump of walkers at index ``age``; infinite past ``horizon``."""
        return self.inverse_h(open_uniform(generator, count), horizon=horizon, age=age)

    def typical_jumps(self, steps: float) -> float:
        """The mean number of jumps in so many steps, within a factor of about two."""
        if steps < 1:
            return 0.0
        grid = np.unique(np.append(np.floor(np.geomspace(1, steps, 24)), 0.0))
        with np.errstate(under="ignore"):
            h = np.exp(self.exact_log_h(grid))
            ends = np.where(np.diff(grid) > 1, np.sqrt(h[:-1] * h[1:]), h[:-1])
            return float(steps / (ends * np.diff(grid)).sum())
