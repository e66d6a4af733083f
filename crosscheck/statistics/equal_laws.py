"""The tests of equal laws for one histogram.

Null hypothesis: the particles are independent, and the probability of every box of cells and of
every named mass is within the allowance of the expected one. All sets are chosen from the expected
law and the number of particles, never from the counts, and every p-value is exact or conservative.

The tests are blind to what happens inside a cell, to differences smaller than the allowance, and
to samples that are too regular, such as stratified ones.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from crosscheck.statistics.binomial import SMALLEST_P_VALUE, binomial_p_value, normal_score
from crosscheck.statistics.histograms import Expected, Observed, cumulative, marginal
from crosscheck.statistics.partition import Partition, partition

TAIL = 0.05
"""A tail is everything beyond an edge that leaves at most this much probability."""

IMPOSSIBLE = "impossible values"
OUTLIERS = "far outliers"


class Outcome(NamedTuple):
    """One test before adjustment. See `HypothesisTest` for the fields."""

    name: str
    statistic: float
    sets: int
    p_value: float


def worst_set(
    name: str, counts: ArrayLike, particles: int, probabilities: ArrayLike, allowance: float
) -> Outcome:
    """An exact binomial test of each set, with Bonferroni's adjustment for taking the worst."""
    counts, probabilities = np.ravel(counts), np.ravel(probabilities)
    p_values = binomial_p_value(counts, particles, probabilities, allowance)
    worst = int(np.argmin(p_values))
    score = np.sign(counts[worst] - particles * probabilities[worst]) * normal_score(
        p_values[worst]
    )
    return Outcome(name, float(score), counts.size, min(1.0, float(p_values[worst]) * counts.size))


def _beyond_edges(histogram: NDArray[np.generic]) -> NDArray[np.float64]:
    """What lies below each inner edge, then what lies above each."""
    return np.concatenate([np.cumsum(histogram)[:-1], np.cumsum(histogram[::-1])[:-1]], dtype=float)


class EqualLawTests:
    """The tests for one expected histogram and sample size. Build once, run on many samples."""

    def __init__(self, expected: Expected, particles: int) -> None:
        self.expected = expected
        self.particles = particles
        cells = expected.cells
        self._marginals = {
            axis: marginal(cells, axis) for axis in range(cells.ndim) if cells.shape[axis] > 1
        }
        self._cuts = {axis: partition(line, particles) for axis, line in self._marginals.items()}
        self._joint = partition(cells, particles) if len(self._marginals) > 1 else None

    def run(self, observed: Observed) -> list[Outcome]:
        """Every test that applies."""
        return [
            *self._shape(observed.cells),
            *self._masses(observed),
            *self._strays(observed),
        ]

    def _shape(self, counts: NDArray[np.int64]) -> Iterator[Outcome]:
        law = self.expected
        if self._joint:
            yield self._sum_of_squares("joint histogram", self._joint, counts)
        yield self._worst("distribution function", cumulative(counts), cumulative(law.cells))
        filled = law.cells > 0
        if filled.sum() > 1:
            yield self._worst("single cells", counts[filled], law.cells[filled])
        for axis, probabilities in self._marginals.items():
            line = marginal(counts, axis)
            if self._cuts[axis]:
                yield self._sum_of_squares(f"{law.axes[axis]} marginal", self._cuts[axis], line)
            beyond = _beyond_edges(probabilities)
            tails = beyond <= TAIL
            if tails.any():
                name = f"{law.axes[axis]} tails"
                yield self._worst(name, _beyond_edges(line)[tails], beyond[tails])

    def _masses(self, observed: Observed) -> Iterator[Outcome]:
        for name, probability in self.expected.masses.items():
            yield self._worst(name, observed.masses[name], probability)

    def _strays(self, observed: Observed) -> Iterator[Outcome]:
        law = self.expected
        empty = law.cells == 0
        cells, strays = int(empty.sum()), int(observed.cells[empty].sum())
        leak = (law.error + law.bias) * cells if law.leak is None else law.leak
        if observed.impossible or (strays and leak == 0):
            yield Outcome(IMPOSSIBLE, float(observed.impossible or strays), cells, 0.0)
        else:
            p_value = binomial_p_value(strays, self.particles, 0.0, leak)
            yield Outcome(IMPOSSIBLE, float(strays), cells, float(p_value))
        if law.moment and observed.moment is not None:
            # Markov's inequality: a non-negative mean exceeds k times its expectation with
            # probability at most 1/k. It sees one wild particle, which no count can.
            ratio = min(1 / SMALLEST_P_VALUE, observed.moment / law.moment)
            yield Outcome(OUTLIERS, ratio, 1, 1 / max(ratio, 1.0))

    def _worst(self, name: str, counts: ArrayLike, probabilities: ArrayLike) -> Outcome:
        return worst_set(name, counts, self.particles, probabilities, self.expected.allowance)

    def _sum_of_squares(self, name: str, cuts: Partition, counts: NDArray[np.int64]) -> Outcome:
        return Outcome(name, *cuts.test(counts, self.expected.allowance))
