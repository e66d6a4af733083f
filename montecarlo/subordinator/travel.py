"""Take particles that are on the move up to the next output time.

The clock does not depend on the position, so it goes first and tells the diffusion how long to
run. If the force depends on t the clock goes in legs that each cover a short *reach* of real
time. Within a leg, real time is a straight line in operational time with the right average, which
leaves an error of second order in the reach.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from montecarlo.running.executors import stop_if_cancelled
from montecarlo.running.seeds import make_generator
from montecarlo.subordinator.clocks.clock import AT_LIMIT, Array, Clock, Leg
from montecarlo.subordinator.diffusion.motion import Motion

#: Stands for the side of a particle that decay or loss has removed.
REMOVED = 2

_MOST_TRIES = 2**14
_TRIES_AT_ONCE = 2**16
_STEPS_WORTH_A_LEG = 16


class Arrival(NamedTuple):
    """Particles at the output time.

    Attributes:
        x: Position, ``[copy, particle]``.
        age: Age.
        wait: What is left of the present wait.
        exit_side: -1 or 1 if absorbed on the way, ``REMOVED`` if it decayed, else 0.
        exit_time: When that was; meaningless for the others.
    """

    x: Array
    age: Array
    wait: Array
    exit_side: Array
    exit_time: Array


class Mover(Protocol):
    """Takes particles on the move to a level of real time."""

    def travel(self, x: Array, now: Array, gap: Array, generator: Generator) -> Arrival:
        """Go on from the real times ``now`` to a level that lies ``gap`` ahead of each."""


class Route(Protocol):
    """All that a swarm needs of a model, at some resolution."""

    @property
    def clock(self) -> Clock:
        """The subordinator."""

    def embark(self, x: Array) -> Array:
        """What is carried for particles that start at ``x``, with one row for each copy."""

    def immortal(self) -> Route:
        """The same without decay and loss, as in a preparation."""

    def decay_at(self, x: Array) -> Array | float:
        """The rate of removal in real time."""

    def stages(self, begin: float, end: float) -> Sequence[tuple[Mover, float]]:
        """The real time cut into stretches, each with what moves particles in it and its end."""


@dataclass(frozen=True)
class Traveller:
    """The clock and the diffusion together, in a uniform medium with a smooth force.

    Attributes:
        clock: The subordinator.
        motion: The diffusion.
        reach: The real time that a leg covers; infinite if the force does not depend on t.
        decay: The rate of removal in real time.
        loss: The rate of removal in operational time.
        exit_times: False if only the output interval of each exit is wanted, which saves time.
    """

    clock: Clock
    motion: Motion
    reach: float
    decay: float = 0.0
    loss: float = 0.0
    exit_times: bool = True

    def immortal(self) -> Traveller:
        """The same without decay and loss, as in a preparation."""
        return replace(self, decay=0.0, loss=0.0)

    def decay_at(self, x: Array) -> Array | float:
        """The rate of removal in real time."""
        return self.decay

    def stages(self, begin: float, end: float) -> Sequence[tuple[Mover, float]]:
        """One resolution serves all the time."""
        return [(self, end)]

    @property
    def longest_span(self) -> float:
        """Where a leg is cut short. All particles wait for the one with the most steps in it."""
        return max(_STEPS_WORTH_A_LEG * self.motion.step, self.clock.typical_span(self.reach) / 2)

    def embark(self, x: Array) -> Array:
        """What is carried for particles that start at ``x``, with one row for each copy."""
        return x[None]

    def draw_reach(self, count: int, generator: Generator) -> Array:
        """Reaches vary at random, so that legs cannot fall into step with a periodic force."""
        return self.reach * generator.uniform(0.6, 1.4, count)

    def travel(self, x: Array, now: Array, gap: Array, generator: Generator) -> Arrival:
        """Go on from the real times ``now`` to a level that lies ``gap`` ahead of each."""
        if self.reach == np.inf:
            return self.take_leg(x, now, gap, np.zeros(gap.size), generator)[0]
        result = Arrival(np.empty_like(x), *np.empty((4, gap.size)))
        rows, covered = np.arange(gap.size), np.zeros(gap.size)
        while rows.size:
            stop_if_cancelled()
            arrival, advance = self.take_leg(x, now + covered, gap, covered, generator)
            x, gap, covered = arrival.x, arrival.age, covered + advance
            over = (arrival.wait >= 0.0) | (arrival.exit_side != 0.0)
            if over.any():
                done, going = np.flatnonzero(over), np.flatnonzero(~over)
                for whole, part in zip(result, arrival, strict=True):
                    whole[..., rows[done]] = part.take(done, axis=-1)
                rows, x = rows[going], x.take(going, axis=1)
                now, gap, covered = now[going], gap[going], covered[going]
        return result

    def take_leg(
        self, x: Array, now: Array, gap: Array, covered: Array, generator: Generator
    ) -> tuple[Arrival, Array]:
        """One leg, and the real time it covered. A negative wait marks those with more to go."""
        rules = self.clock, self.motion.move, self.decay, self.loss
        if self.reach == np.inf:
            return travel_at_once(*rules, x, now, gap, generator, self.exit_times), gap
        life = draw_life(self.loss, gap.size, generator)
        reach, limit = self.draw_reach(gap.size, generator), np.minimum(self.longest_span, life)
        leg = self.clock.advance(gap, generator, reach=reach, limit=limit, covered=covered)
        begin, end = (now + offset for offset in leg.line())
        moved, side, exit_span = self.motion.move(x[0], leg.span, begin, end, generator)
        delay = end_of_leg(self.clock, leg, gap, reach, covered, side != 0.0, exit_span, generator)
        lost = (leg.overshoot == AT_LIMIT) & (life == limit)
        remove(side, delay, lost, draw_life(self.decay, gap.size, generator))
        return Arrival(moved[None], leg.gap, leg.overshoot, side, now + delay), leg.after


def travel_at_once(
    clock: Clock,
    move: Callable[[Array, Array, float, float, Generator], tuple[Array, Array, Array]],
    decay: float,
    loss: float,
    x: Array,
    now: Array,
    gap: Array,
    generator: Generator,
    exit_times: bool = True,
) -> Arrival:
    """Run the clock all the way to the level, and then a diffusion that does not depend on t."""
    if loss:
        leg = clock.advance(gap, generator, limit=draw_life(loss, gap.size, generator))
    else:
        leg = clock.cross(gap, generator)
    moved, side, exit_span = move(x[0], leg.span, 0.0, 0.0, generator)
    if decay or loss or side.any():
        generator = make_generator(np.random.SeedSequence(generator.integers(2**63)))
        if not (decay or loss or exit_times):  # with their own stream, exits change no other number
            return Arrival(moved[None], leg.gap, leg.overshoot, side, now + gap)
        reach, covered = np.broadcast_to(np.inf, gap.shape), np.zeros(gap.size)
        delay = end_of_leg(clock, leg, gap, reach, covered, side != 0.0, exit_span, generator)
        remove(side, delay, leg.overshoot == AT_LIMIT, draw_life(decay, gap.size, generator))
        now = now + delay
    return Arrival(moved[None], leg.gap, leg.overshoot, side, now)


def draw_life(rate: Array | float, count: int, generator: Generator) -> Array | float:
    """How long each particle has left under a rate of removal."""
    if not np.any(rate):
        return np.inf
    return np.asarray(generator.standard_exponential(count) / np.maximum(rate, 1e-300))


def remove(side: Array, delay: Array, lost: NDArray[np.bool_], life: Array | float) -> None:
    """Mark those ``lost`` at the end of a leg, and those whose ``life`` ended within its ``delay``.

    A wall that came first keeps its particle, and ``delay`` becomes the time to the first event.
    """
    side[(lost & (side == 0.0)) | (life < delay)] = REMOVED
    np.minimum(delay, life, out=delay)


def end_of_leg(
    clock: Clock,
    leg: Leg,
    gap: Array,
    reach: Array,
    covered: Array,
    stopped: NDArray[np.bool_],
    span: Array,
    generator: Generator,
    growth: int = 1,
) -> Array:
    """The real time into ``leg`` of the level, of its end, or of a stop ``span`` into it.

    All that a stop says about the clock is that the leg lasted longer than ``span``, and nothing
    else that was drawn of it is kept. So the clock is drawn again until it lasts as long. For the
    few whose leg had a chance below about 1e-4 of that, an interpolated guess stands. Each
    round makes ``growth`` times as many tries as all before it.
    """
    delay = np.where(leg.overshoot < 0.0, leg.after, gap)
    rows, tries, tried = np.flatnonzero(stopped), 1, 0
    delay[rows] = leg.before[rows] * np.minimum(
        span[rows] / np.maximum(leg.span[rows], 1e-300), 1.0
    )
    while rows.size and tried < _MOST_TRIES:
        stop_if_cancelled()
        again = np.repeat(rows, tries)
        other = clock.select(again).advance(
            gap[again], generator, reach=reach[again], limit=span[again], covered=covered[again]
        )
        lasted = (other.overshoot == AT_LIMIT).reshape(rows.size, tries)
        found = lasted.any(axis=1)
        first = np.arange(rows.size) * tries + lasted.argmax(axis=1)
        delay[rows[found]] = other.after[first[found]]
        rows, tried = rows[~found], tried + tries
        tries = max(1, min(growth * tried, _TRIES_AT_ONCE // max(rows.size, 1)))
    return delay
