"""A chi-square test whose p-value is valid at any level and any sample size.

Pearson's statistic is only approximately chi-square, and the approximation is worst far in the
tail, where a verdict built on many tests has to work. Here the histogram is cut in two near its
median, then each half again, using the expected law alone. Given the count in a box, the count in
its first half is exactly binomial, whatever happened at earlier cuts. So each cut has an exact
p-value, hence a normal score z, and the sum of z**2 over m cuts is at most chi-square with m
degrees of freedom. For well-filled cells it is Pearson's statistic.

Cutting stops where a half would expect too few particles, which pools the sparse cells. The sum is
read after 4, 16, 64, ... cuts, so a smooth difference is not drowned in the noise of fine cells.
"""

import bisect
import heapq
import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from crosscheck.statistics.binomial import SMALLEST_P_VALUE, binomial_p_value, normal_score
from crosscheck.statistics.histograms import cumulative

FEWEST_EXPECTED = 10
MOST_CUTS = 512

Box = tuple[tuple[int, int], ...]


@dataclass(frozen=True, eq=False)
class Partition:
    """Cuts of a histogram, heaviest box first.

    Attributes:
        boxes: Index ranges [cut, half, axis, (start, stop)].
        masses: Expected probabilities [cut, half].
    """

    boxes: NDArray[np.int64]
    masses: NDArray[np.float64]

    def __len__(self) -> int:
        return len(self.masses)

    def count(self, cells: NDArray[np.int64]) -> NDArray[np.int64]:
        """The particles in each half of each cut, by inclusion and exclusion of corners."""
        table = np.pad(cumulative(cells), [(1, 0)] * cells.ndim)
        counts = np.zeros(self.masses.shape, dtype=np.int64)
        for corner in itertools.product((0, 1), repeat=cells.ndim):
            index = tuple(self.boxes[:, :, axis, end] for axis, end in enumerate(corner))
            counts += (-1) ** corner.count(0) * table[index]
        return counts

    def scores(self, cells: NDArray[np.int64], allowance: float) -> NDArray[np.float64]:
        """The size of the normal score of each cut, when any box may be off by `allowance`."""
        counts, mass = self.count(cells), self.masses.sum(axis=1)
        share = self.masses[:, 0] / mass
        return normal_score(
            binomial_p_value(counts[:, 0], counts.sum(axis=1), share, allowance / mass)
        )

    def test(self, cells: NDArray[np.int64], allowance: float) -> tuple[float, int, float]:
        """The most telling sum of squares, its cuts, and its p-value adjusted for that choice."""
        sums = np.cumsum(self.scores(cells, allowance) ** 2)
        cuts = np.array([*(m for m in (4, 16, 64, 256) if 2 * m <= len(self)), len(self)])
        p_values = special.chdtrc(cuts, sums[cuts - 1])
        best = int(np.argmin(p_values))
        p_value = np.clip(p_values[best] * len(cuts), SMALLEST_P_VALUE, 1.0)
        return float(sums[cuts[best] - 1]), int(cuts[best]), float(p_value)


def _nearest_to_half(running: list[float]) -> int:
    """The inner edge at which the running sum is nearest to half of its total."""
    half = running[-1] / 2
    above = min(bisect.bisect_left(running, half), len(running) - 2)
    return above - 1 if above and half - running[above - 1] <= running[above] - half else above


def partition(probabilities: NDArray[np.float64], particles: int) -> Partition:
    """Cut a histogram again and again near its median, taking the axes in turn."""
    dimensions = probabilities.ndim
    others = [(*range(axis), *range(axis + 1, dimensions)) for axis in range(dimensions)]
    whole = tuple((0, size) for size in probabilities.shape)
    waiting: list[tuple[float, Box, int]] = [(-1.0, whole, 0)]
    boxes: list[list[Box]] = []
    masses: list[tuple[float, float]] = []
    while waiting and len(boxes) < MOST_CUTS:
        _, box, turn = heapq.heappop(waiting)
        block = probabilities[tuple(slice(*span) for span in box)]
        for axis in ((turn + shift) % dimensions for shift in range(dimensions)):
            if block.shape[axis] == 1:
                continue
            running = np.add.reduce(block, others[axis]).cumsum().tolist()
            cut = _nearest_to_half(running)
            weights = (running[cut], running[-1] - running[cut])
            if min(weights) * particles < FEWEST_EXPECTED:
                continue
            start, stop = box[axis]
            spans = ((start, start + cut + 1), (start + cut + 1, stop))
            halves = [(*box[:axis], span, *box[axis + 1 :]) for span in spans]
            boxes.append(halves)
            masses.append(weights)
            for half, weight in zip(halves, weights, strict=True):
                heapq.heappush(waiting, (-weight, half, axis + 1))
            break
    return Partition(
        np.array(boxes, dtype=np.int64).reshape(-1, 2, dimensions, 2),
        np.array(masses, dtype=float).reshape(-1, 2),
    )
