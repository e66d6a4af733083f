"""Check a request, choose its engine, and run it chunk by chunk.

The particles are cut into chunks whose sizes follow from the request alone, and each chunk has its
own random stream. Workers only decide where a chunk runs, so they cannot change a number.
"""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import math
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ctrw.model import (
    InputError,
    Limits,
    Model,
    Progress,
    check_count,
    check_positive,
    check_scheme,
    check_times,
)
from montecarlo.running import seeds
from montecarlo.running.engine import Batch, Bias, Engine, LatticeInfo
from montecarlo.running.executors import Threads, run_ordered, stop_if_cancelled

Value = TypeVar("Value")

LARGEST_CHUNK = 2**16
_CHUNK_SECONDS = 0.1
_CHUNK_VALUES = 2**20  # particles times output times
_REMOTE_TASK_SECONDS = 2.0  # long enough to hide a scheduler, short enough to lose


@dataclass(frozen=True, eq=False)
class Chunks:
    """The chunks of one run: all that a worker needs to simulate any of them."""

    engine: Engine
    particles: int
    count: int
    seed: int

    def first_particle(self, chunk: int) -> int:
        """How many particles come before ``chunk``. Sizes differ by at most one."""
        return self.particles * chunk // self.count

    def run(self, chunks: range) -> Iterator[Batch]:
        """Simulate these chunks, one at a time."""
        for chunk in chunks:
            stop_if_cancelled()
            size = self.first_particle(chunk + 1) - self.first_particle(chunk)
            yield self.engine.run(size, seeds.chunk_seed(self.seed, chunk))


@dataclass(frozen=True, eq=False)
class Job:
    """A valid request and its engine.

    Attributes:
        model: The model.
        times: The output times as the user gave them.
        order: For each of those, its place among the engine's sorted and distinct times.
        particles: The number of particles.
        engine: What simulates them.
        lattice: The lattice; None for the limit.
        step: The step asked of the limit engine, if any.
        limits: The limits in force.
    """

    model: Model
    times: NDArray[np.float64]
    order: NDArray[np.intp]
    particles: int
    engine: Engine
    lattice: LatticeInfo | None
    step: float | None
    limits: Limits

    @property
    def label(self) -> str:
        """The name under which progress is reported."""
        return f"{self.lattice.scheme} walkers" if self.lattice else "subordinator paths"

    @property
    def distinct_times(self) -> int:
        """How many times the engine records."""
        return int(self.order.max()) + 1

    def chunks(self, seed: int) -> Chunks:
        """Cut the particles into an even number of equal chunks, or leave them as one."""
        size = min(_CHUNK_SECONDS / self.engine.seconds_per_particle, LARGEST_CHUNK)
        size = max(size, min(getattr(self.engine, "smallest_chunk", 1), 2 * LARGEST_CHUNK))
        size = max(min(size, _CHUNK_VALUES / self.distinct_times), 1)
        count = 1 if self.particles <= size / 2 else 2 * math.ceil(self.particles / size / 2)
        return Chunks(self.engine, self.particles, min(count, self.particles), seed)

    def results(
        self,
        task: Callable[[Chunks, range], Value],
        chunks: Chunks,
        *,
        first: int = 0,
        workers: int,
        executor: Executor | None,
        progress: Progress | None,
        most_per_task: int = 2**20,
    ) -> Generator[tuple[range, Value], None, None]:
        """Yield groups of chunks from ``first`` on, in order, with what ``task`` made of each."""
        left, group = chunks.count - first, 1
        if executor is None or isinstance(executor, ThreadPoolExecutor):
            if left:
                self._warm_up(progress)
        else:
            seconds = self.engine.seconds_per_particle * self.particles / chunks.count
            group = int(min(_REMOTE_TASK_SECONDS / seconds, left / (8 * workers), most_per_task))
        starts = range(first, chunks.count, max(group, 1))

        def groups() -> Iterator[range]:
            return (range(start, min(start + starts.step, chunks.count)) for start in starts)

        values = run_ordered(
            functools.partial(task, chunks),
            groups(),
            workers=max(min(workers, len(starts)), 1),
            executor=executor,
        )
        with contextlib.closing(values):
            if progress:
                progress(self.label, chunks.first_particle(first), self.particles)
            for done, value in zip(groups(), values, strict=True):
                yield done, value
                if progress:
                    progress(self.label, chunks.first_particle(done.stop), self.particles)

    def _warm_up(self, progress: Progress | None) -> None:
        """Compile on the calling thread, where it can be announced and interrupted."""
        from montecarlo.running.compiling import announce_compiling

        with announce_compiling(progress):
            if warm_up := getattr(self.engine, "warm_up", None):
                warm_up()
            else:
                self.engine.run(1, np.random.SeedSequence(0))

    def bias(self, seed: int, progress: Progress | None) -> Bias | None:
        """The engine's estimate of its own bias, at the user's times."""
        if self.lattice is not None:
            return None
        from montecarlo import subordinator
        from montecarlo.running.compiling import announce_compiling

        engine = cast("subordinator.SubordinatorEngine", self.engine)
        with announce_compiling(progress):
            bias = subordinator.estimate_bias(engine, seeds.bias_seed(seed), self.particles)
        return bias and dataclasses.replace(bias, moments=bias.moments[self.order])

    @contextlib.contextmanager
    def measuring_bias(
        self, seed: int, workers: int, executor: Executor | None, progress: Progress | None
    ) -> Iterator[tuple[Executor | None, Callable[[], Bias | None]]]:
        """Give the executor for the chunks, and a wait for the bias that is estimated meanwhile.

        The estimate takes one of the threads of the run, since one more would slow them all.
        """
        if self.lattice is not None or workers == 1 or executor is not None:
            yield executor, functools.partial(self.bias, seed, progress)
            return
        self._warm_up(progress)
        with Threads(workers) as threads:
            yield threads, threads.start(functools.partial(self.bias, seed, None))


def plan_job(
    model: Model,
    times: ArrayLike,
    *,
    particles: int,
    n: float | None,
    scheme: str | None,
    step: float | None,
    limits: Limits | None,
    bytes_per_value: float = 0,
) -> Job:
    """Validate a request and check it against the limits, before anything is compiled.

    ``bytes_per_value`` is the memory that the caller will keep for each particle and time.
    """
    asked = check_times(times, model)
    particles = check_count("particles", particles)
    limits = limits or Limits()
    limits.require(
        f"Keeping {particles:,} particles at {asked.size:,} time{'s' * (asked.size > 1)}",
        memory=bytes_per_value * particles * (asked.size + 0.5),
        remedy="Use fewer, or montecarlo.tally, which counts them without keeping them.",
    )
    distinct, order = np.unique(asked, return_inverse=True)
    engine: Engine
    if n is None:
        if scheme is not None:
            raise InputError(
                f"scheme = {scheme!r} needs a lattice. Give n too, or leave scheme out to "
                "simulate the limit."
            )
        step = None if step is None else check_positive("step", step)
        from montecarlo import subordinator

        engine = subordinator.make_engine(
            model, distinct, step=step, particles=particles, limits=limits
        )
        lattice = None
    else:
        if step is not None:
            raise InputError(
                f"step = {step!r} is for paths of the limit; a lattice has its own step. "
                "Leave out step or n."
            )
        n, scheme = check_positive("n", n), None if scheme is None else check_scheme(scheme)
        from montecarlo.walker import Walker

        walker = Walker(model, distinct, n=n, scheme=scheme, particles=particles, limits=limits)
        engine, lattice = walker, walker.lattice.info()
    limits.require(
        f"Simulating {particles:,} particles",
        seconds=particles * engine.seconds_per_particle,
        remedy="Use fewer particles.",
    )
    return Job(model, asked, order, particles, engine, lattice, step, limits)
