"""Where a lattice run stands at its end, as a start for the next one.

The state lists every occupied pair of site and age index, so it grows like sites times steps.
Only a starting law of ages that spans millions of ticks cannot be listed whole. Its old ages are
then lumped, and the largest lump is the state's `error`.
"""

from __future__ import annotations

import numpy as np

from ctrw.lattice.arrays import Floats
from ctrw.lattice.plan import Plan
from ctrw.lattice.scale import advising
from ctrw.lattice.start.ages import ORDER, AgeLaw
from ctrw.lattice.start.cohorts import Cohort
from ctrw.lattice.start.unmoved import AGES_AT_ONCE
from ctrw.lattice.stepping.listing import (
    BYTES_PER_ROW,
    NEGLIGIBLE,
    Listing,
    after_preparation,
    list_arrivals,
)
from ctrw.lattice.walk.grid import Lattice, make_lattice
from ctrw.model import InputError, Limits, Model, Start, UnsupportedError, check_times

MOST_START_ROWS = 2**23


def lattice_end_state(
    model: Model, time: float, *, n: float, scheme: str | None = None, limits: Limits | None = None
) -> Start:
    """The start from which a run on the same lattice goes on as if it had not stopped at `time`.

    Args:
        model: The model, which must have no inlet.
        time: When the run stops.
        n: The scale of the lattice.
        scheme: "gill-straka" (the default) or "matched".
        limits: The largest job to accept.
    """
    times = check_times([time], model)
    if model.inlet:
        raise UnsupportedError(
            "An end state cannot hold the walkers that an inlet has yet to release. Solve for all "
            "the times in one run."
        )
    lattice = make_lattice(model, n, scheme, until=time)
    plan = Plan(lattice, times, limits or Limits())
    with advising(plan):
        plan = after_preparation(plan)
        run, listing = list_arrivals(plan)
    tables, error = [listing], run.error + run.lost + run.clipped.mass
    for cohort in plan.cohorts:
        table, lump = _unmoved(cohort, plan)
        tables.append(table)
        error += lump
    sites, indices, weights = (np.concatenate(column) for column in zip(*tables, strict=True))
    left, right = run.absorbed + model.start.absorbed
    decayed = max(1 - left - right - weights.sum(), 0.0) if plan.removes else model.start.decayed
    if not (len(weights) and left + right + decayed < 1):
        raise InputError(f"No walker is left at t = {time:g} to go on from. End the run earlier.")
    return Start.from_state(
        lattice.origin + lattice.chi * sites,
        _ages(lattice, np.minimum(indices, lattice.cap), time),
        weights,
        time=float(time),
        origin=lattice.origin,
        absorbed=(float(left), float(right)),
        error=error,
        decayed=float(decayed),
    )


def _ages(lattice: Lattice, indices: Floats, time: float) -> Floats:
    """Ages that a restart reads as these indices, however large they are."""
    ages = indices * lattice.tau + max(time - lattice.steps(time) * lattice.tau, 0.0)
    ages[lattice.index(ages) < indices] *= 1 + 1e-15
    ages[lattice.index(ages) > indices] *= 1 - 1e-15
    return ages


def _unmoved(cohort: Cohort, plan: Plan) -> tuple[Listing, float]:
    """The walkers of ``cohort`` that are still waiting, and the largest lump among them."""
    occupied = np.flatnonzero(cohort.profile)
    listed, cuts = np.inf, np.zeros(0)
    if isinstance(cohort.ages, AgeLaw):
        room = min(MOST_START_ROWS, plan.limits.memory / BYTES_PER_ROW / 2)
        room = max(room // len(occupied) // len(plan.cohorts), 256)
        if cohort.ages.edges[-1] - cohort.ages.edges[0] > room:
            room = min(room, 2**20)
            listed = cohort.ages.edges[0] + room // 2
            cuts = np.floor(np.geomspace(listed, cohort.ages.edges[-1], int(room) // (4 * ORDER)))
    ages, weights = cohort.table(cuts, [(0.0, listed)])
    elapsed = np.array([float(plan.last_step - cohort.first_step)])
    pieces = np.array_split(ages, 1 + len(ages) // AGES_AT_ONCE)
    staying = np.concatenate([cohort.waits.survival(piece, elapsed)[:, 0] for piece in pieces])
    staying *= cohort.waits.outliving(elapsed)
    entries = weights.tocoo()
    indices, masses = ages[entries.row] + elapsed, entries.data * staying[entries.row]
    if cohort.paired:
        return (cohort.first_site + entries.col.astype(np.int64), indices, masses), 0.0
    lump = float(masses[ages[entries.row] >= listed].max(initial=0.0) * cohort.profile.sum())
    # A node between two whole indices is shared between them, which keeps its mean age.
    share = indices - np.floor(indices)
    indices = np.append(np.floor(indices), np.ceil(indices)[share > 0])
    masses = np.append(masses * (1 - share), (masses * share)[share > 0])
    plan.require(0.0, BYTES_PER_ROW * len(masses) * len(occupied))
    product = np.outer(masses, cohort.profile[occupied])
    row, column = np.nonzero(product > NEGLIGIBLE)
    return (cohort.first_site + occupied[column], indices[row], product[row, column]), lump
