"""The law of position and age on a lattice, by either method."""

from __future__ import annotations

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from ctrw.lattice.arrays import Floats, Integers
from ctrw.lattice.output.counting import StepCounter
from ctrw.lattice.output.recorder import Recorder
from ctrw.lattice.plan import Plan
from ctrw.lattice.scale import advising, clipping_note
from ctrw.lattice.stepping.fast import FastRun
from ctrw.lattice.stepping.plain import run_plain
from ctrw.lattice.stepping.readout import arrived, waiting
from ctrw.lattice.walk.grid import make_lattice
from ctrw.law import Law
from ctrw.model import Bins, Limits, Model, Progress, check_times

ORDERS = np.arange(9)


def solve_lattice(
    model: Model,
    times: ArrayLike,
    *,
    n: float,
    scheme: str | None = None,
    bins: Bins | None = None,
    method: str = "fast",
    limits: Limits | None = None,
    progress: Progress | None = None,
) -> Law:
    """The master equation at scale `n`. This is what `ctrw.solve` calls when it is given `n`."""
    times = check_times(times, model)
    rising, order = np.unique(times, return_inverse=True)
    plan = Plan(make_lattice(model, n, scheme), rising, limits or Limits())
    plan.require_law(len(times), bins, method)
    recorder = Recorder(plan, rising, bins)
    counter = StepCounter(progress, f"master equation, {plan.lattice.scheme}", plan.steps)
    with advising(plan):
        if method == "plain":
            clipped = run_plain(plan, recorder, counter).clipped
            error = plan.base_error + clipped.mass
        else:
            run = _run_fast(plan, recorder, counter)
            clipped, error = run.clipped, run.error
    law = _law(recorder, times, order, method, error)
    return dataclasses.replace(law, notes=clipping_note(plan.lattice, clipped))


def _run_fast(plan: Plan, recorder: Recorder, counter: StepCounter) -> FastRun:
    run, steps = FastRun(plan, counter), recorder.steps
    cuts = [recorder.cuts(output) for output in range(len(steps))]
    recorder.note_exits(run.step, run.absorbed, run.last_absorbed, run.lost)
    for rows in arrived(run, steps, cuts):
        recorder.add(rows)
        recorder.note_exits(run.step, run.absorbed, run.last_absorbed, run.lost)
    for cohort in plan.cohorts:
        for rows in waiting(cohort, plan.lattice, steps, cuts):
            recorder.add(rows, unmoved=True)
    return run


def _law(recorder: Recorder, times: Floats, order: Integers, method: str, error: float) -> Law:
    """The result. ``order`` gives the recorder's output for each of ``times``."""
    lattice, model = recorder.lattice, recorder.lattice.model
    cells, unmoved = recorder.finish()
    sites, masses = _occupied(recorder)
    with np.errstate(over="ignore"):
        powers = np.minimum((sites[:, None] - lattice.origin) ** ORDERS, 1e300).clip(min=-1e300)
    moments = (masses @ powers)[order]
    absorbed = (recorder.absorbed + model.start.absorbed)[order]
    flux, lost = recorder.last_absorbed[order] / lattice.tau, recorder.lost[order]
    errors = error + lost + np.abs(moments[:, 0] + absorbed.sum(axis=1) + lost - 1)
    return Law(
        model=model,
        times=times,
        bins=recorder.bins,
        probabilities=cells[order, :-1, :-1],
        unmoved_probabilities=unmoved[order, :-1, :-1],
        moments=moments,
        absorbed_left=absorbed[:, 0],
        absorbed_right=absorbed[:, 1],
        flux_left=flux[:, 0],
        flux_right=flux[:, 1],
        mobile=recorder.mobile[order],
        unmoved=recorder.unmoved[order],
        outside=(cells[:, -1].sum(axis=1) + cells[:, :-1, -1].sum(axis=1))[order],
        lost=lost,
        error=errors,
        moment_error=(1 + ORDERS) * errors[:, None] * (masses @ np.abs(powers))[order]
        + lost[:, None] * np.abs(powers).max(axis=0),
        flux_error=errors * flux.max(axis=1) + lost / lattice.tau,
        method=method,
        lattice=lattice.info(),
        sites=sites,
        site_probabilities=masses[order],
    )


def _occupied(recorder: Recorder) -> tuple[Floats, Floats]:
    """The positions and masses [output, site], from the first site with any mass to the last."""
    start, sites = recorder.plan.start_sites, recorder.sites
    sites.cover(start.start, start.stop)
    held = np.append(np.flatnonzero(sites.values.any(axis=0)) + sites.first, start.start)
    first, stop = int(held.min()), int(held.max()) + 1
    return recorder.lattice.positions(first, stop), sites.view(first, stop)
