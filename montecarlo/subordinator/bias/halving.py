"""The error of the step, measured on coupled copies.

For a method of order p the error of the working copy is 1/(1 - 2^-p) times its difference from a
copy with half the step. Smooth forces have p = 2, but walls and discontinuities lower it, so the
factor for p = 1 is used. Rectangles have soft edges in x, which makes the difference of two nearby
copies small for every particle instead of large for a few.
"""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np

from montecarlo.running.seeds import make_generator
from montecarlo.running.starts import is_spread
from montecarlo.subordinator.bias.twins import TwinTraveller
from montecarlo.subordinator.clocks.clock import Array
from montecarlo.subordinator.engine import SubordinatorEngine
from montecarlo.subordinator.swarm import Swarm, evolve, launch
from montecarlo.subordinator.travel import Traveller

_FACTOR = 2.0
_CHUNK = 2**16
X_QUANTILES = np.concatenate([[0.002, 0.01], np.linspace(0.02, 0.98, 49), [0.99, 0.998]])
AGE_QUANTILES = np.array([0.25, 0.5, 0.75])


class StepError(NamedTuple):
    """Estimated errors. ``cause`` is the step and then, if the force depends on t, the reach.

    Attributes:
        distance: The largest error of a rectangle's probability at any time, ``[cause]``.
        distance_noise: What the same estimate gives for differences of random sign.
        moments: The error of ``E[(X - origin)^k]``, ``[cause, time, k]`` for k = 0, 1, 2, and
            then that of the mean squared displacement.
        moment_noise: Its standard error.
        spread: The standard deviation of each of those for one particle, ``[time, k]``.
    """

    distance: Array
    distance_noise: Array
    moments: Array
    moment_noise: Array
    spread: Array


class _Differences:
    """Running sums, at one time, of the differences between successive copies."""

    def __init__(self, swarm: Swarm, copies: int, origin: float) -> None:
        self.copies, self.origin = copies, origin
        telling = ~swarm.unmoved & (swarm.x[copies] > 0.0)
        if not telling.any():
            telling = np.ones_like(telling)
        self.knots = np.unique(np.quantile(swarm.x[0, telling], X_QUANTILES))
        self.age_edges = np.quantile(swarm.age[telling], AGE_QUANTILES)
        self.cells = np.zeros((2, copies - 1, self.age_edges.size + 1, self.knots.size + 1))
        self.changes = np.zeros((2, copies - 1, 4))
        self.powers = np.zeros((2, 4))

    def add(self, swarm: Swarm, signs: Array, start_x: Array | float) -> None:
        x, weight = swarm.x[: self.copies], swarm.x[self.copies :]
        place = np.interp(x, self.knots, np.arange(self.knots.size))
        knot = place.astype(np.intp)
        upper = place - knot
        knot += np.searchsorted(self.age_edges, swarm.age) * (self.knots.size + 1)
        size = self.cells[0, 0].size
        for sums, signed in zip(self.cells, (weight, weight * signs), strict=True):
            cells = [
                np.bincount(index, mass * (1.0 - share), size)
                + np.bincount(index + 1, mass * share, size)
                for index, share, mass in zip(knot, upper, signed, strict=True)
            ]
            sums += np.diff(cells, axis=0).reshape(sums.shape)
        shifted = x - self.origin
        terms = np.stack([np.ones_like(x), shifted, shifted**2, (x - start_x) ** 2], axis=1)
        powers = weight[:, None] * terms
        change = np.diff(powers, axis=0)
        self.changes += [change.sum(axis=-1), (change**2).sum(axis=-1)]
        squares = weight[0] * terms[0] ** 2
        self.powers += [powers[0].sum(axis=-1), squares.sum(axis=-1)]


def largest_rectangle(cells: Array) -> Array:
    """The largest sum over a rectangle in the last two of four axes."""
    sums = np.pad(cells, [(0, 0), (0, 0), (1, 0), (1, 0)]).cumsum(axis=2).cumsum(axis=3)
    strips = sums[:, :, :, None] - sums[:, :, None]
    return np.asarray(np.ptp(strips, axis=-1).max(axis=(2, 3)))


@np.errstate(over="ignore", under="ignore")
def compare_halves(
    engine: SubordinatorEngine, count: int, seed: np.random.SeedSequence
) -> StepError:
    """Follow ``count`` coupled particles through the engine's times.

    Decay is left out, which can only enlarge the error.
    """
    model, starts, times, generator = (
        engine.model,
        engine.starts,
        engine.times,
        make_generator(seed),
    )
    traveller = cast(Traveller, engine.route)
    twins = TwinTraveller(traveller.clock, traveller.motion, traveller.reach, loss=traveller.loss)
    origin = model.start.origin
    sums: list[_Differences] = []
    for first in range(0, count, _CHUNK):
        size = min(_CHUNK, count - first)
        now = model.start.time
        swarm = launch(starts, twins, now, size, generator, inlet=model.inlet)
        start_x = swarm.x[: twins.copies].copy() if is_spread(model.start) else origin
        signs = generator.choice([-1.0, 1.0], size)
        for index, time in enumerate(times):
            evolve(swarm, twins, now, time, generator)
            now = time
            if first == 0:
                sums.append(_Differences(swarm, twins.copies, origin))
            sums[index].add(swarm, signs, start_x)
    distance, noise = (
        _FACTOR * np.max([largest_rectangle(entry.cells) for entry in sums], axis=0) / count
    )
    mean, square = np.stack([entry.changes for entry in sums], axis=2) / count
    power, power_square = np.stack([entry.powers for entry in sums], axis=1) / count
    return StepError(
        distance,
        noise,
        _FACTOR * np.abs(mean),
        _FACTOR * np.sqrt(np.maximum(square - mean**2, 0.0) / count),
        np.sqrt(np.maximum(power_square - power**2, 0.0)),
    )
