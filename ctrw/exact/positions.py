"""The law of the position under a constant force, between any walls, and of absorption.

On the open line with b = 0, P(X > y) has transform exp(-y sqrt(2 phi / a)) / 2s. A drift and
walls change only the Brownian factor, which `ctrw.exact.brownian` supplies.
"""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ctrw.exact.brownian import Resolvent
from ctrw.exact.inversion import Complex, Real
from ctrw.exact.renewal import Source, expectation, over_sources
from ctrw.exact.validity import check_levels, constant_force, require_open
from ctrw.model import InputError, Model

Side = Literal["left", "right", "both"]
_SIDES = {"left": (-1,), "right": (1,), "both": (-1, 1)}


def probability_above(model: Model, times: ArrayLike, x: ArrayLike) -> Real:
    """P(X(t) >= x, not absorbed), as [time, *x.shape]. Needs a constant force."""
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
    return np.clip(values, 0, 1).reshape(-1, *levels.shape)


def density(model: Model, times: ArrayLike, x: ArrayLike) -> Real:
    """The density of X(t), as [time, *x.shape]. Needs a constant force.

    Walkers that have not moved yet are an atom at their start, which is left out.
    """
    what, levels = "the density of X", check_levels("x", x)
    drift, flat = constant_force(model, what), levels.ravel()

    def value(source: Source, time: float) -> Real:
        if time == 0:
            return np.zeros_like(flat)
        spread = np.sqrt(model.a * source.fresh().invert(lambda s, phi: 1 / (s * phi), time))
        return source.invert(
            lambda s, phi: Resolvent(model, drift, phi).density(source.x, flat) / s,
            time,
            scale=1 / float(spread + abs(drift) * spread**2 / model.a),
        )

    return np.maximum(over_sources(model, times, what, value), 0).reshape(-1, *levels.shape)


def survival(model: Model, times: ArrayLike) -> Real:
    """P(not absorbed by t). Needs a constant force."""
    return 1 - absorbed(model, times)


def absorbed(model: Model, times: ArrayLike, *, side: Side = "both") -> Real:
    """P(absorbed by t) at the left wall, the right wall or both. Needs a constant force."""
    what = "the absorbed mass"
    drift, sides = constant_force(model, what), _check_side(side)
    values = expectation(
        model,
        times,
        what,
        at_start=lambda _: 0.0,
        at_rate=lambda start, rate: _exits(Resolvent(model, drift, rate), start, sides),
        scale=1.0,
    )
    return np.clip(values, 0, 1)


def first_passage_density(model: Model, times: ArrayLike, *, side: Side = "both") -> Real:
    """The time derivative of `absorbed`, for t > 0, to 1e-9 / t. Needs a constant force."""
    what = "the first-passage density"
    drift, sides = constant_force(model, what), _check_side(side)

    def value(source: Source, time: float) -> Real:
        if time == 0:
            raise InputError("The first-passage density needs t > 0, but times holds 0. Remove it.")
        return source.invert(
            lambda _, phi: _exits(Resolvent(model, drift, phi), source.x, sides),
            time,
            scale=1 / time,
        )

    return np.maximum(over_sources(model, times, what, value), 0)


def maximum_above(model: Model, times: ArrayLike, x: ArrayLike) -> Real:
    """P(the maximum of X since the walk began is >= x), as [time, *x.shape].

    Needs a constant force and no walls. For b = 0 and x above the start it is 2 P(X(t) > x).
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
    return np.clip(values, 0, 1).reshape(-1, *levels.shape)


def _check_side(side: str) -> tuple[int, ...]:
    if side not in _SIDES:
        raise InputError(f'side must be "left", "right" or "both", not {side!r}.')
    return _SIDES[side]


def _exits(resolvent: Resolvent, start: float, sides: tuple[int, ...]) -> Complex:
    return np.sum([resolvent.exit(start, side) for side in sides], axis=0)
