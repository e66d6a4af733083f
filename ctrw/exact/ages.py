"""The law of the age V: its tail, its atom at 0, and the walkers that have not moved.

Arrivals come at the rate u(t), whose transform is 1/phi from a fresh start. The age has the atom
c u(t) at 0 and the density u(t - v) Psi(v). The clock does not feel the force, so these hold for
any force unless a wall absorbs; then the force must be constant.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ctrw.exact.brownian import Resolvent
from ctrw.exact.inversion import Complex, Real
from ctrw.exact.renewal import Source, equilibrium_tail, on_time, over_sources, shifted_tail
from ctrw.exact.validity import NoClosedFormError, absorbs, check_levels, constant_force, refuse
from ctrw.model import Equilibrium, Feature, Model, Prepared

Region = Callable[[float, Complex], Complex]
"""(start, rates) -> the probability that A lies in a region at an exponential time."""


def age_above(model: Model, times: ArrayLike, age: ArrayLike) -> Real:
    """P(V(t) >= age, not absorbed), as [time, *age.shape].

    For untempered stable waits with c = 0 and a fresh start, V(t)/t is Beta(1 - beta, beta).
    """
    what, levels = "the law of the age", check_levels("age", age)
    alive = _alive(model, what)

    def value(source: Source, time: float) -> list[Real]:
        if isinstance(source.age, Prepared) and not absorbs(model):
            time, source = time + source.age.time, source.fresh()
        return [older_in(source, time, float(v), alive, np.array(1.0)) for v in levels.ravel()]

    return np.clip(over_sources(model, times, what, value), 0, 1).reshape(-1, *levels.shape)


def older_in(source: Source, time: float, age: float, region: Region, holds_start: Real) -> Real:
    """P(X in the region, V >= age) for one source; `holds_start` is 1 where its start lies."""
    cap = source.model.max_age
    if age == np.inf or (cap is not None and age > cap.at):  # a crossover shows min(V, at)
        return np.zeros_like(holds_start)
    return _waited(source, time, age, region, holds_start)


def _waited(source: Source, time: float, age: float, region: Region, holds_start: Real) -> Real:
    waiting, age = source.unmoved(time, age) * holds_start, max(age, 0.0)
    if on_time(age, time) >= time:
        return waiting
    if age == 0:
        return waiting + source.invert(lambda s, phi: region(source.x, phi) / s, time, scale=1.0)
    tail = shifted_tail(source.model, age, time - age)
    return waiting + source.invert(
        lambda s, phi: region(source.x, phi) * tail(s) / phi, time - age, scale=1.0
    )


def mobile_fraction(model: Model, times: ArrayLike) -> Real:
    """P(V(t) = 0, not absorbed): c U'(t) from a fresh start, and c / (c + g) from equilibrium."""
    what = "the mobile fraction"
    alive = _alive(model, what)

    def value(source: Source, time: float) -> ArrayLike:
        if isinstance(source.age, Prepared) and (time == 0 or not absorbs(model)):
            time, source = time + source.age.time, source.fresh()
        if time == 0 and isinstance(source.age, Equilibrium):
            return model.c / (model.c + model.limit_waiting.mean)
        if time == 0:
            return float(source.age == 0)
        return source.invert(lambda _, phi: model.c * alive(source.x, phi) / phi, time, scale=1.0)

    return np.clip(over_sources(model, times, what, value), 0, 1)


def unmoved(model: Model, times: ArrayLike) -> Real:
    """P(no jump since time 0): Psi(v + t) / Psi(v) from age v, and its average over other starts.

    For untempered stable waits with c = 0, prepared t_a earlier, it is the Beta(beta, 1 - beta)
    distribution function at t_a / (t_a + t).
    """
    what = "the share that has not moved"

    def value(source: Source, time: float) -> ArrayLike:
        if source.head_start == 0:
            return source.unmoved(time)
        since = time - source.head_start
        return _waited(source, time, since, _alive(model, what), np.array(1.0))

    return np.clip(over_sources(model, times, what, value), 0, 1)


def equilibrium_age_above(model: Model, age: ArrayLike) -> Real:
    """P(V >= age) under the stationary law: an atom c / (c + g) at 0, and density Psi / (c + g)."""
    levels, cap = check_levels("age", age), model.max_age
    model.require("The closed form for the equilibrium", Feature.NONE, NoClosedFormError)
    if not np.isfinite(model.limit_waiting.mean):
        raise refuse("the equilibrium", "a tail with a finite integral", "this one is infinite")
    oldest = cap.at if cap is not None else np.inf
    values = [equilibrium_tail(model, float(v)) if v <= oldest else 0.0 for v in levels.ravel()]
    return np.reshape(values, levels.shape)


def _alive(model: Model, what: str) -> Region:
    if not absorbs(model):
        return lambda _, rate: np.ones_like(rate)
    drift = constant_force(model, f"{what} with an absorbing wall")
    return lambda start, rate: Resolvent(model, drift, rate).above(start, np.array([-np.inf]))[0]
