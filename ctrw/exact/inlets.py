"""Release over time: every result is convolved with the inlet's density.

The convolution is a product of transforms, which keeps small values accurate. Its series converges
slowly at a corner of the inlet if the walk does little to smooth it. At those times the result is
instead a sum of responses to the steps and ramps of which the inlet consists.
"""

from typing import Any

import numpy as np

from ctrw.exact.inversion import ACCURACY, Complex, Inverse, Real, Transform, invert
from ctrw.exact.quadrature import laplace_sum

_PRODUCT_TERMS = 2**14
_MOST_LAGS = 2000
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


class Release:
    """The density of the time of release: linear between the given rows, and 0 outside."""

    def __init__(self, times: Real, density: Real) -> None:
        self._begin, self._times, self._density = float(times[0]), times - times[0], density
        widths, rises = np.diff(times), np.diff(density)
        slopes = np.divide(rises, widths, out=np.zeros_like(rises), where=widths > 0)
        self._ramps = np.diff(np.concatenate([[0.0], slopes, [0.0]]))
        self._steps = np.concatenate([density[:1], np.where(widths > 0, 0.0, rises)])
        self._steps[-1] -= density[-1]

    def transform(self, s: Complex) -> Complex:
        """E exp(-sT), for the time T from the first row to the release."""
        steps, ramps = laplace_sum(np.array([self._steps, self._ramps]), self._times, s)
        values = (steps + ramps / s) / s
        if (slow := np.abs(s) * self._times[-1] < 1).any():  # where that sum cancels
            shares, half = (1 + _NODES) / 2, np.diff(self._times)[:, None] / 2
            heights = self._density[:-1, None] + np.diff(self._density)[:, None] * shares
            moments = self._times[:-1, None] + 2 * half * shares
            values[slow] = laplace_sum(
                (heights * half * _WEIGHTS).ravel(), moments.ravel(), s[slow]
            )
        return values

    def invert(self, response: Transform, times: Real, *, terms: int, **options: Any) -> Inverse:
        """Like `inversion.invert`, given the transform for a release at time 0."""
        times = times - self._begin
        values, errors = invert(
            lambda s, latest: response(s, latest) * self.transform(s),
            times,
            terms=min(terms, _PRODUCT_TERMS),
            **options,
        )
        rough = np.flatnonzero(~(errors.reshape(times.size, -1) <= ACCURACY).all(axis=1))
        if rough.size:
            lags = np.subtract.outer(times[rough], self._times)
            lags[lags < 1e-14 * times[rough, None]] = 0.0
            values[rough], errors[rough] = 0.0, 0.0
            for power, weights in ((1, self._steps), (2, self._ramps)):
                if (used := weights != 0).any():
                    parts = _integrated(response, power, lags[:, used], terms)
                    values[rough] += np.tensordot(weights[used], parts.values, axes=(0, 1))
                    errors[rough] = np.maximum(errors[rough], parts.errors.max(axis=1))
        return Inverse(values, errors)


def _integrated(response: Transform, power: int, lags: Real, terms: int) -> Inverse:
    """The response integrated `power` times, as [*lags.shape, ...]."""
    distinct, place = np.unique(lags, return_inverse=True)
    parts = [
        invert(lambda s, latest: response(s, latest) / s**power, some, terms=terms)
        for some in np.split(distinct, range(_MOST_LAGS, distinct.size, _MOST_LAGS))
    ]
    return Inverse(*(np.concatenate(field)[place] for field in zip(*parts, strict=True)))
