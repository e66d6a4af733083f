"""The joint law of position and age on bins, under a constant force.

Given the time of the last arrival, the position and the age are independent. So the mass in
{X >= x, V >= v} is one inverse transform, and cells are its differences.
"""

import numpy as np
from numpy.typing import ArrayLike

from ctrw.exact.ages import older_in
from ctrw.exact.brownian import Resolvent
from ctrw.exact.inversion import Complex, Real
from ctrw.exact.renewal import Source, over_sources
from ctrw.exact.validity import constant_force
from ctrw.model import Bins, Model


def probabilities(model: Model, times: ArrayLike, *, bins: Bins) -> Real:
    """The probability of each cell, as [time, x bin, age bin], like `Law.probabilities`.

    Args:
        model: A model with a constant force. Walls, age caps and the waiting law are free.
        times: The times.
        bins: The cells.
    """
    what = "the joint law"
    drift = constant_force(model, what)

    def region(start: float, rate: Complex) -> Complex:
        return -np.diff(Resolvent(model, drift, rate).above(start, bins.x), axis=0)

    def value(source: Source) -> Real:
        holds_start = -np.diff((source.x >= bins.x).astype(float))
        older = [older_in(source, float(v), region, holds_start) for v in bins.age]
        return -np.diff(np.stack(older, axis=-1))

    return np.clip(over_sources(model, times, what, value), 0, 1)
