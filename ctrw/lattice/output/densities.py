"""The laws of X alone and of V alone: the masses of sites over chi, and of age indices over tau.

The age index j stands for the ages from j tau to (j + 1) tau. Where there are too many indices to
keep, a cell holds the exact mass of several, and takes its slope from its neighbours.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ctrw.densities import Curves, DensityPart, MarginalLaw, PointMasses
from ctrw.lattice.arrays import Floats, Integers
from ctrw.lattice.plan import Plan
from ctrw.lattice.start.cohorts import Cohort

CELLS = 128  # of equal width, for a few output times; graded ones come on top
OLD_END = 250  # the narrowest cell at the old end, as a fraction of all ages


class AgeCells:
    """The mass between the age indices ``edges[output]``, at each of ``steps``."""

    def __init__(self, plan: Plan, cohorts: Sequence[Cohort], steps: Floats) -> None:
        self.plan, self.cohorts, self.steps = plan, cohorts, steps
        count, lattice = min(max(4 * CELLS // len(steps), 8), CELLS), plan.lattice
        oldest = max(cohort.oldest + (plan.start_step - cohort.first_step) for cohort in cohorts)
        # Under an inlet, every edge among the starting ages costs as much as a run's worth of ages.
        old = _edges(oldest + 1, max(count // (4 if plan.release is None else 16), 8))
        self.edges = []
        for elapsed in steps - float(plan.start_step):
            edges = np.concatenate([_edges(elapsed, count), elapsed + old])
            edges[-1] = max(edges[-1], np.nextafter(elapsed + oldest, np.inf))  # where 1 is lost
            self.edges.append(np.unique(np.minimum(edges, lattice.cap + (not lattice.crossover))))
        self._found: list[tuple[Integers, Floats, Floats]] = []

    def add(self, outputs: Integers, ages: Floats, masses: Floats) -> None:
        """Count ``masses``, each with an output and a typical age index."""
        self._found.append((outputs, ages, masses))

    def law(self, order: Integers, rest: Floats, errors: Floats) -> MarginalLaw:
        """The law of V at the outputs ``order``. ``rest`` is each time less its whole steps."""
        lattice = self.plan.lattice
        outputs, ages, masses = (np.concatenate(part) for part in zip(*self._found, strict=True))
        ranked = np.argsort(outputs, kind="stable")
        own = np.split(ranked, np.searchsorted(outputs[ranked], np.arange(1, len(self.steps))))
        parts, atoms, spans = [], [], np.ones(len(order))
        for output, (edges, mine) in enumerate(zip(self.edges, own, strict=True)):
            cell = np.searchsorted(edges, ages[mine], side="right") - 1
            cells = np.bincount(cell, masses[mine], len(edges)).astype(float)
            places, weights = self._take_atoms(output, cells)
            rows = np.flatnonzero(order == output)
            shown = np.array([float(f"{age:.14g}") for age in places * lattice.tau + rest[output]])
            atoms += [(row, shown, weights) for row in rows.tolist()]
            held = 1 + int(np.flatnonzero(cells[:-1]).max(initial=0))
            if len(edges) > 1:
                curve = _sloping(edges[: held + 1], cells[:held])[None] / lattice.tau
                curves = Curves(edges[: held + 1] * lattice.tau, curve.repeat(len(rows), axis=0))
                parts.append(DensityPart(rows, curves))
                spans[rows] = curves.edges[-1]
        return MarginalLaw(tuple(parts), _point_masses(atoms), errors / spans)

    @cached_property
    def _fixed(self) -> list[tuple[Floats, Floats, Floats]]:
        """For each cohort: its single ages, the steps to each output, the masses [age, output]."""
        found, clocked = [], self.steps - float(self.plan.start_step)
        for cohort in self.cohorts if self.plan.release is None else ():
            (ages, weights), elapsed = cohort.fixed, self.steps - float(cohort.first_step)
            if len(ages):
                staying = cohort.waits.survival(ages, elapsed) * cohort.waits.outliving(clocked)
                found.append((ages, elapsed, weights[:, None] * staying))
        return found

    def _take_atoms(self, output: int, cells: Floats) -> tuple[Floats, Floats]:
        """Take the atoms out of ``cells``, and give their age indices and masses."""
        edges, lattice, places, masses = self.edges[output], self.plan.lattice, [], []
        for ages, elapsed, staying in self._fixed:
            young = ages + elapsed[output] < edges[-1]
            places.append(ages[young] + elapsed[output])
            masses.append(staying[young, output])
            cell = np.searchsorted(edges - elapsed[output], ages[young], side="right") - 1
            cells -= np.bincount(cell, masses[-1], len(cells))
        cells[cells < 1e-14 * sum(mass.sum() for mass in masses)] = 0.0
        for cell in [0] * lattice.has_mobile + [-1] * lattice.crossover:
            places.append(edges[[cell]])
            masses.append(cells[[cell]])
            cells[cell] = 0.0
        if len(places) == 1:
            return places[0], masses[0]
        indices, group = np.unique(np.concatenate([[], *places]), return_inverse=True)
        return indices, np.bincount(group, np.concatenate([[], *masses])).astype(float)


def _edges(length: float, count: int) -> Floats:
    """Whole numbers from 0 to ``length``: all of them, or a choice that crowds at both ends."""
    if length <= 8 * count:
        return np.arange(length + 1)
    growth = math.log1p(12.8 / count)
    graded = np.exp(np.arange(0.0, math.log(length / 12.8), growth))
    even = np.linspace(0, length, count + 1)
    old = length - graded[graded > length / OLD_END]
    return np.unique(np.floor(np.concatenate([graded, even, old])))


def _sloping(edges: Floats, masses: Floats) -> Floats:
    """[cell, degree]: lines with these masses, as steep as the gentler of their two neighbours."""
    widths = np.diff(edges)
    means = masses / widths
    slopes = np.zeros(len(edges))
    slopes[1:-1] = np.diff(means) / (widths[1:] + widths[:-1])
    steepest, gentlest = np.maximum(slopes[1:], slopes[:-1]), np.minimum(slopes[1:], slopes[:-1])
    rise = (np.maximum(gentlest, 0) + np.minimum(steepest, 0)) * widths * (widths > 1)
    return np.column_stack([means, np.clip(rise, -means, means)])


def position_law(
    sites: Floats, chi: float, masses: Floats, points: Floats, errors: Floats
) -> MarginalLaw:
    """The law of X, from the ``masses`` [time, site] of which ``points`` still sit on atoms."""
    edges = np.append(sites - chi / 2, sites[-1] + chi / 2)
    curves = Curves(edges, np.maximum(masses - points, 0.0)[..., None] / chi)
    atoms = _point_masses([(row, sites, weights) for row, weights in enumerate(points)])
    return MarginalLaw((DensityPart(np.arange(len(masses)), curves),), atoms, errors / chi)


def _point_masses(atoms: Sequence[tuple[int, Floats, Floats]]) -> PointMasses:
    """One list from the places and masses of each row, without those that are empty."""
    kept = [(row, places[masses > 0], masses[masses > 0]) for row, places, masses in atoms]
    rows, places, masses = zip(*sorted(kept, key=lambda atom: atom[0]), strict=True)
    rows_of_atoms = np.repeat(np.array(rows, np.int64), [len(part) for part in places])
    return PointMasses(rows_of_atoms, np.concatenate(places), np.concatenate(masses))
