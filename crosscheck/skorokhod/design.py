"""What a check of paths looks at: its times, its units, its level and its ladders.

All of it comes from the model and from a small pilot sample of the limit, so that no choice
depends on the samples that are judged.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ctrw.model import Array, InputError, LimitError, Model, Prepared
from montecarlo.paths import Functionals, path_functionals
from montecarlo.paths.scales import inverse_tail, typical_span
from montecarlo.paths.sources import check_ladder, check_window
from montecarlo.running.seeds import child_seed
from montecarlo.walker import Lattice

PILOT = 2000
LEAST_RUNGS = 3

_MOST_TIMES = 6
_RUNGS, _RATIO = 5, 4.0
_USUAL_JUMPS, _MANY_JUMPS, _MOST_JUMPS = 6400, 30_000, 120_000
_MOST_STEPS, _MOST_STEPS_BEFORE = 1e100, 2.0**50
_RESOLUTIONS = (256, 1024)
_SITES_PER_SPREAD, _PIECES_PER_SPREAD, _STEPS_PER_WAIT = 20, 8, 100


@dataclass(frozen=True)
class Run:
    """What every simulation of one check shares."""

    seed: int
    options: dict[str, Any]
    report: Callable[[str, int, int], None]

    def rng(self, *key: int) -> np.random.SeedSequence:
        """An independent stream for each key."""
        return child_seed(self.seed, 2, *key)

    def labelled(self, label: str) -> Callable[[str, int, int], None]:
        """A progress callback that reports under `label`."""
        return lambda _, done, total: self.report(label, done, total)


@dataclass(frozen=True, eq=False)
class Design:
    """The scales of the limit.

    Attributes:
        limit: The model of the limit.
        times: Where laws are compared; the last ends the window.
        duration: The length of the window, and the unit of time and age.
        span: The operational time that the window typically takes.
        long_wait: The typical length of a path's longest wait.
        spread: Half the range of a typical path that moves, and the unit of space.
        level: The level for first passage and occupation.
        interval: The side of that level that lies away from the start.
        resolution: That of limit paths.
    """

    limit: Model
    times: Array
    duration: float
    span: float
    long_wait: float
    spread: float
    level: float
    interval: tuple[float, float]
    resolution: int

    def sample(self, model: Model, particles: int, **settings: Any) -> Functionals:
        """The functionals of this design, for paths of `model`."""
        return path_functionals(
            model,
            self.times,
            particles=particles,
            level=self.level,
            interval=self.interval,
            resolution=self.resolution,
            **settings,
        )

    def resolves(self, lattice: Lattice) -> bool:
        """Whether `lattice` and the limit paths are fine enough for their trend to be trusted."""
        piece = math.sqrt(self.limit.a * self.span / self.resolution)
        return (
            max(_SITES_PER_SPREAD * lattice.chi, _PIECES_PER_SPREAD * piece) <= self.spread
            and _STEPS_PER_WAIT * lattice.tau <= self.long_wait
        )


def make_design(limit: Model, times: ArrayLike, run: Run) -> Design:
    """Measure the scales of `limit` up to the latest of `times`."""
    start, asked = limit.start.time, check_window(limit, times)
    duration, asked = float(asked[-1]) - start, asked[asked > start]
    if not 2 <= asked.size <= _MOST_TIMES:
        asked = np.append(start + duration * np.array([0.25, 0.5]), asked[-1])
    span = float(typical_span(limit, duration))
    pilot = path_functionals(
        limit,
        [start, asked[-1]],
        particles=PILOT,
        resolution=64,
        rng=run.rng(0),
        progress=run.labelled("Pilot paths"),
        **run.options,
    )
    moved = pilot.maximum > pilot.minimum
    ranges = (pilot.maximum - pilot.minimum)[moved]
    spread = float(np.median(ranges)) / 2 if moved.any() else math.sqrt(limit.a * span)
    level, interval = _choose_level(pilot, moved, limit.start.origin + spread)
    resolution = int(
        np.clip(1.5 * _PIECES_PER_SPREAD**2 * limit.a * span / spread**2, *_RESOLUTIONS)
    )
    long_wait = float(inverse_tail(limit.limit_waiting, 1 / span, longest=duration)[0])
    return Design(limit, asked, duration, span, long_wait, spread, level, interval, resolution)


def _choose_level(
    pilot: Functionals, moved: np.ndarray, fallback: float
) -> tuple[float, tuple[float, float]]:
    """A level that a good share of paths reach: above the start, unless they mostly go down."""
    if not moved.any():
        return fallback, (fallback, math.inf)
    start, high, low = (
        np.median(part[moved]) for part in (pilot.x[0], pilot.maximum, pilot.minimum)
    )
    upwards = 2 * (high - start) >= start - low
    distance = 0.75 * ((high if upwards else low) - start)
    level = float(start + float(f"{distance:.2g}"))
    return level, (level, math.inf) if upwards else (-math.inf, level)


def given_ladder(ladder: ArrayLike) -> list[float]:
    """A user's ladder, sorted."""
    rungs = check_ladder(ladder)
    if len(rungs) < LEAST_RUNGS:
        raise InputError(
            f"ladder must hold at least {LEAST_RUNGS} different values of n to show a trend, got "
            f"{rungs}. Give one such as [100, 400, 1600], or leave it out."
        )
    return rungs


def default_ladder(model: Model, scheme: str, design: Design, least: float = 0.0) -> list[float]:
    """Up to five values of n, a factor of 4 apart, none below `least`."""
    top = 100 * 2.0 ** round(math.log2(_USUAL_JUMPS / design.span / 100))
    if (lattice := _lattice(model, top, scheme, design)) is None or not design.resolves(lattice):
        top *= _RATIO
    while top * design.span >= 1 and _jumps(model, top, scheme, design) > _MANY_JUMPS:
        top /= 2
    while top < least * _RATIO ** (LEAST_RUNGS - 1):
        top *= 2
    rungs = [top / _RATIO**k for k in reversed(range(_RUNGS))]
    rungs = [
        n
        for n in rungs
        if n >= max(least, 1 / design.span) and _jumps(model, n, scheme, design) <= _MOST_JUMPS
    ]
    if len(rungs) < LEAST_RUNGS:
        why = f"the force needs n >= {least:g}" if least else "its time step or spacing is extreme"
        raise LimitError(
            f"No ladder of {LEAST_RUNGS} {scheme} lattices fits this model with at most "
            f"{_MOST_JUMPS:,} jumps a path: {why}. Give a ladder yourself, or use an earlier time."
        )
    return rungs


def _lattice(model: Model, n: float, scheme: str, design: Design) -> Lattice | None:
    """The lattice, if it exists and its steps can be counted."""
    try:
        lattice = Lattice(model, n, scheme)
    except InputError:
        return None
    ages = (part.age for part in model.start.components)
    before = max([model.start.time, *(age.time for age in ages if isinstance(age, Prepared))])
    countable = before < _MOST_STEPS_BEFORE * lattice.tau
    return lattice if countable and design.duration < _MOST_STEPS * lattice.tau else None


def _jumps(model: Model, n: float, scheme: str, design: Design) -> float:
    lattice = _lattice(model, n, scheme, design)
    return lattice.typical_jumps(float(lattice.steps(design.duration))) if lattice else math.inf
