"""The bias of a whole run, from all its causes."""

from __future__ import annotations

import numpy as np

from montecarlo.running.engine import Bias
from montecarlo.running.seeds import child_seed
from montecarlo.subordinator.bias.coarsening import COARSENING, compare_coarser
from montecarlo.subordinator.bias.halving import compare_halves
from montecarlo.subordinator.clocks.clock import Array
from montecarlo.subordinator.costs import absorbs
from montecarlo.subordinator.diffusion.motion import BOX_ERROR
from montecarlo.subordinator.engine import SubordinatorEngine
from montecarlo.subordinator.travel import Traveller
from montecarlo.subordinator.uneven.route import UnevenRoute

# Beside a jump of the force the error has a fine structure, of which halving sees only a part.
_SAFETY = 1.5


def estimate_bias(
    engine: SubordinatorEngine, seed: np.random.SeedSequence, particles: int
) -> Bias | None:
    """The bias of a run of so many particles, or None if the engine is exact for its model."""
    route, model = engine.route, engine.model
    distance, moments, causes = 0.0, np.zeros((engine.times.size, 4)), []
    if route.clock.bias:
        distance += route.clock.bias
        causes.append(route.clock.method)
    if isinstance(route, Traveller) and model.walls.high - model.walls.low < np.inf:
        distance += BOX_ERROR * engine.cost.steps
        causes.append("bridges that see one wall at a time, with a bound")
    if engine.unresolved:
        distance = 1.0
    if distance:
        moments += distance * _moment_scales(engine, child_seed(seed, 0))
    step, error, safety = None, None, _SAFETY
    if isinstance(route, UnevenRoute):
        step, count = route.step, int(np.clip(particles // 16, 1024, 2**18))
        error, safety = compare_coarser(engine, count, child_seed(seed, 1)), 1.0
        causes.append(
            f"steps, and hops across jumps and narrow features, compared with ones {COARSENING:g} "
            f"times as long on {count} paths"
        )
    elif isinstance(route, Traveller) and route.motion.step < np.inf:
        step, count = route.motion.step, int(np.clip(particles // 24, 1024, 2**18))
        if model.force.constant is None:
            error = compare_halves(engine, count, child_seed(seed, 1))
            causes.append(f"Heun steps, compared with half steps on {count} coupled paths")
    if error is not None:
        distance += safety * float(error.distance.sum())
        moments += (safety * error.moments + 2.0 * error.moment_noise).sum(axis=0)
    if not causes:
        return None
    moments[:, 2] = moments[:, 2:].max(axis=1)
    method = "; ".join(filter(None, [*reversed(causes), engine.scanned]))
    return Bias(min(distance, 1.0), moments[:, :3], step, method, engine.unresolved)


def _moment_scales(engine: SubordinatorEngine, seed: np.random.SeedSequence) -> Array:
    """How far an error in probability can move each moment: some times its root mean square."""
    batch, origin = engine.run(256, seed), engine.model.start.origin
    shifted = batch.x - origin
    mortal = float(absorbs(engine.model) or batch.decay_time is not None)
    powers = np.nan_to_num([shifted, shifted**2, batch.displacement(origin) ** 2])
    sizes = 4.0 * np.sqrt(np.mean(powers**2, axis=2))
    return np.column_stack([np.full(engine.times.size, mortal), *sizes])
