"""The cells in which all engines report the law of position and age."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ctrw.errors import InputError
from ctrw.model.spec import Array

#: A value this close below an edge, relative to the edge, is taken to be on it.
ROUNDING = 8 * np.finfo(float).eps
_GUIDES = 2**12


def check_edges(name: str, edges: ArrayLike) -> Array:
    """`edges` as a read-only array that rises strictly."""
    try:
        array = np.array(edges, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} = {edges!r} are not numbers. Give a list of edges.") from None
    if array.ndim != 1 or array.size < 2 or not np.all(array[1:] > array[:-1]):
        raise InputError(
            f"{name} = {np.array2string(array, threshold=12)} are no edges. "
            "Give at least two numbers, rising strictly; the ends may be infinite."
        )
    array.flags.writeable = False
    return array


@dataclass(frozen=True, eq=False, init=False)
class Bins:
    """Edges in position and in age. A cell is [low, high).

    Args:
        x: The edges in position, rising; the ends may be infinite. By default there is one cell.
        age: The edges in age, likewise.
    """

    x: Array
    age: Array

    def __init__(self, x: ArrayLike = (-np.inf, np.inf), age: ArrayLike = (0.0, np.inf)) -> None:
        object.__setattr__(self, "x", check_edges("bins.x", x))
        object.__setattr__(self, "age", check_edges("bins.age", age))

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of cells in position and in age."""
        return self.x.size - 1, self.age.size - 1

    def x_index(self, x: ArrayLike, slack: float = 0.0) -> NDArray[np.intp]:
        """The bin of each position, or -1. Within `slack` below an edge counts as on it.

        Args:
            x: Positions.
            slack: That allowance.
        """
        return _index(self.x, x, slack)

    def age_index(self, age: ArrayLike, slack: float = 0.0) -> NDArray[np.intp]:
        """The bin of each age, or -1. Within `slack` below an edge counts as on it.

        Args:
            age: Ages.
            slack: That allowance.
        """
        return _index(self.age, age, slack)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Bins)
            and np.array_equal(self.x, other.x)
            and np.array_equal(self.age, other.age)
        )

    def __hash__(self) -> int:
        return hash((*self.x.tolist(), *self.age.tolist()))


def _index(edges: Array, values: ArrayLike, slack: float) -> NDArray[np.intp]:
    lowered = edges * (1 - ROUNDING * np.sign(edges)) - slack
    values, finite = np.asarray(values, dtype=float), lowered[np.isfinite(lowered)]

    def search(points: Array) -> NDArray[np.intp]:
        index = np.searchsorted(lowered, points, side="right") - 1
        return np.where(index < edges.size - 1, index, -1)

    few = values.size < 4 * _GUIDES or finite.size < 8
    if few or not 1e-280 < finite[-1] / 2 - finite[0] / 2 < 1e280:
        return search(values)
    # A search is slow on random values. Most lie in an even cell that no edge is in, and are looked
    # up. Edges and values get their cells by one rising map, so rounding cannot part them wrongly.
    scale = (_GUIDES - 4) / (finite[-1] - finite[0])

    def cell_of(points: Array) -> NDArray[np.intp]:
        with np.errstate(all="ignore"):
            place = (points - finite[0]) * scale + 2
        return np.asarray(np.fmax(np.minimum(place, _GUIDES - 1), 0), dtype=np.intp)

    guide = np.searchsorted(cell_of(lowered), np.arange(_GUIDES)) - 1
    guide[guide == edges.size - 1] = -1
    guide[cell_of(lowered)] = guide[0] = -2  # the first cell also takes NaN
    index = guide.take(cell_of(values))
    unsure = np.flatnonzero(index == -2)
    index.flat[unsure] = search(values.flat[unsure])
    return index
