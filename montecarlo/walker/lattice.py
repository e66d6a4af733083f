"""The lattice as the walker derives it: its steps, sites, walls, waits and jumps.

Sites are ``origin + i*chi`` and steps are ``k*tau``. Indices are whole numbers held in floats, so
that an open side, an endless wait and a very great age need no special case. Each rule of the
lattice is one small method here, and the walker takes every rule from this class.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ctrw.model import Feature, InputError, LimitError, Model, check_positive, check_scheme
from montecarlo.running.engine import LatticeInfo
from montecarlo.running.seeds import open_uniform
from montecarlo.walker import schemes
from montecarlo.walker.curves import extend_curve
from montecarlo.walker.inversion import HAZARD_SPAN, Curve, fill_levels, fill_waits
from montecarlo.walker.sums import octave_edges

Array = NDArray[np.float64]

SLACK = 1e-9  # in steps or sites: what rounding may have taken from a whole number
LARGEST_INDEX = 1e300


class Lattice:
    """The lattice of ``model`` at scale ``n``.

    Attributes:
        tau: The time step.
        chi: The distance between sites.
        origin: The position of site 0.
        low: The lowest live site; infinite on an open side.
        high: The highest live site.
        cap: The largest age index, ``R``; infinite without ``max_age``.
    """

    def __init__(self, model: Model, n: float, scheme: str | None = None) -> None:
        model.require("The walker on the lattice", Feature.NONE)
        self.model = model
        self.n = check_positive("n", n)
        self.scheme = "gill-straka" if scheme is None else check_scheme(scheme)
        self.origin = float(model.start.origin)
        self.chi = self.site_spacing()
        self.tau_1 = 0.0 if self.matched else schemes.inverse_tail(model.waiting, self.n)
        self.tau = self.time_step()
        if not 1e-280 < self.tau < 1e280:
            raise LimitError(
                f"n = {self.n:g} gives this waiting law a time step of {self.tau:.3g}, outside "
                f"the range of floating point. Use a {'smaller' if self.tau < 1 else 'larger'} n, "
                "or leave n out to simulate the limit."
            )
        self.low, self.high = self.live_sites()
        self.cap = self.largest_age()
        self._curve: Curve | None = None

    @property
    def matched(self) -> bool:
        """Whether this is the matched scheme."""
        return self.scheme == "matched"

    def site_spacing(self) -> float:
        """``chi = sqrt(a/n)``."""
        return math.sqrt(self.model.a / self.n)

    def time_step(self) -> float:
        """``tau`` of this scheme."""
        if self.matched:
            return schemes.matched_time_step(self.model.waiting, self.model.c, self.n)
        return self.tau_1 + self.model.c / self.n

    def live_sites(self) -> tuple[float, float]:
        """The lowest and highest live site. A site on a wall is live if that wall reflects."""
        ends = []
        for wall, outward in ((self.model.walls.left, -1), (self.model.walls.right, 1)):
            if wall is None:
                ends.append(outward * math.inf)
            else:
                distance = outward * (wall.at - self.origin) / self.chi
                if wall.kind == "reflecting":
                    ends.append(outward * float(np.floor(distance + SLACK)))
                else:
                    ends.append(outward * float(np.ceil(distance - SLACK) - 1))
        if ends[0] > ends[1]:
            gap = self.model.walls.high - self.model.walls.low
            raise InputError(
                f"n = {self.n:g} leaves no site between the walls: sites are {self.chi:.3g} "
                f"apart and the walls {gap:.3g}. Use n >= {4 * self.model.a / gap**2:.3g}."
            )
        return ends[0], ends[1]

    def largest_age(self) -> float:
        """``R``, the index of ``max_age``."""
        if self.model.max_age is None:
            return math.inf
        cap = float(self.steps(self.model.max_age.at))
        if cap < 1:
            raise InputError(
                f"max_age must be at least one time step, tau = {self.tau:.3g} at n = {self.n:g}, "
                f"got {self.model.max_age.at:g}. Use a larger n or a larger max_age."
            )
        return cap

    def info(self) -> LatticeInfo:
        """The figures of this lattice, with the walls where they really act."""
        walls: list[float | None] = []
        sides = ((self.model.walls.left, self.low, -1), (self.model.walls.right, self.high, 1))
        for wall, site, outward in sides:
            beyond = 0.5 if wall and wall.kind == "reflecting" else 1.0
            walls.append(self.origin + (site + outward * beyond) * self.chi if wall else None)
        return LatticeInfo(self.scheme, self.n, self.tau, self.chi, self.origin, *walls)

    def steps(self, time: ArrayLike) -> Array:
        """The whole steps in a time or an age."""
        with np.errstate(over="ignore"):
            return np.floor(np.asarray(time, dtype=float) / self.tau + SLACK)

    def nearest_site(self, x: Array) -> Array:
        """The nearest live site; of two equally near, the upper."""
        return np.clip(np.floor((x - self.origin) / self.chi + (0.5 + SLACK)), self.low, self.high)

    def position(self, site: Array) -> Array:
        """Where a site is."""
        return self.origin + site * self.chi

    def age(self, index: Array, time: Array) -> Array:
        """The age at ``time`` of a walker whose last jump was ``index`` steps before."""
        rest = np.clip(time - self.steps(time) * self.tau, 0.0, (1 - SLACK) * self.tau)
        shown = index if self.cap == math.inf else np.minimum(index, self.cap)
        return np.asarray(shown * self.tau + rest)

    def right_probability(self, force: Array) -> Array:
        """The chance that a jump goes right. It is no probability if the force is too strong."""
        return 0.5 + (0.5 * self.chi / self.model.a) * force

    def exact_log_h(self, j: Array) -> Array:
        """``log h`` from its definition, under ``max_age``, for a 1-d array of real ``j``."""
        levels = self.uncapped_log_h(np.minimum(j, self.cap))
        beyond = j > self.cap
        if beyond.any():
            levels[beyond] += (j[beyond] - self.cap) * self.log_stay_beyond_cap()
        return levels

    def uncapped_log_h(self, j: Array) -> Array:
        """``log h`` of the scheme itself."""
        waiting, positive = self.model.waiting, j > 0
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
        if self.model.max_age is None or self.model.max_age.kind == "cutoff":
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
