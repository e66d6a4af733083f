"""The law of the age V: its tail, its atom at 0, and the walkers that have not moved.

Arrivals come at the rate u(t), whose transform is 1/phi from a fresh start. The age has the atom
c u(t) at 0 and the density u(t - v) Psi(v). The clock does not feel the force, so these hold for
any force unless a wall absorbs; then the force must be constant.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ctrw.exact.brownian import Resolvent
from ctrw.exact.clock import Clock
from ctrw.exact.inversion import Complex, Real
from ctrw.exact.renewal import Source, equilibrium_tail, on_time, over_sources, shifted_tail
from ctrw.exact.validity import (
    absorbs,
    check_levels,
    constant_force,
    is_conserved,
    refuse,
    require_uniform,
)
from ctrw.model import Equilibrium, Model, Prepared

Region = Callable[[float, Complex], Complex]
"""(start, rates) -> the probability that A lies in a region at an exponential time."""

_EVERYWHERE = np.array(1.0)


def age_above(model: Model, times: ArrayLike, age: ArrayLike) -> Real:
    """P(V(t) >= age, alive), as [time, *age.shape].

    For untempered stable waits with c = 0 and a fresh start, V(t)/t is Beta(1 - beta, beta).

    Args:
        model: The model. Its force must be constant if a wall absorbs.
        times: The times.
        age: An age, or an array of ages.
    """
    what, levels = "the law of the age", check_levels("age", age)
    alive = _alive(model, what)

    def value(source: Source) -> Real:
        source = _since_preparation(source)
        older = [older_in(source, float(v), alive, _EVERYWHERE) for v in levels.ravel()]
        return np.reshape(np.transpose(older), (source.times.size, *levels.shape))

    return np.clip(over_sources(model, times, what, value), 0, 1)


def older_in(source: Source, age: float, region: Region, holds_start: Real) -> Real:
    """P(X in the region, V >= age) for one source; `holds_start` is 1 where its start lies."""
    cap = source.model.max_age
    if age == np.inf or (cap is not None and age > cap.at):  # a crossover shows min(V, at)
        return np.zeros((source.times.size, *holds_start.shape))
    return _waited(source, age, region, holds_start)


def _waited(source: Source, age: float, region: Region, holds_start: Real) -> Real:
    model = source.model
    if age <= 0:
        return source.invert(
            lambda clock: region(source.x, clock.rate) * clock.alive, resting=holds_start, scale=1.0
        )
    if model.inlet and source.age != 0:
        raise refuse("the law of the age with an inlet", "a start at age 0", "start.age is older")

    def transform(clock: Clock) -> Complex:
        tail = shifted_tail(model, age, clock.shifted, clock.latest)
        return region(source.x, clock.rate) * tail / clock.rate

    nearest = float(source.times[np.abs(source.times - age).argmin()])
    moved = source.invert(transform, earlier=on_time(age, nearest), scale=1.0)
    waiting = np.multiply.outer(source.unmoved(age), holds_start)
    return waiting + math.exp(-model.decay * age) * moved


def mobile_fraction(model: Model, times: ArrayLike) -> Real:
    """P(V(t) = 0, alive): c U'(t) from a fresh start, and c / (c + g) from equilibrium.

    Args:
        model: The model. Its force must be constant if a wall absorbs.
        times: The times.
    """
    what = "the mobile fraction"
    alive = _alive(model, what)

    def arrivals(source: Source) -> Real:
        return source.invert(
            lambda clock: model.drift * alive(source.x, clock.rate) / clock.rate, scale=1.0
        )

    def value(source: Source) -> Real:
        source = _since_preparation(source)
        shares = arrivals(source)
        if (at_start := source.times == 0).any() and not model.inlet:
            if isinstance(source.age, Equilibrium):
                shares[at_start] = model.drift / (model.drift + model.limit_waiting.mean)
            elif isinstance(source.age, Prepared):
                free = Model(waiting=model.waiting, c=model.c, max_age=model.max_age)
                shares[at_start] = mobile_fraction(free, [source.age.time])
            else:
                shares[at_start] = source.age == 0
        return shares

    return np.clip(over_sources(model, times, what, value), 0, 1)


def unmoved(model: Model, times: ArrayLike) -> Real:
    """P(no jump since the start, alive): Psi(v + t) / Psi(v) from age v, or its average over ages.

    For untempered stable waits with c = 0, prepared t_a earlier, it is the Beta(beta, 1 - beta)
    distribution function at t_a / (t_a + t).

    Args:
        model: The model.
        times: The times.
    """
    what = "the share that has not moved"

    def value(source: Source) -> Real:
        if model.inlet:
            return source.invert(lambda clock: 0 * clock.s, resting=1.0, scale=1.0)
        if source.head_start == 0:
            return source.unmoved()
        alive, shares = _alive(model, what), []
        for time in source.times:
            then = Source(model, np.array([time]), x=source.x)
            shares.append(_waited(then, time - source.head_start, alive, _EVERYWHERE))
        return np.concatenate(shares)

    return np.clip(over_sources(model, times, what, value), 0, 1)


def equilibrium_age_above(model: Model, age: ArrayLike) -> Real:
    """P(V >= age) under the stationary law: an atom c / (c + g) at 0, and density Psi / (c + g).

    Args:
        model: A model whose waits have a finite mean.
        age: An age, or an array of ages.
    """
    require_uniform(model)
    levels, cap = check_levels("age", age), model.max_age
    if not np.isfinite(model.limit_waiting.mean):
        raise refuse("the equilibrium", "a tail with a finite integral", "this one is infinite")
    oldest = cap.at if cap is not None else np.inf
    values = [equilibrium_tail(model, float(v)) if v <= oldest else 0.0 for v in levels.ravel()]
    return np.reshape(values, levels.shape)


def _since_preparation(source: Source) -> Source:
    """Where no walker is ever removed, a prepared age is that of a fresh walk at a later time."""
    model = source.model
    if isinstance(source.age, Prepared) and is_conserved(model) and not absorbs(model):
        return Source(model, source.times + source.age.time, x=source.x)
    return source


def _alive(model: Model, what: str) -> Region:
    if not absorbs(model):
        return lambda _, rate: np.ones_like(rate)
    drift = constant_force(model, f"{what} with an absorbing wall")
    return lambda start, rate: Resolvent(model, drift, rate).above(start, np.array([-np.inf]))[0]
