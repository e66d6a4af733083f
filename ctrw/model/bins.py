"""The cells in which all engines report the law of position and age."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ctrw.errors import InputError
from ctrw.model.spec import Array

#: A value this close below an edge, relative to the edge, is taken to be on it.
ROUNDING = 8 * np.finfo(float).eps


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
    index = np.searchsorted(lowered, np.asarray(values, dtype=float), side="right") - 1
    return np.where(index < edges.size - 1, index, -1)
