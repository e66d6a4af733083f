"""One marginal of a law at one time: as bins, or as a curve where a solver holds the density."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ctrw.model import Array


@dataclass(frozen=True, eq=False)
class Curve:
    """The values of a density, NaN below its error, and the places and masses of its atoms."""

    values: Array
    places: Array
    masses: Array


@dataclass(frozen=True, eq=False)
class Profile:
    """One marginal, as the probability of each bin.

    Attributes:
        edges: The edges of the bins.
        masses: The law if there is one, and otherwise the data.
        data: Data to set beside a law.
        band: A confidence interval for the data in each bin.
        unmoved: The part of `masses` that has not moved, if that is known bin by bin.
        curve: The density itself, where it is known. The edges are then its points, and the
            masses hold no atoms.
    """

    edges: Array
    masses: Array
    data: Array | None = None
    band: tuple[Array, Array] | None = None
    unmoved: Array | None = None
    curve: Curve | None = None

    def span(self, tail: float) -> tuple[float, float]:
        """The finite range that leaves out about this share of the mass at each end."""
        total = np.cumsum(np.maximum(self.masses, 0) + (0 if self.data is None else self.data))
        first, last = np.searchsorted(total, total[-1] * np.array([tail, 1 - tail]))
        finite = self.edges[np.isfinite(self.edges)]
        if len(finite) < 2:
            centre = float(finite[0]) if len(finite) else 0.0
            return centre - 1, centre + 1
        low, high = np.clip(self.edges[[first, last + 1]], finite[0], finite[-1])
        return (float(low), float(high)) if low < high else (float(finite[0]), float(finite[-1]))


class Marginal(Protocol):
    """The law of one coordinate as a solver holds it, at one time."""

    @property
    def error(self) -> Array: ...
    @property
    def atoms(self) -> Any: ...
    def grid(self) -> Array: ...
    def density(self, points: Array) -> Array: ...
    def joint_density(self, x: Array, ages: Array) -> Array | None: ...


def fine_profile(law: Marginal) -> Profile:
    """The density as a curve, whatever the bins were."""
    points = law.grid()
    points = points if points.size else np.array([0.0, 1.0])
    values = law.density(points)[0]
    resolved = np.where(values > law.error[0], values, np.nan)
    masses = np.diff(points) * law.density((points[1:] + points[:-1]) / 2)[0]  # clear of poles
    return Profile(points, masses, curve=Curve(resolved, law.atoms.places, law.atoms.masses))
