"""Take particles that are on the move up to the next output time.

The clock does not depend on the position, so it goes first and tells the diffusion how long to
run. If the force depends on t the clock goes in legs that each cover a short *reach* of real
time. Within a leg, real time is a straight line in operational time with the right average, which
leaves an error of second order in the reach.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from montecarlo.running.executors import stop_if_cancelled
from montecarlo.subordinator.clocks.clock import AT_LIMIT, Array, Clock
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


@dataclass(frozen=True)
class Traveller:
    """The clock and the diffusion together.

    Attributes:
        clock: The subordinator.
        motion: The diffusion.
        reach: The real time that a leg covers; infinite if the force does not depend on t.
        decay: The rate of removal in real time.
        loss: The rate of removal in operational time.
    """

    clock: Clock
    motion: Motion
    reach: float
    decay: float = 0.0
    loss: float = 0.0

    def immortal(self) -> Traveller:
        """The same without decay and loss, as in a preparation."""
        return replace(self, decay=0.0, loss=0.0)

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
        begin: Array | float = 0.0
        end: Array | float = 0.0
        life = draw_life(self.loss, gap.size, generator)
        if self.reach == np.inf:
            reach = np.broadcast_to(np.inf, gap.shape)
            if self.loss:
                leg = self.clock.advance(gap, generator, limit=life)
            else:
                leg = self.clock.cross(gap, generator)
            lost = leg.overshoot == AT_LIMIT
        else:
            reach = self.draw_reach(gap.size, generator)
            limit = np.minimum(self.longest_span, life)
            leg = self.clock.advance(gap, generator, reach=reach, limit=limit, covered=covered)
            begin, end = (now + offset for offset in leg.line())
            lost = (leg.overshoot == AT_LIMIT) & (life == limit)
        moved, side, exit_span = self.motion.move(x[0], leg.span, begin, end, generator)
        delay = np.where(leg.overshoot < 0.0, leg.after, gap)
        if (hit := np.flatnonzero(side)).size:
            guess = leg.before[hit] * np.minimum(exit_span[hit] / leg.span[hit], 1.0)
            delay[hit] = exit_delay(
                self.clock, gap[hit], reach[hit], covered[hit], exit_span[hit], guess, generator
            )
        remove(side, delay, lost, draw_life(self.decay, gap.size, generator))
        return Arrival(moved[None], leg.gap, leg.overshoot, side, now + delay), leg.after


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


def exit_delay(
    clock: Clock,
    gap: Array,
    reach: Array,
    covered: Array,
    span: Array,
    guess: Array,
    generator: Generator,
) -> Array:
    """The real time into its leg at which a particle was absorbed, ``span`` into that leg.

    All that the absorption says about the clock is that the leg lasted longer than ``span``, and
    nothing else that was drawn of it is kept. So the clock is drawn again until it lasts as long.
    For the few whose leg had a chance below about 1e-4 of that, the interpolated ``guess`` stands.
    """
    delay, rows, tries, tried = guess.copy(), np.arange(gap.size), 1, 0
    while rows.size and tried < _MOST_TRIES:
        stop_if_cancelled()
        again = np.repeat(rows, tries)
        leg = clock.advance(
            gap[again], generator, reach=reach[again], limit=span[again], covered=covered[again]
        )
        lasted = (leg.overshoot == AT_LIMIT).reshape(rows.size, tries)
        found = lasted.any(axis=1)
        first = np.arange(rows.size) * tries + lasted.argmax(axis=1)
        delay[rows[found]] = leg.after[first[found]]
        rows, tried = rows[~found], tried + tries
        tries = max(1, min(tried, _TRIES_AT_ONCE // max(rows.size, 1)))
    return delay
