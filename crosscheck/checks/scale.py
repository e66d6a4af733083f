"""The scale n of a check's lattices, when the user gives none.

It is 100 wherever that works. But n has the unit of 1 / operational time, so in other units 100
can mean that no walker ever jumps, or that each jumps for hours. A strong force needs more too.
"""

import math
from collections.abc import Callable

import numpy as np

from ctrw.lattice import check_feasible
from ctrw.model import Array, LimitError, Limits, Model, UnsupportedError

USUAL_N = 100.0

MOST_JUMPS = 20_000
"""No default lattice has a walker jump more often. A million of them take about a minute."""

SOLVER_BUDGET = Limits(seconds=10)
"""Nor does its master equation take longer, by its own estimate."""

_FEWEST_JUMPS, _USEFUL_JUMPS, _AIMED_JUMPS = 1, 8, 200
_MOST_UNEVEN_JUMPS = 1500  # where waits vary, n is the least scale, and the largest sets the cost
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


def first_scale(
    model: Model, times: Array, all_quick: Callable[[float], bool]
) -> tuple[float, str]:
    """The usual n, or another and the reason for it. The force has no say yet.

    `all_quick` says whether every lattice is `affordable` at some n.
    """
    time, n, why = float(times.max()), USUAL_N, ""
    if time <= model.start.time:
        return n, why
    if not _FEWEST_JUMPS <= jumps(model, time, n) <= MOST_JUMPS:
        n = float(f"{scale_for(model, time, _AIMED_JUMPS):.1g}")
        why = "a walker then jumps a few hundred times"
    most = _MOST_UNEVEN_JUMPS if model.medium.clock_varies else MOST_JUMPS
    while jumps(model, time, n / 2) >= _USEFUL_JUMPS and not (
        jumps(model, time, n) <= most and all_quick(n)
    ):
        n, why = n / 2, "a finer one would take long"
    return n, why


def affordable(model: Model, times: Array, n: float, scheme: str) -> bool:
    """Whether this lattice and its walkers are quick enough to run unasked."""
    time = float(times.max())
    if not math.isfinite(n) or (time > model.start.time and jumps(model, time, n) > MOST_JUMPS):
        return False
    try:
        check_feasible(model, times, n=n, scheme=scheme, limits=SOLVER_BUDGET)
    except LimitError:
        return False
    except UnsupportedError:  # no n would help, and the lattice's own refusal says why
        pass
    return True


def alternates(model: Model) -> bool:
    """Whether a walker may jump at every step, and so be on even sites at even steps."""
    return any(clock.waiting.tail_at_zero < math.inf for clock in model.medium.kinds_of_clock)
