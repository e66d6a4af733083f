"""A clock on users' Python functions, whose cost no model of the solver can foresee."""

import time
from collections.abc import Callable

import numpy as np

from ctrw.limit.basis.polynomials import Array
from ctrw.model import AccuracyError

_FIRST_CHUNK = 64
_LONGEST_CALL = 1 / 30
"""The share of the allowed time that one call may be expected to take."""


class Stopwatch:
    """Refuses a solve that has run for `seconds`, much of it in Python functions.

    With `seconds` infinite, nothing is timed.
    """

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._began = time.perf_counter()
        self._inside = 0.0
        self._chunks: dict[str, int] = {}

    def timed(self, function: Callable[..., Array], name: str) -> Callable[..., Array]:
        """Return a `function` of arrays, called in pieces between which the clock is read."""
        if self._seconds == np.inf:
            return function

        def call(*arguments: Array) -> Array:
            arrays = np.broadcast_arrays(*arguments)
            flat, values, done = [array.ravel() for array in arrays], np.empty(arrays[0].size), 0
            while done < values.size:
                part = slice(done, done + self._chunks.setdefault(name, _FIRST_CHUNK))
                began = time.perf_counter()
                values[part] = function(*(array[part] for array in flat))
                self._book(name, time.perf_counter() - began, values[part].size)
                done = part.stop
            return values.reshape(arrays[0].shape)

        return call

    def _book(self, name: str, seconds: float, size: int) -> None:
        self._inside += seconds
        if 2 * seconds < _LONGEST_CALL * self._seconds:
            self._chunks[name] = max(self._chunks[name], 2 * size)
        total = time.perf_counter() - self._began
        if total > self._seconds and self._inside > total / 3:
            raise AccuracyError(
                f"{name} is too slow for the limit solver, which has spent {self._inside:.3g} of "
                f"its {self._seconds:g} seconds in Python functions. Give a formula, or a function "
                f"that takes whole NumPy arrays. Or raise --max-seconds above "
                f"{60 * self._seconds:g} (a sixtieth of it is allowed).",
                estimate=np.inf,
            )
