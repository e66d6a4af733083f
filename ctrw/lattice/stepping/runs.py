"""A whole run by stepping, fast or plain, into a recorder."""

from __future__ import annotations

import math

from ctrw.lattice.arrays import SiteArray
from ctrw.lattice.output.counting import StepCounter
from ctrw.lattice.output.displacement import Weight
from ctrw.lattice.output.law import Outcome
from ctrw.lattice.output.recorder import Recorder
from ctrw.lattice.plan import Plan
from ctrw.lattice.start.unmoved import waiting
from ctrw.lattice.stepping.fast import FastRun
from ctrw.lattice.stepping.listing import after_preparation
from ctrw.lattice.stepping.plain import run_plain
from ctrw.lattice.stepping.readout import Census, arrived
from ctrw.model import Bins


def by_stepping(plan: Plan, bins: Bins | None, counter: StepCounter) -> Outcome:
    """Step the arrivals alone."""
    plan = after_preparation(plan)
    recorder, run = Recorder(plan, plan.cohorts, bins), FastRun(plan, counter)
    steps, cuts = recorder.steps, recorder.fine_cuts

    def note_exits() -> None:
        recorder.note_exits(run.step, run.absorbed, run.last_absorbed, run.lost)

    def weighted(weight: Weight) -> SiteArray:
        census, found = Census(plan, steps), SiteArray((len(steps),), plan.start_sites.start)
        prepared = FastRun(plan, counter)
        prepared.advance(plan.start_step)
        branch = prepared.branch(weight(prepared.window.sites))
        for output in range(len(steps)):
            masses = census.masses(branch, output)
            found.add(output, branch.window.first, masses)
        return found

    counter(counter.total // (1 + plan.weighted_runs) - plan.steps)  # of a separate preparation
    note_exits()
    for rows in arrived(run, steps, cuts, note_exits):
        recorder.add(rows)
    for cohort in plan.cohorts:
        for rows in waiting(cohort, steps, cuts, plan.release):
            recorder.add(rows, cohort)
    return Outcome(recorder, run.error, _rounding(plan), run.clipped, weighted)


def by_recursion(plan: Plan, bins: Bins | None, counter: StepCounter) -> Outcome:
    """Step every age, as the paper does."""

    def weighted(weight: Weight) -> SiteArray:
        other = Recorder(plan, plan.cohorts, Bins())
        run_plain(plan, other, counter, weight(plan.sites))
        return other.sites

    recorder = Recorder(plan, plan.cohorts, bins)
    clipped = run_plain(plan, recorder, counter).clipped
    return Outcome(recorder, plan.base_error, _rounding(plan), clipped, weighted)


def _rounding(plan: Plan) -> float:
    return 1e-15 * math.sqrt(plan.steps + 1)
