"""The `Law` of a finished run."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ctrw.lattice.arrays import Floats, Integers
from ctrw.lattice.output.densities import position_law
from ctrw.lattice.output.displacement import WeightedRun, displacement
from ctrw.lattice.output.recorder import Recorder
from ctrw.lattice.strength import Clipped
from ctrw.law import Law

ORDERS = np.arange(9)


class Outcome(NamedTuple):
    """What a method hands back.

    ``error`` bounds any probability, lost and clipped mass apart. ``rounding`` is the part of it
    that differs from one run to the next, and so does not cancel between them.
    """

    recorder: Recorder
    error: float
    rounding: float
    clipped: Clipped
    weighted: WeightedRun


def make_law(
    outcome: Outcome, times: Floats, order: Integers, method: str, notes: tuple[str, ...]
) -> Law:
    """The result. ``order`` gives the recorder's output for each of ``times``."""
    recorder = outcome.recorder
    plan, lattice, model = recorder.plan, recorder.lattice, recorder.lattice.model
    cells, unmoved = recorder.finish()
    held = _occupied(recorder)
    sites = lattice.positions(held.start, held.stop)
    masses, points = (
        part.view(held.start, held.stop) for part in (recorder.sites, recorder.points)
    )
    with np.errstate(over="ignore"):
        powers = np.minimum((sites[:, None] - lattice.origin) ** ORDERS, 1e300).clip(min=-1e300)
    moments = (masses @ powers)[order]
    absorbed = (recorder.absorbed + model.start.absorbed)[order]
    flux, lost = recorder.last_absorbed[order] / lattice.tau, recorder.lost[order]
    unreleased = np.zeros(len(times))
    if model.inlet:
        unreleased = 1 - model.inlet.cdf(recorder.steps[order] * lattice.tau)
    missing = 1 - moments[:, 0] - absorbed.sum(axis=1) - lost - unreleased
    decayed = np.maximum(missing, 0.0) if plan.removes else np.full(len(times), model.start.decayed)
    errors = outcome.error + outcome.clipped.mass + lost + np.abs(missing - decayed)
    # Where hardly any walker is left, rounding may be all that the moments hold.
    relative = errors + outcome.rounding / np.maximum(moments[:, 0], 1e-300)
    moment_error = (1 + ORDERS) * relative[:, None] * (masses @ np.abs(powers))[order]
    moment_error += lost[:, None] * np.abs(powers).max(axis=0)
    shortest = np.maximum(lattice.tau, 1e-3 * (times - model.start.time))
    squares = squares_error = None
    if plan.is_spread:
        squares, noise = displacement(plan, recorder.sites, outcome.weighted, outcome.rounding)
        squares = np.where(recorder.steps > plan.start_step, squares, 0.0)[order]
        squares_error = 3 * errors * squares + noise + lost * np.ptp(sites) ** 2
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
        moment_error=moment_error,
        flux_error=errors * flux.max(axis=1) + (lost + outcome.rounding) / shortest,
        method=method,
        lattice=lattice.info(),
        sites=sites,
        site_probabilities=masses[order],
        notes=notes,
        decayed=decayed,
        unreleased=unreleased,
        displacement=squares,
        displacement_error=squares_error,
        x_law=position_law(sites, lattice.chi, masses[order], points[order], errors),
        age_law=recorder.ages.law(order, recorder.rest, errors),
    )


def _occupied(recorder: Recorder) -> range:
    """The sites from the first with any mass to the last."""
    start, sites = recorder.plan.start_sites, recorder.sites
    held = np.append(np.flatnonzero(sites.values.any(axis=0)) + sites.first, start.start)
    return range(int(held.min()), int(held.max()) + 1)
