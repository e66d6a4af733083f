"""Two ways to factor the equation of one panel.

Both take and give arrays [polynomial, unknown], and solve the transposed equation too.
"""

from functools import lru_cache
from typing import Protocol

import numpy as np
from scipy.linalg import get_lapack_funcs

from ctrw.limit.basis.polynomials import EPSILON, Array


class Factors(Protocol):
    def __call__(self, load: Array, transpose: bool = False) -> Array: ...


class Split:
    """One clock and steady coefficients: a banded system for each eigenvalue of the own block.

    The eigenvalues come in conjugate pairs, so half of them suffice.
    """

    def __init__(
        self, shifts: np.ndarray, vectors: np.ndarray, inverse: np.ndarray, bands: Array
    ) -> None:
        """`bands` holds the mass and the transport matrix, each from `band`."""
        upper = shifts.imag >= 0
        self._into = inverse[upper]
        self._back = vectors[:, upper] * np.where(shifts.imag[upper] > 0, 2, 1)
        parts = np.zeros((int(upper.sum()), 2, 2))
        parts[:, 0, 0], parts[:, 0, 1], parts[:, 1, 0] = shifts.real[upper], shifts.imag[upper], 1
        sums = (bands.reshape(2, -1).T @ parts).view(complex)
        self._solve = _Banded(sums.reshape(-1, bands.shape[-1]))

    def __call__(self, load: Array, transpose: bool = False) -> Array:
        into, back = (self._back.T, self._into.T) if transpose else (self._into, self._back)
        solved = self._solve((into @ load).ravel(), transpose)
        return np.asarray((back @ solved.reshape(len(into), -1)).real)


class Condensed:
    """Any element matrices. The unknowns inside each element are eliminated first."""

    def __init__(self, blocks: Array) -> None:
        """`blocks` is [element, shape, shape, polynomial, polynomial]."""
        elements, shapes, _, count, _ = blocks.shape
        inner, outer = slice(1, -1), slice(None, None, shapes - 1)

        def part(rows: slice, columns: slice) -> Array:
            block = blocks[:, rows, columns].swapaxes(2, 3)
            return block.reshape(elements, block.shape[1] * count, -1)

        self._inverse = inverted(part(inner, inner))
        self._response = self._inverse @ part(inner, outer)
        self._reaction = part(outer, inner)
        self._solve = _Banded(band(part(outer, outer) - self._reaction @ self._response, count))

    def __call__(self, load: Array, transpose: bool = False) -> Array:
        count, elements = len(load), len(self._inverse)
        local = load.T[:-1].reshape(elements, -1, count)
        degree, inside = local.shape[1], local[:, 1:].reshape(elements, -1, 1)
        if transpose:
            passed = self._response.swapaxes(1, 2) @ inside
        else:
            inside = self._inverse @ inside
            passed = self._reaction @ inside
        hats = load.T[::degree].copy()
        hats[:-1] -= passed[:, :count, 0]
        hats[1:] -= passed[:, count:, 0]
        hats = self._solve(hats.ravel(), transpose).reshape(-1, count)
        both = np.hstack([hats[:-1], hats[1:]])[..., None]
        if transpose:
            inside = self._inverse.swapaxes(1, 2) @ (inside - self._reaction.swapaxes(1, 2) @ both)
        else:
            inside = inside - self._response @ both
        solved = np.concatenate([hats[:-1, None], inside.reshape(elements, -1, count)], axis=1)
        return np.vstack([solved.reshape(-1, count), hats[-1]]).T


def inverted(matrices: np.ndarray) -> np.ndarray:
    """Return the inverses, or NaN if there are none, which the error estimate then refuses."""
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        return np.full_like(matrices, np.nan)


def band(blocks: Array, overlap: int) -> Array:
    """Sum square blocks that overlap along the diagonal into LAPACK's band storage, transposed."""
    count, side, _ = blocks.shape
    rows = 3 * side - 2
    size = count * (side - overlap) + overlap
    sums = np.bincount(_band_index(count, side, overlap), blocks.ravel(), size * rows)
    return np.asarray(sums, dtype=float).reshape(size, rows)


@lru_cache(maxsize=4)
def _band_index(count: int, side: int, overlap: int) -> np.ndarray:
    row, column = np.indices((side, side))
    rows = 3 * side - 2
    first = column * rows + 2 * (side - 1) + row - column
    return np.add.outer(np.arange(count) * (side - overlap) * rows, first).ravel()


class _Banded:
    def __init__(self, storage: np.ndarray) -> None:
        self._width = width = (storage.shape[1] - 1) // 3
        factor, self._substitute = get_lapack_funcs(("gbtrf", "gbtrs"), (storage,))
        diagonal = storage[:, 2 * width].copy()
        self._factors, self._pivots, singular = factor(storage.T, width, width, overwrite_ab=True)
        if singular:  # by rounding, so any pivot of that size will do
            pivots = self._factors[2 * width]
            pivots[:] = np.where(pivots == 0, EPSILON * np.abs(diagonal), pivots)

    def __call__(self, load: np.ndarray, transpose: bool) -> np.ndarray:
        width = self._width
        solved = self._substitute(self._factors, width, width, load, self._pivots, int(transpose))
        return np.asarray(solved[0])
