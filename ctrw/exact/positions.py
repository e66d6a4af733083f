"""The law of the position under a constant force, between any walls, and of absorption.

On the open line with b = 0, P(X > y) has transform exp(-y sqrt(2 phi / a)) / 2s. A drift and
walls change only the Brownian factor, which `ctrw.exact.brownian` supplies.
"""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ctrw.exact.brownian import Resolvent, slowest_decay
from ctrw.exact.clock import exponent
from ctrw.exact.inversion import Complex, Real
from ctrw.exact.renewal import Source, expectation, over_sources
from ctrw.exact.validity import absorbs, check_levels, constant_force, refuse, require_open
from ctrw.model import InputError, Model, check_times

Side = Literal["left", "right", "both"]
_SIDES = {"left": (-1,), "right": (1,), "both": (-1, 1)}


def probability_above(model: Model, times: ArrayLike, x: ArrayLike) -> Real:
    """P(X(t) >= x, alive), as [time, *x.shape].

    Args:
        model: A model with a constant force.
        times: The times.
        x: A position, or an array of positions.
    """
    what, levels = "the law of X", check_levels("x", x)
    drift, flat = constant_force(model, what), levels.ravel()
    values = expectation(
        model,
        times,
        what,
        at_start=lambda start: start >= flat,
        at_rate=lambda start, rate: Resolvent(model, drift, rate).above(start, flat),
        scale=1.0,
    )
    return np.clip(values, 0, 1).reshape(len(values), *levels.shape)


def density(model: Model, times: ArrayLike, x: ArrayLike) -> Real:
    """The density of X(t), as [time, *x.shape].

    Walkers that have not moved yet are an atom at their start, which is left out.

    Args:
        model: A model with a constant force.
        times: The times.
        x: A position, or an array of positions.
    """
    return _density(model, times, x, "the density of X")


def resident(model: Model, times: ArrayLike, at: ArrayLike, *, tails: bool = True) -> Real:
    """The concentration of all walkers, trapped or not, in the inlet's units: M |b| `density`.

    Args:
        model: A model with an inlet, of total M, and a constant force.
        times: The times.
        at: A position, or an array of positions. The result is [time, *at.shape].
        tails: False is quicker, and holds small values only to about 1e-9 of the largest.
    """
    what = "the resident concentration"
    return _flow(model, what) * _density(model, times, at, what, tails=tails)


def mobile_resident(model: Model, times: ArrayLike, at: ArrayLike, *, tails: bool = True) -> Real:
    """The concentration in the mobile water: `resident` with the density of arrivals.

    Args:
        model: A model with an inlet and a constant force.
        times: The times.
        at: A position, or an array of positions. The result is [time, *at.shape].
        tails: False is quicker, and holds small values only to about 1e-9 of the largest.
    """
    what = "the mobile resident concentration"
    return _flow(model, what) * _density(model, times, at, what, arrivals=True, tails=tails)


def outflow(model: Model, times: ArrayLike, *, tails: bool = True) -> Real:
    """The concentration that leaves through the absorbing walls, in the inlet's units.

    Args:
        model: A model with an inlet, an absorbing wall and a constant force.
        times: The times.
        tails: False is quicker, and holds small values only to about 1e-9 of the largest.
    """
    mass = _inlet_mass(model, "the outflow")
    if not absorbs(model):
        raise refuse("the outflow", "an absorbing wall", "the model has none")
    return mass * first_passage_density(model, times, tails=tails)


def survival(model: Model, times: ArrayLike) -> Real:
    """P(alive at t): released, and neither absorbed nor decayed.

    Args:
        model: The model. Its force must be constant if a wall absorbs.
        times: The times.
    """
    what = "the surviving mass"
    drift = constant_force(model, what) if absorbs(model) else 0.0
    escapes = drift != 0 and (model.walls.right if drift > 0 else model.walls.left) is None
    values = expectation(
        model,
        times,
        what,
        at_start=lambda _: 1.0,
        at_rate=lambda start, rate: 1 - _exits(Resolvent(model, drift, rate), start, (-1, 1)),
        scale=1.0,
        slowest=0.0 if escapes else slowest_decay(model, drift),
    )
    return np.clip(values, 0, 1)


def absorbed(model: Model, times: ArrayLike, *, side: Side = "both") -> Real:
    """P(absorbed by t).

    Args:
        model: A model with a constant force.
        times: The times.
        side: At which wall: "left", "right" or "both".
    """
    what = "the absorbed mass"
    drift, sides = constant_force(model, what), _check_side(side)

    def value(source: Source) -> Real:
        return source.invert(
            lambda clock: _exits(Resolvent(model, drift, clock.rate), source.x, sides) / clock.s,
            scale=1.0,
            accumulates=True,
        )

    return np.clip(over_sources(model, times, what, value), 0, 1)


def decayed(model: Model, times: ArrayLike) -> Real:
    """P(removed by decay or loss by t).

    Args:
        model: The model. Its force must be constant if a wall absorbs.
        times: The times.
    """
    accounted = survival(model, times) + (absorbed(model, times) if absorbs(model) else 0.0)
    released = model.inlet.cdf(check_times(times, model)) if model.inlet else 1.0
    return np.clip(released - accounted, 0, 1)


def first_passage_density(
    model: Model, times: ArrayLike, *, side: Side = "both", tails: bool = True
) -> Real:
    """The time derivative of `absorbed`.

    Args:
        model: A model with a constant force.
        times: The times, which must be above 0 unless the model has an inlet.
        side: At which wall: "left", "right" or "both".
        tails: False is quicker, and holds small values only to about 1e-9 of the largest.
    """
    what = "the first-passage density"
    drift, sides = constant_force(model, what), _check_side(side)

    def value(source: Source) -> Real:
        if not (model.inlet or source.times.all()):
            raise InputError("The first-passage density needs t > 0, but times holds 0. Remove it.")
        return source.invert(
            lambda clock: _exits(Resolvent(model, drift, clock.rate), source.x, sides),
            scale=1 / np.maximum(source.times, 1e-300),
            slowest=slowest_decay(model, drift),
            tails=tails,
        )

    return np.maximum(over_sources(model, times, what, value), 0)


def maximum_above(model: Model, times: ArrayLike, x: ArrayLike) -> Real:
    """P(the maximum of X since the walk began is >= x, alive), as [time, *x.shape].

    For b = 0 and x above the start it is 2 P(X(t) > x).

    Args:
        model: A model with a constant force and no walls.
        times: The times.
        x: A position, or an array of positions.
    """
    what, levels = "the law of the maximum", check_levels("x", x)
    drift, flat = constant_force(model, what), levels.ravel()
    require_open(model, what)

    def at_rate(start: float, rate: Complex) -> Complex:
        climb = np.clip(flat - start, 0, 1e150)
        return np.exp(-np.outer(climb, Resolvent(model, drift, rate).rise))

    values = expectation(
        model, times, what, at_start=lambda start: start >= flat, at_rate=at_rate, scale=1.0
    )
    return np.clip(values, 0, 1).reshape(len(values), *levels.shape)


def _density(
    model: Model,
    times: ArrayLike,
    x: ArrayLike,
    what: str,
    *,
    arrivals: bool = False,
    tails: bool = True,
) -> Real:
    """The density of live walkers, or of their arrivals per unit of time."""
    levels = check_levels("x", x)
    drift, flat = constant_force(model, what), levels.ravel()

    def value(source: Source) -> Real:
        spans = np.where(source.times > 0, source.times, 1.0)
        elapsed = 1 / exponent(model, 1 / spans, float(spans.max())).real  # about U(t)
        spread = np.sqrt(model.a * elapsed) + abs(drift) * elapsed
        return source.invert(
            lambda clock: (
                Resolvent(model, drift, clock.rate).density(source.x, flat)
                * (1 / clock.rate if arrivals else clock.alive)
            ),
            scale=(elapsed / spans if arrivals else 1) / spread,
            slowest=slowest_decay(model, drift),
            tails=tails,
        )

    values = over_sources(model, times, what, value)
    return np.maximum(values, 0).reshape(len(values), *levels.shape)


def _inlet_mass(model: Model, what: str) -> float:
    if not model.inlet:
        raise refuse(what, "an inlet", "the model has none")
    return model.inlet.mass


def _flow(model: Model, what: str) -> float:
    """M |b|, which turns a density into a concentration."""
    return _inlet_mass(model, what) * abs(constant_force(model, what))


def _check_side(side: str) -> tuple[int, ...]:
    if side not in _SIDES:
        raise InputError(f'side must be "left", "right" or "both", not {side!r}.')
    return _SIDES[side]


def _exits(resolvent: Resolvent, start: float, sides: tuple[int, ...]) -> Complex:
    first, *others = (resolvent.exit(start, side) for side in sides)
    return sum(others, first)
