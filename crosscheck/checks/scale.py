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
_STEPS = np.geomspace(1e-6, 1e30, 73)


def jumps(model: Model, time: float, n: float) -> float:
    """Roughly how often a walker at scale n has jumped by `time`, where it jumps most."""
    scales, counts = _logarithms(model, time)
    return math.exp(_along(math.log(n), scales, counts))


def scale_for(model: Model, time: float, count: float) -> float:
    """The n at which a walker jumps about `count` times."""
    scales, counts = _logarithms(model, time)
    return math.exp(_along(math.log(count), counts, scales))


def _logarithms(model: Model, time: float) -> tuple[Array, Array]:
    """Scales, and the jumps at each. A walker jumps n / φ(1/t) times, as 1/φ(1/t) is about U(t).

    Where the waits vary, all places share a step τ, each has the scale φ(1/τ), and n is the least.
    """
    clocks, s = model.medium.kinds_of_clock, 1 / (time - model.start.time)
    rates = np.log([float(np.real(clock.exponent(s))) for clock in clocks])
    if len(clocks) == 1:
        return rates, np.zeros(1)
    local = np.log([np.real(clock.exponent(s * _STEPS)) for clock in clocks])
    return local.min(axis=0), (local - rates[:, None]).max(axis=0)


def _along(x: float, xs: Array, ys: Array) -> float:
    """Linear interpolation, which goes on with slope 1 beyond the ends."""
    return float(np.interp(x, xs, ys) + x - np.clip(x, xs[0], xs[-1]))


def first_scale(model: Model, times: Array) -> float:
    """The usual n, or one at which a walker jumps a few hundred times."""
    time = float(times.max())
    if time <= model.start.time or _FEWEST_JUMPS <= jumps(model, time, USUAL_N) <= MOST_JUMPS:
        return USUAL_N
    return float(f"{scale_for(model, time, _AIMED_JUMPS):.1g}")


def affordable_scale(model: Model, times: Array, n: float) -> bool:
    """Whether walkers at this n are quick enough to run unasked."""
    return math.isfinite(n) and jumps(model, float(times.max()), n) <= MOST_JUMPS


def alternates(model: Model) -> bool:
    """Whether a walker may jump at every step, and so be on even sites at even steps."""
    return any(clock.waiting.tail_at_zero < math.inf for clock in model.medium.kinds_of_clock)
