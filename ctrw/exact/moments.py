"""Moments of the position on the open line, at one time and at two.

They all come from U(t), the mean operational time, whose transform is 1 / (s phi) from a fresh
start. For untempered stable waits with c = 0 it is t^beta / Gamma(1 + beta).
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import roots_legendre

from ctrw.exact.brownian import linear_moment
from ctrw.exact.inversion import ACCURACY, Real
from ctrw.exact.renewal import Source, expectation, over_sources, sources
from ctrw.exact.validity import (
    NoClosedFormError,
    linear_force,
    refuse,
    require_no_force,
    require_open,
)
from ctrw.model import AccuracyError, Feature, InputError, Model, Prepared, Stable, check_times

HIGHEST_ORDER = 8


def operational_time(model: Model, times: ArrayLike) -> Real:
    """The mean operational time spent between 0 and t. The force and the walls play no part.

    It is U(t) from a fresh start, U(t + t_a) - U(t_a) when prepared t_a earlier, and t / (c + g)
    from equilibrium.
    """

    def value(source: Source, time: float) -> float:
        if source.head_start:
            return _gain(model, source.head_start, time - source.head_start)
        return _elapsed(source, time)

    return over_sources(model, times, "the operational time", value)


def moment(model: Model, times: ArrayLike, order: int, *, about: float = 0.0) -> Real:
    """E (X(t) - about)^order, up to order 8. Needs no walls, and b = b0 - k*x with k >= 0.

    The first moment also allows any force that depends on t alone.
    """
    if not isinstance(order, int | np.integer) or not 0 <= order <= HIGHEST_ORDER:
        raise InputError(f"order must be a whole number from 0 to {HIGHEST_ORDER}, not {order!r}.")
    if not math.isfinite(about):
        raise InputError(f"about must be a finite number, not {about!r}.")
    what = f"the moment of order {order}"
    require_open(model, what)
    if order == 1 and model.force.depends_on_t and not model.force.depends_on_x:
        return over_sources(model, times, what, _driven_mean) - about
    push, stiffness = linear_force(model, what, about)
    if stiffness == 0 and (order == 1 or (order == 2 and push == 0)):
        rate = push if order == 1 else model.a
        return over_sources(
            model, times, what, lambda part, t: (part.x - about) ** order + rate * _elapsed(part, t)
        )
    return expectation(
        model,
        times,
        what,
        at_start=lambda start: (start - about) ** order,
        at_rate=lambda start, rate: linear_moment(
            order, start - about, rate, a=model.a, push=push, stiffness=stiffness
        ),
        scale=1e-3 * max(abs(part.x - about) for part in sources(model, what)) ** order,
    )


def mean(model: Model, times: ArrayLike) -> Real:
    """E X(t). Needs no walls, and b = b0 - k*x, or b(t): then it is the integral of b dU."""
    return moment(model, times, 1)


def msd(model: Model, times: ArrayLike) -> Real:
    """E (X(t) - origin)^2, like `Law.msd`. Needs no walls, and b = b0 - k*x."""
    return moment(model, times, 2, about=model.start.origin)


def covariance(model: Model, times: ArrayLike) -> Real:
    """Cov(X(t1), X(t2)) as [time, time]: the earlier variance. Needs b = 0 and no walls."""
    require_no_force(model, "the covariance")
    require_open(model, "the covariance")
    checked = check_times(times, model)
    variance = moment(model, checked, 2, about=float(mean(model, [0.0])[0]))
    return np.where(np.less.outer(checked, checked), variance[:, None], variance)


def ergodicity_breaking(model: Model) -> float:
    """The long-time variance of the time-averaged MSD over its squared mean.

    It is 2 Gamma(1 + beta)^2 / Gamma(1 + 2 beta) - 1, for untempered stable waits with b = c = 0.
    """
    what, waiting = "the ergodicity-breaking parameter", model.limit_waiting
    require_no_force(model, what)
    require_open(model, what)
    model.require(f"The closed form for {what}", Feature.NONE, NoClosedFormError)
    if not isinstance(waiting, Stable) or waiting.gamma != 0 or model.c != 0:
        needs = "stable waits with gamma = c = 0 and no max_age"
        raise refuse(what, needs, f"the model is {model.describe()}")
    return 2 * math.gamma(1 + waiting.beta) ** 2 / math.gamma(1 + 2 * waiting.beta) - 1


def _elapsed(source: Source, time: float) -> float:
    if time == 0:
        return 0.0
    if isinstance(source.age, Prepared):
        return _gain(source.model, source.age.time, time)
    return max(float(source.invert(lambda s, phi: 1 / (s * phi), time)), 0.0)


def _arrival_rate(source: Source, time: float) -> float:
    if isinstance(source.age, Prepared):
        time, source = time + source.age.time, source.fresh()
    return float(source.invert(lambda _, phi: 1 / phi, time))


def _gain(model: Model, earlier: float, time: float) -> float:
    """U(earlier + time) - U(earlier), from U' where the difference would cancel."""
    fresh = Source(model, 1.0, 0.0, 0.0)
    if time > earlier / 10:
        return _elapsed(fresh, earlier + time) - _elapsed(fresh, earlier)
    nodes, weights = roots_legendre(6)
    rates = [_arrival_rate(fresh, earlier + time * (1 + node) / 2) for node in nodes]
    return float(time / 2 * (weights @ rates))


def _driven_mean(source: Source, time: float) -> float:
    """x0 plus the integral of b dU. It runs over log t, since dU is singular at 0."""
    from scipy.integrate import quad  # slow to import

    if time == 0:
        return source.x
    total, instant = _elapsed(source, time), time * 1e-13

    def force(clock: ArrayLike) -> Real:
        return source.model.force(source.x, np.asarray(clock) - source.head_start)

    def integrand(log_clock: float) -> float:
        clock = math.exp(log_clock)
        return float(force(clock)) * _arrival_rate(source, clock) * clock

    size = total * float(np.abs(force(np.linspace(instant, time, 257))).max())
    cuts = np.log(time * np.concatenate([[1e-9, 1e-6, 1e-4, 1e-2], np.arange(1, 16) / 16]))
    value, error, *_ = quad(
        integrand,
        math.log(instant),
        math.log(time),
        points=cuts,
        epsabs=ACCURACY * size / 10,
        epsrel=0,
        limit=200,
        full_output=True,
    )
    early = _elapsed(source, instant)
    error += early * abs(float(force(instant) - force(instant / 1000)))
    if error > ACCURACY * size:
        raise AccuracyError(
            f"The integral of b dU must be found to {ACCURACY:g} of its size, but up to "
            f"t = {time:g} its error is {error:.1e}. The force varies too fast: ask for an "
            "earlier time, or use ctrw.solve.",
            estimate=error,
        )
    return float(source.x + value + early * force(instant / 2))
