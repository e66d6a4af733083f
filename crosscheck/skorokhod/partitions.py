"""The best cuts of a step function, for the Skorokhod modulus.

For a trial oscillation, one sweep finds the earliest cut that can be reached in each step. The
earliest is always the best: it leaves the most time, and sees the same values. Bisection on the
trial value then gives the modulus, in time linear in the number of steps.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from montecarlo.running.compiling import kernel

Floats = NDArray[np.float64]


@kernel
def _limit_reach(levels: Floats, allowed: float, reach: NDArray[np.int64], work: Floats) -> None:
    """Lower reach[k] to the first step that an interval beginning in step k cannot hold.

    The window [k, stop) is split at `middle`. Extremes from k up to the split are tabulated
    afresh whenever k reaches it, and extremes after the split are carried along.
    """
    count = len(levels)
    middle = stop = 0
    low, high = np.inf, -np.inf
    for k in range(count):
        if k == middle:
            middle = stop = max(stop, k + 1)
            low, high = np.inf, -np.inf
            for i in range(stop - 1, k - 1, -1):
                low, high = min(low, levels[i]), max(high, levels[i])
                work[0, i], work[1, i] = low, high
            low, high = np.inf, -np.inf
        while stop < reach[k]:
            wider_low, wider_high = min(low, levels[stop]), max(high, levels[stop])
            if max(wider_high, work[1, k]) - min(wider_low, work[0, k]) > allowed:
                break
            low, high = wider_low, wider_high
            stop += 1
        reach[k] = stop


@kernel
def _can_cut(times: Floats, reach: NDArray[np.int64], delta: float, open_end: bool) -> bool:
    count = len(reach)
    earliest = np.full(count, np.inf)
    earliest[0] = times[0]
    settled = 0  # cuts are found in order of time, so earlier steps need no second look
    for k in range(count):
        if earliest[k] == np.inf:
            if k > settled:
                return False
            continue
        soonest = earliest[k] + delta
        if reach[k] == count and (open_end or soonest <= times[count]):
            return True
        if soonest > times[reach[k]]:
            continue
        for step in range(settled + 1, min(reach[k], count - 1) + 1):
            if soonest < times[step + 1]:
                earliest[step] = max(soonest, times[step])
        settled = max(settled, min(reach[k], count - 1))
    return False


@kernel
def least_oscillation(
    times: Floats, levels: Floats, delta: float, open_end: bool, high: float, tol: float
) -> float:
    """min(w'(delta), high) to within tol / 2, for levels[coordinate, step] between `times`."""
    count = levels.shape[1]
    reach, work = np.empty(count, np.int64), np.empty((2, count))
    low = 0.0
    while high - low > tol and low < (low + high) / 2 < high:
        middle = (low + high) / 2
        reach[:] = count
        for axis in range(levels.shape[0]):
            _limit_reach(levels[axis], middle, reach, work)
        if _can_cut(times, reach, delta, open_end):
            high = middle
        else:
            low = middle
    return (low + high) / 2
