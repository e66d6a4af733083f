"""The recursion of section 5 of Gill and Straka's paper, as it is written there.

With xi(i, j, k) the chance to be at site i with age index j after k steps, and r and l the chances
(1 + chi b / a) / 2 and (1 - chi b / a) / 2 of a jump to the right and to the left,

    xi(i, j + 1, k + 1) = h(j + 1) / h(j) xi(i, j, k)
    xi(i, 0, k + 1)     = sum over j of (1 - h(j + 1) / h(j))
                          (l(i + 1, k + 1) xi(i + 1, j, k) + r(i - 1, k + 1) xi(i - 1, j, k)).

It costs sites times steps squared. The one liberty taken is that walkers who have not jumped yet
have rows of their own, one for each starting age, so that an old start needs no empty rows.

Decay and loss enter as factors on both lines. In a varying medium h depends on the site, and a wait
may end without a move. Under an inlet, the first jumps come from `start/first_jumps.py`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ctrw.lattice.arrays import Floats, Rows
from ctrw.lattice.output.recorder import Recorder
from ctrw.lattice.plan import Plan
from ctrw.lattice.start.cohorts import Cohort
from ctrw.lattice.start.first_jumps import first_jumps
from ctrw.lattice.start.unmoved import waiting
from ctrw.lattice.strength import STRONGEST, Clipped


@dataclass
class Unmoved:
    """``masses[row, i]`` of walkers that have not jumped since the start, and the rows' ages."""

    cohort: Cohort | None
    ages: Floats
    masses: Floats


class PlainRun:
    """``xi[j, i]`` and the ``unmoved`` walkers, after ``step``."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.lattice, self.step = plan, plan.lattice, plan.first_step
        self.at_wall = np.array(
            [plan.sites[0] == self.lattice.lowest, plan.sites[-1] == self.lattice.highest]
        )
        self.stretches = self.lattice.stretches(plan.sites)
        self.counts = [len(sites) for sites, _ in self.stretches] if self.lattice.varies else [1]
        rates = np.array([(waits.fade, waits.toll) for _, waits in self.stretches])
        self._removal = np.exp(-rates.repeat(self.counts, axis=0)).T
        self.oldest = int(min(plan.steps, self.lattice.cap))  # the paper's R
        self.stay = self._stay(np.arange(self.oldest + 1.0))
        self.xi = np.zeros((self.oldest + 1, len(plan.sites)))
        self._chances = self._tabulate()
        self.unmoved: list[Unmoved] = []
        self.absorbed, self.last_absorbed = np.zeros(2), np.zeros(2)
        self.lost, self.clipped = plan.cut_off, Clipped(plan.tolerated)

    def _stay(self, ages: Floats, cohort: Cohort | None = None) -> Floats:
        """[age, site]: h(j + 1) / h(j). At the maximum age it is 0 for a cut-off."""
        ages = np.minimum(ages, self.lattice.cap)
        if cohort:
            return cohort.waits.survival(ages, np.ones(1))
        columns = [waits.survival(ages, np.ones(1)) for _, waits in self.stretches]
        return np.hstack(columns).repeat(self.counts, axis=1)

    def take_step(self, first_jumps: Floats | float) -> None:
        """From k to k + 1, with the departures ``first_jumps`` besides those of the state."""
        used = min(self.step - self.plan.first_step, self.oldest) + 1  # older rows are still empty
        xi, stay = self.xi[:used], self.stay[:used]
        removing = self.plan.removes and self.step >= self.plan.start_step
        outliving, outlasting = self._removal if removing else (1.0, 1.0)
        if removing:
            xi *= outliving
        leaving = first_jumps + _ending(stay, xi)

        staying = stay * xi
        self.xi[1 : used + 1] = staying[: self.oldest]
        if used > self.oldest:  # cross-over: whoever stays at age R keeps that age
            self.xi[self.oldest] += staying[self.oldest]
        for group in self.unmoved:
            stay, alive = self._stay(group.ages, group.cohort), group.masses * outliving
            leaving += _ending(stay, alive)
            group.ages, group.masses = group.ages + 1, stay * alive

        self.step += 1
        self.xi[0] = self._jump(leaving * outlasting)

    def _tabulate(self) -> Iterator[tuple[Floats, ...]]:
        """For each step, r, l and the chance to stay, and 1 where the force is too strong."""
        sites, stop = self.plan.sites, self.plan.last_step + 1
        count = 2**14 // len(sites) + 1
        for first in range(self.plan.first_step + 1, stop, count):
            times = self.lattice.tau * np.arange(first, min(first + count, stop), dtype=float)
            bias, moving = self.lattice.jumps(sites, times)
            r = moving * (1 + np.fmax(np.fmin(bias, 1.0), -1.0)) / 2
            yield from zip(
                r, moving - r, 1 - moving, 1.0 - (np.abs(bias) <= STRONGEST), strict=True
            )

    def _jump(self, leaving: Floats) -> Floats:
        """Where the mass that leaves each site arrives."""
        right, left, stay, too_strong = next(self._chances)
        self.clipped.add(self.plan.sites.start, leaving * too_strong, np.array([float(self.step)]))
        to_right, to_left, arriving = right * leaving, left * leaving, stay * leaving
        arriving[1:] += to_right[:-1]
        arriving[:-1] += to_left[1:]

        beyond = np.array([to_left[0], to_right[-1]])
        reflected = beyond * self.at_wall * self.lattice.reflects
        arriving[0] += reflected[0]
        arriving[-1] += reflected[1]
        self.last_absorbed = beyond * self.at_wall - reflected
        self.absorbed = self.absorbed + self.last_absorbed
        self.lost += float(beyond[~self.at_wall].sum())
        return arriving

    def on_sites(self, cohort: Cohort, columns: Floats) -> Floats:
        """[row, site] from the rows of a cohort's columns."""
        sites = self.plan.sites
        margins = (cohort.sites.start - sites.start, sites.stop - cohort.sites.stop)
        return np.pad(cohort.spread(columns), [(0, 0), margins])


def _ending(stay: Floats, masses: Floats) -> Floats:
    """The sum over ages of the mass whose wait ends. ``stay`` has one column, or one a site."""
    return (1 - stay[:, 0]) @ masses if stay.shape[1] == 1 else ((1 - stay) * masses).sum(axis=0)


def run_plain(
    plan: Plan, recorder: Recorder, on_steps: Callable[[int], None], factors: Floats | float = 1.0
) -> PlainRun:
    """Step through ``plan``, and hand the state at each output step to ``recorder``.

    When the clock starts, the mass at each site is multiplied by its one of ``factors``.
    """
    run, first_site = PlainRun(plan), plan.sites.start
    ages = np.arange(run.oldest + 1.0)
    cuts = np.concatenate(
        [cuts - k for cuts, k in zip(recorder.fine_cuts, recorder.steps, strict=True)]
    )
    present, entering = (plan.cohorts, []) if plan.release is None else ([], plan.cohorts)
    sources = [first_jumps(cohort, plan.steps, plan.limits, plan.release) for cohort in entering]
    for cohort in entering:
        for rows in waiting(cohort, recorder.steps, recorder.fine_cuts, plan.release):
            masses = np.zeros((len(rows.ages), len(plan.sites)))
            masses[:, rows.first - first_site :][:, : len(cohort.sites)] = rows.masses
            recorder.add(rows._replace(first=first_site, masses=masses * factors), cohort)
    while True:
        for cohort in present:
            if cohort.first_step == run.step:
                indices, weights = cohort.table(cuts + run.step)
                run.unmoved.append(
                    Unmoved(cohort, indices, run.on_sites(cohort, weights.toarray()))
                )
        if run.step == plan.start_step:  # any preparation is over
            if (held := run.xi.any(axis=1)).any():
                run.unmoved.append(Unmoved(None, ages[held], run.xi[held]))
            run.xi[:] = 0.0
            for group in run.unmoved:
                group.masses *= factors
        recorder.note_exits(run.step, run.absorbed, run.last_absorbed, run.lost)
        for output in np.flatnonzero(recorder.steps == run.step):
            recorder.add(Rows(np.full(len(ages), output), ages, first_site, run.xi), unmoved=False)
            for group in run.unmoved:
                rows = Rows(np.full(len(group.ages), output), group.ages, first_site, group.masses)
                recorder.add(rows, group.cohort, unmoved=True)
        if run.step == plan.last_step:
            return run
        jumps = sum(
            run.on_sites(cohort, leaving(run.step, 1))[0]
            for cohort, leaving in zip(entering, sources, strict=True)
        )
        run.take_step(jumps * factors)
        on_steps(1)
