"""Moments of the position on the open line, at one time and at two.

They all come from U(t), the mean operational time, whose transform is 1 / (s phi) from a fresh
start. For untempered stable waits with c = 0 it is t^beta / Gamma(1 + beta).
"""

import dataclasses
import itertools
import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import roots_legendre

from ctrw.exact.brownian import linear_moment
from ctrw.exact.inversion import ACCURACY, Real
from ctrw.exact.renewal import Source, expectation, over_sources, sources
from ctrw.exact.validity import (
    is_conserved,
    linear_force,
    refuse,
    require_conserved,
    require_no_force,
    require_open,
    require_uniform,
)
from ctrw.model import (
    AccuracyError,
    Atoms,
    Continuous,
    InputError,
    Model,
    Prepared,
    Stable,
    check_times,
)

HIGHEST_ORDER = 8


def operational_time(model: Model, times: ArrayLike) -> Real:
    """The mean operational time spent between 0 and t. The force and the walls play no part.

    It is U(t) from a fresh start, U(t + t_a) - U(t_a) when prepared t_a earlier, and t / (c + g)
    from equilibrium.

    Args:
        model: A model without decay, loss or an inlet.
        times: The times.
    """
    what = "the operational time"
    require_conserved(model, what)
    return over_sources(model, times, what, lambda source: _elapsed(_from_time_zero(source, times)))


def moment(model: Model, times: ArrayLike, order: int, *, about: float = 0.0) -> Real:
    """E[(X(t) - about)^order, alive].

    Args:
        model: A model without walls, and with b = b0 - k*x for k >= 0. The first moment also
            allows any force that depends on t alone.
        times: The times.
        order: A whole number from 0 to 8.
        about: The point from which positions are measured.
    """
    if not isinstance(order, int | np.integer) or not 0 <= order <= HIGHEST_ORDER:
        raise InputError(f"order must be a whole number from 0 to {HIGHEST_ORDER}, not {order!r}.")
    if not math.isfinite(about):
        raise InputError(f"about must be a finite number, not {about!r}.")
    what = f"the moment of order {order}"
    require_open(model, what)
    if order == 1 and model.force.depends_on_t and not model.force.depends_on_x:
        require_conserved(model, f"{what} under a force in t")
        return over_sources(model, times, what, _driven_means) - about
    push, stiffness = linear_force(model, what, about)
    if is_conserved(model) and stiffness == 0 and (order == 1 or (order == 2 and push == 0)):
        rate = push if order == 1 else model.a
        return over_sources(
            model, times, what, lambda part: (part.x - about) ** order + rate * _elapsed(part)
        )
    return expectation(
        model,
        times,
        what,
        at_start=lambda start: (start - about) ** order,
        at_rate=lambda start, rate: linear_moment(
            order, start - about, rate, a=model.a, push=push, stiffness=stiffness
        ),
        scale=1e-3 * max(abs(part.x - about) for part in sources(model, times, what)) ** order,
    )


def mean(model: Model, times: ArrayLike) -> Real:
    """E[X(t), alive]. Under a force b(t) it is the integral of b dU.

    Args:
        model: A model without walls, and with b = b0 - k*x or b(t).
        times: The times.
    """
    return moment(model, times, 1)


def msd(model: Model, times: ArrayLike) -> Real:
    """E[(X(t) - X(0))^2, alive], like `Law.msd`.

    Args:
        model: A model without walls, and with b = b0 - k*x. The start may have any law in x.
        times: The times.
    """
    what = "the mean squared displacement"
    require_open(model, what)
    origin = model.start.origin
    push, stiffness = linear_force(model, what, origin)

    def stand_in(position: Atoms | Continuous) -> Atoms:
        """The start matters only through the mean square of the force that it feels."""
        if stiffness == 0:
            return Atoms.point(origin)
        rest = origin + push / stiffness
        return Atoms.point(rest + math.sqrt(_mean_square(position, rest)))

    def value(source: Source) -> Real:
        if source.head_start and stiffness:
            needs = "a constant force after a preparation that keeps the position"
            raise refuse(what, needs, f"b = {model.b!r}")
        source, felt = _from_time_zero(source, times), push - stiffness * (source.x - origin)
        if is_conserved(model) and felt == stiffness == 0:
            return model.a * _elapsed(source)
        return source.invert(
            lambda clock: (
                clock.alive
                * linear_moment(2, 0.0, clock.rate, a=model.a, push=felt, stiffness=stiffness)
            )
        )

    parts = sources(model, times, what, stand_in)
    return np.maximum(sum(part.weight * value(part) for part in parts), 0.0)


def covariance(model: Model, times: ArrayLike) -> Real:
    """Cov(X(t1), X(t2)) as [time, time]: the variance at the earlier time.

    Args:
        model: A model with b = 0, and without walls, decay, loss or an inlet.
        times: The times.
    """
    for require in (require_no_force, require_open, require_conserved):
        require(model, "the covariance")
    checked = check_times(times, model)
    variance = moment(model, checked, 2, about=float(mean(model, checked[:1])[0]))
    return np.where(np.less.outer(checked, checked), variance[:, None], variance)


def ergodicity_breaking(model: Model) -> float:
    """The long-time variance of the time-averaged MSD over its squared mean.

    It is 2 Gamma(1 + beta)^2 / Gamma(1 + 2 beta) - 1.

    Args:
        model: A model with untempered stable waits, b = c = 0 and no walls.
    """
    require_uniform(model)
    what, waiting = "the ergodicity-breaking parameter", model.limit_waiting
    for require in (require_no_force, require_open, require_conserved):
        require(model, what)
    if not isinstance(waiting, Stable) or waiting.gamma != 0 or model.c != 0:
        needs = "stable waits with gamma = c = 0 and no max_age"
        raise refuse(what, needs, f"the model is {model.describe()}")
    return 2 * math.gamma(1 + waiting.beta) ** 2 / math.gamma(1 + 2 * waiting.beta) - 1


def _from_time_zero(source: Source, times: ArrayLike) -> Source:
    """The source with a kept position reset, which leaves what the clock does from 0 on."""
    if not source.head_start:
        return source
    checked, age = check_times(times, source.model), Prepared(source.head_start)
    return dataclasses.replace(source, times=checked, age=age, head_start=0.0)


def _mean_square(position: Atoms | Continuous, about: float) -> float:
    from scipy.integrate import quad  # slow to import

    if isinstance(position, Atoms):
        return float(position.weights @ (position.values - about) ** 2)
    shares = 10.0 ** np.arange(-9, 0, 2)
    cuts = np.unique([*position.support, *position.ppf([*shares, 0.5]), *position.isf(shares)])
    pieces = [
        quad(
            lambda x: (x - about) ** 2 * position.pdf(x),
            *ends,
            epsabs=0,
            epsrel=1e-11,
            full_output=1,
        )
        for ends in itertools.pairwise(cuts)
    ]
    value, error = np.sum([piece[:2] for piece in pieces], axis=0)
    if not error <= ACCURACY * value:
        raise refuse("the MSD in a trap", "the variance of start.x", "it could not be integrated")
    return float(value)


def _elapsed(source: Source) -> Real:
    if isinstance(source.age, Prepared):
        return _gain(source.model, source.age.time, source.times)
    return np.maximum(source.invert(lambda clock: 1 / (clock.s * clock.phi)), 0.0)


def _arrival_rates(source: Source, times: Real) -> Real:
    if isinstance(source.age, Prepared):
        times, source = times + source.age.time, Source(source.model, times)
    return dataclasses.replace(source, times=times).invert(lambda clock: 1 / clock.phi)


def _gain(model: Model, earlier: float, times: Real) -> Real:
    """U(earlier + t) - U(earlier), from U' where the difference would cancel."""
    totals = _elapsed(Source(model, earlier + np.append(times, 0.0)))
    gains = totals[:-1] - totals[-1]
    if (short := times <= earlier / 10).any():
        nodes, weights = roots_legendre(6)
        moments = earlier + np.outer(times[short], 1 + nodes) / 2
        rates = _arrival_rates(Source(model, times), moments.ravel()).reshape(moments.shape)
        gains[short] = times[short] / 2 * (rates @ weights)
    return gains


def _driven_means(source: Source) -> Real:
    return np.array([_driven_mean(source, float(time)) for time in source.times])


def _driven_mean(source: Source, time: float) -> float:
    """x0 plus the integral of b dU. It runs over log t, since dU is singular at 0."""
    from scipy.integrate import quad  # slow to import

    if time == 0:
        return source.x
    instant = time * 1e-13
    early, total = _elapsed(dataclasses.replace(source, times=np.array([instant, time])))

    def force(clock: ArrayLike) -> Real:
        return source.model.force(source.x, np.asarray(clock) - source.head_start)

    def integrand(log_clock: float) -> float:
        clock = math.exp(log_clock)
        return float(force(clock) * _arrival_rates(source, np.array([clock]))[0]) * clock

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
    error += early * abs(float(force(instant) - force(instant / 1000)))
    if error > ACCURACY * size:
        raise AccuracyError(
            f"The integral of b dU must be found to {ACCURACY:g} of its size, but up to "
            f"t = {time:g} its error is {error:.1e}. The force varies too fast: ask for an "
            "earlier time, or use ctrw.solve.",
            estimate=error,
        )
    return float(source.x + value + early * force(instant / 2))
