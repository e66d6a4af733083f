"""What the pictures of a law need, whichever result it comes from, with its atoms found.

The law of (X, V) has a density and up to three kinds of atom: the mobile walkers at age 0, those
that have not moved from a point start, and those held at the cross-over age. A histogram hides an
atom in a bin, where it would show as a spike whose height depends on the bin's width. So atoms are
taken out of their bins, and drawn as stems with their mass.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, Protocol

import numpy as np

from ctrw.model import Array, Model, Values

Axis = Literal["x", "age"]

MOBILE, UNMOVED, CROSSOVER = "mobile", "not yet moved", "cross-over"

_SMALLEST_ATOM = 1e-6
_MOST_ATOMS = 6  # a start with more points than this is drawn like a density


class Steps(Protocol):
    """The lattice of either engine."""

    @property
    def tau(self) -> float: ...
    @property
    def chi(self) -> float: ...
    @property
    def left_wall(self) -> float | None: ...
    @property
    def right_wall(self) -> float | None: ...


@dataclass(frozen=True, eq=False)
class Profile:
    """One marginal as probabilities [time, bin]: a law, data with their band, or both."""

    edges: Array
    law: Array | None = None
    data: Array | None = None
    low: Array | None = None
    high: Array | None = None
    unmoved: Array | None = None

    @property
    def main(self) -> Array:
        """The law if there is one, else the data."""
        values = self.data if self.law is None else self.law
        if values is None:
            raise ValueError("A profile needs a law or data.")
        return values


@dataclass(frozen=True)
class Atom:
    """A point mass, and the bin that holds it."""

    name: str
    at: float
    mass: float
    bin: int


@dataclass(frozen=True, eq=False)
class Histograms:
    """Both marginals of one engine or comparison."""

    model: Model
    times: Array
    x: Profile
    age: Profile | None
    mobile: Array
    unmoved: Array
    lattice: Steps | None
    law_name: str = "solver"
    data_name: str = "particles"
    #: The data's own share of each kind of atom, by its name and the time.
    counted: Mapping[tuple[str, float], float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        # After a fresh start no age exceeds the time, so the last bin has a density to draw.
        if self.age is None or self.starting_points("age").tolist() != [0]:
            return
        oldest, edges = self.support("age", int(np.argmax(self.times)))[1], self.age.edges
        if edges[-2] < oldest < edges[-1]:
            closed = np.append(edges[:-1], oldest * (1 + 1e-9))
            object.__setattr__(self, "age", replace(self.age, edges=closed))

    @property
    def tau(self) -> float:
        """The time step, which is 0 in the limit."""
        return self.lattice.tau if self.lattice else 0.0

    def profile(self, axis: Axis) -> Profile:
        """The marginal along this axis."""
        profile = self.x if axis == "x" else self.age
        if profile is None:
            raise ValueError("There are no ages to draw.")
        return profile

    def support(self, axis: Axis, time: int) -> tuple[float, float]:
        """The range that can hold a density: between the walls, and no older than the run."""
        if axis == "age":
            if len(self.starting_points("age")) != 1:
                return 0.0, math.inf
            cap = self.model.max_age.at if self.model.max_age else math.inf
            return 0.0, min(float(self.times[time] - self.model.start.time), cap) + self.tau
        if self.lattice is None:
            return self.model.walls.low, self.model.walls.high
        left, right = self.lattice.left_wall, self.lattice.right_wall
        return -math.inf if left is None else left, math.inf if right is None else right

    def atoms(self, axis: Axis, time: int) -> list[Atom]:
        """The atoms of a marginal at the time of this index."""
        found = self._unmoved_atoms(axis, time)
        if axis == "age":
            held = self._crossover_atoms(time)
            found = held + [atom for atom in found if all(atom.bin != a.bin for a in held)]
            found = self._mobile_atoms(time, found) + found
        return [atom for atom in found if atom.mass >= _SMALLEST_ATOM]

    def without_atoms(self, axis: Axis, time: int) -> Array:
        """The probability of each bin, less the atoms in it."""
        rest = self.profile(axis).main[time].astype(float)
        for atom in self.atoms(axis, time):
            rest[atom.bin] -= atom.mass
        return np.maximum(rest, 0)

    def _unmoved_atoms(self, axis: Axis, time: int) -> list[Atom]:
        profile, places = self.profile(axis), self.starting_points(axis)
        if axis == "age":
            cap = self.model.max_age
            places = places + (self.times[time] - self.model.start.time)
            if cap is not None and cap.kind == "crossover":
                places = np.minimum(places, cap.at)
        if profile.unmoved is None:  # only its total is known, which will do for a single point
            if len(places) != 1:
                return []
            at = float(places[0])
            bins = self._bins_near(axis, at)
            return self._atom(UNMOVED, axis, time, at, float(self.unmoved[time]), bins)
        atoms: dict[int, Atom] = {}
        for at in places.tolist():
            for index in self._bins_near(axis, at):
                atoms.setdefault(
                    index, Atom(UNMOVED, at, float(profile.unmoved[time, index]), index)
                )
        return list(atoms.values())

    def starting_points(self, axis: Axis) -> Array:
        """Where the start has atoms along this axis; nothing if it is spread out anywhere."""
        start, points = self.model.start, []
        # This reads the start as it was stated, which a stored model can always give.
        for part in start.mixture or [start]:
            stated = getattr(part.state or part.table or part, axis)
            wandered = axis == "x" and getattr(part.age, "position", "") == "kept"
            values = stated.values if isinstance(stated, Values) else stated
            if wandered or not isinstance(values, float | np.ndarray):
                return np.empty(0)
            points.append(np.ravel(values))
        distinct = np.unique(np.concatenate(points))
        return distinct if len(distinct) <= _MOST_ATOMS else np.empty(0)

    def _crossover_atoms(self, time: int) -> list[Atom]:
        """The whole bin of the cross-over age, as no histogram tells the atom from the rest."""
        cap = self.model.max_age
        if cap is None or cap.kind != "crossover":
            return []
        at = cap.at
        if self.tau:
            at = math.floor(at / self.tau + 1e-9) * self.tau + self._since_last_step(time)
        started = self.starting_points("age")
        elapsed = self.times[time] - self.model.start.time
        if len(started) and started.max() + elapsed < at * (1 - 1e-9):
            return []
        return self._atom(
            CROSSOVER, "age", time, cap.at, 1.0, self._bins(self.profile("age"), at, at)
        )

    def _mobile_atoms(self, time: int, others: list[Atom]) -> list[Atom]:
        # With c = 0, the lattice's mass at age index 0 is only the first cell of a density. And
        # before the first step, mobile and not yet moved are the same walkers.
        if self.model.c == 0 or any(atom.at <= self.tau for atom in others):
            return []
        at = self._since_last_step(time)
        bins = self._bins(self.profile("age"), at, at)
        return self._atom(MOBILE, "age", time, 0.0, float(self.mobile[time]), bins)

    def _since_last_step(self, time: int) -> float:
        if not self.tau:
            return 0.0
        t = float(self.times[time])
        return max(t - math.floor(t / self.tau + 1e-9) * self.tau, 0.0)

    def _atom(
        self, name: str, axis: Axis, time: int, at: float, mass: float, bins: range
    ) -> list[Atom]:
        """The atom in the fullest of these bins. It never takes more than the bin holds."""
        if not bins:
            return []
        held = self.profile(axis).main[time]
        index = max(bins, key=lambda index: held[index])
        return [Atom(name, at, min(mass, float(held[index])), index)]

    def _bins_near(self, axis: Axis, at: float) -> range:
        """The bins that a starting value can be in, once a lattice has rounded it."""
        reach = self.lattice.chi / 2 if self.lattice and axis == "x" else self.tau
        return self._bins(self.profile(axis), at - reach, at + reach)

    def _bins(self, profile: Profile, low: float, high: float) -> range:
        slack = 1e-9 * self.tau + 1e-15 * abs(high)
        first, last = np.searchsorted(profile.edges, [low + slack, high + slack], side="right") - 1
        return range(max(first, 0), min(last + 1, len(profile.edges) - 1))


def chosen_times(times: Array, most: int, *, including: int | None = None) -> list[int]:
    """Indices of at most `most` distinct times, spread evenly and in increasing order."""
    values, distinct = np.unique(times, return_index=True)
    if len(distinct) > most and values[0] == 0:  # the start has the least to show
        distinct = distinct[1:]
    picks = np.unique(np.linspace(len(distinct) - 1, 0, most).round().astype(int))
    chosen = distinct[picks].tolist()
    if including is not None and times[including] not in times[chosen]:
        chosen[len(chosen) // 2] = including
    return sorted(chosen, key=lambda index: times[index])
