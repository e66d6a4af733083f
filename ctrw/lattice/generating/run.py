"""A whole law from the generating function.

The walkers at age index j or more after K steps are the coefficient of z^(K - j) in J times the
sum of h(j + k) z^k. Differences of these give the bins in age. A preparation is a walk of its own,
whose walkers are then handed on as amplitudes of the modes of h.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ctrw.lattice.arrays import Floats, Rows, SiteArray, middles
from ctrw.lattice.generating.chain import Clock, Phase, Waiters
from ctrw.lattice.generating.inverse import Inverse
from ctrw.lattice.output.displacement import Weight
from ctrw.lattice.output.law import Outcome
from ctrw.lattice.output.recorder import Recorder
from ctrw.lattice.plan import Plan
from ctrw.lattice.start.cohorts import Cohort, make_cohorts
from ctrw.lattice.start.first_jumps import in_modes
from ctrw.lattice.start.unmoved import waiting
from ctrw.lattice.strength import STRONGEST, Clipped
from ctrw.model import AccuracyError, Bins, Prepared

MODE_ERROR = 1e-12  # of h, and of the rules that stand for a law of starting ages
QUERIES = 2**22  # masses read at once


def by_generating(plan: Plan, bins: Bins | None, angle: float, allowed: float) -> Outcome:
    """The law on contours of this ``angle``. An error above ``allowed`` raises `AccuracyError`."""
    lattice, cohorts, prepared = plan.lattice, [], []
    for component in lattice.model.start.components:
        age = component.age
        early = lattice.steps(age.time) if isinstance(age, Prepared) else 0
        fresh = make_cohorts(component, lattice, plan.last_step, plan.limits, early=early)
        cohorts += [cohort.at_step(plan.start_step) for cohort in fresh]
        if isinstance(age, Prepared) and early:
            prepared.append((fresh, float(early), age.keep_position))
    run = _Run(Recorder(plan, cohorts, bins), angle, allowed)
    run.begin(cohorts)
    for preparation in prepared:
        run.prepare(*preparation)
    run.walk()
    error = lattice.model.start.error + MODE_ERROR + 2 * run.error
    return Outcome(run.recorder, error, run.error, run.clipped, run.weighted)


class _Run:
    """``start`` holds the walkers when the clock starts, and ``still`` those who then stay."""

    def __init__(self, recorder: Recorder, angle: float, allowed: float) -> None:
        self.recorder, self.plan, self.angle, self.allowed = recorder, recorder.plan, angle, allowed
        self.elapsed = recorder.steps - float(self.plan.start_step)
        self.phase = Phase(self.elapsed[-1])
        self.start: list[Waiters] = []
        self.still = SiteArray((len(self.elapsed),), self.plan.start_sites.start)
        self.error, self.clipped = 0.0, Clipped(self.plan.tolerated)
        recorder.lost += self.plan.cut_off

    def begin(self, cohorts: Sequence[Cohort]) -> None:
        """Take in the walkers that have never jumped."""
        recorder = self.recorder
        for cohort in cohorts:
            self.start.append(waiters := _waiters(cohort, self.phase))
            # Too strong a force may defeat every contour, so it is looked for here first.
            (bias,), _ = self.plan.lattice.jumps(cohort.sites, np.zeros(1))
            clipped = waiters.leaving(self.elapsed[-1]) * ~(np.abs(bias) <= STRONGEST)
            if clipped.sum() > self.clipped.tolerated:
                self.clipped.add(cohort.first_site, clipped, np.zeros(1))
            for rows in waiting(cohort, recorder.steps, recorder.fine_cuts):
                recorder.add(rows, cohort)

    def prepare(self, fresh: Sequence[Cohort], steps: float, moving: bool) -> None:
        """Take in the walkers that jump in a preparation of so many ``steps``."""
        recorder, elapsed = self.recorder, self.elapsed
        phase = Phase(steps + elapsed[-1], preparing=True, moving=moving)
        walk = self._read(
            [_waiters(cohort, phase) for cohort in fresh],
            phase,
            steps,
            fresh[0] if not moving else None,
        )
        self.start += walk.waiters(steps)
        absorbed, last, lost = walk.exits(np.array([steps]))
        recorder.absorbed += absorbed
        recorder.last_absorbed[elapsed == 0] += last
        recorder.lost += lost

    def walk(self) -> None:
        """Follow the walkers from their first jump after the clock starts."""
        recorder = self.recorder
        self.still.add(..., recorder.sites.first, recorder.sites.values)
        absorbed, last, lost = self._read(self.start, self.phase).exits(self.elapsed)
        recorder.absorbed += absorbed
        recorder.last_absorbed += last
        recorder.lost += lost

    def _read(
        self,
        start: list[Waiters],
        phase: Phase,
        prepared: float = 0.0,
        cohort: Cohort | None = None,
    ) -> Inverse:
        """Solve the walk from ``start``, and record who made their latest jump in it."""
        recorder, count = self.recorder, len(self.elapsed)

        def queries(output: int, cuts: Floats) -> Floats:
            """[3, cut]: the last step of arrival, the steps since, and those under decay."""
            elapsed = self.elapsed[output]
            if not phase.preparing:
                return np.array([elapsed - cuts, cuts, cuts])
            ages = np.maximum(cuts - elapsed, 0.0)
            return np.array([prepared - ages, ages + elapsed, np.full(len(cuts), elapsed)])

        def segments(outputs: range, cuts: Sequence[Floats], summed: bool) -> Rows:
            asked = np.hstack([queries(output, cuts[output]) for output in outputs])
            owners = np.repeat(outputs, [len(cuts[output]) for output in outputs])
            masses = walk.older(asked[0], asked[1], asked[2], summed=summed)
            masses[:-1] -= masses[1:] * (owners[1:] == owners[:-1])[:, None]
            if not phase.preparing:  # read by themselves, the youngest keep all their digits
                masses[asked[1] == 0] = walk.arrivals(self.elapsed[outputs], summed)
            ages = np.concatenate([middles(cuts[output]) for output in outputs])
            return Rows(owners, ages, walk.sites.start, np.maximum(masses, 0.0))

        fine, coarse = recorder.fine_cuts, [recorder.cuts(output) for output in range(count)]
        steps = np.concatenate([queries(output, fine[output])[0] for output in range(count)])
        walk = self._solve(start, phase, steps)
        group = QUERIES // (len(walk.sites) * len(coarse[-1]) + 200 * len(fine[-1])) + 1
        for first in range(0, count, group):
            outputs = range(first, min(first + group, count))
            recorder.add_to_bins(segments(outputs, coarse, False), cohort, phase.preparing)
            owners, ages, _, totals = segments(outputs, fine, True)
            recorder.ages.add(owners, ages, totals[:, 0])
        return walk

    def _solve(self, start: list[Waiters], phase: Phase, steps: Floats) -> Inverse:
        with np.errstate(all="ignore"):  # a contour that does not suit the drift may overflow
            walk = Inverse(self.plan, start, phase, steps, self.angle)
            clipped = walk.clipped()
        if walk.error <= self.allowed or clipped.sum() > 10 * walk.error + self.clipped.tolerated:
            self.clipped.add(walk.sites.start, clipped, np.zeros(1))
        if walk.error > self.allowed:
            raise AccuracyError("The contour does not suit this drift.", walk.error)
        self.error += walk.error
        return walk

    def weighted(self, weight: Weight) -> SiteArray:
        """The masses [output, site] if each walker is weighted by its site at the start."""
        start = [
            part._replace(profile=part.profile * weight(part.clock.sites)) for part in self.start
        ]
        walk = self._solve(start, self.phase, self.elapsed)
        found, none = SiteArray((len(self.elapsed),), self.still.first), np.zeros(len(self.elapsed))
        found.add(..., self.still.first, self.still.values * weight(self.still.sites))
        found.add(..., walk.sites.start, walk.older(self.elapsed, none, none))
        return found


def _waiters(cohort: Cohort, phase: Phase) -> Waiters:
    ages, weights = cohort.table()
    clock = Clock.of(cohort.sites, cohort.waits, phase._replace(horizon=phase.horizon + ages[-1]))
    profile = cohort.spread(np.ones(len(cohort.sites)))
    return Waiters(clock, *in_modes(clock.modes, ages, weights), profile)
