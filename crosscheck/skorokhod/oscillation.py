"""The Skorokhod modulus w'(delta), which decides whether a sequence of paths is tight.

Cut the window into intervals [s, t) that are each at least delta long, and take the largest
oscillation inside any of them. w'(delta) is the least value that a choice of cuts can reach. A
single jump costs nothing, because a cut can be put on it. Two jumps closer than delta, or a
steep stretch, cannot be cut away. Paths that are bounded in probability are tight in J1 exactly
when w'(delta) tends to 0 in probability with delta, uniformly along the sequence.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ctrw.model import InputError, check_positive
from montecarlo.paths import Curve

_MOST_STEPS = 20_000_000


def modulus(
    path: Curve, delta: float, *, tol: float | None = None, open_end: bool = False
) -> float:
    """w'(delta) of a path, to within `tol`.

    Args:
        path: With several coordinates, the oscillation is the largest of theirs.
        delta: The least length of an interval.
        tol: By default 1e-9 of the range for a step function, and 1e-4 of it otherwise.
        open_end: Let the last interval be shorter than `delta`. This is the form for a path that
            goes on after its window, where a jump just before the end is no fault.
    """
    if not isinstance(path, Curve):
        raise InputError(f"path must be a Curve, got {type(path).__name__}. Use Curve.steps(...).")
    delta = check_positive("delta", delta)
    if delta > path.end - path.start:
        raise InputError(
            f"delta must be at most the length of the window, {path.end - path.start:g}, got "
            f"{delta:g}. Use a smaller delta."
        )
    shape = (len(path.times), path.dimension)
    first, last = path.values.reshape(shape)[:-1], path.before.reshape(shape)[1:]
    high = float(np.ptp(np.concatenate([first, last]), axis=0).max())
    sloped = bool(np.any(first != last))
    tol = high * (1e-4 if sloped else 1e-9) if tol is None else check_positive("tol", tol)
    times, levels = path.times, first
    if sloped:
        tol /= 2
        times, levels = _staircase(times, first, last, tol)
    from crosscheck.skorokhod.partitions import least_oscillation

    # The slack lets an interval be exactly delta long in spite of rounding.
    shortest = delta * (1 - 1e-12)
    return least_oscillation(times.copy(), levels.T.copy(), shortest, open_end, high, tol)


def _staircase(
    times: NDArray[np.float64], first: NDArray[np.float64], last: NDArray[np.float64], rise: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """A step function within rise / 2 of the path, whose modulus is then within `rise`."""
    needed = np.maximum(np.ceil(np.abs(last - first).max(axis=1) / rise), 1)
    if needed.sum() > _MOST_STEPS:
        raise InputError(
            f"tol = {2 * rise:g} would cut the slopes of this path into {needed.sum():.2g} steps, "
            f"and the most is {_MOST_STEPS:.2g}. Use a larger tol."
        )
    pieces = needed.astype(np.int64)
    segment = np.repeat(np.arange(len(pieces)), pieces)
    place = np.arange(len(segment)) - (np.cumsum(pieces) - pieces)[segment]
    starts = times[segment] + np.diff(times)[segment] * place / pieces[segment]
    middle = ((place + 0.5) / pieces[segment])[:, None]
    return np.append(starts, times[-1]), first[segment] + middle * (last - first)[segment]
