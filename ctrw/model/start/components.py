"""A start as engines see it: a mixture of a few kinds of component.

However a user states the start, it comes down to components whose position is atoms or a
continuous law, and whose age is one of those or something that each engine derives for itself.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ctrw.model.spec import Array


@dataclass(frozen=True, eq=False)
class Atoms:
    """`values` with positive `weights` that sum to 1."""

    values: Array
    weights: Array

    @classmethod
    def point(cls, value: float) -> "Atoms":
        return cls(np.array([value]), np.ones(1))


class Continuous(ABC):
    """A law with a density, under SciPy's names. Its `support` may be unbounded."""

    support: tuple[float, float]

    @abstractmethod
    def pdf(self, x: ArrayLike) -> Array: ...

    @abstractmethod
    def cdf(self, x: ArrayLike) -> Array: ...

    @abstractmethod
    def ppf(self, q: ArrayLike) -> Array: ...

    def sf(self, x: ArrayLike) -> Array:
        return 1 - self.cdf(x)

    def isf(self, q: ArrayLike) -> Array:
        return self.ppf(np.subtract(1, q))


@dataclass(frozen=True)
class Equilibrium:
    """The stationary age law of the model itself; on a lattice, of that lattice."""


@dataclass(frozen=True)
class Prepared:
    """The age of a walk that began fresh `time` earlier, and its position if that is kept."""

    time: float
    keep_position: bool = False


AgeLaw = Atoms | Continuous | Equilibrium | Prepared


@dataclass(frozen=True, eq=False)
class Component:
    """Position and age are independent, unless `paired`: then both are atoms, row by row."""

    weight: float
    position: Atoms | Continuous
    age: AgeLaw
    paired: bool = False
