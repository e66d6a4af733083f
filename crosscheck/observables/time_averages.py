"""The time-averaged MSD of each path, and how much it varies from path to path.

Paths are filmed as in single-particle tracking: one frame for each shortest lag. The time average
is the mean square displacement over all pairs of frames one lag apart. The ergodicity-breaking
parameter EB is its variance over its squared mean.

Theory gives EB for a vanishing lag, where the sum S of squared displacements between frames is
`a` times the operational time. At a finite lag each displacement is Gaussian given the clock, so S
has the extra variance (2/3) E sum(displacement^4). Taking that away gives the stated bias.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from crosscheck.observables.averaging import average
from crosscheck.observables.quantities import Curve, evaluate
from ctrw.model import Array, InputError, Model

if TYPE_CHECKING:
    from montecarlo.running.engine import Batch

MOST_FRAMES = 100_000


@dataclass(frozen=True, eq=False)
class Film:
    """Frames `interval` apart. Lags and the lengths of the measurements are counted in frames."""

    interval: float
    lags: NDArray[np.int64]
    lengths: NDArray[np.int64]

    def __call__(self, batch: Batch) -> Iterator[tuple[str, Array]]:
        """For each lag: survival, the time average, its square, and that square's noise."""
        live = ~np.isnan(batch.x[self.lengths])
        for lag in self.lags:
            squares = np.nan_to_num(batch.x[lag:] - batch.x[:-lag]) ** 2
            pairs = np.maximum(self.lengths - lag + 1, 0)
            scale = live / np.maximum(pairs, 1)[:, None]
            mean = _leading_sums(squares, pairs) * scale
            terms = [live & (pairs > 0)[:, None], mean, mean**2]
            if lag == 1:
                terms.append(2 / 3 * _leading_sums(squares**2, pairs) * scale**2)
            yield str(lag), np.array(terms)


def plan_film(model: Model, times: Array, lags: ArrayLike) -> Film:
    """Check the lags. Each is rounded to a whole number of the shortest."""
    try:
        values = np.unique(np.array(lags, dtype=float, ndmin=1))
    except (TypeError, ValueError):
        values = np.empty(0)
    elapsed = times - model.start.time
    if not (values.size and values[0] > 0 and values[-1] <= elapsed[-1]):
        raise InputError(
            f"lags = {lags!r} is out of range. Give lags above 0 and no longer than the "
            f"measurement, which lasts {elapsed[-1]:g}."
        )
    interval = float(values[0])
    if elapsed[-1] > MOST_FRAMES * interval * (1 + 1e-9):
        raise InputError(
            f"The shortest lag, {interval:g}, would cut each path into more than {MOST_FRAMES:,} "
            f"frames. Give lags of at least {elapsed[-1] / MOST_FRAMES:g}, or earlier times."
        )
    lengths = np.floor(elapsed / interval + 1e-9).astype(np.int64)
    frames = np.minimum(np.round(values / interval).astype(np.int64), lengths[-1])
    return Film(interval, np.unique(frames), lengths)


def time_averaged_curves(
    model: Model, film: Film, *, request: dict[str, Any], seed: int, running: dict[str, Any]
) -> dict[tuple[str, float], Curve]:
    """The curves against the length of the measurement, by quantity and lag."""
    from montecarlo.driver import plan_job

    frames = model.start.time + film.interval * np.arange(film.lengths[-1] + 1)
    job = plan_job(model, frames, **request)
    averages = average(job, film, seed, running)
    bias = job.bias(seed, running["progress"])
    # An error in the probability of a rectangle is taken as that relative error in each average.
    relative = 4 * bias.distance if bias else 0.0
    without_lag, _ = evaluate(_breaking_without_lag, averages["1"].means)
    tamsd, breaking = {}, {}
    for frames_apart in film.lags:
        lag, terms = float(frames_apart * film.interval), averages[str(frames_apart)]
        lone = terms.means[0] * terms.count < 1.5
        value, error, _ = terms.estimate(lambda means: means[1] / means[0])
        tamsd["tamsd", lag] = Curve(value, np.where(lone, np.inf, error), relative * value)
        value, error, _ = terms.estimate(_breaking)
        shift = np.abs(value - without_lag) + 4 * relative * (1 + value)
        breaking["ergodicity_breaking", lag] = Curve(np.where(lone, np.nan, value), error, shift)
    return tamsd | breaking


def _leading_sums(values: Array, counts: NDArray[np.int64]) -> Array:
    """The sums of the first `counts` rows; the counts do not decrease."""
    parts = np.split(values, counts)[:-1]
    return np.cumsum([part.sum(axis=0) for part in parts], axis=0)


def _breaking(means: Array) -> Array:
    return np.asarray(means[0] * means[2] / means[1] ** 2 - 1)


def _breaking_without_lag(means: Array) -> Array:
    return np.asarray(means[0] * (means[2] - means[3]) / means[1] ** 2 - 1)
