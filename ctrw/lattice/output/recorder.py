"""Gather rows of mass, from any method, into the cells of a `Law`."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from ctrw.binning import default_age_edges, default_x_edges
from ctrw.lattice.arrays import Floats, Integers, Rows, SiteArray
from ctrw.lattice.output.densities import AgeCells
from ctrw.lattice.plan import Plan
from ctrw.lattice.start.cohorts import Cohort
from ctrw.lattice.walk.waits import SLACK
from ctrw.model import Bins
from ctrw.model.bins import ROUNDING

BINNED_TAIL = 1e-4  # the mass beyond the finite default bins, on each side


class Recorder:
    """The masses at the times of ``plan``, whose start is ``cohorts``.

    Without ``bins`` the edges in x depend on the result, so cells are kept site by site until then.
    """

    def __init__(self, plan: Plan, cohorts: Sequence[Cohort], bins: Bins | None) -> None:
        self.plan, self.lattice, times = plan, plan.lattice, plan.times
        self.steps = self.lattice.index(times)
        self.rest = np.clip(times - self.steps * self.lattice.tau, 0.0, self.lattice.tau)
        self.ages = AgeCells(plan, cohorts, self.steps)
        self._by_site = bins is None
        self.bins = bins or Bins(age=default_age_edges(self.lattice.model, times, self.lattice.tau))
        first = plan.start_sites.start
        # All live walkers, and those that still sit on an atom of the start.
        self.sites, self.points = (SiteArray((len(times),), first) for _ in range(2))
        # Of walkers that have moved, and of those that have not. The last age bin is "outside".
        shape = (len(times), self.bins.shape[1] + 1)
        self._cells = [SiteArray(shape, first if self._by_site else 0) for _ in range(2)]
        self.mobile, self.unmoved, self.lost = np.zeros((3, len(times)))
        self.absorbed, self.last_absorbed = np.zeros((2, len(times), 2))

    def cuts(self, output: int) -> Floats:
        """The age indices that begin a bin, and those that set mobile and unmoved walkers apart."""
        with np.errstate(over="ignore"):
            ticks = (self.bins.age * (1 - ROUNDING) - self.rest[output]) / self.lattice.tau
        starts = np.ceil(ticks - SLACK)
        starts = starts[(starts > 0) & (starts <= min(self.lattice.cap, 1e300))]
        return np.union1d(starts, [0, 1, self.steps[output] - float(self.plan.start_step)])

    @cached_property
    def fine_cuts(self) -> list[Floats]:
        """For each output, its `cuts` together with the edges that the density of ages needs."""
        return [np.union1d(self.cuts(i), edges) for i, edges in enumerate(self.ages.edges)]

    def note_exits(self, step: int, absorbed: Floats, last_absorbed: Floats, lost: float) -> None:
        """Keep the mass that has left by ``step``, if that is an output's."""
        now = slice(*np.searchsorted(self.steps, [step, step + 1]))
        self.absorbed[now], self.last_absorbed[now], self.lost[now] = absorbed, last_absorbed, lost

    def add(self, rows: Rows, cohort: Cohort | None = None, unmoved: bool | None = None) -> None:
        """Count ``rows``, which lie between `fine_cuts`. See `add_to_bins`."""
        self.ages.add(rows.outputs, rows.ages, rows.masses.sum(axis=1))
        self.add_to_bins(rows, cohort, unmoved)

    def add_to_bins(
        self, rows: Rows, cohort: Cohort | None = None, unmoved: bool | None = None
    ) -> None:
        """Count ``rows``, which lie between `cuts`, in all but the density of ages.

        By default they are unmoved if they still belong to a ``cohort``, or are older than the run.
        """
        outputs, ages, first, masses = rows
        if not len(outputs):
            return
        lattice, stop = self.lattice, first + masses.shape[1]
        still = ages >= self.steps[outputs] - float(self.plan.start_step)
        if cohort or unmoved is not None:
            still[:] = bool(cohort or unmoved)
        totals = masses.sum(axis=1)
        np.add.at(self.mobile, outputs, totals * (ages == 0))
        np.add.at(self.unmoved, outputs, totals * still)
        shown = np.minimum(ages, lattice.cap) * lattice.tau + self.rest[outputs]
        count = self.bins.shape[1] + 1
        age_bins = self.bins.age_index(shown, SLACK * lattice.tau) % count
        keys, masses = _merged((outputs * count + age_bins) * 2 + still, masses)
        outputs, age_bins, kinds = keys // (2 * count), keys // 2 % count, keys % 2
        columns, begin = (masses, first) if self._by_site else (self._in_x_bins(first, masses), 0)
        for kind in range(kinds.min(), kinds.max() + 1):
            own = kinds == kind
            self._cells[kind].add((outputs[own], age_bins[own]), begin, columns[own])
        outputs, masses = _merged(outputs, masses)
        self.sites.view(first, stop)[outputs] += masses
        if cohort and cohort.on_points:
            self.points.add(outputs, first, masses)

    def _in_x_bins(self, first: int, masses: Floats) -> Floats:
        """Sum a last axis over sites into one over the bins in x, and then "outside"."""
        x = self.lattice.positions(first, first + masses.shape[-1])
        index = self.bins.x_index(x, SLACK * self.lattice.chi)
        binned = np.zeros((*masses.shape[:-1], self.bins.shape[0] + 1))
        if len(x):
            starts = np.flatnonzero(np.diff(index, prepend=-2))
            sums, inside = np.add.reduceat(masses, starts, axis=-1), index[starts] >= 0
            binned[..., index[starts][inside]] = sums[..., inside]
            binned[..., -1] = sums[..., ~inside].sum(axis=-1)
        return binned

    def finish(self) -> tuple[Floats, Floats]:
        """The cells [time, x bin, age bin] and their unmoved part. Last bins are "outside"."""
        if self._by_site:
            self.bins = Bins(x=self._default_x_edges(), age=self.bins.age)
            parts = [self._in_x_bins(part.first, part.values) for part in self._cells]
        else:
            parts = [part.view(0, self.bins.shape[0] + 1) for part in self._cells]
        moved, unmoved = (part.transpose(0, 2, 1) for part in parts)
        return moved + unmoved, unmoved

    def _default_x_edges(self) -> Floats:
        lattice, below = self.lattice, np.cumsum(self.sites.values, axis=1)
        if below.size:  # times at which only rounding errors are left have no say
            below = below[below[:, -1] > 1e-11 * below[:, -1].max()]
        low = high = lattice.origin
        if below.size:
            x, share = lattice.positions(self.sites.first, self.sites.stop), below / below[:, -1:]
            low = x[(share > BINNED_TAIL).argmax(axis=1).min()]
            high = x[(share > 1 - BINNED_TAIL).argmax(axis=1).max()]
        return default_x_edges(low, high, origin=lattice.origin, chi=lattice.chi)


def _merged(keys: Integers, masses: Floats) -> tuple[Integers, Floats]:
    """The distinct ``keys``, and for each the sum of its rows of ``masses``."""
    steps = np.diff(keys)
    if (steps < 0).any() and (steps > 0).any():
        order = np.argsort(keys, kind="stable")
        keys, masses = keys[order], masses[order]
    bounds = np.concatenate([[0], np.flatnonzero(np.diff(keys)) + 1, [len(keys)]])
    if len(bounds) > len(keys):
        return keys, masses
    return keys[bounds[:-1]], np.array([masses[i:j].sum(axis=0) for i, j in pairwise(bounds)])
