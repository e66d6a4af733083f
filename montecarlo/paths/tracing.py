"""Make whole paths."""

from __future__ import annotations

from collections.abc import Generator
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np

from ctrw.model import Limits, Model, check_count
from montecarlo.paths.legs import Source
from montecarlo.paths.path import Path, collect
from montecarlo.paths.sources import check_end, make_source, one_by_one, require_room
from montecarlo.running.executors import TASKS_PER_WORKER, count_workers, run_ordered
from montecarlo.running.seeds import RandomSource, chunk_seed, make_generator, resolve_seed

_LEGS_PER_CHUNK = 2**20
_BYTES_PER_LEG = 150


def trace(
    model: Model,
    until: float,
    *,
    n: float | None = None,
    scheme: str | None = None,
    resolution: int = 1000,
    rng: RandomSource = None,
    limits: Limits | None = None,
) -> Path:
    """One path from the model's start to the time ``until``.

    Args:
        model: What to simulate.
        until: The end of the window.
        n: The scale of the lattice. Without it, the path is one of the limit.
        scheme: ``"gill-straka"`` (the default with ``n``) or ``"matched"``.
        resolution: A limit path is cut into pieces of at most one part in so many of the window,
            and of the operational time that it typically takes. A lattice path is exact.
        rng: A seed, a generator, or None for a fresh seed.
        limits: The most time and memory that the run may need.
    """
    settings: dict[str, Any] = {"n": n, "scheme": scheme, "resolution": resolution}
    (path,) = trace_many(model, until, paths=1, rng=rng, workers=1, limits=limits, **settings)
    return path


def trace_many(
    model: Model,
    until: float,
    *,
    paths: int,
    n: float | None = None,
    scheme: str | None = None,
    resolution: int = 1000,
    rng: RandomSource = None,
    workers: int | None = None,
    executor: Executor | None = None,
    limits: Limits | None = None,
) -> Generator[Path, None, None]:
    """Yield independent paths, as ``trace`` makes them. Only a few chunks are held at a time.

    Args:
        model: The model.
        until: The end of the window of time.
        paths: How many to yield.
        n: The scale of a lattice. Without it, the limit.
        scheme: The lattice: "gill-straka" (the default) or "matched".
        resolution: About how many pieces a path of the limit has, as in `trace`.
        rng: A seed, a generator, or None for a fresh seed.
        workers: Threads to use, all cores by default. It changes no number.
        executor: Any `concurrent.futures.Executor`, in place of threads.
        limits: The most time, memory and steps that the job may need.
    """
    times, paths, limits = check_end(model, until), check_count("paths", paths), limits or Limits()
    workers, seed = count_workers(workers, executor), resolve_seed(rng)
    source = make_source(
        model, times, n=n, scheme=scheme, resolution=resolution, paths=paths, limits=limits
    )
    chunk = int(np.clip(_LEGS_PER_CHUNK / source.legs_per_path, 1, 4096))
    held = min(paths, chunk * workers * TASKS_PER_WORKER)
    require_room(source, paths, chunk, limits, memory=_BYTES_PER_LEG * held * source.legs_per_path)
    task = partial(_trace_chunk, source, seed, paths, chunk)
    return one_by_one(run_ordered(task, range(0, paths, chunk), workers=workers, executor=executor))


def _trace_chunk(source: Source, seed: int, paths: int, chunk: int, first: int) -> list[Path]:
    count = min(chunk, paths - first)
    generator = make_generator(chunk_seed(seed, first // chunk))
    return collect(source, source.legs(count, generator), count)
