"""Take particles through hops and steps, with the clock run beside each one.

The clock depends on the position, so each hop or step is one leg of the clock of one place. A hop
draws that place from its Green's function. In a graded layer it is the start or the end of the
step, by the toss of a coin, which is the trapezoidal rule on average.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from ctrw.model import Model, Stable
from montecarlo.running.executors import stop_if_cancelled
from montecarlo.subordinator.clocks.choice import choose_clock
from montecarlo.subordinator.clocks.clock import AT_LIMIT, Array, Clock
from montecarlo.subordinator.clocks.passages import draw_state
from montecarlo.subordinator.diffusion.steps import draw_noise
from montecarlo.subordinator.survey.timeline import Period
from montecarlo.subordinator.travel import Arrival, draw_life, end_of_leg, remove, travel_at_once
from montecarlo.subordinator.uneven.hops import Hops
from montecarlo.subordinator.uneven.layers import Index, Layers

_SETTLED = 3  # steps, after which the level falls evenly within a step


@dataclass(frozen=True, eq=False)
class Stage:
    """The model in one stretch of real time, at one resolution.

    Attributes:
        model: The model.
        clock: Its clock.
        edges: The rough stretches, as rising ends. The upper ones lie just beyond.
        hops: What crosses them, if there are any.
        layers: What lies between.
        reach: The real time that a leg covers; infinite if nothing depends on t.
        period: The period that it lies in.
        graded: Whether the clock varies within a layer.
        mortal: Whether decay and loss act.
    """

    model: Model
    clock: Clock
    edges: Array
    hops: Hops | None
    layers: Layers
    reach: float
    period: Period
    graded: bool
    mortal: bool

    @property
    def stepwise(self) -> bool:
        """Whether the clock must be run beside each hop and step."""
        return self.model.medium.clock_varies or self.reach < np.inf

    def travel(self, x: Array, now: Array, gap: Array, generator: Generator) -> Arrival:
        """Go on from the real times ``now`` to a level that lies ``gap`` ahead of each."""
        medium = self.model.medium
        if self.stepwise:
            return self._follow(x[0], now, gap, generator)
        decay, loss = (self.mortal * (part.constant or 0.0) for part in (medium.decay, medium.loss))
        return travel_at_once(self.clock, self.move, decay, loss, x, now, gap, generator)

    def move(
        self, x: Array, span: Array, begin: Array | float, end: Array | float, generator: Generator
    ) -> tuple[Array, Array, Array]:
        """The diffusion alone, for a clock that can go first because it ignores the position."""
        plain = replace(self, clock=_OPERATIONAL_TIME, mortal=False)
        arrival = plain._follow(x, np.zeros(x.size), span, generator)
        return arrival.x[0], arrival.exit_side, arrival.exit_time

    def _follow(self, x: Array, now: Array, gap: Array, generator: Generator) -> Arrival:
        result = np.empty((5, gap.size))
        state, rows = np.array([x, now, gap, np.zeros(gap.size)]), np.arange(gap.size)
        going, count = np.ones(gap.size, dtype=bool), 0
        while going.any():
            stop_if_cancelled()
            region = self._regions(state[0])
            rough = (region & 1).astype(bool)
            hopping, stepping = np.flatnonzero(going & rough), np.flatnonzero(going & ~rough)
            order = np.concatenate([hopping, stepping])
            state, rows = state.take(order, axis=1), rows[order]
            wait, side = self._leg(state, region[stepping] >> 1, count, generator)
            going, count = (wait < 0.0) & (side == 0.0), count + 1
            done = np.flatnonzero(~going)
            x, now, gap, covered = state.take(done, axis=1)
            result[:, rows[done]] = x, gap, wait[done], side[done], now + covered
        return Arrival(result[:1], *result[1:])

    def _leg(
        self, state: Array, layer: Index, count: int, generator: Generator
    ) -> tuple[Array, Array]:
        """One hop for the first particles, and one step for those that have a ``layer``.

        ``state`` is brought up to date. Returns the wait left, which is negative for those with
        more to go, and the side of those that have left.
        """
        x, began, gap, covered = state
        medium, now, size = self.model.medium, began + covered, x.size
        first, rest = slice(size - layer.size), slice(size - layer.size, size)
        limit, site, stream = np.empty(size), x.copy(), draw_state(generator)
        normal = draw_noise(1.0, np.ones(layer.size), stream)
        limit[rest] = self.layers.length(layer, x[rest])
        if self.hops and first.stop:
            hop = self.hops.draw(x[first], now[first], generator)
            limit[first] = hop.span
            if medium.clock_varies:
                site[first] = self.hops.place(hop.entry, generator)
        if self.graded:
            if count == 0:
                limit[rest] *= 1.0 - generator.random(layer.size)
            end = self.layers.predict(layer, x[rest], self._read(now[rest]), limit[rest], normal)
            site[rest] = np.where(generator.random(layer.size) < 0.5, x[rest], end)

        clock, life = self.clock.at(site, generator), self._life("loss", site, generator)
        reach = np.broadcast_to(self.reach, size)
        if self.reach < np.inf:
            reach = self.reach * generator.uniform(0.6, 1.4, size)
        leg = clock.advance(
            gap, generator, reach=reach, limit=np.minimum(limit, life), covered=covered
        )
        wait, left = leg.overshoot, leg.gap
        stopped, span = np.zeros(size, dtype=bool), leg.span.copy()

        if self.hops and first.stop:
            cut = np.flatnonzero(wait[first] != AT_LIMIT)
            x[first] = hop.end
            x[cut] = (
                site[cut] if medium.clock_varies else self.hops.place(hop.entry[:, cut], generator)
            )
        if layer.size:
            times = (np.full(layer.size, self.period.first),) * 2
            if self.reach < np.inf:
                early, late = leg.line()
                times = self._read((now + early)[rest]), self._read((now + late)[rest])
            if self.graded:  # the noise of a step cut short is on the way to the end foreseen
                short = np.flatnonzero(span[rest] < limit[rest])
                share = span[rest][short] / limit[rest][short]
                normal[short] *= np.sqrt(share)
                normal[short] += np.sqrt(1.0 - share) * generator.standard_normal(short.size)
            moved = self.layers.step(layer, x[rest], times, span[rest], normal, stream, generator)
            if self.graded and count >= _SETTLED:
                # Those at the level stay at the very place whose waiting law they took. Otherwise
                # position and age would be less correlated than they are, by the order of a step.
                rows = np.setdiff1d(np.flatnonzero(wait[rest] >= 0.0), moved.hit, True)
                known = (part[rows] for part in (x[rest], times[0], limit[rest]))
                rows = rows[self.layers.is_clear(layer[rows], *known)]
                moved.x[rows] = site[rest][rows]
            x[rest], hit = moved.x, moved.hit + first.stop
            stopped[hit], span[hit] = True, span[hit] * moved.share

        delay = end_of_leg(clock, leg, gap, reach, covered, stopped, span, generator, growth=6)
        lost = (wait == AT_LIMIT) & (life < limit) & ~stopped
        hit = np.flatnonzero(stopped)
        wait[hit], left[hit] = AT_LIMIT, np.maximum(gap[hit] - delay[hit], 0.0)
        side = self._side(x, (wait == AT_LIMIT) & ~lost)
        remove(side, delay, lost, self._life("decay", site, generator))
        gap[:], covered[:] = left, covered + delay
        return wait, side

    def _regions(self, x: Array) -> Index:
        """How many edges lie at or below each position. For a few, counting beats a search."""
        if self.edges.size > 8:
            return np.searchsorted(self.edges, x, side="right")
        return np.asarray((self.edges[:, None] <= x).sum(axis=0, dtype=np.int8), dtype=np.intp)

    def _read(self, now: Array) -> Array:
        return np.clip(now, self.period.first, self.period.last)

    def _life(self, name: str, x: Array, generator: Generator) -> Array | float:
        rate = getattr(self.model.medium, name)
        if not self.mortal:
            return np.inf
        return draw_life(rate(x) if rate.constant is None else rate.constant, x.size, generator)

    def _side(self, x: Array, arrived: Array) -> Array:
        """-1 or 1 for those that ``arrived`` at an absorbing wall. None may leave the medium."""
        side, model = np.zeros(x.size), self.model
        walls = model.walls.left, model.walls.right
        for sign, end, wall in zip((-1, 1), model.medium.valid, walls, strict=True):
            fence = wall is None or wall.at != end
            if np.isfinite(end) and (fence or (wall and wall.kind == "absorbing")):
                side[there := arrived & (x == end)] = sign
                if fence and there.any():
                    raise model.medium.refusal("left" if sign < 0 else "right")
        return side


_OPERATIONAL_TIME = choose_clock(Stable(beta=1.0), 1.0, np.ones(1), particles=1, stationary=False)
