"""The scales of a model's clock, which set how finely its paths must be resolved."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ctrw.model import Array, Model, Waiting

_HALVINGS = 56
_SHORTEST = 1e-12  # as a share of the window: rounding blurs times that are closer
_TINY = 1e-290


def typical_span(model: Model, duration: ArrayLike) -> Array:
    """The mean operational time that the clock needs for ``duration``, within a factor of two."""
    duration = np.asarray(duration, dtype=float)
    return np.asarray(duration / (model.c + model.limit_waiting.integrated_tail(duration)))


def time_for_share(model: Model, duration: float, share: ArrayLike) -> Array:
    """The real time that typically takes ``share`` of the operational time of ``duration``."""
    wanted = np.array(share, dtype=float, ndmin=1) * typical_span(model, duration)
    return first_true(
        lambda time: typical_span(model, time) >= wanted,
        _SHORTEST * duration,
        duration,
        wanted.size,
    )


def inverse_tail(waiting: Waiting, rate: ArrayLike, *, longest: float) -> Array:
    """The size above which jumps come at the given rate, or ``longest`` if that is less."""
    level = np.log(np.array(rate, dtype=float, ndmin=1))
    return first_true(lambda w: waiting.log_tail(w) <= level, _TINY, longest, level.size)


def first_true(
    holds: Callable[[Array], NDArray[np.bool_]], low: float, high: float, count: int
) -> Array:
    """Where between ``low`` and ``high`` each of ``count`` conditions turns true for good."""
    below, above = np.full(count, math.log(low)), np.full(count, math.log(high))
    with np.errstate(all="ignore"):
        for _ in range(_HALVINGS):
            middle = (below + above) / 2
            true = holds(np.exp(middle))
            below, above = np.where(true, below, middle), np.where(true, middle, above)
    return np.asarray(np.exp(above))


def gentle_step(model: Model, x: Array, step: float) -> float:
    """``step``, halved until the force near ``x`` hardly changes over one step of diffusion."""
    low, high = model.walls.low, model.walls.high
    step = min(step, (high - low) ** 2 / (49 * model.a))
    for _ in range(60 if model.force.depends_on_x else 0):
        noise = math.sqrt(model.a * step)
        near = np.clip(x + np.array([[-noise], [noise]]), low, high)
        with np.errstate(invalid="ignore"):
            change = np.ptp(model.force.unchecked(near, model.start.time), axis=0)
        if not np.median(change) * step > 0.2 * noise:
            break
        step /= 2
    return step
