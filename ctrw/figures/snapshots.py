"""What the pictures of a law need at one time, whichever result it comes from.

The law of (X, V) has a density and up to three kinds of atom: the mobile walkers at age 0, those
that have not moved from a point start, and those held at the cross-over age. A histogram hides an
atom in a bin, where it would show as a spike whose height depends on the bin's width. So atoms are
found here and taken out of their bins, to be drawn as stems.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, Protocol

import numpy as np

from ctrw.figures.profiles import Curve, Profile
from ctrw.model import Array, InputError, Model, Values

Axis = Literal["x", "age"]

MOBILE, UNMOVED, CROSSOVER = "mobile", "unmoved", "crossover"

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


@dataclass(frozen=True)
class Atom:
    """A point mass, and the bin that holds it; -1 if none does."""

    name: str
    at: float
    mass: float
    bin: int = -1


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The law of one engine, or a law beside data, at one time.

    Attributes:
        cells: The joint probabilities [x bin, age bin] of what `masses` describes.
        mobile: The mass at age 0.
        unmoved: The mass that has not jumped since the start.
        error: No probability below this means anything.
        names: What to call the law and the data, where there are both.
        finer: The marginals in a better form than the bins give, where there is one.
        surface: The joint density [x, age] of the walkers that have moved, or None if not held.
        counted: The data's own share of each kind of atom.
    """

    model: Model
    time: float
    lattice: Steps | None
    x: Profile
    age: Profile | None
    cells: Array
    mobile: float
    unmoved: float
    error: float = 0.0
    names: tuple[str, str] = ("law", "data")
    counted: Mapping[str, float] = field(default_factory=dict)
    finer: Mapping[Axis, Profile] = field(default_factory=dict)
    surface: Callable[[Array, Array], Array | None] | None = None

    def finest(self) -> Snapshot:
        """This snapshot with its best marginals, which need not fit its cells."""
        return replace(self, x=self.finer.get("x", self.x), age=self.finer.get("age", self.age))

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

    def support(self, axis: Axis) -> tuple[float, float]:
        """The range that can hold a density: between the walls, and no older than the run."""
        if axis == "age":
            cap = self.model.max_age.at if self.model.max_age else math.inf
            if len(self.starting_points("age")):
                cap = min(self.time - self.model.start.time, cap)
            return 0.0, cap + self.tau
        if self.lattice is None:
            return self.model.walls.low, self.model.walls.high
        left, right = self.lattice.left_wall, self.lattice.right_wall
        return -math.inf if left is None else left, math.inf if right is None else right

    def edges(self, axis: Axis) -> Array:
        """The edges, moved in to the support, so that a wall within a bin makes no false dip.

        A bin wholly outside the support keeps its width, since data may lie there by mistake.
        """
        edges, (low, high) = self.profile(axis).edges.astype(float), self.support(axis)
        sizes = np.diff(edges)
        if self.profile(axis).curve:
            return edges
        slack = 1e-6 * sizes[np.isfinite(sizes)].min(initial=1.0)
        edges[:-1][(edges[:-1] < low) & (low + slack < edges[1:])] = low
        edges[1:][(edges[:-1] < high - slack) & (high < edges[1:])] = high
        return edges

    def atoms(self, axis: Axis) -> list[Atom]:
        """The atoms of a marginal."""
        if curve := self.profile(axis).curve:
            return self._listed_atoms(axis, curve)
        found = self._unmoved_atoms(axis)
        if axis == "age":
            held = self._crossover_atoms()
            found = held + [atom for atom in found if all(atom.bin != a.bin for a in held)]
            found = self._mobile_atoms(found) + found
        return [atom for atom in found if atom.mass >= max(_SMALLEST_ATOM, self.error)]

    def in_atoms(self, axis: Axis) -> Array:
        """The part of each bin's probability that is in atoms."""
        masses = np.zeros(self.profile(axis).masses.size)
        for atom in self.atoms(axis):
            if atom.bin >= 0:
                masses[atom.bin] += atom.mass
        return masses

    def starting_points(self, axis: Axis) -> Array:
        """Where the start has atoms along this axis; nothing if it is spread out anywhere."""
        start, points = self.model.start, []
        if axis == "age" and self.model.inlet is not None:
            return np.empty(0)  # walkers that enter at different times differ in age
        # This reads the start as it was stated, which a stored model can always give.
        for part in start.mixture or [start]:
            stated = getattr(part.state or part.table or part, axis)
            wandered = axis == "x" and getattr(part.age, "position", "") == "kept"
            values = stated.values if isinstance(stated, Values) else stated
            if wandered or not isinstance(values, float | np.ndarray):
                return np.empty(0)
            points.append(np.ravel(values))
        distinct = np.unique(np.concatenate(points))
        if len(distinct) > (_MOST_ATOMS if self.profile(axis).unmoved is not None else 1):
            return np.empty(0)  # the total of those that have not moved will do for one point only
        return distinct

    def _listed_atoms(self, axis: Axis, curve: Curve) -> list[Atom]:
        places, which = np.unique(curve.places, return_inverse=True)
        masses = np.bincount(which, curve.masses)
        least = max(_SMALLEST_ATOM, self.error) if places.size <= _MOST_ATOMS + 1 else 0.05
        cap = self.model.max_age.at if self.model.max_age else math.inf
        atoms = []
        for at, mass in zip(places.tolist(), masses.tolist(), strict=True):
            name = UNMOVED
            if axis == "age" and at > cap * (1 - 1e-9) - self.tau:
                name = CROSSOVER
            elif axis == "age" and at <= self.tau and self.time > self.model.start.time:
                name = MOBILE
            atoms += [Atom(name, at, mass)] * (mass >= least)
        return atoms

    def _resting_places(self, axis: Axis) -> list[float]:
        """Where along this axis the walkers are that have not moved, if at a few points."""
        places, cap = self.starting_points(axis), self.model.max_age
        if axis == "age":
            places = places + (self.time - self.model.start.time)
            if cap is not None and cap.kind == "crossover":
                places = np.minimum(places, cap.at)
        return [float(at) for at in places]

    def _unmoved_atoms(self, axis: Axis) -> list[Atom]:
        unmoved, places = self.profile(axis).unmoved, self._resting_places(axis)
        both: tuple[Axis, ...] = ("x", "age") if self.age else ("x",)
        if len(places) == 1 and any(
            not self._bins_near(one, at) for one in both for at in self._resting_places(one)
        ):
            return [Atom(UNMOVED, places[0], self.unmoved)]  # it is in no cell
        atoms: dict[int, Atom] = {}
        for at in places:
            bins = self._bins_near(axis, at)
            if unmoved is None:
                return self._atom(UNMOVED, axis, at, self.unmoved, bins)
            for index in bins:
                atoms.setdefault(index, Atom(UNMOVED, at, float(unmoved[index]), index))
        return list(atoms.values())

    def _crossover_atoms(self) -> list[Atom]:
        """The whole bin of the cross-over age, as no histogram tells the atom from the rest."""
        cap = self.model.max_age
        if cap is None or cap.kind != "crossover":
            return []
        at = cap.at
        if self.tau:
            at = math.floor(at / self.tau + 1e-9) * self.tau + self._since_last_step()
        started = self.starting_points("age")
        if len(started) and started.max() + self.time - self.model.start.time < at * (1 - 1e-9):
            return []
        return self._atom(CROSSOVER, "age", cap.at, 1.0, self._bins("age", at, at))

    def _mobile_atoms(self, others: list[Atom]) -> list[Atom]:
        # With c = 0, the lattice's mass at age index 0 is only the first cell of a density. And
        # before the first step, mobile and not yet moved are the same walkers.
        if (self.tau and not self._has_mobile_phase()) or any(
            atom.at <= self.tau for atom in others
        ):
            return []
        at = self._since_last_step()
        return self._atom(MOBILE, "age", 0.0, self.mobile, self._bins("age", at, at))

    def _has_mobile_phase(self) -> bool:
        try:
            return any(local.drift > 0 for local in self.model.medium.kinds_of_clock)
        except InputError:  # a stored result holds a Python function by name only
            return self.model.medium.c.constant != 0

    def _since_last_step(self) -> float:
        if not self.tau:
            return 0.0
        return max(self.time - math.floor(self.time / self.tau + 1e-9) * self.tau, 0.0)

    def _atom(self, name: str, axis: Axis, at: float, mass: float, bins: range) -> list[Atom]:
        """The atom in the fullest of these bins. It never takes more than the bin holds."""
        if not bins:
            return []
        held = self.profile(axis).masses
        index = max(bins, key=lambda index: held[index])
        return [Atom(name, at, min(mass, float(held[index])), index)]

    def _bins_near(self, axis: Axis, at: float) -> range:
        """The bins that a starting value can be in, once a lattice has rounded it."""
        reach = self.lattice.chi / 2 if self.lattice and axis == "x" else self.tau
        return self._bins(axis, at - reach, at + reach)

    def _bins(self, axis: Axis, low: float, high: float) -> range:
        edges, slack = self.profile(axis).edges, 1e-9 * self.tau + 1e-15 * abs(high)
        first, last = np.searchsorted(edges, [low + slack, high + slack], side="right") - 1
        return range(max(first, 0), min(last + 1, len(edges) - 1))
