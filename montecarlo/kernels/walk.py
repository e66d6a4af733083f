"""Simulate the walk of any kernel.

Arrivals (A_k, D_k) form a Markov chain in space and time. The position at time t is A_k and the
age is t - D_k, for the k with D_k <= t < D_(k+1). The walkers of a chunk take their k-th jump
together, in one call of the kernel, and leave the chunk as they pass the last time. There is no
time step, so the sample is exact.
"""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ctrw.model import InputError, Limits, Progress, check_count
from montecarlo.kernels.kernel import Array, Kernel
from montecarlo.paths.curve import Curve
from montecarlo.running.executors import run_ordered, stop_if_cancelled
from montecarlo.running.seeds import RandomSource, chunk_seed, make_generator, resolve_seed

if TYPE_CHECKING:
    from pandas import DataFrame

_CHUNK = 16384
_SECONDS_PER_ROUND = 5e-5
_SECONDS_PER_NUMBER = 4e-8
_STALLED_ROUNDS = 20_000


@dataclass(frozen=True, eq=False, repr=False)
class WalkSample:
    """Independent walkers, seen at some times.

    Attributes:
        times: As they were asked for.
        x: Positions, `[time, particle, coordinate]`.
        age: Times since the last jump, `[time, particle]`.
        jumps: The number of jumps so far, `[time, particle]`.
        seed: Pass it as `rng` to repeat the run.
    """

    times: Array
    x: Array
    age: Array
    jumps: NDArray[np.int64]
    seed: int

    def to_frame(self) -> DataFrame:
        """One row for each time and particle, with coordinates x1, x2 and so on."""
        import pandas as pd

        times, particles, dimension = self.x.shape
        return pd.DataFrame(
            {
                "time": np.repeat(self.times, particles),
                "particle": np.tile(np.arange(particles), times),
                **{f"x{axis + 1}": self.x[..., axis].ravel() for axis in range(dimension)},
                "age": self.age.ravel(),
                "jumps": self.jumps.ravel(),
            }
        )

    def __repr__(self) -> str:
        _, particles, dimension = self.x.shape
        return f"WalkSample({particles:,} particles in {dimension}-d at times {self.times})"


def simulate_walk(
    kernel: Kernel,
    times: ArrayLike,
    *,
    particles: int,
    x0: ArrayLike = 0.0,
    s0: float = 0.0,
    rng: RandomSource = None,
    workers: int | None = None,
    executor: Executor | None = None,
    limits: Limits | None = None,
    progress: Progress | None = None,
) -> WalkSample:
    """Positions and ages of walkers that arrive at the point `x0` at the time `s0`.

    Args:
        kernel: The law of jumps and waits.
        times: The output times.
        particles: How many to simulate.
        x0: The starting point.
        s0: The starting time.
        rng: A seed, a generator, or None for a fresh seed.
        workers: Threads to use, all cores by default. It changes no number.
        executor: Any `concurrent.futures.Executor`, in place of threads.
        limits: The most time, memory and steps that the job may need.
        progress: Called with a label, the work done and the work in all.
    """
    start, asked = _check(kernel, times, x0, s0)
    particles, limits = check_count("particles", particles), limits or Limits()
    seed = resolve_seed(rng)
    distinct, order = np.unique(asked, return_inverse=True)
    firsts = range(0, particles, _CHUNK)
    _require(
        kernel,
        kernel.typical_jumps(distinct[-1] - s0) or 0.0,
        particles,
        limits,
        memory=8.0 * particles * asked.size * (kernel.dimension + 2),
    )
    x = np.empty((asked.size, particles, kernel.dimension))
    age, jumps = np.empty(x.shape[:2]), np.empty(x.shape[:2], dtype=np.int64)
    task = partial(_run_chunk, kernel, distinct, start, s0, particles, seed, limits)
    with closing(run_ordered(task, firsts, workers=workers, executor=executor)) as chunks:
        for first, parts in zip(firsts, chunks, strict=True):
            for whole, part in zip((x, age, jumps), parts, strict=True):
                whole[:, first : first + _CHUNK] = part[order]
            if progress is not None:
                progress("walkers", min(first + _CHUNK, particles), particles)
    return WalkSample(asked, x, age, jumps, seed)


def trace_walk(
    kernel: Kernel,
    until: float,
    *,
    x0: ArrayLike = 0.0,
    s0: float = 0.0,
    rng: RandomSource = None,
    limits: Limits | None = None,
) -> Curve:
    """One whole path. Its coordinates are the d of the position, and then the age.

    Args:
        kernel: The law of jumps and waits.
        until: The end of the window of time.
        x0: The starting point.
        s0: The starting time.
        rng: A seed, a generator, or None for a fresh seed.
        limits: The most time, memory and steps that the job may need.
    """
    start, times = _check(kernel, until, x0, s0)
    end, limits = float(times.max()), limits or Limits()
    _require(kernel, kernel.typical_jumps(end - s0) or 0.0, 1, limits)
    generator = make_generator(chunk_seed(resolve_seed(rng), 0))
    waits = list(_waits(kernel, start, s0, end, 1, generator, limits, 1))
    arrivals = np.array([s[0] for _, _, s, _ in waits])
    places = np.array([x[0] for _, x, _, _ in waits])
    departures = np.append(arrivals[1:], end)
    ages = np.column_stack([np.zeros(len(waits)), departures - arrivals]).ravel()
    return Curve.linear(
        np.column_stack([arrivals, departures]).ravel(),
        np.column_stack([np.repeat(places, 2, axis=0), ages]),
    )


def _run_chunk(
    kernel: Kernel,
    times: Array,
    start: Array,
    s0: float,
    particles: int,
    seed: int,
    limits: Limits,
    first: int,
) -> tuple[Array, Array, NDArray[np.int64]]:
    count = min(_CHUNK, particles - first)
    generator = make_generator(chunk_seed(seed, first // _CHUNK))
    seen_x = np.empty((times.size, count, kernel.dimension))
    seen_age, seen_jumps = np.empty((times.size, count)), np.empty((times.size, count), np.int64)
    targets, output = np.append(times, np.inf), np.zeros(count, dtype=np.intp)
    waits = _waits(kernel, start, s0, times[-1], count, generator, limits, particles)
    for jumps, (walker, x, s, departure) in enumerate(waits):
        rows = np.flatnonzero(departure > targets[output[walker]])
        while rows.size:  # one wait may span several output times
            who = walker[rows]
            when = output[who]
            seen_x[when, who], seen_age[when, who] = x[rows], times[when] - s[rows]
            seen_jumps[when, who] = jumps
            output[who] += 1
            rows = rows[departure[rows] > targets[when + 1]]
    return seen_x, seen_age, seen_jumps


def _waits(
    kernel: Kernel,
    start: Array,
    s0: float,
    end: float,
    count: int,
    generator: np.random.Generator,
    limits: Limits,
    particles: int,
) -> Iterator[tuple[NDArray[np.intp], Array, Array, Array]]:
    """For each round: who is still walking, where they are, since when and until when."""
    walker, x, s = np.arange(count), np.tile(start, (count, 1)), np.full(count, float(s0))
    made = stalled = 0
    while walker.size:
        stop_if_cancelled()
        x.flags.writeable = s.flags.writeable = False
        jump, wait = _checked(kernel.draw_until(x, s, end, generator), x, s)
        departure = s + wait
        yield walker, x, s, departure
        made += walker.size
        _require(kernel, made / count, particles, limits)
        stalled = stalled + 1 if np.array_equal(departure, s) else 0
        if stalled > _STALLED_ROUNDS and kernel.typical_jumps(end - s0) is None:
            raise InputError(
                f"The waits of a kernel must add up to the last time, {end:g}, but time has stood "
                f"still at s = {s[0]:g} for {_STALLED_ROUNDS:,} jumps. Make the waits longer."
            )
        going = departure <= end
        if not going.all():
            walker, x, jump, departure = walker[going], x[going], jump[going], departure[going]
        if not np.isfinite(jump).all():
            raise InputError(
                "A jump must be finite, but the kernel gave "
                f"{jump[~np.isfinite(jump)][0]}. Check its force and its scale."
            )
        x, s = x + jump, departure


def _checked(drawn: tuple[Array, Array], x: Array, s: Array) -> tuple[Array, Array]:
    jump, wait = (np.asarray(part, dtype=float) for part in drawn)
    if x.shape[1] == 1 and jump.shape == s.shape:
        jump = jump[:, None]
    if jump.shape != x.shape or wait.shape != s.shape:
        raise InputError(
            f"draw must return jumps of shape {x.shape} and then waits of shape {s.shape}, got "
            f"{jump.shape} and {wait.shape}. Check their order and the kernel's dimension."
        )
    if not (wait > 0).all():
        raise InputError(
            f"A wait must be above 0, but the kernel gave {wait[~(wait > 0)][0]}. Merge jumps "
            "that happen at the same time into one."
        )
    return jump, wait


def _require(
    kernel: Kernel, jumps: float, particles: int, limits: Limits, memory: float = 0
) -> None:
    per_round = _SECONDS_PER_ROUND * np.ceil(particles / _CHUNK)
    limits.require(
        "this walk",
        seconds=jumps * (per_round + _SECONDS_PER_NUMBER * particles * (kernel.dimension + 1)),
        memory=memory,
        remedy="Use fewer particles, an earlier time or longer waits",
    )


def _check(kernel: Kernel, times: ArrayLike, x0: ArrayLike, s0: float) -> tuple[Array, Array]:
    if not isinstance(kernel, Kernel):
        raise InputError(
            f"kernel must be a Kernel, got {kernel!r}. Subclass montecarlo.kernels.Kernel, or use "
            "montecarlo.simulate for a Model."
        )
    dimension = check_count("dimension", kernel.dimension)
    start, asked = np.asarray(x0, dtype=float), np.array(times, dtype=float, ndmin=1)
    if start.shape not in ((), (dimension,)) or not np.isfinite(np.append(start, s0)).all():
        raise InputError(
            f"x0 must be a finite point with {dimension} coordinates and s0 a finite time, got "
            f"{x0!r} and {s0!r}."
        )
    if asked.ndim != 1 or not asked.size or not (np.isfinite(asked) & (asked >= s0)).all():
        raise InputError(
            f"times = {times!r} is out of range. Give finite times of at least {s0:g}."
        )
    return np.broadcast_to(start, dimension), asked
