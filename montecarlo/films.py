"""Films: tracks of independent particles in one to three dimensions, as a camera records them.

All axes of a particle share one clock. Given the operational time that passes between two frames,
its steps along the axes are independent and Gaussian.
"""

from __future__ import annotations

import math
import numbers
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import numpy as np

from ctrw.model import (
    Array,
    Feature,
    InputError,
    Limits,
    Model,
    Progress,
    UnsupportedError,
    check_count,
    check_positive,
)
from montecarlo.running.seeds import RandomSource, child_seed, make_generator, resolve_seed
from montecarlo.simulation import simulate

if TYPE_CHECKING:
    from pandas import DataFrame

AXES = ("x", "y", "z")

_BYTES_PER_POINT = 160


def film(
    model: Model,
    *,
    tracks: int,
    frames: int,
    frame_time: float = 1.0,
    dimensions: int = 2,
    noise: float = 0.0,
    rng: RandomSource = None,
    workers: int | None = None,
    executor: Executor | None = None,
    limits: Limits | None = None,
    progress: Progress | None = None,
) -> DataFrame:
    """Tracks of the limit process in free space, with their true ages.

    Frame 0 is at t = 0, and there every track is at the origin. A constant force acts along x.

    Args:
        model: What to simulate. Walls, varying forces and media, decay and inlets are refused.
        tracks: How many particles.
        frames: How many positions each track has.
        frame_time: The time between two frames.
        dimensions: 1, 2 or 3.
        noise: The standard deviation of the error of a position, on each axis.
        rng: A seed, a generator, or None for a fresh seed, which `attrs["seed"]` records.
        workers: How many threads, all cores by default. It does not change the numbers.
        executor: Any ``concurrent.futures.Executor`` to run on instead of threads.
        limits: The most time and memory that the run may need.
        progress: Called with a label, the particles done and their total.

    Returns:
        A table with the columns `track`, `frame`, `time`, `x`, perhaps `y` and `z`, and `age`.
    """
    import pandas as pd

    require_free_space(model, "A film")
    tracks, frames = check_count("tracks", tracks), check_count("frames", frames)
    frame_time = check_positive("frame_time", frame_time)
    if check_count("dimensions", dimensions) > len(AXES):
        raise InputError(f"dimensions = {dimensions} is too many. Give 1, 2 or 3.")
    noise, seed, limits = check_noise(noise), resolve_seed(rng), limits or Limits()
    limits.require(
        f"a film of {tracks:,} tracks of {frames:,} frames",
        memory=_BYTES_PER_POINT * tracks * frames,
        remedy="Use fewer tracks or frames",
    )
    times = frame_time * np.arange(frames, dtype=np.float64)
    running = {"workers": workers, "executor": executor, "limits": limits, "progress": progress}
    places, ages = record(model, times, tracks, dimensions, noise, seed, **running)
    table = pd.DataFrame(
        {
            "track": np.repeat(np.arange(tracks), frames),
            "frame": np.tile(np.arange(frames), tracks),
            "time": np.tile(times, tracks),
            **dict(zip(AXES, places.reshape(dimensions, -1), strict=False)),
            "age": ages.ravel(),
        }
    )
    table.attrs["seed"] = seed
    return table


def record(
    model: Model,
    times: Array,
    tracks: int,
    dimensions: int,
    noise: float,
    seed: int,
    **running: Any,
) -> tuple[Array, Array]:
    """Positions as [axis, track, time], from 0 at the first time, and ages as [track, time]."""
    start = model.start
    if not (start.table or start.mixture):
        start = type(start)(age=start.age)
    # At a velocity of 1 and with next to no diffusion, the position is the operational time.
    clock = Model(
        a=1e-200, b=1.0, c=model.c, waiting=model.waiting, max_age=model.max_age, start=start
    )
    sample = simulate(clock, times, particles=tracks, rng=seed, **running)
    spans = np.maximum(np.diff(sample.x, axis=0, prepend=sample.x[:1]), 0.0).T
    generator = make_generator(child_seed(seed, 2))
    steps = generator.standard_normal((dimensions, *spans.shape)) * np.sqrt(model.a * spans)
    steps[0] += (model.force.constant or 0.0) * spans
    places = np.cumsum(steps, axis=2)
    return places + noise * generator.standard_normal(places.shape), sample.age.T


def require_free_space(model: Model, who: str) -> None:
    """Refuse, by name, whatever makes a track depend on where it is, or ends it."""
    if not isinstance(model, Model):
        raise InputError(f"model = {model!r} is not a Model. See ctrw.Model and ctrw.load_model.")
    model.require(who, ~(Feature.DECAY | Feature.LOSS | Feature.INLET | Feature.VARYING))
    if model.walls.left or model.walls.right:
        raise UnsupportedError(f"{who} cannot handle walls. Leave [walls] out.")
    if model.force.constant is None:
        raise UnsupportedError(f"{who} cannot handle a force b that varies. Give b a number.")
    if model.start.state:
        raise UnsupportedError(f"{who} cannot handle start.state. Give the ages as start.age.")


def check_noise(noise: Any) -> float:
    """The standard deviation of a measured position, which may be 0."""
    if isinstance(noise, bool) or not isinstance(noise, numbers.Real) or not 0 <= noise < math.inf:  # type: ignore[operator]
        raise InputError(f"noise = {noise!r} is no standard deviation. Give a number, 0 or more.")
    return float(noise)
