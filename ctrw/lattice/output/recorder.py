"""Gather rows of mass, from either method, into the cells of a `Law`."""

from __future__ import annotations

import numpy as np

from ctrw.binning import default_age_edges, default_x_edges
from ctrw.lattice.arrays import Floats, SiteArray
from ctrw.lattice.plan import Plan
from ctrw.lattice.stepping.readout import Rows
from ctrw.lattice.walk.grid import SLACK
from ctrw.model import Bins
from ctrw.model.bins import ROUNDING

BINNED_TAIL = 1e-4  # the mass beyond the finite default bins, on each side


class Recorder:
    """The masses at the rising ``times``.

    Without ``bins`` the edges in x depend on the result, so cells are kept site by site until then.
    """

    def __init__(self, plan: Plan, times: Floats, bins: Bins | None) -> None:
        self.plan, self.lattice = plan, plan.lattice
        self.steps = self.lattice.steps(times)
        self._rest = np.maximum(times - self.steps * self.lattice.tau, 0.0)
        self._by_site = bins is None
        self.bins = bins or Bins(age=default_age_edges(self.lattice.model, times, self.lattice.tau))
        first = plan.start_sites.start
        self.sites = SiteArray((len(times),), first)
        # Of walkers that have moved, and of those that have not. The last age bin is "outside".
        shape = (len(times), self.bins.shape[1] + 1)
        self._cells = [SiteArray(shape, first if self._by_site else 0) for _ in range(2)]
        self.mobile, self.unmoved, self.lost = np.zeros((3, len(times)))
        self.absorbed, self.last_absorbed = np.zeros((2, len(times), 2))

    def cuts(self, output: int) -> Floats:
        """The age indices that begin a bin, and those that set mobile and unmoved walkers apart."""
        with np.errstate(over="ignore"):
            ticks = (self.bins.age * (1 - ROUNDING) - self._rest[output]) / self.lattice.tau
        starts = np.ceil(ticks - SLACK)
        starts = starts[(starts > 0) & (starts <= min(self.lattice.cap, 1e300))]
        return np.union1d(starts, [0, 1, self.steps[output] - self.plan.start_step])

    def note_exits(self, step: int, absorbed: Floats, last_absorbed: Floats, lost: float) -> None:
        """Keep the mass that has left by ``step``, if that is an output's."""
        now = slice(*np.searchsorted(self.steps, [step, step + 1]))
        self.absorbed[now], self.last_absorbed[now], self.lost[now] = absorbed, last_absorbed, lost

    def add(self, rows: Rows, unmoved: bool | None = None) -> None:
        """Count ``rows``. By default they are unmoved if they are older than the run."""
        outputs, ages, first, masses = rows
        lattice, stop = self.lattice, first + masses.shape[1]
        older = ages >= self.steps[outputs] - self.plan.start_step
        still = older if unmoved is None else np.full(len(ages), unmoved)
        totals = masses.sum(axis=1)
        np.add.at(self.mobile, outputs, totals * (ages == 0))
        np.add.at(self.unmoved, outputs, totals * still)
        shown = np.minimum(ages, lattice.cap) * lattice.tau + self._rest[outputs]
        age_bins = self.bins.age_index(shown, SLACK * lattice.tau)
        columns = masses if self._by_site else self._in_x_bins(first, masses)
        totals_at = self.sites.view(first, stop)
        for kind in np.unique(still):
            begin = first if self._by_site else 0
            cells = self._cells[int(kind)].view(begin, begin + columns.shape[1])
            for row in np.flatnonzero(still == kind):
                cells[outputs[row], age_bins[row]] += columns[row]
                totals_at[outputs[row]] += masses[row]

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
        below = below[below[:, -1] > 0] if below.size else below
        low = high = lattice.origin
        if below.size:
            x, share = lattice.positions(self.sites.first, self.sites.stop), below / below[:, -1:]
            low = x[(share > BINNED_TAIL).argmax(axis=1).min()]
            high = x[(share > 1 - BINNED_TAIL).argmax(axis=1).max()]
        return default_x_edges(low, high, origin=lattice.origin, chi=lattice.chi)
