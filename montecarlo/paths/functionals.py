"""Functionals of many paths, computed as the paths are made."""

from __future__ import annotations

import math
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ctrw.model import Array, InputError, Limits, Model, Progress, check_count, check_times
from montecarlo.paths import accumulating as rows
from montecarlo.paths.legs import Source
from montecarlo.paths.sources import check_window, make_source, require_room
from montecarlo.running.engine import LatticeInfo
from montecarlo.running.executors import count_workers, run_ordered
from montecarlo.running.seeds import RandomSource, chunk_seed, make_generator, resolve_seed

if TYPE_CHECKING:
    from pandas import DataFrame

_CHUNK = 4096
_NAMES = ("maximum", "minimum", "first_passage", "occupation", "longest_wait", "exit_time")


@dataclass(frozen=True, eq=False, repr=False)
class Functionals:
    """What independent paths did between the start and the last time, or until they were absorbed.

    Attributes:
        times: As they were asked for.
        x: Position, ``[time, particle]``; NaN once absorbed.
        age: Age, likewise.
        maximum: The highest position.
        minimum: The lowest.
        first_passage: The first time at which ``level`` was reached or crossed, from either side;
            infinite if it was not.
        occupation: The time spent in ``interval``, which includes its lower end only.
        longest_wait: The longest time in the window without a jump. None for limit paths whose
            waits are all too short for their resolution.
        exit_time: When the path was absorbed; infinite if it was not.
        level: The level of the first passage.
        interval: The interval of the occupation time.
        time_step: The accuracy of a limit path in time; 0 on a lattice.
        lattice: The lattice, or None for the limit.
        seed: Pass it as ``rng`` to repeat the run.
    """

    times: Array
    x: Array
    age: Array
    maximum: Array
    minimum: Array
    first_passage: Array
    occupation: Array
    longest_wait: Array | None
    exit_time: Array
    level: float
    interval: tuple[float, float]
    time_step: float
    lattice: LatticeInfo | None
    seed: int

    def to_frame(self) -> DataFrame:
        """The functionals, with one row for each path."""
        import pandas as pd

        columns = {name: getattr(self, name) for name in _NAMES}
        return pd.DataFrame({name: part for name, part in columns.items() if part is not None})

    def __repr__(self) -> str:
        kind = f"{self.lattice.scheme} walk, n = {self.lattice.n:g}" if self.lattice else "limit"
        return (
            f"Functionals({self.maximum.size:,} paths of the {kind}, up to t = "
            f"{self.times.max():g}: mean maximum {self.maximum.mean():.4g}, "
            f"{np.isfinite(self.first_passage).mean():.1%} reached x = {self.level:g})"
        )


def path_functionals(
    model: Model,
    times: ArrayLike,
    *,
    particles: int,
    level: float | None = None,
    interval: tuple[float, float] | None = None,
    n: float | None = None,
    scheme: str | None = None,
    resolution: int = 256,
    rng: RandomSource = None,
    workers: int | None = None,
    executor: Executor | None = None,
    limits: Limits | None = None,
    progress: Progress | None = None,
) -> Functionals:
    """Extremes, first passage, occupation time and longest wait, without storing any path.

    Args:
        model: The model.
        times: The state is kept at each, and the window ends at the latest.
        particles: How many to simulate.
        level: The position for the first passage; by default 1 above the start.
        interval: The positions for the occupation time; by default all from `level` up.
        n: The scale of a lattice. Without it, the limit.
        scheme: The lattice: "gill-straka" (the default) or "matched".
        resolution: About how many pieces a path of the limit has, as in `trace`.
        rng: A seed, a generator, or None for a fresh seed.
        workers: Threads to use, all cores by default. It changes no number.
        executor: Any `concurrent.futures.Executor`, in place of threads.
        limits: The most time, memory and steps that the job may need.
        progress: Called with a label, the work done and the work in all.
    """
    distinct, asked = check_window(model, times), check_times(times, model)
    particles, limits = check_count("particles", particles), limits or Limits()
    workers, seed = count_workers(workers, executor), resolve_seed(rng)
    level, interval = _check_marks(model.start.origin + 1 if level is None else level, interval)
    source = make_source(
        model, distinct, n=n, scheme=scheme, resolution=resolution, paths=particles, limits=limits
    )
    height = rows.STATES + 2 * distinct.size
    require_room(source, particles, _CHUNK, limits, memory=16.0 * particles * height)
    totals, firsts = np.empty((height, particles)), range(0, particles, _CHUNK)
    task = partial(_run_chunk, source, seed, particles, level, interval)
    with closing(run_ordered(task, firsts, workers=workers, executor=executor)) as chunks:
        for first, chunk in zip(firsts, chunks, strict=True):
            totals[:, first : first + _CHUNK] = chunk
            if progress is not None:
                progress("paths", min(first + _CHUNK, particles), particles)
    order = rows.STATES + np.searchsorted(distinct, asked)
    oldest = model.max_age.at if model.max_age else np.inf
    return Functionals(
        times=asked,
        x=totals[order],
        age=np.minimum(totals[order + distinct.size], oldest),
        maximum=totals[rows.MAXIMUM],
        minimum=totals[rows.MINIMUM],
        first_passage=totals[rows.PASSAGE],
        occupation=totals[rows.OCCUPATION],
        longest_wait=totals[rows.LONGEST] if source.sees_longest_wait else None,
        exit_time=totals[rows.EXIT],
        level=level,
        interval=interval,
        time_step=source.reach,
        lattice=source.lattice,
        seed=seed,
    )


def _run_chunk(
    source: Source,
    seed: int,
    particles: int,
    level: float,
    interval: tuple[float, float],
    first: int,
) -> Array:
    count = min(_CHUNK, particles - first)
    return rows.accumulate(
        source.legs(count, make_generator(chunk_seed(seed, first // _CHUNK))),
        count,
        source.stops,
        start=float(source.model.start.time),
        level=level,
        interval=interval,
        slack=1e-9 * source.lattice.chi if source.lattice else 0.0,
    )


def _check_marks(
    level: float, interval: tuple[float, float] | None
) -> tuple[float, tuple[float, float]]:
    try:
        mark = float(level)
        low, high = (mark, math.inf) if interval is None else map(float, interval)
    except (TypeError, ValueError):
        mark = low = high = math.nan
    if not (math.isfinite(mark) and low < high):
        raise InputError(
            f"level must be a finite number and interval a pair (low, high) with low < high, got "
            f"{level!r} and {interval!r}. Give for example level=1 and interval=(0, math.inf)."
        )
    return mark, (low, high)
