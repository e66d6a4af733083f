"""Simulate particles and keep only their counts, so that memory does not grow with their number."""

from __future__ import annotations

import contextlib
import functools
import os
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ctrw.model import Bins, Limits, Model, Progress
from montecarlo.checkpoint import Checkpoint
from montecarlo.driver import Chunks, Job, plan_job
from montecarlo.results.counting import Counter, Totals
from montecarlo.results.counts import Tally
from montecarlo.running.executors import TASKS_PER_WORKER, count_workers
from montecarlo.running.seeds import RandomSource, resolve_seed


def tally(
    model: Model,
    times: ArrayLike,
    *,
    bins: Bins,
    particles: int,
    n: float | None = None,
    scheme: str | None = None,
    rng: RandomSource = None,
    workers: int | None = None,
    executor: Executor | None = None,
    step: float | None = None,
    limits: Limits | None = None,
    progress: Progress | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Tally:
    """Count in ``bins`` the very particles that ``simulate`` would return, without keeping them.

    Args:
        model: The model.
        times: The output times.
        bins: The cells in position and age.
        particles: How many to simulate.
        n: The scale of a lattice. Without it, the limit.
        scheme: The lattice: "gill-straka" (the default) or "matched".
        rng: A seed, a generator, or None for a fresh seed.
        workers: Threads to use, all cores by default. It changes no number.
        executor: Any `concurrent.futures.Executor`, in place of threads.
        step: The step of the limit's particles in operational time, where they take steps.
        limits: The most time, memory and steps that the job may need.
        progress: Called with a label, the work done and the work in all.
        checkpoint: A file in which the counts so far are kept. If it exists, the run goes on from
            there and ends with the counts of an unbroken run; ``rng=None`` then takes its seed.

    Raises:
        InputError: As ``simulate`` does; also if the checkpoint is from another run, is damaged,
            or cannot be written.
    """
    workers = count_workers(workers, executor)
    rng = None if rng is None else resolve_seed(rng)
    job = plan_job(model, times, particles=particles, n=n, scheme=scheme, step=step, limits=limits)
    return tally_job(job, bins, rng, workers, executor, progress, checkpoint)


def tally_job(
    job: Job,
    bins: Bins,
    rng: RandomSource,
    workers: int,
    executor: Executor | None,
    progress: Progress | None,
    checkpoint: str | os.PathLike[str] | None,
) -> Tally:
    """``tally``, for a job that is planned already. Planning the step of paths can take long."""
    if for_counting := getattr(job.engine, "for_counting", None):
        job = replace(job, engine=for_counting())
    model, seed = job.model, resolve_seed(rng)
    counter = Counter(bins, np.unique(job.times), float(model.start.origin), job.lattice)
    held = min(TASKS_PER_WORKER * workers, job.chunks(seed).count) + 3
    job.limits.require(
        f"Counting in {counter.cells:,} cells at each of {job.times.size:,} times",
        memory=8.0 * held * job.times.size * counter.cells,
        remedy="Use fewer bins, times or workers.",
    )
    done, totals, store = 0, counter.empty(), None
    if checkpoint is not None:
        store = Checkpoint(checkpoint, job, bins)
        seed, done, totals = store.open(seed, totals, adopt_seed=rng is None)
    # One assignment moves both parts of the state, so an interrupt cannot fall between them.
    state = (done, totals)
    try:
        with job.measuring_bias(seed, workers, executor, progress) as (executor, measured):
            results = job.results(
                functools.partial(_count, counter),
                job.chunks(seed),
                first=done,
                workers=workers,
                executor=executor,
                progress=progress,
            )
            with contextlib.closing(results):
                for group, (counts, sums) in results:
                    state = (group.stop, state[1].plus(counts, sums))
                    if store and store.due():
                        store.save(*state)
            bias = measured()
    finally:
        if store:
            store.save(*state)
    return counter.finish(state[1].at(job.order), model, job.times, job.particles, seed, bias)


def _count(
    counter: Counter, chunks: Chunks, group: range
) -> tuple[NDArray[np.int64], list[NDArray[np.float64]]]:
    """The counts of a group, and the power sums of each chunk, since their order matters."""
    parts: map[Totals] = map(counter.count, chunks.run(group))
    first = next(parts)
    counts, sums = first.counts, [first.power_sums]
    for part in parts:
        counts += part.counts
        sums.append(part.power_sums)
    return counts, sums
