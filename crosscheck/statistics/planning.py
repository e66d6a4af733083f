"""How many particles it takes to resolve a distance.

By Hoeffding's inequality, the share of N particles in a set is off by more than k/sqrt(N), in a
given direction, with probability at most exp(-2 k**2). So with

    sqrt(N) * distance >= sqrt(log(2 * sets / alpha) / 2) + sqrt(log(100) / 2)

two things hold. Equal laws get a 99% upper bound below `distance`, except with probability alpha.
And laws that far apart are told apart at level alpha, about 99 times in 100.
"""

import math

from crosscheck.statistics.distance import CONFIDENCE


def round_up(value: float) -> int:
    """The next whole number with two significant digits."""
    unit = 10 ** max(0, math.floor(math.log10(max(value, 1))) - 1)
    return int(math.ceil(value / unit) * unit)


def particles_needed(distance: float, *, alpha: float = 1e-3, sets: int = 1000) -> int:
    """Enough particles to detect a Kolmogorov distance, or to rule it out when laws are equal.

    Args:
        distance: The difference in probability to resolve.
        alpha: The false-alarm rate.
        sets: The number of cells compared, over all times. It matters only through its logarithm.
    """
    if not 1e-100 <= distance <= 1:
        raise ValueError(f"distance must be above 0 and at most 1, got {distance}. Try 0.01.")
    if not 0 < alpha < 1:
        raise ValueError(f"alpha must be between 0 and 1, got {alpha}. Try 0.001.")
    if not sets >= 1:
        raise ValueError(f"sets must be at least 1, got {sets}.")
    noise = math.sqrt(math.log(2 * sets / alpha) / 2)
    margin = math.sqrt(-math.log(1 - CONFIDENCE) / 2)
    return round_up(((noise + margin) / distance) ** 2)
