"""The legs of limit paths, from the clock and the diffusion of the subordinator simulator.

A limit path has infinitely many waits, so it can only be known at some resolution. A leg ends
after a short operational time, after a short real time, or at an output time. A wait longer than
that real time ends its leg and is kept as it is. Shorter ones may be smoothed into the move. The
state at the end of a leg has the simulator's own accuracy, and the extremes on the way are those
of a Brownian bridge, which is exact for a constant force away from reflecting walls.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ctrw.model import Array, Limits, Model, UnsupportedError
from montecarlo.paths.legs import Legs, first_legs
from montecarlo.paths.scales import gentle_step, inverse_tail, time_for_share, typical_span
from montecarlo.running.engine import LatticeInfo
from montecarlo.running.executors import stop_if_cancelled
from montecarlo.subordinator import make_engine
from montecarlo.subordinator.swarm import launch
from montecarlo.subordinator.travel import Traveller

_LONG_WAITS = 5.0  # a path should have this many waits that are resolved
_MOST_REFINEMENT = 8  # the most that the search for them may multiply the resolution


class LimitSource:
    """Limit paths in about ``resolution`` pieces. See ``Source`` for the attributes."""

    lattice: LatticeInfo | None = None
    seconds_per_round = 4e-4

    def __init__(
        self, model: Model, times: Array, *, resolution: int, paths: int, limits: Limits
    ) -> None:
        self.model, self.times, self.stops = model, times, times
        self.engine = make_engine(model, times, particles=paths, limits=limits)
        if not isinstance(self.engine.route, Traveller) or self.engine.unresolved:
            raise UnsupportedError(
                "Whole paths of the limit cannot follow a force with so narrow a feature. Widen "
                "it, or use montecarlo.simulate at the times that you need."
            )
        self.traveller = self.engine.route
        duration = float(times[-1]) - model.start.time
        span = float(typical_span(model, duration))
        x = self.engine.starts.draw(64, np.random.default_rng(0)).x
        x = np.clip(np.nan_to_num(x, nan=model.start.origin), model.walls.low, model.walls.high)
        self.step = min(gentle_step(model, x, span / resolution), self.traveller.motion.step)
        self.reach = float(time_for_share(model, duration, 4 / resolution)[0])
        self.reach = min(self.reach, duration / resolution)
        long_wait = self._long_wait(span, duration)
        self.sees_longest_wait = bool(
            typical_span(model, long_wait) * _MOST_REFINEMENT * resolution >= span
        )
        if self.sees_longest_wait:
            self.reach = min(self.reach, long_wait)
        self.legs_per_path = span / self.step + span / float(typical_span(model, self.reach))
        self.seconds_per_leg = 1e-6 if self.traveller.clock.bias else 4e-7

    def legs(self, count: int, generator: np.random.Generator) -> Iterator[Legs]:
        """The legs of ``count`` independent paths."""
        start, end, walls = self.model.start.time, self.times[-1], self.model.walls
        with np.errstate(over="ignore", under="ignore"):
            swarm = launch(self.engine.starts, self.traveller, start, count, generator)
        lost = swarm.exit_side != 0
        x = np.where(lost, np.where(swarm.exit_side < 0, walls.low, walls.high), swarm.x[0])
        after = np.where(lost, np.inf, np.minimum(start + swarm.wait, 2 * end))
        legs = first_legs(x, start - np.where(lost, 0.0, swarm.age), after)
        yield legs
        while (going := legs.after[0] <= end).any():
            stop_if_cancelled()
            with np.errstate(over="ignore", under="ignore"):
                parts = self._next(legs.x[0][going], legs.after[0][going], generator)
            legs = Legs(legs.rows[going], *(part[None] for part in parts))
            yield legs

    def _next(self, x: Array, now: Array, generator: np.random.Generator) -> tuple[Array, ...]:
        traveller, walls = self.traveller, self.model.walls
        level = self.times[np.searchsorted(self.times, now)]
        gap = np.maximum(level - now, np.spacing(level))
        # An approximate clock resolves jumps down to a small share of what it has covered.
        leg = traveller.clock.advance(
            gap, generator, reach=self.reach, limit=self.step, covered=4 * self.reach
        )
        begin, end = leg.line() if self.model.force.depends_on_t else (0.0, 0.0)
        moved, side, exit_span = traveller.motion.move(
            x, leg.span, now + begin, now + end, generator
        )
        span, passed = leg.span, leg.overshoot >= 0
        before = np.where(passed, np.maximum(level - leg.gap, now), now + leg.before)
        beyond = np.clip(level + leg.overshoot, np.nextafter(level, np.inf), 2 * self.times[-1])
        after = np.where(passed, beyond, np.minimum(now + leg.after, level))
        before = np.minimum(before, after)
        if (hit := np.flatnonzero(side)).size:
            share = np.minimum(exit_span[hit] / np.maximum(span[hit], 1e-300), 1.0)
            before[hit], after[hit] = now[hit] + share * (before - now)[hit], np.inf
            moved[hit] = np.where(side[hit] < 0, walls.low, walls.high)
            span[hit] *= share
        low = -self._peak(-x, -moved, span, -1, generator)
        return span, moved, low, self._peak(x, moved, span, 1, generator), before, after

    def _peak(
        self, start: Array, end: Array, span: Array, side: int, generator: np.random.Generator
    ) -> Array:
        """The top of each Brownian bridge, given that it crossed no absorbing wall on ``side``."""
        wall = self.model.walls.right if side > 0 else self.model.walls.left
        variance, depth = self.model.a * span, generator.standard_exponential(start.size)
        top = np.inf if wall is None else side * wall.at
        if wall is not None and wall.kind == "absorbing":
            # An exponential variable modulo a bound has its law given that it is below the bound.
            bound = 2 * (top - start) * (top - end) / np.maximum(variance, 1e-300)
            depth = np.fmod(depth, np.maximum(bound, 1e-300))
        peak = 0.5 * (start + end + np.sqrt((end - start) ** 2 + 2 * variance * depth))
        return np.asarray(np.minimum(peak, top))

    def _long_wait(self, span: float, duration: float) -> float:
        """A length that the longest wait nearly always exceeds."""
        waiting = self.model.limit_waiting
        wait = float(inverse_tail(waiting, _LONG_WAITS / span, longest=duration)[0])
        # The tempered clock leaps over stretches longer than 1/gamma, with any waits in them.
        return min(
            wait, 1 / gamma if (gamma := getattr(waiting, "gamma", 0)) else wait, waiting.end / 2
        )
