"""Choose the clock for a uniform medium."""

from __future__ import annotations

import functools

import numpy as np

from ctrw.model import Stable, Waiting
from montecarlo.subordinator.clocks.clock import Array, Clock
from montecarlo.subordinator.clocks.finite import FiniteClock
from montecarlo.subordinator.clocks.general import BIAS_FACTOR, GeneralClock
from montecarlo.subordinator.clocks.stable import StableClock
from montecarlo.subordinator.clocks.waits import TabulatedWaits

_MOST_JUMPS = 500  # a path with more finite waits than this has its shortest ones replaced


def choose_clock(
    waiting: Waiting,
    drift: float,
    intervals: Array,
    *,
    particles: int,
    stationary: bool,
) -> Clock:
    """An exact clock if there is one, and otherwise one fine enough for ``particles``.

    Args:
        waiting: The law of the jumps.
        drift: The drift, with what the law adds to it.
        intervals: The stretches of real time that the clock will cross, one after another.
        particles: The size of the run.
        stationary: Whether equilibrium ages will be drawn.
    """
    at_once = drift == 0.0 and not intervals.all()  # only single jumps show the very first move
    intervals = intervals[intervals > 0.0] if intervals.any() else np.ones(1)
    shortest, horizon = float(intervals.min()), float(intervals.sum())

    jumping = [law for law in waiting.summands if law.tail_at_zero > 0.0]
    alone = len(jumping) == 1 and (jumping[0] is waiting or waiting.added_drift > 0.0)
    if alone and type(law := jumping[0]) is Stable:
        weight = float(law.weight)
        return StableClock(float(law.beta), float(law.gamma), drift / weight, weight, horizon)
    if waiting.tail_at_zero < np.inf:
        tabulate = functools.partial(
            TabulatedWaits, c=drift, shortest=shortest, horizon=horizon, stationary=stationary
        )
        finite = FiniteClock(waiting, drift, tabulate)
        if at_once or finite.jumps(horizon) <= _MOST_JUMPS:
            return finite
    allowed = 0.1 / np.sqrt(particles)
    share = min(float(np.sqrt(allowed / BIAS_FACTOR)), 1.0 / 16.0)
    return GeneralClock(
        waiting, drift, shortest=shortest, horizon=horizon, share=share, stationary=stationary
    )
