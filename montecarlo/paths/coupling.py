"""A limit path and lattice walks at several n, built from the same randomness.

The waits come from one Poisson process (``points``), and the moves from one Brownian path
(``brownian``). Under a force, a coin that points against it is overruled with probability
chi*|b|/a, which gives the lattice its own chance of a jump to the right. So each walk has its own
law, while the paths draw together as n grows: in space like n^(-1/4), up to a logarithm.
"""

from __future__ import annotations

from collections.abc import Generator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ctrw.model import Array, Equilibrium, InputError, Limits, Model, Prepared, check_count
from montecarlo.paths.brownian import POINTS_PER_EXIT, BrownianPath, diffuse
from montecarlo.paths.lattice_legs import LatticeSource
from montecarlo.paths.path import Path, collect
from montecarlo.paths.points import PoissonClocks, Ticks
from montecarlo.paths.scales import gentle_step, typical_span
from montecarlo.paths.sources import check_end, check_ladder, one_by_one
from montecarlo.running.executors import TASKS_PER_WORKER, count_workers, run_ordered
from montecarlo.running.seeds import RandomSource, chunk_seed, make_generator, resolve_seed
from montecarlo.running.starts import StartSampler

_REFINEMENT = 4  # the limit resolves this many times more waits than the finest lattice
_LEAST_POINTS = 2000
_POINTS_PER_CHUNK = 2**20
_FORCE_READINGS = 1000


@dataclass(frozen=True, eq=False, repr=False)
class Coupled:
    """A path of the limit, and the lattice walks that approach it.

    Attributes:
        limit: The path of the limit.
        walks: One walk for each n of the ladder.
        anchors: For each walk, the times at which its waits end and the times at which the same
            waits end in the limit. They define a good time change, for ``crosscheck.j1_bound``.
    """

    limit: Path
    walks: tuple[Path, ...]
    anchors: tuple[tuple[Array, Array], ...]

    def __repr__(self) -> str:
        return "\n  ".join(["Coupled:", *map(repr, (*self.walks, self.limit))])


def coupling_obstacle(model: Model) -> str | None:
    """Why the coupling does not cover ``model``, or None if it does."""
    if any(isinstance(part.age, Equilibrium | Prepared) for part in model.start.components):
        return (
            "The coupling needs one starting age for all paths, but each lattice has its own "
            "equilibrium and prepared ages."
        )
    if any(model.start.absorbed):
        return "The coupling needs paths that all start alive, but some were absorbed earlier."
    return None


def couple(
    model: Model,
    until: float,
    *,
    ladder: ArrayLike,
    scheme: str | None = None,
    rng: RandomSource = None,
    limits: Limits | None = None,
) -> Coupled:
    """A limit path, and a walk coupled to it for each n.

    Args:
        model: The model.
        until: The end of the window of time.
        ladder: The values of n.
        scheme: The lattice: "gill-straka" (the default) or "matched".
        rng: A seed, a generator, or None for a fresh seed.
        limits: The most time, memory and steps that the job may need.
    """
    (family,) = couple_many(
        model, until, ladder=ladder, families=1, scheme=scheme, rng=rng, workers=1, limits=limits
    )
    return family


def couple_many(
    model: Model,
    until: float,
    *,
    ladder: ArrayLike,
    families: int,
    scheme: str | None = None,
    rng: RandomSource = None,
    workers: int | None = None,
    executor: Executor | None = None,
    limits: Limits | None = None,
) -> Generator[Coupled, None, None]:
    """Yield independent results of ``couple``. The walks are in order of increasing n.

    Args:
        model: The model.
        until: The end of the window of time.
        ladder: The values of n.
        families: How many results to yield.
        scheme: The lattice: "gill-straka" (the default) or "matched".
        rng: A seed, a generator, or None for a fresh seed.
        workers: Threads to use, all cores by default. It changes no number.
        executor: Any `concurrent.futures.Executor`, in place of threads.
        limits: The most time, memory and steps that the job may need.
    """
    times, families = check_end(model, until), check_count("families", families)
    workers, limits = count_workers(workers, executor), limits or Limits()
    if obstacle := coupling_obstacle(model):
        raise InputError(f"{obstacle} Use a start with given ages, or independent paths.")
    lattices = [
        LatticeSource(model, times, n=n, scheme=scheme, limits=limits) for n in check_ladder(ladder)
    ]
    run = _Run(lattices, families, resolve_seed(rng))
    grid = POINTS_PER_EXIT * run.points / _REFINEMENT
    limits.require(
        f"coupling {families:,} limit paths to walks with n up to {lattices[-1].rules.n:g}",
        seconds=families * grid * 2e-7,
        memory=150 * grid
        + 150 * run.points * min(families, run.chunk * workers * TASKS_PER_WORKER),
        remedy="Use a smaller n or an earlier end",
    )
    firsts = range(0, families, run.chunk)
    return one_by_one(run_ordered(run, firsts, workers=workers, executor=executor))


class _Run:
    """Makes one chunk of families when it is called."""

    def __init__(self, lattices: list[LatticeSource], families: int, seed: int) -> None:
        self.lattices, self.families, self.seed = lattices, families, seed
        self.model, self.end = lattices[0].model, float(lattices[0].times[-1])
        self.span = float(typical_span(self.model, self.end - self.model.start.time))
        rate = max(_REFINEMENT * lattices[-1].rules.n, _LEAST_POINTS / self.span)
        self.clocks = PoissonClocks(self.model, self.end, lattices, rate)
        self.starts = StartSampler(self.model.start)
        spans = [lattice.legs_per_path / lattice.rules.n for lattice in lattices]
        self.points = int(rate * max(self.span, *spans))
        self.chunk = int(np.clip(_POINTS_PER_CHUNK / self.points, 1, 256))

    def __call__(self, first: int) -> list[Coupled]:
        generator = make_generator(chunk_seed(self.seed, first // self.chunk))
        start = self.starts.draw(min(self.chunk, self.families - first), generator)
        ticks = [self.clocks.draw(age, self.points, generator) for age in start.age]
        noise, coins = zip(*(self._moves(one, generator) for one in ticks), strict=True)
        limits = self._limits(start.x, ticks, noise)
        walks = [
            _walks(lattice, start.x, start.age, [one.levels[k] for one in ticks], rung)
            for k, (lattice, rung) in enumerate(
                zip(self.lattices, zip(*coins, strict=True), strict=True)
            )
        ]
        return [
            Coupled(limit, own, tuple(map(_anchors, own, [limit] * len(own), one.partners)))
            for limit, own, one in zip(limits, zip(*walks, strict=True), ticks, strict=True)
        ]

    def _moves(self, ticks: Ticks, generator: np.random.Generator) -> tuple[Array, list[Array]]:
        """The limit's noise, and for each lattice numbers below 1/2 for each exit upwards."""
        path = BrownianPath(self.clocks.rate / _REFINEMENT, generator)
        coins = [
            (~path.exits(lattice.rules.n, levels.size) + generator.random(levels.size)) / 2
            for lattice, levels in zip(self.lattices, ticks.levels, strict=True)
        ]
        return np.diff(path.at(ticks.spans)), coins

    def _limits(self, x: Array, ticks: list[Ticks], noise: Sequence[Array]) -> list[Path]:
        spans = _padded([np.diff(one.spans) for one in ticks], 0.0)
        times = np.minimum(_padded([one.arrivals[1:] for one in ticks], self.end), self.end)
        block = len(spans)
        if self.model.force.depends_on_x or self.model.walls.left or self.model.walls.right:
            block = int(gentle_step(self.model, x, self.span / _FORCE_READINGS) * self.clocks.rate)
        places = diffuse(self.model, x, spans, _padded(noise, 0.0), times, max(block, 1))
        return [
            self._limit(one, np.append(x[i], places[: one.spans.size - 1, i]))
            for i, one in enumerate(ticks)
        ]

    def _limit(self, ticks: Ticks, places: Array) -> Path:
        """The path, up to the end of the window or an absorbing wall."""
        spans, arrivals, departures = ticks.spans, ticks.arrivals, ticks.departures.copy()
        inside = np.clip(places, self.model.walls.low, self.model.walls.high)
        outside, kept = np.flatnonzero((inside != places) & (arrivals <= self.end)), slice(None)
        if outside.size:
            departures[outside[0]], kept = np.inf, slice(outside[0] + 1)
        parts = (part[kept] for part in (spans, inside, arrivals, departures))
        return Path(self.model, None, self.end, *parts)


def _walks(
    lattice: LatticeSource, x: Array, age: Array, levels: list[Array], coins: Sequence[Array]
) -> list[Path]:
    waits, directions = _padded(levels, 0.0), _padded(coins, 0.0)

    def supply(rows: NDArray[np.intp], made: int, jumps: int) -> tuple[Array, Array]:
        wanted = np.minimum(made + np.arange(jumps + 1), len(waits) - 1)[:, None]
        return directions[wanted[:-1], rows], lattice.waits(waits[wanted[1:], rows])

    legs = lattice.walk(lattice.rules.nearest_site(x), lattice.age_index(age), waits[0], supply)
    return collect(lattice, legs, x.size)


def _anchors(walk: Path, limit: Path, partners: NDArray[np.intp]) -> tuple[Array, Array]:
    """The ends of the waits that both paths finish inside the window."""
    partners = partners[: walk.departures.size]
    partners = partners[partners < limit.departures.size]
    ends = np.array([walk.departures[: partners.size], limit.departures[partners]])
    ends = ends[:, ((ends > walk.model.start.time) & (ends < walk.end)).all(axis=0)]
    ends = ends[:, (np.diff(ends, prepend=-np.inf) > 0).all(axis=0)]
    return ends[0], ends[1]


def _padded(columns: Sequence[Array], filling: float) -> Array:
    """Sequences of unequal length, side by side."""
    table = np.full((max(column.size for column in columns), len(columns)), filling)
    for i, column in enumerate(columns):
        table[: column.size, i] = column
    return table
