"""Ways to factor the equation of one panel.

All take and give arrays [polynomial, unknown], and solve the transposed equation too.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np
from scipy.linalg import get_lapack_funcs

from ctrw.limit.basis.polynomials import EPSILON, Array

_Map = Callable[[np.ndarray], np.ndarray]


class Factors(Protocol):
    def __call__(self, load: Array, transpose: bool = False) -> Array: ...


@dataclass(frozen=True)
class Modes:
    """The eigenvalues `shifts` of own blocks, one of each conjugate pair.

    A real x is the real part of `back @ into @ x`. Leading axes run over the blocks.
    """

    shifts: np.ndarray
    into: np.ndarray
    back: np.ndarray
    usable: np.ndarray
    """Whether the eigenvectors are far enough from being parallel."""

    @classmethod
    def of(cls, blocks: Array) -> "Modes":
        """Decompose the blocks. If some have real eigenvalues, all get room for as many."""
        shifts, vectors = (part.astype(complex) for part in np.linalg.eig(np.nan_to_num(blocks)))
        inverse = inverted(vectors)
        kept = np.argsort(-shifts.imag, kind="stable")[..., : (shifts.imag >= 0).sum(-1).max()]
        shifts = np.take_along_axis(shifts, kept, -1)
        twice = (1 + np.sign(shifts.imag))[..., None, :]
        return cls(
            shifts,
            np.take_along_axis(inverse, kept[..., None], -2),
            np.take_along_axis(vectors, kept[..., None, :], -1) * twice,
            np.isfinite(blocks).all(axis=(-1, -2)) & (np.abs(inverse).max(axis=(-1, -2)) < 1e8),
        )

    def __getitem__(self, index: tuple[int, int | np.ndarray]) -> "Modes":
        return Modes(self.shifts[index], self.into[index], self.back[index], self.usable[index])

    def maps(self, transpose: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return `into` and `back`, for the blocks or for their transposes."""
        return (
            (self.back.swapaxes(-1, -2), self.into.swapaxes(-1, -2))
            if transpose
            else (self.into, self.back)
        )


class Split:
    """One clock and steady coefficients: a banded system for each of the `modes`."""

    def __init__(self, modes: Modes, bands: Array) -> None:
        """`bands` holds the mass and the transport matrix, each from `band`."""
        self._modes = modes
        parts = np.zeros((modes.shifts.size, 2, 2))
        parts[:, 0, 0], parts[:, 0, 1], parts[:, 1, 0] = modes.shifts.real, modes.shifts.imag, 1
        sums = (bands.reshape(2, -1).T @ parts).view(complex)
        self._solve = _Banded(sums.reshape(-1, bands.shape[-1]))

    def __call__(self, load: Array, transpose: bool = False) -> Array:
        into, back = self._modes.maps(transpose)
        solved = self._solve((into @ load).ravel(), transpose)
        return np.asarray((back @ solved.reshape(len(into), -1)).real)


class _Interiors:
    """The unknowns inside each element are eliminated, which leaves a narrow band for the hats."""

    def __init__(self, inner: np.ndarray, coupling: np.ndarray, reaction: np.ndarray) -> None:
        self._inverse = inverted(inner)
        self._response, self._reaction = self._inverse @ coupling, reaction
        self._solve: _Banded

    def _maps(self, transpose: bool) -> tuple[_Map, _Map]:
        """Return the maps from [element, shape, polynomial] to the matrices' columns, and back."""
        raise NotImplementedError

    def __call__(self, load: Array, transpose: bool = False) -> Array:
        (into, back), count = self._maps(transpose), len(load)
        local = load.T[:-1].reshape(len(self._inverse), -1, count)
        inside = into(local[:, 1:])
        if transpose:
            passed = back(self._response.swapaxes(-1, -2) @ inside)
        else:
            inside = self._inverse @ inside
            passed = back(self._reaction @ inside)
        hats = load.T[:: local.shape[1]].copy()
        hats[:-1] -= passed[:, 0]
        hats[1:] -= passed[:, 1]
        hats = self._solve(hats.ravel(), transpose).reshape(-1, count)
        both = into(np.stack([hats[:-1], hats[1:]], axis=1))
        if transpose:
            inside = self._inverse.swapaxes(-1, -2) @ (
                inside - self._reaction.swapaxes(-1, -2) @ both
            )
        else:
            inside = inside - self._response @ both
        solved = np.concatenate([hats[:-1, None], back(inside)], axis=1)
        return np.vstack([solved.reshape(-1, count), hats[-1]]).T


class Condensed(_Interiors):
    """Any element matrices, given as [element, shape, shape, polynomial, polynomial]."""

    def __init__(self, blocks: Array) -> None:
        elements, shapes, _, self._count, _ = blocks.shape
        inner, outer = slice(1, -1), slice(None, None, shapes - 1)

        def part(rows: slice, columns: slice) -> Array:
            block = blocks[:, rows, columns].swapaxes(2, 3)
            return block.reshape(elements, block.shape[1] * self._count, -1)

        super().__init__(part(inner, inner), part(inner, outer), part(outer, inner))
        hats = part(outer, outer) - self._reaction @ self._response
        self._solve = _Banded(band(hats, self._count))

    def _maps(self, transpose: bool) -> tuple[_Map, _Map]:
        return (
            lambda values: values.reshape(len(values), -1, 1),
            lambda columns: columns.reshape(len(columns), -1, self._count),
        )


class Layered(_Interiors):
    """Steady coefficients, and one clock in each element, whose `modes` are given."""

    def __init__(self, modes: Modes, mass: Array, transport: Array) -> None:
        self._modes, count = modes, modes.into.shape[-1]
        full = modes.shifts[..., None, None] * mass[:, None] + transport[:, None]
        inner, outer = slice(1, -1), slice(None, None, mass.shape[1] - 1)
        super().__init__(full[..., inner, inner], full[..., inner, outer], full[..., outer, inner])
        hats = full[..., outer, outer] - self._reaction @ self._response
        # What all modes have in common is kept clear of the rounding in their eigenvectors.
        common = hats[:, :1].real
        weighted = (hats - common)[..., None] * modes.into[:, :, None, None]
        blocks = (modes.back @ weighted.reshape(*hats.shape[:2], -1)).real
        blocks = (
            blocks.reshape(-1, count, 2, 2, count)
            + common[..., None] * np.eye(count)[:, None, None]
        )
        self._solve = _Banded(band(blocks.swapaxes(1, 2).reshape(-1, 2 * count, 2 * count), count))

    def _maps(self, transpose: bool) -> tuple[_Map, _Map]:
        into, back = self._modes.maps(transpose)
        return (
            lambda values: (into @ values.swapaxes(-1, -2))[..., None],
            lambda columns: (back @ columns[..., 0]).real.swapaxes(-1, -2),
        )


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
