"""What a simulation will take, from a fixed cost model that never reads a clock."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ctrw.model import Atoms, Equilibrium, Model, Prepared
from montecarlo.running.starts import StartSampler
from montecarlo.subordinator.clocks.clock import Array
from montecarlo.subordinator.travel import Traveller

# Seconds on one core.
_PER_OUTPUT = 3e-8
_PER_STEP = 1.5e-8
_PER_LEG = 6e-8
_PER_ROOT = 3e-6
_PER_CALL = 4e-5

_STRAGGLERS = 4.0  # the slowest particle of a chunk takes about this many times the mean steps
_PROBE_STEPS = 2000


class Cost(NamedTuple):
    """Seconds for each particle and for each chunk, and the steps that a particle takes."""

    per_particle: float
    per_chunk: float
    steps: float


def preparations(model: Model, *, moving: bool) -> list[float]:
    """How long before the start the clock begins, or with ``moving`` the diffusion too."""
    ages = (component.age for component in model.start.components)
    return [
        age.time for age in ages if isinstance(age, Prepared) and (age.keep_position or not moving)
    ]


def estimate_cost(model: Model, times: Array, starts: StartSampler, traveller: Traveller) -> Cost:
    """The cost of paths through ``times``."""
    clock, motion = traveller.clock, traveller.motion
    lead = max(preparations(model, moving=True), default=0.0)
    duration = float(times[-1]) - model.start.time + lead
    span = clock.typical_span(duration)
    intervals = np.diff(times, prepend=model.start.time)
    legs = 0.0
    if traveller.reach < np.inf and span > 0.0:
        legs = span / clock.typical_span(min(traveller.reach, duration))
    steps = min(span, motion.memory * (times.size + 1)) / motion.step
    if steps > _PROBE_STEPS and any(motion.box[2:]):
        share = _live_share(model, starts, traveller, span, duration)
        steps, legs = steps * share, legs * share

    gaps, repeats = np.unique(2.0 ** np.ceil(np.log2(intervals[intervals > 0])), return_counts=True)
    seconds = sum(n * clock.seconds(gap) for gap, n in zip(gaps, repeats, strict=True))
    seconds += sum(clock.seconds(time) for time in preparations(model, moving=False)[:1])
    if legs:
        seconds += clock.seconds(duration, legs=legs) + _PER_LEG * legs
    if clock.reads_tail and _starts_aged(model):
        seconds += _PER_ROOT
    calls = _STRAGGLERS * (steps + 4.0 * legs) + 2.0 * times.size
    steps += legs + times.size
    return Cost(
        float(seconds + _PER_STEP * steps + _PER_OUTPUT * times.size), _PER_CALL * calls, steps
    )


def _starts_aged(model: Model) -> bool:
    ages = (component.age for component in model.start.components)
    return any(
        age.values.any() if isinstance(age, Atoms) else not isinstance(age, Prepared)
        for age in ages
    )


def needs_equilibrium(model: Model) -> bool:
    """Whether any part of the start is the model's own equilibrium."""
    return any(isinstance(component.age, Equilibrium) for component in model.start.components)


def absorbs(model: Model) -> bool:
    """Whether any wall absorbs."""
    return any(wall and wall.kind == "absorbing" for wall in (model.walls.left, model.walls.right))


def starting_points(model: Model, starts: StartSampler, count: int) -> Array:
    """Some starting positions, always the same."""
    x = starts.draw(count, np.random.default_rng(0)).x
    return np.where(
        np.isfinite(x), x, np.clip(model.start.origin, model.walls.low, model.walls.high)
    )


def _live_share(
    model: Model, starts: StartSampler, traveller: Traveller, span: float, duration: float
) -> float:
    """An upper estimate of the share of ``span`` that particles spend before they are absorbed."""
    motion = replace(traveller.motion, memory=np.inf)
    x = starting_points(model, starts, 256)
    probe, now = _PROBE_STEPS * motion.step, model.start.time
    _, side, exit_span = motion.move(
        x, np.full(x.size, probe), now, now + duration * probe / span, np.random.default_rng(0)
    )
    return float(np.where(side == 0.0, span, exit_span).mean() / span)
