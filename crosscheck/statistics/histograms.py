"""The two things a test compares: what a law expects, and what a sample shows.

Both are a histogram with any number of ordered axes, and named masses beside it, such as
"absorbed" or "mobile". A named mass is any event; it may overlap the cells or other masses. The
cells need not add up to one.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Scalar = TypeVar("Scalar", bound=np.generic)

ROUNDING = 1e-13
"""Sums of probabilities are never trusted beyond this."""


@dataclass(frozen=True, eq=False)
class Expected:
    """A law on a grid of cells.

    Attributes:
        cells: The probability of each cell.
        axes: A name for each axis of `cells`.
        masses: The probabilities of other events.
        error: A bound on the law's numerical error, in any box of cells and in each mass.
        bias: The same bound for the sampler's known numerical bias.
        leak: A bound on the true total probability of the cells given as exactly 0. By default
            each of them may hold `error + bias`.
        moment: The mean of some non-negative quantity that grows fast far out, such as x**8.
    """

    cells: NDArray[np.float64]
    axes: tuple[str, ...] = ("x", "age")
    masses: Mapping[str, float] = field(default_factory=dict)
    error: float = 0.0
    bias: float = 0.0
    leak: float | None = None
    moment: float | None = None

    def __post_init__(self) -> None:
        cells = np.asarray(self.cells, dtype=float)
        object.__setattr__(self, "cells", cells)
        if not 0 < cells.ndim <= len(self.axes) or cells.size == 0:
            raise ValueError(
                f"cells must be a non-empty array with a name for each axis, got shape "
                f"{cells.shape} and axes {self.axes}."
            )
        values = np.append(cells, [*self.masses.values(), self.error, self.bias])
        if not np.all(np.isfinite(values) & (values >= 0)):
            raise ValueError("Probabilities, error and bias must be finite and not negative.")
        if cells.sum() > 1 + 1e-6 + cells.size * self.error:
            raise ValueError(f"cells must add up to at most 1, got {cells.sum():.6g}.")

    @property
    def allowance(self) -> float:
        """How far a true probability may be from the stated one without anything being wrong."""
        return self.error + self.bias + ROUNDING

    @property
    def spread(self) -> float:
        """The mass in all cells but the fullest. Near 0, the histogram shows no shape at all."""
        return float(self.cells.sum() - self.cells.max())


@dataclass(frozen=True, eq=False)
class Observed:
    """Counts of independent particles, laid out as in `Expected`.

    Attributes:
        cells: The count in each cell.
        particles: All particles, including those in no cell.
        masses: The counts of the other events.
        impossible: Particles where the law allows none, whatever its numerical error.
        moment: The sample mean of the quantity behind `Expected.moment`.
    """

    cells: NDArray[np.int64]
    particles: int
    masses: Mapping[str, int] = field(default_factory=dict)
    impossible: int = 0
    moment: float | None = None

    def __post_init__(self) -> None:
        values = np.append(self.cells, list(self.masses.values()))
        if self.particles < 1:
            raise ValueError(f"particles must be at least 1, got {self.particles}.")
        if not np.all((values >= 0) & (values <= self.particles) & (values == np.floor(values))):
            raise ValueError(f"Counts must be whole numbers from 0 to {self.particles}.")
        object.__setattr__(self, "cells", np.asarray(self.cells, dtype=np.int64))
        if self.cells.sum() > self.particles:
            raise ValueError(
                f"The cells hold {self.cells.sum()} particles, more than all {self.particles}."
            )


def check_layout(expected: Sequence[Expected], observed: Sequence[Observed]) -> None:
    """Refuse histograms that do not match one to one, or that count different particles."""
    if not expected or len(expected) != len(observed):
        raise ValueError(
            f"Give one observed histogram for each expected one, and at least one; got "
            f"{len(observed)} and {len(expected)}."
        )
    for law, sample in zip(expected, observed, strict=True):
        if law.cells.shape != sample.cells.shape or set(law.masses) != set(sample.masses):
            raise ValueError(
                f"Expected cells of shape {law.cells.shape} and masses {sorted(law.masses)}, got "
                f"{sample.cells.shape} and {sorted(sample.masses)}."
            )
    if len({sample.particles for sample in observed}) > 1:
        raise ValueError("Every histogram must count the same number of particles.")


def cumulative(cells: NDArray[Scalar]) -> NDArray[Scalar]:
    """The joint distribution function at the upper corner of each cell.

    Args:
        cells: A histogram, with any number of axes.
    """
    for axis in range(cells.ndim):
        cells = np.cumsum(cells, axis=axis)
    return cells


def marginal(cells: NDArray[Scalar], axis: int) -> NDArray[Scalar]:
    """The histogram along one axis.

    Args:
        cells: A histogram, with any number of axes.
        axis: The axis to keep.
    """
    return np.asarray(cells.sum(axis=tuple(set(range(cells.ndim)) - {axis})))
