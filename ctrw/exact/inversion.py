"""Numerical inversion of Laplace transforms along vertical lines.

The Bromwich integral is taken by the midpoint rule on a line Re s = sigma, where the transform of
a probability is bounded whatever the drift. That is the Fourier series of exp(-sigma t) f(t). The
series is cut off by a smooth erfc window, which makes it converge faster than any power wherever
f is smooth at t. A sharp front only needs more terms, so their number doubles until two windows
give the same sum. Times within a factor of four share a line, and so the transform's values.

Errors are proportional to exp(sigma t) F(sigma). Where f is not negative, the line is therefore
laid near the least of that product, the saddle point: far to the right before a front arrives,
and left of 0 in an exponential tail. Tiny values then keep their relative accuracy.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import erfc

from ctrw.model import AccuracyError

Real = NDArray[np.float64]
Complex = NDArray[Any]  # complex; NumPy's stubs lose that in mixed arithmetic
Transform = Callable[[Complex, float], Complex]
"""(s, latest time to be inverted) -> values with s on the last axis. s is real or evenly spaced."""

ACCURACY = 1e-9
MOST_TERMS = 2**17

_AIM = ACCURACY / 10
_SPAN = 4.0  # of the times on one line, as a ratio
_SLACK = 4.0  # the log of the factor by which a shared line may raise an error
_LARGEST_EXPONENT = 600.0
_ROW = 32  # terms are summed in rows, so that few phases have to be computed
_BLOCK = 4096
_MOST_TIMES, _MOST_VALUES = 500, 2**25  # on one line, to bound the memory


class _Series(NamedTuple):
    """The period in units of the latest time, and minus the log of the aliasing error."""

    period: float
    aliasing: float


_SIGNED = _Series(8.0, 44.0)  # allows for growth like t^8
_AT_SADDLE = _Series(4.0, 30.0)
_GENTLE = _Series(16.0, 30.0)  # more terms and less rounding, for the far end of a power tail


class Inverse(NamedTuple):
    """Values as [time, ...], and their estimated errors relative to the size that counts."""

    values: Real
    errors: Real

    def confirmed(self, times: Real) -> Real:
        """The values, or a refusal if one of them misses `ACCURACY`."""
        errors = np.nan_to_num(self.errors, nan=np.inf).reshape(times.size, -1)
        worst = errors.max(axis=1, initial=0.0)
        if worst.max(initial=0.0) > ACCURACY:
            raise AccuracyError(
                f"The closed form must be confirmed to {ACCURACY:g}, but at "
                f"t = {times[worst.argmax()]:g} two inversions of its transform differ by "
                f"{worst.max():.1e}. The law has a kink or a sharp front near that time: ask for "
                "another time, or use ctrw.solve.",
                estimate=float(worst.max()),
            )
        return self.values


def invert(
    transform: Transform,
    times: Real,
    *,
    scale: Real | float = 0.0,
    terms: int = MOST_TERMS,
    abscissa: float | None = None,
    tails: bool = True,
) -> Inverse:
    """The function f at `times`, taken as 0 up to and at time 0.

    Args:
        transform: The Laplace transform of f, which may be an array of functions.
        times: Where to evaluate f.
        scale: Errors count against the largest of this, |f| and the average of f over the times
            before, so a value that has decayed to nothing is not refused for want of nine digits.
        terms: The longest series to try.
        abscissa: For an f that is nowhere negative, a number beyond which the transform converges.
        tails: False spares the work of keeping the relative accuracy of such an f's small values.
    """
    positive = times[times > 0]
    latest = float(positive.max()) if positive.size else 1.0
    with np.errstate(all="ignore"):
        if abscissa is None or not positive.size:
            shape = transform(np.array([1 / latest + 0j]), latest).shape[:-1]
            tilts, bounds = np.zeros(1), np.zeros((times.size, math.prod(shape), 1))
        else:
            tilts = _tilts(abscissa, float(positive.min()), latest)
            heights = transform(tilts + 0j, latest).real
            shape, bounds = heights.shape[:-1], _bounds(tilts, heights, times)
        least = bounds.min(axis=-1)
        pending, enough = np.broadcast_to((times > 0)[:, None], least.shape), 0.0
        if not tails and (peak := least[pending].max(initial=-np.inf)) < _LARGEST_EXPONENT:
            pending, least = pending & (least > peak - 40), np.maximum(least, peak - _SLACK)
            enough = ACCURACY * math.exp(peak)
        values, errors, rounding = np.zeros((3, *least.shape))
        floor = np.maximum(np.broadcast_to(scale, times.shape), 1e-290)[:, None]
        for series in (_SIGNED,) if abscissa is None else (_AT_SADDLE, _GENTLE)[: 1 + tails]:
            for tilt, wanted in _lines(times, bounds - least[..., None], pending):
                rows = np.flatnonzero(wanted.any(axis=1))
                line = _Line(transform, times[rows], float(tilts[tilt]), series)
                parts = line.converge(wanted[rows], floor[rows], enough, terms)
                for whole, part in zip((values, errors, rounding), parts, strict=True):
                    whole[rows] = np.where(wanted[rows], part, whole[rows])
            pending = (rounding > 1e-8 * values) & (values > 0) & (errors <= ACCURACY)
    return Inverse(values.reshape(times.size, *shape), errors.reshape(times.size, *shape))


def _tilts(abscissa: float, earliest: float, latest: float) -> Real:
    """The real points among which saddle points are sought."""
    count = 2 * math.log2(4 * _LARGEST_EXPONENT * latest / earliest)
    steps = 0.25 / latest * 2 ** (np.arange(math.ceil(count)) / 2)
    left = steps[steps < -abscissa / 1.5]
    return np.concatenate([steps, -left, abscissa + left])


def _bounds(tilts: Real, heights: Real, times: Real) -> Real:
    """[time, function, tilt]: the log of exp(tilt t) F(tilt) / t, which is about f(t) or more."""
    heights = heights.reshape(-1, tilts.size)
    logs = np.where((heights > 1e-280) & (heights < 1e280), np.log(heights), np.inf)
    exponents = np.outer(times, tilts)
    exponents[np.abs(exponents) > _LARGEST_EXPONENT] = np.inf
    bounds = (exponents - np.log(np.where(times > 0, times, 1.0))[:, None])[:, None, :] + logs
    bounds[..., 0] = np.minimum(bounds[..., 0], 1e6)  # the first tilt serves where none is good
    return bounds


def _lines(
    times: Real, losses: Real, pending: NDArray[np.bool_]
) -> Iterator[tuple[int, NDArray[np.bool_]]]:
    """Tilts that cover all pending values, each with its [time, function], latest time first."""
    suits = losses <= _SLACK
    while pending.any():
        waiting = pending * times[:, None]
        first = np.unravel_index(waiting.argmax(), waiting.shape)
        near = waiting >= waiting[first] / _SPAN
        merit = suits[near].sum(axis=0) - np.maximum(losses[first], 0) / 2
        tilt = int(np.where(suits[first], merit, -np.inf).argmax())
        wanted = near & suits[..., tilt]
        wanted[np.flatnonzero(wanted.any(axis=1))[_MOST_TIMES:]] = False
        yield tilt, wanted
        pending = pending & ~wanted


class _Line:
    """The series for some times on one line."""

    def __init__(self, transform: Transform, times: Real, tilt: float, series: _Series) -> None:
        self._transform, self._latest = transform, float(times.max())
        self._relative = series is not _SIGNED
        self._period = series.period * self._latest
        self._damping = series.aliasing / self._period
        self._sigma = tilt + self._damping
        self._first_count = _ROW * math.ceil(self._period / times.min())
        self._factor = (2 / self._period * np.exp(self._sigma * times))[:, None]
        turns = times[:, None] / self._period
        self._coarse = np.rint(turns * 2**30) / 2**30
        self._fine = turns - self._coarse

    def converge(
        self, wanted: NDArray[np.bool_], floor: Real, enough: float, most: int
    ) -> tuple[Real, ...]:
        """The values, their errors relative to their size, and their rounding errors.

        An absolute error of `enough` counts as none.
        """
        terms, within_row = self._terms(0, self._first_count), self._phases(np.arange(_ROW) + 0.5)
        while True:
            count = terms.shape[1]
            windows = _windows(count)
            rows = (windows[:, None, :] * terms).reshape(2, len(terms), -1, _ROW) @ within_row.T
            sums = (rows * self._phases(np.arange(0, count, _ROW)).T).real.sum(axis=2)
            value, rougher = sums.transpose(0, 2, 1) * self._factor
            rounding = 4e-16 * self._factor * (np.abs(terms) @ windows[0])
            change = np.maximum(np.abs(value - rougher) - enough, 0.0)
            # Cancellation within the transform adds noise that no number of terms would remove.
            noise = rounding * min(4 * (count / self._first_count) ** 2, 1000)
            size = np.abs(value) if self._relative else np.maximum(np.abs(value), floor)
            unsettled = wanted & (change > np.maximum(_AIM * size, noise))
            if 2 * count > most or 2 * terms.size > _MOST_VALUES or not unsettled.any():
                break
            terms = np.concatenate([terms, self._terms(count, 2 * count)], axis=1)
        level = np.abs(terms[:, 0]) * self._factor * self._period / 2
        average = level * self._damping * math.exp(-self._damping * self._latest)
        return value, change / np.maximum(np.maximum(np.abs(value), average), floor), rounding

    def _terms(self, first: int, last: int) -> Complex:
        """[function, term]"""
        nodes = self._sigma + 2j * np.pi / self._period * np.arange(first + 0.5, last)
        blocks = [nodes[start : start + _BLOCK] for start in range(0, nodes.size, _BLOCK)]
        values = [self._transform(block, self._latest) for block in blocks]
        return np.concatenate(values, axis=-1).reshape(-1, nodes.size)

    def _phases(self, index: NDArray[Any]) -> Complex:
        """[time, index]. Whole turns are taken out exactly, or they would cost digits."""
        turns = self._coarse * index
        return np.exp(2j * np.pi * (turns - np.rint(turns) + self._fine * index))


@functools.lru_cache(maxsize=32)
def _windows(count: int) -> Real:
    """The window over all terms, and one over the first three quarters of them."""
    share = np.arange(0.5, count) / count
    return np.asarray(erfc(12 * np.outer([1, 4 / 3], share) - 6) / 2)
