"""From a user's arguments to a source of legs, and the chunks that it is run in."""

from __future__ import annotations

import math
from collections.abc import Generator
from contextlib import closing
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ctrw.model import (
    Array,
    Feature,
    InputError,
    Limits,
    Model,
    check_count,
    check_positive,
    check_times,
)
from montecarlo.paths.lattice_legs import LatticeSource
from montecarlo.paths.legs import Source
from montecarlo.paths.limit_legs import LimitSource

Item = TypeVar("Item")

_LEAST_RESOLUTION = 8


def check_window(model: Model, times: ArrayLike) -> Array:
    """The times, sorted and distinct. The last must leave a window for the path to live on."""
    distinct = np.unique(check_times(times, model))
    # Instant moves come with finite waits, whose refusal has the remedy that helps here.
    model.require("The study of paths", Feature.WEIGHT | Feature.INSTANT_MOVES)
    if not distinct[-1] > max(model.start.time * (1 + 1e-9), 1e-200):
        raise InputError(
            f"A path needs a window of time, but it would start at {model.start.time:g} and end "
            f"at {distinct[-1]:g}. Give a later end."
        )
    return distinct


def check_end(model: Model, until: float) -> Array:
    """The end of a window, as a list of one time."""
    if np.ndim(until):
        raise InputError(f"until = {until!r} is not one time. Give the end of the window.")
    return check_window(model, until)


def check_ladder(ladder: ArrayLike) -> list[float]:
    """Values of n, sorted and distinct."""
    rungs = np.ravel(np.asarray(ladder, dtype=object)).tolist()
    if not rungs:
        raise InputError("ladder is empty. Give values of n, such as [100, 400, 1600].")
    return sorted({check_positive("n in ladder", n) for n in rungs})


def make_source(
    model: Model,
    times: Array,
    *,
    n: float | None,
    scheme: str | None,
    resolution: int = 256,
    paths: int,
    limits: Limits,
) -> Source:
    """The lattice at scale ``n``, or the limit if there is none."""
    if check_count("resolution", resolution) < _LEAST_RESOLUTION:
        raise InputError(
            f"resolution = {resolution} is too low. Give at least {_LEAST_RESOLUTION}."
        )
    if n is not None:
        return LatticeSource(model, times, n=n, scheme=scheme, limits=limits)
    if scheme is not None:
        raise InputError(f"scheme = {scheme!r} needs a lattice. Give n, or leave both out.")
    return LimitSource(model, times, resolution=int(resolution), paths=paths, limits=limits)


def require_room(source: Source, paths: int, chunk: int, limits: Limits, *, memory: float) -> None:
    """Refuse a run that is too long or too large."""
    per_leg = paths * source.seconds_per_leg + math.ceil(paths / chunk) * source.seconds_per_round
    finer = "a smaller n" if source.lattice else "a lower resolution"
    limits.require(
        f"making {paths:,} path{'s' * (paths > 1)} of about {source.legs_per_path:.2g} pieces",
        seconds=source.legs_per_path * per_leg,
        memory=memory,
        remedy=f"Use fewer paths, an earlier end or {finer}",
    )


def one_by_one(chunks: Generator[list[Item], None, None]) -> Generator[Item, None, None]:
    """The items of all chunks. Each is let go at once, since its curves are larger than it is."""
    with closing(chunks):
        for chunk in chunks:
            chunk.reverse()
            while chunk:
                yield chunk.pop()
