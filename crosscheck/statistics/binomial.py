"""Exact binomial tails, the one ingredient of every test and bound in this package.

The number of independent particles that fall in any fixed set is binomial. Its tails are
incomplete beta functions, which stay accurate for one particle and for 1e12, and for p-values far
below anything a normal or chi-square approximation could vouch for.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

Floats = NDArray[np.float64]

SMALLEST_P_VALUE = 1e-300
"""Keeps normal scores finite. A p-value of exactly 0 is kept for impossible outcomes."""


def _at_least(count: Floats, trials: Floats, probability: Floats) -> Floats:
    tail = special.betainc(np.maximum(count, 1), trials - count + 1, np.clip(probability, 0, 1))
    return np.where(count > 0, tail, 1.0)


def _at_most(count: Floats, trials: Floats, probability: Floats) -> Floats:
    tail = special.betaincc(count + 1, np.maximum(trials - count, 1), np.clip(probability, 0, 1))
    return np.where(count < trials, tail, 1.0)


def binomial_p_value(
    count: ArrayLike, trials: ArrayLike, probability: ArrayLike, allowance: ArrayLike = 0.0
) -> Floats:
    """Two-sided p-values for "the true probability is within `allowance` of `probability`".

    Twice the smaller exact tail, taken at the end of the allowed range that suits the count best.

    Args:
        count: The number of successes.
        trials: The number of trials.
        probability: The chance of a success under the null hypothesis.
        allowance: How far the true probability may lie from the given one.
    """
    count, trials, probability, allowance = np.broadcast_arrays(
        *(np.asarray(value, dtype=float) for value in (count, trials, probability, allowance))
    )
    # The median of a binomial law is its mean rounded up or down, so the other tail exceeds 1/2.
    above = count > trials * (probability + allowance)
    below = count < trials * (probability - allowance)
    tail = np.ones(count.shape)
    tail[above] = _at_least(count[above], trials[above], (probability + allowance)[above])
    tail[below] = _at_most(count[below], trials[below], (probability - allowance)[below])
    return np.asarray(np.clip(2 * tail, SMALLEST_P_VALUE, 1.0))


def normal_score(p_value: ArrayLike) -> Floats:
    """The size of the standard normal deviate that has this two-sided p-value."""
    return np.abs(special.ndtri(np.asarray(p_value, dtype=float) / 2))


def residuals(
    counts: ArrayLike, particles: int, probabilities: ArrayLike, allowance: ArrayLike = 0.0
) -> Floats:
    """Standardised residuals: signed normal scores of the exact p-values.

    They equal (count - mean) / deviation for well-filled cells, and unlike that ratio they do not
    blow up when one particle lands in a cell that expects a hundredth.

    Args:
        counts: The particles in each cell.
        particles: The size of the sample.
        probabilities: The probability of each cell under the law.
        allowance: How far the true probability may lie from the given one.
    """
    sign = np.sign(np.asarray(counts) - particles * np.asarray(probabilities))
    return sign * normal_score(binomial_p_value(counts, particles, probabilities, allowance))


def clopper_pearson(count: ArrayLike, trials: int, miss: float) -> tuple[Floats, Floats]:
    """Exact lower and upper bounds on a probability.

    Args:
        count: The number of successes.
        trials: The number of trials.
        miss: The chance, at most, that a bound is wrong. It holds for each of the two.
    """
    hits = np.asarray(count, dtype=float)
    low = special.betaincinv(np.maximum(hits, 1), trials - hits + 1, miss)
    high = special.betainccinv(hits + 1, np.maximum(trials - hits, 1), miss)
    return np.where(hits > 0, low, 0.0), np.where(hits < trials, high, 1.0)
