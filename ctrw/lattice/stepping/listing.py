"""Every occupied pair of site and age index, as a list. It grows like sites times steps."""

from __future__ import annotations

import copy

import numpy as np
from scipy import sparse

from ctrw.lattice.arrays import Floats, Integers
from ctrw.lattice.plan import Plan
from ctrw.lattice.start.cohorts import Cohort
from ctrw.lattice.stepping.costs import require_run
from ctrw.lattice.stepping.fast import FastRun
from ctrw.lattice.stepping.readout import arrived
from ctrw.lattice.walk.grid import Lattice

BYTES_PER_ROW = 120.0
NEGLIGIBLE = 1e-22  # a row with less mass is left out
#: Sites, age indices and masses.
Listing = tuple[Integers, Floats, Floats]


def list_arrivals(plan: Plan) -> tuple[FastRun, Listing]:
    """Take a run to its end, and list the walkers that have jumped."""
    rows = (min(plan.steps, plan.lattice.longest_lag) + 1) * len(plan.sites)
    require_run(plan, seconds=2e-7 * rows, memory=BYTES_PER_ROW * rows)
    run, ages = FastRun(plan, lambda steps: None), np.arange(rows // len(plan.sites), dtype=float)
    parts = [(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))]
    for _, indices, first, masses in arrived(run, np.array([float(plan.last_step)]), [ages]):
        row, column = np.nonzero(masses > NEGLIGIBLE)
        parts.append((first + column, indices[row], masses[row, column]))
    sites, indices, masses = (np.concatenate(column) for column in zip(*parts, strict=True))
    return run, (sites, np.minimum(indices, plan.lattice.cap), masses)


def after_preparation(plan: Plan) -> Plan:
    """The plan itself, or if decay or loss set in during the run, a plan from that step on.

    They spare a preparation, and a site's memory has room for only one waiting law.
    """
    if plan.first_step == plan.start_step or not plan.removes:
        return plan
    lattice, model = plan.lattice, plan.lattice.model
    spared = Lattice(model.replace(decay=0.0, loss=0.0), lattice.n, lattice.scheme, lattice.until)
    run, (sites, ages, masses) = list_arrivals(
        Plan(spared, np.array([model.start.time]), plan.limits)
    )
    rest = copy.copy(plan)
    rest.first_step, rest.steps = plan.start_step, plan.last_step - plan.start_step
    rest.cohorts = [cohort.at_step(plan.start_step) for cohort in plan.cohorts]
    rest.before = run.absorbed, run.last_absorbed, run.lost + run.clipped.mass
    covered = np.append(sites, [plan.start_sites[0], plan.start_sites[-1]])
    rest.start_sites = range(int(covered.min()), int(covered.max()) + 1)
    for own, waits in lattice.stretches(rest.start_sites):
        if (inside := (sites >= own.start) & (sites < own.stop)).any():
            indices, rows = np.unique(ages[inside], return_inverse=True)
            entries = masses[inside], (rows, sites[inside] - own.start)
            weights = sparse.csr_array(entries, shape=(len(indices), len(own)))
            profile = weights.sum(axis=0)
            rest.cohorts.append(
                Cohort(None, waits, plan.start_step, own.start, profile, (indices, weights))
            )
    return rest
