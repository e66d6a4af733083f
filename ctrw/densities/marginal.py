"""The law of X alone, or of V alone: a density and a list of atoms."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ctrw.densities.curves import Curves, Indices
from ctrw.densities.waits import Waits
from ctrw.model import Array, InputError


@dataclass(frozen=True, eq=False)
class DensityPart:
    """What some walkers add to a density: one of the `curves` for each of the `rows`."""

    rows: Indices
    curves: Curves


@dataclass(frozen=True, eq=False)
class PointMasses:
    """A list of atoms, each with its row, its place and its mass."""

    rows: Indices = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    places: Array = field(default_factory=lambda: np.zeros(0))
    masses: Array = field(default_factory=lambda: np.zeros(0))


@dataclass(frozen=True, eq=False)
class MarginalLaw:
    """The law of one coordinate of the live walkers, at each output time.

    Attributes:
        parts: They add up to the density, together with `waits`.
        atoms: The masses that the density leaves out.
        error: [time], an estimate of the error of the density.
        waits: For the age in the limit, parts that are held as products.
        cap: The age that the oldest walkers show. The `waits` end there.
    """

    parts: tuple[DensityPart, ...]
    atoms: PointMasses
    error: Array
    waits: tuple[Waits, ...] = ()
    cap: float = math.inf

    def at(self, row: int) -> "MarginalLaw":
        """The same law at one of its times."""
        first, atoms, own = np.zeros(1, np.int64), self.atoms, self.atoms.rows == row
        parts = tuple(
            DensityPart(
                first, Curves(part.curves.edges, part.curves.coefficients[part.rows == row])
            )
            for part in self.parts
            if row in part.rows
        )
        waits = tuple(
            replace(part, rows=first, elapsed=part.elapsed[part.rows == row])
            for part in self.waits
            if row in part.rows
        )
        atoms = PointMasses(0 * atoms.rows[own], atoms.places[own], atoms.masses[own])
        return MarginalLaw(parts, atoms, self.error[[row]], waits, self.cap)

    def density(self, points: Array) -> Array:
        """The density without the atoms, as [time, point]."""
        values = np.zeros((self.error.size, points.size))
        for part in self.parts:
            values[part.rows] += part.curves(points)
        inside = np.flatnonzero((points >= 0) & (points < self.cap))
        for waits in self.waits:
            values[np.ix_(waits.rows, inside)] += waits.density(points[inside])
        return np.maximum(values, 0.0)

    def joint_density(self, x: Array, ages: Array) -> Array | None:
        """The density [time, x, age] of the walkers that have moved, if `waits` hold it."""
        moved = [waits for waits in self.waits if waits.arrivals is not None]
        surfaces = [waits.surface for waits in moved if waits.surface is not None]
        if not moved or len(surfaces) < len(moved):
            return None
        values = np.zeros((self.error.size, x.size, ages.size))
        inside = np.flatnonzero((ages > 0) & (ages < self.cap))
        for waits, surface in zip(moved, surfaces, strict=True):
            for row, time in zip(waits.rows, waits.elapsed, strict=True):
                arrivals = surface(x, time - ages[inside])
                values[row][:, inside] += arrivals * waits.lasting(time, ages[inside])
        return np.maximum(values, 0.0)

    def below(self, points: Array) -> Array:
        """The mass at or below each point, atoms included, as [time, point]."""
        if self.waits:
            raise InputError("The limit's ages are held as a density. For masses, give age bins.")
        values = np.zeros((self.error.size, points.size))
        for part in self.parts:
            values[part.rows] += part.curves.integral(points)
        order = np.argsort(points)
        passed = np.zeros((self.error.size, points.size + 1))
        first = np.searchsorted(points[order], self.atoms.places)
        np.add.at(passed, (self.atoms.rows, first), self.atoms.masses)
        values[:, order] += np.cumsum(passed[:, :-1], axis=1)
        return np.clip(values, 0.0, 1.0)

    def grid(self, per_cell: int = 8) -> Array:
        """Rising points that cover the support and resolve the density, for drawing it."""
        meshes = [part.curves.edges for part in self.parts] + [w.edges() for w in self.waits]
        edges = np.unique(np.minimum(np.concatenate([np.zeros(0), *meshes]), self.cap))
        fractions = np.linspace(1e-9, 1 - 1e-9, per_cell + 1)
        return np.unique(edges[:-1, None] + np.diff(edges)[:, None] * fractions)


@dataclass(frozen=True, eq=False)
class Stations:
    """Values at a few positions `x`, each as [time, position].

    Attributes:
        density: The density of live walkers, without atoms.
        arrivals: The density u of arrivals. c·u is the density of the mobile walkers.
    """

    x: Array
    density: Array
    arrivals: Array
    density_error: Array
    arrivals_error: Array
