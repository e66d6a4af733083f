"""The scale n of a check's lattices, when the user gives none.

It is 100 wherever that works. But n has the unit of 1 / operational time, so in other units 100
can mean that no walker ever jumps, or that each jumps for hours. A strong force needs more too.
"""

import math

import numpy as np

from ctrw.model import Array, Model

USUAL_N = 100.0

MOST_JUMPS = 20_000
"""No default lattice has a walker jump more often. A million of them take about a minute."""

_FEWEST_JUMPS, _AIMED_JUMPS = 1, 200


def jump_rate(model: Model, time: float) -> float:
    """φ(1/t), which is about 1/U(t): a walker at scale n jumps about n / φ(1/t) times."""
    return float(np.real(model.exponent(1 / (time - model.start.time))))


def first_scale(model: Model, times: Array) -> float:
    """The usual n, or one at which a walker jumps a few hundred times."""
    if times.max() <= model.start.time:
        return USUAL_N
    rate = jump_rate(model, float(times.max()))
    if _FEWEST_JUMPS <= USUAL_N / rate <= MOST_JUMPS:
        return USUAL_N
    return float(f"{_AIMED_JUMPS * rate:.1g}")


def affordable_scale(model: Model, times: Array, n: float) -> bool:
    """Whether walkers at this n are quick enough to run unasked."""
    return math.isfinite(n) and n <= MOST_JUMPS * jump_rate(model, float(times.max()))
