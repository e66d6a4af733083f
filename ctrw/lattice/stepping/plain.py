"""The recursion of section 5 of Gill and Straka's paper, as it is written there.

With xi(i, j, k) the chance to be at site i with age index j after k steps, and r and l the chances
(1 + chi b / a) / 2 and (1 - chi b / a) / 2 of a jump to the right and to the left,

    xi(i, j + 1, k + 1) = h(j + 1) / h(j) xi(i, j, k)
    xi(i, 0, k + 1)     = sum over j of (1 - h(j + 1) / h(j))
                          (l(i + 1, k + 1) xi(i + 1, j, k) + r(i - 1, k + 1) xi(i - 1, j, k)).

It costs sites times steps squared. The one liberty taken is that walkers who have not jumped yet
have rows of their own, one for each starting age, so that an old start needs no empty rows.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ctrw.lattice.arrays import Floats
from ctrw.lattice.output.recorder import Recorder
from ctrw.lattice.plan import Plan
from ctrw.lattice.stepping.readout import Rows
from ctrw.lattice.strength import STRONGEST, Clipped


class PlainRun:
    """``xi[j, i]`` and the rows ``unmoved[., i]`` of age ``unmoved_ages``, after ``step``."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.lattice, self.step = plan, plan.lattice, plan.first_step
        self.x = self.lattice.positions(plan.sites.start, plan.sites.stop)
        self.at_wall = np.array(
            [plan.sites[0] == self.lattice.lowest, plan.sites[-1] == self.lattice.highest]
        )
        self.oldest = int(min(plan.steps, self.lattice.cap))  # the paper's R
        self.stay = self._stay(np.arange(self.oldest + 1.0))
        self.xi = np.zeros((self.oldest + 1, len(self.x)))
        self.unmoved_ages, self.unmoved = np.zeros(0), np.zeros((0, len(self.x)))
        self.absorbed, self.last_absorbed = np.zeros(2), np.zeros(2)
        self.lost, self.clipped = plan.cut_off, Clipped()

    def _stay(self, ages: Floats) -> Floats:
        """h(j + 1) / h(j). At the maximum age it is 0 for a cut-off."""
        return self.lattice.survival(np.minimum(ages, self.lattice.cap), np.ones(1))[:, 0]

    def take_step(self) -> None:
        """From k to k + 1."""
        used = min(self.step - self.plan.first_step, self.oldest) + 1  # older rows are still empty
        xi, stay = self.xi[:used], self.stay[:used]
        stay_unmoved = self._stay(self.unmoved_ages)
        leaving = (1 - stay) @ xi + (1 - stay_unmoved) @ self.unmoved

        staying = stay[:, None] * xi
        self.xi[1 : used + 1] = staying[: self.oldest]
        if used > self.oldest:  # cross-over: whoever stays at age R keeps that age
            self.xi[self.oldest] += staying[self.oldest]
        self.unmoved *= stay_unmoved[:, None]
        self.unmoved_ages += 1

        self.step += 1
        self.xi[0] = self._jump(leaving)

    def _jump(self, leaving: Floats) -> Floats:
        """Where the mass that leaves each site arrives."""
        r = self._chance_of_right(leaving)
        to_right, to_left = r * leaving, (1 - r) * leaving
        arriving = np.zeros_like(leaving)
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

    def _chance_of_right(self, leaving: Floats) -> Floats:
        lattice = self.lattice
        force = lattice.model.force.unchecked(self.x, self.step * lattice.tau)
        with np.errstate(over="ignore"):
            bias = force * (lattice.chi / lattice.model.a)
        clipped = leaving * ~(np.abs(bias) <= STRONGEST)
        self.clipped.add(self.plan.sites.start, clipped, np.array([float(self.step)]))
        return (1 + np.fmax(np.fmin(bias, 1.0), -1.0)) / 2

    def add_unmoved(self, ages: Floats, first_site: int, masses: Floats) -> None:
        """Put in walkers [age, site] that have yet to make their first jump."""
        before = first_site - self.plan.sites.start
        rows = np.pad(masses, [(0, 0), (before, len(self.x) - before - masses.shape[1])])
        self.unmoved_ages = np.append(self.unmoved_ages, ages)
        self.unmoved = np.vstack([self.unmoved, rows])


def run_plain(plan: Plan, recorder: Recorder, on_steps: Callable[[int], None]) -> PlainRun:
    """Step through ``plan``, and hand the state at each output step to ``recorder``."""
    run, first_site = PlainRun(plan), plan.sites.start
    ages = np.arange(run.oldest + 1.0)
    cuts = np.concatenate([recorder.cuts(i) - step for i, step in enumerate(recorder.steps)])
    while True:
        for cohort in plan.cohorts:
            if cohort.first_step == run.step:
                indices, weights = cohort.table(cuts + run.step)
                run.add_unmoved(indices, cohort.first_site, cohort.spread(weights.toarray()))
        if plan.first_step < run.step == plan.start_step:  # the preparation is over
            held = run.xi.any(axis=1)
            run.add_unmoved(ages[held], first_site, run.xi[held])
            run.xi[:] = 0.0
        recorder.note_exits(run.step, run.absorbed, run.last_absorbed, run.lost)
        for output in np.flatnonzero(recorder.steps == run.step):
            recorder.add(Rows(np.full(len(ages), output), ages, first_site, run.xi), False)
            outputs = np.full(len(run.unmoved), output)
            recorder.add(Rows(outputs, run.unmoved_ages, first_site, run.unmoved), True)
        if run.step == plan.last_step:
            return run
        run.take_step()
        on_steps(1)
