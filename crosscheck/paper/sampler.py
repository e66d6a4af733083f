"""The particles behind the figures and claims: one stream and one share of alpha for each use."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

import montecarlo
from crosscheck.checks import Comparison, check_pair
from crosscheck.paper.claim import Measurement
from crosscheck.statistics import clopper_pearson
from ctrw.model import Bins, Model
from montecarlo.running.seeds import child_seed

ALPHA = 1e-3
"""The chance of a false alarm in the whole report."""

MOST_USES = 50
"""Each use may raise a false alarm with probability ALPHA / MOST_USES."""

LEVEL = ALPHA / MOST_USES
EVERYWHERE = (-np.inf, np.inf)


@dataclass(frozen=True)
class Sampler:
    """`options` are the workers, executor, limits and progress of every simulation."""

    particles: int
    seed: int
    options: dict[str, Any]
    _uses: Iterator[int] = field(default_factory=itertools.count)

    def stream(self) -> np.random.SeedSequence:
        use = next(self._uses)
        if use >= MOST_USES:
            raise RuntimeError("The report has more random uses than its alpha is divided among.")
        return child_seed(self.seed, use)

    def compare(self, model: Model, times: ArrayLike, bins: Bins, **lattice: Any) -> Comparison:
        """A solver against its particles, on a lattice (`n`, `scheme`) or in the limit."""
        return check_pair(
            model,
            times,
            bins=bins,
            particles=self.particles,
            rng=self.stream(),
            alpha=LEVEL,
            diagnose=False,
            **lattice,
            **self.options,
        )

    def tally(
        self,
        model: Model,
        time: float,
        *,
        x: tuple[float, float] = EVERYWHERE,
        age: tuple[float, float] = (0, np.inf),
        **lattice: Any,
    ) -> montecarlo.Tally:
        """Particles counted in the one cell `x` by `age`."""
        return montecarlo.tally(
            model,
            [time],
            bins=Bins(x=x, age=age),
            particles=self.particles,
            rng=self.stream(),
            **lattice,
            **self.options,
        )


def share(
    tally: montecarlo.Tally, count: NDArray[np.int64] | None = None, *, allowance: float = 0.0
) -> Measurement:
    """The share of particles in the tally's cell, or in `count`, with an exact interval."""
    hits = int(np.sum(tally.counts if count is None else count))
    low, high = clopper_pearson(hits, tally.particles, LEVEL / 2)
    allowance += tally.bias.distance if tally.bias else 0.0
    return Measurement(
        hits / tally.particles, float(low - allowance), float(high + allowance), source(tally)
    )


def average(values: NDArray[np.float64], method: str, *, allowance: float = 0.0) -> Measurement:
    """A mean, with an interval from the central limit theorem."""
    error = values.std(ddof=1) / math.sqrt(values.size)
    return Measurement.within(values.mean(), margin(error) + allowance, method)


def margin(standard_error: float) -> float:
    return float(-special.ndtri(LEVEL / 2) * standard_error)


def source(tally: montecarlo.Tally) -> str:
    if tally.lattice is None:
        return "subordinator paths"
    return f"walkers on the {tally.lattice.scheme} lattice, n = {tally.lattice.n:g}"
