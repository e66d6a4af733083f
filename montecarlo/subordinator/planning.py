"""Choose the clock and the resolution for a model and a number of particles.

The aim is a bias below the sampling noise. The first step comes from how fast the force varies.
Small coupled trials with fixed seeds then shorten it, so the choice depends only on the model,
the times and the number of particles.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ctrw.model import Feature, InputError, Limits, Model, check_positive
from montecarlo.running.starts import StartSampler
from montecarlo.subordinator.bias.halving import StepError
from montecarlo.subordinator.clocks.choice import choose_clock
from montecarlo.subordinator.clocks.clock import Array, Clock
from montecarlo.subordinator.costs import (
    estimate_cost,
    needs_equilibrium,
    preparations,
    starting_points,
)
from montecarlo.subordinator.diffusion.motion import Motion, make_motion
from montecarlo.subordinator.diffusion.spring import as_spring
from montecarlo.subordinator.engine import SubordinatorEngine
from montecarlo.subordinator.travel import Traveller

_LEAST_AIM = 10_000  # fewer particles than this are stepped as finely as this many
_FIRST_LEGS = 6
_TRIALS = 12
_OVERFLOWS = 3
_TRIAL_COST = 8.0  # of a coupled particle, in plain ones, over all trials
# Beyond this many steps a particle, a bias this small is stated instead of being driven down.
_MANY_STEPS, _SMALL_BIAS = 2000, 2e-3


def make_engine(
    model: Model,
    times: Array,
    *,
    step: float | None = None,
    particles: int = 10**6,
    limits: Limits | None = None,
) -> SubordinatorEngine:
    """An engine for the sorted, distinct ``times``.

    ``step`` is the longest step in operational time. It is not used if the force is constant.
    """
    model.require("The simulation of the limit", ~Feature.VARYING)
    step = None if step is None else check_positive("step", step)
    limits, starts = limits or Limits(), StartSampler(model.start)
    times = np.asarray(times, dtype=float)
    begin = model.start.time - max(preparations(model, moving=True), default=0.0)
    duration = float(times[-1]) - begin
    clock = make_clock(model, times, particles)
    span = clock.typical_span(duration)

    def build(motion: Motion, reach: float, trial: int = 0) -> SubordinatorEngine:
        traveller = Traveller(clock, motion, reach, float(model.decay), float(model.loss))
        cost = estimate_cost(model, times, starts, traveller)
        remedy = "Use fewer particles or earlier times, or the limit solver"
        if cost.steps > 2 * times.size + 10:
            remedy = f"Each takes about {cost.steps:.2g} steps. {remedy}"
            remedy += ", or set a longer step and read its bias" if trial else ""
        limits.require(
            f"simulating {particles:,} subordinator paths",
            seconds=(particles + _TRIAL_COST * trial) * cost.per_particle
            + (1.0 + _TRIAL_COST * (trial > 0)) * cost.per_chunk,
            steps=cost.steps,
            remedy=remedy,
        )
        return SubordinatorEngine(model, times, starts, traveller, cost)

    motion = make_motion(model, (begin, float(times[-1])))
    if model.force.constant is not None:
        return build(motion, np.inf)
    if span == 0.0:
        return build(replace(motion, step=np.inf), np.inf)
    if step is None and (spring := as_spring(model, motion)) is not None:
        return build(spring, np.inf)
    timed = model.force.depends_on_t and duration > 0.0
    if step is not None:
        reach = duration * min(step / span, 1.0) if timed else np.inf
        return build(replace(motion, step=min(step, motion.step)), reach, 1)

    x = starting_points(model, starts, 64)
    step = _first_step(motion, x, np.linspace(begin, times[-1], 9 if timed else 1), span)
    reach = duration / _FIRST_LEGS if timed else np.inf
    count = int(np.clip(particles // 64, 512, 2**16))
    resolution = np.array([step, reach] if timed else [step])

    def build_at(resolution: Array) -> SubordinatorEngine:
        reach = float(resolution[1]) if timed else np.inf
        return build(replace(motion, step=float(resolution[0])), reach, count)

    return _refine(build_at, resolution, count, max(particles, _LEAST_AIM))


def _refine(
    build: Callable[[Array], SubordinatorEngine], resolution: Array, count: int, particles: int
) -> SubordinatorEngine:
    """Shorten the step, and the reach if there is one, until trials put the bias below the noise.

    The noise of a trial hides a small error, which is then extrapolated from the trial before. The
    order for that is twice the order at which the noise falls: 2 for a smooth force, and 1 for one
    with a jump.
    """
    engine, overflows = build(resolution), 0
    excess, noise = np.full((2, resolution.size), np.inf)
    factors, order = np.ones(resolution.size), np.full(resolution.size, 2.0)
    for trial in range(_TRIALS):
        try:
            error = engine.step_error(count, np.random.SeedSequence(trial))
        except InputError:  # the force overflowed: through too long a step, or for good
            if (overflows := overflows + 1) > _OVERFLOWS:
                raise
            factors = np.array([4.0, 1.0])[: resolution.size]
        else:
            earlier, noise = noise, np.maximum(error.distance_noise, 1e-300)
            telling = factors >= 2.0
            fall = np.log(earlier[telling]) - np.log(noise[telling])
            order[telling] = np.clip(2.0 * fall / np.log(factors[telling]), 1.0, 2.0)
            excess = np.clip(excess / factors**order, *_against_noise(error, particles))
            if excess.sum() <= 1.0:
                break
            if engine.cost.steps > _MANY_STEPS and error.distance.sum() < _SMALL_BIAS:
                break
            factors = (1.25 * excess * excess.size) ** (1.0 / order)
            factors = np.where(factors > 1.1, np.clip(factors, 1.3, 6.0), 1.0)
        resolution = resolution / factors
        engine = build(resolution)
    return engine


def make_clock(model: Model, times: Array, particles: int = 10**6) -> Clock:
    """The clock of a uniform medium, fine enough for ``particles``."""
    leads = preparations(model, moving=False)
    intervals = np.append(np.diff(times, prepend=model.start.time), leads)
    return choose_clock(
        model.limit_waiting,
        float(model.drift),
        intervals,
        particles=particles,
        stationary=needs_equilibrium(model),
    )


def _first_step(motion: Motion, x: Array, times: Array, span: float) -> float:
    """The longest step over which the force changes the path by less than the noise does."""
    step = min(motion.step, span / 4.0)
    here = motion.force(x, times[:, None])
    inside = np.nextafter(motion.box[:2], [np.inf, -np.inf])
    for _ in range(200):
        noise = np.sqrt(motion.a * step)
        changes = [
            motion.force.unchecked(np.clip(x + offset, *inside), times[:, None]) - here
            for offset in (noise, -noise, 2.0 * noise, -2.0 * noise)
        ]
        if np.median(np.abs(changes).max(axis=(0, 1))) * step <= 0.7 * noise:
            break
        step /= 2.0
    return float(step)


def _against_noise(error: StepError, particles: int) -> tuple[Array, Array]:
    """The least and the most that each cause's bias may be, in standard errors of the sample."""
    root = np.sqrt(particles)
    unit = np.maximum(error.spread, 1e-300) / root
    unit[:, 0] = np.maximum(unit[:, 0], 1.0 / particles)
    spread = error.spread > 0.0
    spread[:, 3] = False  # the step is fitted to the moments about the origin

    def ratio(distance: Array, moments: Array) -> Array:
        worst = np.max(np.where(spread, moments, 0.0) / unit, axis=(1, 2))
        return np.maximum(2.0 * root * distance, worst)

    low = ratio(
        error.distance - 1.5 * error.distance_noise, error.moments - 3.0 * error.moment_noise
    )
    return np.maximum(low, 0.0), ratio(error.distance, error.moments + error.moment_noise)
