"""Each particle stepped at the working resolution and at twice that, on the same randomness.

The copies share one clock, one Brownian path and the same bridges, so their difference is the
error of the step and little else. At an absorbing wall they carry their chance of survival as a
weight, where a coin toss would add noise. There are two copies: the working one, and one with half
the step. A force that depends on t adds a third with half the step and half the reach.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from montecarlo.running.streams import State
from montecarlo.subordinator.clocks.clock import ENOUGH, Array, Leg
from montecarlo.subordinator.clocks.passages import draw_state
from montecarlo.subordinator.diffusion.motion import Motion, lockstep
from montecarlo.subordinator.diffusion.steps import draw_noise, finish_weighted_step
from montecarlo.subordinator.travel import Arrival, Traveller

_GONE = 1e-7  # a weight below which a particle is no longer followed


@dataclass(frozen=True)
class TwinTraveller(Traveller):
    """Carries the positions of all copies, followed by their weights."""

    @property
    def copies(self) -> int:
        """How many copies there are of each particle."""
        return 2 if self.reach == np.inf else 3

    def embark(self, x: Array) -> Array:
        """Equal copies of weight 1, or 0 for particles absorbed before the start."""
        return np.repeat([np.nan_to_num(x), np.isfinite(x)], self.copies, axis=0)

    def take_leg(
        self, x: Array, now: Array, gap: Array, covered: Array, generator: Generator
    ) -> tuple[Arrival, Array]:
        """One leg for the coarser copies, which the finest sees as two."""
        if self.reach == np.inf:
            leg, lines = self.clock.cross(gap, generator), np.empty((0, gap.size))
        else:
            leg, lines = self._double_leg(now, gap, covered, generator)
        length, counts = self.motion.count_steps(leg.span)
        block, state = np.vstack([length, x, lines]), draw_state(generator)

        def take_step(columns: Array, k: int) -> None:
            _twin_step(self.motion, columns, k, self.copies, state, generator)

        x = lockstep(block, counts, take_step)[1 : 1 + 2 * self.copies]
        if self.loss:
            x[self.copies :] *= np.exp(-self.loss * leg.span)
        gone = (x[self.copies :].max(axis=0) < _GONE).astype(float)
        return Arrival(x, leg.gap, leg.overshoot, gone, now), leg.after

    def _double_leg(
        self, now: Array, gap: Array, covered: Array, generator: Generator
    ) -> tuple[Leg, Array]:
        """Two half legs joined, and real time along them as lines in the span.

        The rows are the span of the first half, then the intercept and slope of the line for the
        whole leg, for its first half and for its second.
        """
        half, limit = 0.5 * self.draw_reach(gap.size, generator), 0.5 * self.longest_span
        one = self.clock.advance(gap, generator, reach=half, limit=limit, covered=covered)
        more = (one.overshoot < 0.0) & (one.after < 2.0 * ENOUGH * half)
        parts = np.zeros((len(Leg._fields), gap.size))
        parts[:, more] = self.clock.advance(
            one.gap[more],
            generator,
            reach=half[more],
            limit=limit,
            covered=(covered + one.after)[more],
        )
        two = Leg(*parts)
        resumed = np.where(more, one.after, one.before)
        span = one.span + two.span
        area = one.span * one.mean + two.span * (resumed + two.mean)
        whole = Leg(
            span,
            np.where(more, two.gap, one.gap),
            np.where(more, two.overshoot, one.overshoot),
            resumed + two.before,
            one.after + two.after,
            area / np.maximum(span, 1e-300),
        )
        lines = [one.span]
        for leg, origin in ((whole, now), (one, now), (two, now + resumed)):
            begin, end = leg.line()
            lines += [origin + begin, (end - begin) / np.maximum(leg.span, 1e-300)]
        return whole, np.array(lines)


def _twin_step(
    motion: Motion, columns: Array, k: int, copies: int, state: State, generator: Generator
) -> None:
    """One step of the working copy, and two of each of the others."""
    length, x, weight = columns[0], columns[1 : 1 + copies], columns[1 + copies : 1 + 2 * copies]
    lines = columns[1 + 2 * copies :]
    begin, end, middle = k * length, (k + 1) * length, (k + 0.5) * length
    if lines.size:  # cut the step where the two half legs meet, if they meet inside it
        joint = lines[0]
        middle = np.where((begin < joint) & (joint < end - 1e-9 * length), joint, middle)

    def whole_time(span: Array) -> Array | float:
        return lines[1] + lines[2] * span if lines.size else 0.0

    def drift(copy: int, noise: Array, length: Array, times: Iterable[Array | float]) -> Array:
        first, second = motion.heun_forces(x[copy], noise, length, *times)
        return 0.5 * (first + second)

    parts = (middle - begin, end - middle)
    noises = [draw_noise(motion.a, part, state) for part in parts]
    times = [whole_time(span) for span in (begin, middle, end)]
    coarse = drift(0, noises[0] + noises[1], length, times[::2])
    for half, ends in enumerate(((begin, middle), (middle, end))):
        part, noise = parts[half], noises[half]
        drifts = [coarse, drift(1, noise, part, times[half : half + 2])]
        if lines.size:
            late = ends[0] + ends[1] > 2.0 * joint
            slope = np.where(late, lines[6], lines[4])
            intercept = np.where(late, lines[5] - lines[6] * joint, lines[3])
            drifts.append(drift(2, noise, part, (intercept + slope * span for span in ends)))
        variance = motion.a * part
        exponential = generator.standard_exponential(part.size) if motion.walled else variance
        for position, survival, force in zip(x, weight, drifts, strict=True):
            new = position + noise + force * part
            if motion.walled:
                finish_weighted_step(motion.box, position, new, variance, exponential, survival)
            else:
                position[:] = new
    if motion.box[2] or motion.box[3]:
        length[weight.max(axis=0) < _GONE] = 0.0
