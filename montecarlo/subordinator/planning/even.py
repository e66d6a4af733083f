"""The step for a smooth force in a uniform medium.

The aim is a bias below the sampling noise. The first step comes from how fast the force varies.
Small coupled trials with fixed seeds then shorten it, so the choice depends only on the model,
the times and the number of particles.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ctrw.model import InputError
from montecarlo.subordinator.bias.halving import StepError, compare_halves
from montecarlo.subordinator.clocks.clock import Array
from montecarlo.subordinator.diffusion.motion import Motion
from montecarlo.subordinator.engine import SubordinatorEngine

_TRIALS = 12
_OVERFLOWS = 3
# Beyond this many steps a particle, a bias this small is stated instead of being driven down.
_MANY_STEPS, _SMALL_BIAS = 2000, 2e-3


def refine(
    build: Callable[[Array], SubordinatorEngine], resolution: Array, count: int, particles: int
) -> Iterator[SubordinatorEngine]:
    """Shorten the step, and the reach if there is one, until trials put the bias below the noise.

    The noise of a trial hides a small error, which is then extrapolated from the trial before. The
    order for that is twice the order at which the noise falls: 2 for a smooth force, and 1 for one
    with a jump. Each engine is yielded before its trial, and the last one is the choice.
    """
    engine, overflows = build(resolution), 0
    excess, noise = np.full((2, resolution.size), np.inf)
    factors, order = np.ones(resolution.size), np.full(resolution.size, 2.0)
    for trial in range(_TRIALS):
        yield engine
        try:
            error = compare_halves(engine, count, np.random.SeedSequence(trial))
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
    else:
        yield engine


def first_step(motion: Motion, x: Array, times: Array, span: float) -> float:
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
