"""Choose the clock for a uniform medium."""

from __future__ import annotations

import functools
from dataclasses import replace

import numpy as np

from ctrw.model import Stable, Waiting
from montecarlo.subordinator.clocks.clock import Array, Clock
from montecarlo.subordinator.clocks.finite import FiniteClock
from montecarlo.subordinator.clocks.general import BIAS_FACTOR, GeneralClock
from montecarlo.subordinator.clocks.stable import StableClock
from montecarlo.subordinator.clocks.waits import TabulatedWaits

#: Seconds on one core. Only a longer run is drawn in a quicker way, so that the numbers that a seed
#: gives for a shorter one stay the same from release to release.
SLOW_RUN = 4.0

_MANY_PIECES = 10.0  # gamma times t
_MOST_JUMPS = 500  # a path with more finite waits than this has its shortest ones replaced


def choose_clock(
    waiting: Waiting,
    drift: float,
    intervals: Array,
    *,
    particles: int,
    stationary: bool,
    quick: bool = False,
) -> Clock:
    """An exact clock if there is one, and otherwise one fine enough for ``particles``.

    Args:
        waiting: The law of the jumps.
        drift: The drift, with what the law adds to it.
        intervals: The stretches of real time that the clock will cross, one after another.
        particles: The size of the run.
        stationary: Whether equilibrium ages will be drawn.
        quick: Whether to take the quicker way of drawing even if the run is short.
    """
    at_once = drift == 0.0 and not intervals.all()  # only single jumps show the very first move
    intervals = intervals[intervals > 0.0] if intervals.any() else np.ones(1)
    shortest, horizon = float(intervals.min()), float(intervals.sum())

    def is_slow(clock: Clock) -> bool:
        return quick or particles * clock.seconds(horizon) > SLOW_RUN

    jumping = [law for law in waiting.summands if law.tail_at_zero > 0.0]
    alone = len(jumping) == 1 and (jumping[0] is waiting or waiting.added_drift > 0.0)
    if alone and type(law := jumping[0]) is Stable:
        weight = float(law.weight)
        stable = StableClock(float(law.beta), float(law.gamma), drift / weight, weight, horizon)
        return replace(stable, quick=law.gamma * horizon > _MANY_PIECES and is_slow(stable))
    if waiting.tail_at_zero < np.inf:
        tabulate = functools.partial(
            TabulatedWaits, c=drift, shortest=shortest, horizon=horizon, stationary=stationary
        )
        finite = FiniteClock(waiting, drift, tabulate)
        if at_once or finite.jumps(horizon) <= _MOST_JUMPS:
            return finite
    allowed = 0.1 / np.sqrt(particles)
    share = min(float(np.sqrt(allowed / BIAS_FACTOR)), 1.0 / 16.0)
    general = GeneralClock(
        waiting, drift, shortest=shortest, horizon=horizon, share=share, stationary=stationary
    )
    general.quick = is_slow(general)
    return general
