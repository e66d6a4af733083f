"""Simulate particles and keep every one of them."""

from __future__ import annotations

import contextlib
from concurrent.futures import Executor

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ctrw.model import Limits, Model, Progress
from montecarlo.driver import Chunks, plan_job
from montecarlo.results.sample import Sample
from montecarlo.running.engine import Batch
from montecarlo.running.executors import count_workers
from montecarlo.running.seeds import RandomSource, resolve_seed

_BYTES_PER_VALUE = 18


def simulate(
    model: Model,
    times: ArrayLike,
    *,
    particles: int,
    n: float | None = None,
    scheme: str | None = None,
    rng: RandomSource = None,
    workers: int | None = None,
    executor: Executor | None = None,
    step: float | None = None,
    limits: Limits | None = None,
    progress: Progress | None = None,
) -> Sample:
    """Position and age of independent particles, on a lattice or in the limit.

    Args:
        model: What to simulate.
        times: Output times, in any order.
        particles: How many particles.
        n: The scale of the lattice. Without it, the limit is simulated.
        scheme: ``"gill-straka"`` (the default with ``n``) or ``"matched"``.
        rng: A seed, a generator, or None for a fresh seed. The result records it as ``seed``.
        workers: How many threads, all cores by default. It does not change the numbers.
        executor: Any ``concurrent.futures.Executor`` to run on instead of threads.
        step: The step of limit paths, where they need one; chosen automatically by default.
        limits: The most time, memory and steps that the run may need.
        progress: Called with a label, the particles done and their total.

    Raises:
        InputError: For a bad argument, a run beyond ``limits``, or a force too strong for ``n``.
    """
    workers, seed = count_workers(workers, executor), resolve_seed(rng)
    job = plan_job(
        model,
        times,
        particles=particles,
        n=n,
        scheme=scheme,
        step=step,
        limits=limits,
        bytes_per_value=_BYTES_PER_VALUE,
    )
    chunks, shape = job.chunks(seed), (job.times.size, job.particles)
    x, age, unmoved = np.empty(shape), np.empty(shape), np.empty(shape, dtype=bool)
    exit_side, exit_time = np.empty(job.particles, dtype=np.int8), np.empty(job.particles)
    optional: dict[str, NDArray[np.float64]] = {}
    rows = slice(None) if (np.diff(job.order) == 1).all() else job.order

    def place(chunk: int, batch: Batch) -> None:
        part = slice(chunks.first_particle(chunk), chunks.first_particle(chunk + 1))
        x[:, part], age[:, part], unmoved[:, part] = (
            batch.x[rows],
            batch.age[rows],
            batch.unmoved[rows],
        )
        exit_side[part], exit_time[part] = batch.exit_side, batch.exit_time
        for name in ("start_x", "decay_time", "release_time"):
            if (values := getattr(batch, name)) is not None:
                optional.setdefault(name, np.empty(job.particles))[part] = values

    with job.measuring_bias(seed, workers, executor, progress) as (executor, measured):
        results = job.results(
            _keep, chunks, workers=workers, executor=executor, progress=progress, most_per_task=4
        )
        with contextlib.closing(results):
            for group, batches in results:
                for chunk, batch in zip(group, batches, strict=True):
                    place(chunk, batch)
        bias = measured()
    return Sample(
        model, job.times, x, age, unmoved, exit_side, exit_time, job.lattice, seed, bias, **optional
    )


def _keep(chunks: Chunks, group: range) -> list[Batch]:
    return list(chunks.run(group))
