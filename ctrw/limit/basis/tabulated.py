"""A fast stand-in for a positive function that is smooth in the logarithm of its argument."""

from collections.abc import Callable

import numpy as np

from ctrw.limit.basis.polynomials import Array

_PER_OCTAVE = 2
_TERMS = 10
_NODES = np.cos(np.pi * (np.arange(_TERMS) + 0.5) / _TERMS)
_FROM_VALUES = np.linalg.inv(np.polynomial.chebyshev.chebvander(_NODES, _TERMS - 1))
_TO_POWERS = np.polynomial.polynomial.polyfit(
    _NODES, np.polynomial.chebyshev.chebvander(_NODES, _TERMS - 1), _TERMS - 1
)


class Tabulated:
    """exp(`logarithm`), from polynomials between `low` and `high` wherever they fit to rounding."""

    def __init__(self, logarithm: Callable[[Array], Array], low: float, high: float) -> None:
        self._logarithm, self._low = logarithm, low
        cells = np.arange(np.ceil(_PER_OCTAVE * np.log2(high / low)))
        values = logarithm(low * np.exp2((cells + (_NODES[:, None] + 1) / 2) / _PER_OCTAVE))
        series = _FROM_VALUES @ (values - values[0])
        fits = np.abs(series[-1]) <= 1e-13 * np.maximum(np.abs(values[0]), 1.0)
        powers = _TO_POWERS @ series
        powers[0] += values[0]
        self._powers = np.pad(
            np.where(fits, powers, np.nan), ((0, 0), (1, 1)), constant_values=np.nan
        )

    def __call__(self, points: Array) -> Array:
        """Return the function at positive `points`."""
        place = np.clip(_PER_OCTAVE * np.log2(points / self._low) + 1, 0, self._powers.shape[1] - 1)
        cell = place.astype(np.intp)
        local, logs = 2 * (place - cell) - 1, self._powers[-1].take(cell)
        for coefficients in self._powers[-2::-1]:
            logs *= local
            logs += coefficients.take(cell)
        missing = np.isnan(logs)
        if missing.any():
            logs[missing] = self._logarithm(points[missing])
        return np.exp(logs)
