"""The Kolmogorov distance between a sampled law and a known one, with exact confidence bounds.

The distance is the largest difference in probability over a family of sets: for histograms, all
lower corners of the grid (the joint and marginal distribution functions) and the named masses.

The upper bound needs no adjustment for the number of sets. The true distance is reached on one
set, in one direction, and the largest of the one-sided bounds is at least the bound for that set
(the intersection-union principle). The lower bound does need it, and uses Bonferroni's.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from crosscheck.statistics.binomial import clopper_pearson
from crosscheck.statistics.histograms import Expected, Observed, check_layout, cumulative

CONFIDENCE = 0.99


@dataclass(frozen=True)
class Distance:
    """A measured distance.

    Attributes:
        estimate: The distance that the sample shows.
        low: A lower bound on the true distance.
        high: An upper bound on it.
        confidence: The chance, at least, that each end of the interval holds.
    """

    estimate: float
    low: float
    high: float
    confidence: float


def distance_sets(histogram: Expected | Observed) -> NDArray[np.float64]:
    """The probabilities or counts of the sets that the distance ranges over."""
    masses = [histogram.masses[name] for name in sorted(histogram.masses)]
    return np.append(cumulative(histogram.cells.astype(float)), masses)


def largest_difference(
    counts: ArrayLike,
    particles: int,
    probabilities: ArrayLike,
    *,
    error: ArrayLike = 0.0,
    confidence: float = CONFIDENCE,
) -> Distance:
    """The distance over any family of sets, from each set's count and probability.

    Args:
        counts: The particles in each set.
        particles: The size of the sample.
        probabilities: The probability of each set under the law.
        error: A bound on the numerical error of the probabilities, which widens the interval.
        confidence: The chance, at least, that each end of the interval holds.
    """
    if not 0.5 <= confidence < 1:
        raise ValueError(f"confidence must be at least 0.5 and below 1, got {confidence}.")
    if np.shape(counts) != np.shape(probabilities):
        raise ValueError(
            f"counts and probabilities must have one shape, got {np.shape(counts)} and "
            f"{np.shape(probabilities)}."
        )
    hits, known, slack = (np.ravel(a) for a in np.broadcast_arrays(counts, probabilities, error))
    difference = np.abs(hits / particles - known)
    miss = 1 - confidence

    def upper(chosen: NDArray[np.intp]) -> float:
        low, high = clopper_pearson(hits[chosen], particles, miss)
        reach = np.maximum(high - known[chosen], known[chosen] - low) + slack[chosen]
        return float(reach.max(initial=0.0))

    def lower(chosen: NDArray[np.intp]) -> float:
        low, high = clopper_pearson(hits[chosen], particles, miss / (2 * hits.size))
        reach = np.maximum(low - known[chosen], known[chosen] - high) - slack[chosen]
        return float(reach.max(initial=0.0))

    # Exact bounds are costly, so sets that cannot beat the leading one are skipped: an exact bound
    # lies between the estimate and Chernoff's, which the largest variance within reach limits.
    leader = np.argmax(difference, keepdims=True)
    hoeffding = math.sqrt(-math.log(miss) / (2 * particles))
    variance = np.minimum(hits / particles * (1 - hits / particles) + hoeffding, 0.25)
    chernoff = 2 * hoeffding * np.sqrt(variance)
    high, low = upper(leader), lower(leader)
    high = max(high, upper(np.flatnonzero(difference + slack + chernoff > high)))
    # By Zubkov and Serov's bound on the binomial, a smaller difference is within its interval.
    least = -special.ndtri(miss / (2 * hits.size)) * np.sqrt(
        np.abs(known * (1 - known)) / (2 * particles)
    )
    low = max(low, lower(np.flatnonzero((difference - slack > low) & (difference >= least))))
    return Distance(float(difference.max()), low, min(high, 1.0), confidence)


def measure_distance(
    expected: Sequence[Expected], observed: Sequence[Observed], *, confidence: float = CONFIDENCE
) -> Distance:
    """The largest distance, over all histograms, between the sampler's law and the true one.

    Args:
        expected: The histograms of the law, usually one for each time.
        observed: The sample's counts, in the same layout.
        confidence: The chance, at least, that each end of the interval holds.
    """
    check_layout(expected, observed)
    probabilities = [distance_sets(law) for law in expected]
    errors = np.repeat([law.error for law in expected], [sets.size for sets in probabilities])
    return largest_difference(
        np.concatenate([distance_sets(sample) for sample in observed]),
        observed[0].particles,
        np.concatenate(probabilities),
        error=errors,
        confidence=confidence,
    )


def noise_floor(expected: Sequence[Expected], particles: int) -> float:
    """The median distance that a perfect sampler would show, by simulation with a fixed seed.

    Histograms and masses are drawn independently. The figure is for display; no verdict uses it.

    Args:
        expected: The histograms of the law, usually one for each time.
        particles: The size of the sample.
    """
    generator = np.random.default_rng(0)
    repeats = int(np.clip(2e6 / sum(law.cells.size for law in expected), 3, 63))
    largest = np.zeros(repeats)
    for law in expected:
        cells = np.append(law.cells, max(0.0, 1 - law.cells.sum()))
        cells /= cells.sum()
        masses = np.minimum(list(law.masses.values()), 1.0)
        for repeat in range(repeats):
            noise = generator.multinomial(particles, cells) / particles - cells
            in_cells = cumulative(noise[:-1].reshape(law.cells.shape))
            in_masses = generator.binomial(particles, masses) / particles - masses
            largest[repeat] = max(largest[repeat], np.abs(np.append(in_cells, in_masses)).max())
    return float(np.median(largest))
