"""What writing numbers to a file does to them, and how to undo it for times."""

import math
from decimal import Decimal

import numpy as np

from ctrw.model import Array

_MOST_DIGITS = 8
_GLIMPSE = 10_000
_SAME_TIME = 2e-7  # relative: what single precision, or a sum of steps, leaves between equal times
_NEAR_STEP = 0.05  # of a lattice's step; a coarser rounding would meet a lattice time by chance


def decimals_of(values: Array) -> int | None:
    """The fixed number of decimals to which all these were rounded, if there is one."""
    values = values[np.abs(values) < 1e6][:_GLIMPSE]
    fitting = (n for n in range(_MOST_DIGITS + 1) if np.array_equal(values.round(n), values))
    return next(fitting, None) if values.any() else None


def rounding_errors(values: Array) -> Array:
    """How far rounding may have moved each value, to judge by the digits that all of them have."""
    scales = 10.0 ** np.floor(np.log10(np.maximum(np.abs(values), 1e-300)))
    leading = (values / scales)[:_GLIMPSE]
    fitting = (n for n in range(_MOST_DIGITS) if np.allclose(leading.round(n), leading, 0, 1e-12))
    relative, decimals = next(fitting, math.inf), decimals_of(values)
    return np.maximum(scales * 10.0**-relative, 0.0 if decimals is None else 10.0**-decimals) / 2


def _digits(time: float) -> int:
    return len(Decimal(repr(float(time))).normalize().as_tuple().digits)


def time_error(time: float, fewest: int = 3) -> float:
    """Half a unit of the last digit. A time with fewer than `fewest` digits is taken as exact."""
    if time <= 0 or _digits(time) < fewest:
        return _SAME_TIME * time
    return max(
        0.5000001 * 10.0 ** (math.floor(math.log10(time)) + 1 - _digits(time)), _SAME_TIME * time
    )


def as_asked(times: Array, asked: Array | None) -> Array:
    """Each of a file's times, or the one that was asked for if that rounds to it."""
    if asked is None:
        return times
    nearest = np.array([asked[np.abs(asked - time).argmin()] for time in times])
    # 1 may stand for 1.004, but not for 1.4.
    errors = [max(time_error(time, fewest=2), 5e-4 * time * (_digits(time) == 1)) for time in times]
    return np.where(np.abs(nearest - times) <= errors, nearest, times)


def merged_times(column: Array, asked: Array | None) -> tuple[Array, np.ndarray]:
    """The distinct times of a column, up to rounding, and the index of each row's time."""
    times, moment, sizes = np.unique(column, return_inverse=True, return_counts=True)
    if times.size > _GLIMPSE:
        return times, moment
    times, gaps = as_asked(times, asked), np.diff(as_asked(times, asked))
    errors = np.array([time_error(time) for time in times])
    close = np.append(0, np.cumsum(gaps > _SAME_TIME * times[1:]))
    loose = np.append(0, np.cumsum(gaps > np.maximum(errors[1:], errors[:-1])))
    # 0.333 and 0.3333 are one time if only that gives each time the same number of rows.
    evened = np.ptp(np.bincount(loose, sizes)) == 0 < np.ptp(np.bincount(close, sizes))
    groups = np.split(times, np.flatnonzero(np.diff(loose if evened else close)) + 1)
    best = [(max if evened else min)(group, key=_digits) for group in groups]
    return np.array(best), (loose if evened else close)[moment]


def on_lattice(time: float, tau: float, ages: Array | None, typed: bool) -> float:
    """The lattice time that `time` is a rounding of, or else `time` itself.

    Just short of a lattice time the walk is a whole step behind, and then no walker is young. So
    `ages` can tell the two apart. Without them, or for a time that was `typed`, more digits must.
    """
    nearest = round(time / tau) * tau
    error = time_error(time, fewest=3 + (ages is None) + typed)
    behind = ages is not None and nearest > time and not (ages < tau / 2).any()
    rounded = 1e-9 * tau < abs(nearest - time) <= error <= _NEAR_STEP * tau
    return nearest if rounded and not behind else time
