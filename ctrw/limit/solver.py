"""The law of the limit process, to a tolerance."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ctrw.binning import default_age_edges, default_x_edges
from ctrw.law import Law
from ctrw.limit.adaptive.refinement import Budget
from ctrw.limit.basis.polynomials import Array
from ctrw.limit.equation.stopwatch import Stopwatch
from ctrw.limit.request import Request
from ctrw.limit.run import Run, add_up, few_times, holding
from ctrw.limit.shares import Share
from ctrw.limit.start.positions import MOST_PEAKS
from ctrw.model import (
    AccuracyError,
    Atoms,
    Bins,
    Feature,
    InputError,
    Limits,
    Model,
    Progress,
    check_positive,
    check_times,
)

DEFAULT_TOL = 1e-6
DEFAULT_TOL_IN_TIME = 1e-4
"""The default when a or b depends on t."""
SMALLEST_TOL = 1e-10
HONOURED = (
    Feature.WEIGHT
    | Feature.PLAIN_DIFFUSION
    | Feature.FINITE_WAITS
    | Feature.INSTANT_MOVES
    | Feature.MIXED_SUM
    | Feature.DECAY
    | Feature.LOSS
    | Feature.INLET
    | Feature.VARYING
)
_LOOSEST_TOL = 1e-3
"""Coarser meshes than this tolerance needs would save little, and could fool the estimate."""
_MOST_TIMES_BEFORE_BINS = 500
_MOST_STATIONS = 1000


def solve_limit(
    model: Model,
    times: ArrayLike,
    *,
    bins: Bins | None = None,
    tol: float | None = None,
    limits: Limits | None = None,
    progress: Progress | None = None,
    at: ArrayLike = (),
    densities: bool = True,
) -> Law:
    """Solve for the joint law of position and age in the limit n → ∞.

    The probability of every rectangle of bins, and every mass, is within `tol` by the
    solver's estimate, and so are the mean and the MSD relative to their size. Otherwise
    `AccuracyError` is raised. Higher moments, first-passage densities and the densities of X
    and V are refined too, and a note on the result says when they fall short.

    Args:
        model: The model.
        times: The output times, in any order.
        bins: The bins. By default they are chosen to hold the law.
        tol: By default 1e-6, or 1e-4 if a or b depends on t.
        limits: The time and memory that solving may take.
        progress: Called with a label, the work done and the total.
        at: Positions for `Law.stations`. With an inlet, the concentrations there and the outflow
            are within `tol` of its peak concentration. Without one, the densities are within
            `tol` of their peak.
        densities: False saves time where `pdf`, `age_pdf` and moments above the fourth are
            not wanted.
    """
    times, limits = check_times(times, model), limits or Limits()
    model.require("The limit solver", HONOURED)
    budget = Budget(limits)
    request = _request(model, budget, _check_stations(at, model), densities)
    if tol is None:
        tol = DEFAULT_TOL if request.is_steady else DEFAULT_TOL_IN_TIME
    if check_positive("tol", tol) < SMALLEST_TOL:
        raise AccuracyError(
            f"tol = {tol:g} is below what rounding errors allow the limit solver to vouch for. "
            f"Give tol >= {SMALLEST_TOL:g}.",
            estimate=SMALLEST_TOL,
        )
    aim = min(tol, _LOOSEST_TOL)
    elapsed, order = np.unique(np.maximum(times - request.zero, 0.0), return_inverse=True)
    age = default_age_edges(model, times) if bins is None else bins.age
    x_bins = 52 if bins is None else bins.shape[0]
    limits.require(
        f"A law with {x_bins} by {age.size - 1} bins at {times.size} times",
        memory=64.0 * times.size * (x_bins + 1) * age.size,
        remedy="Ask for fewer times or bins",
    )
    aims = [aim, aim / 10]
    if bins is None and (elapsed.size > _MOST_TIMES_BEFORE_BINS or _is_scattered(model)):
        bins = _default_bins(model, holding_interval(model, times, 1e-5, limits), age)
    elif bins is None:
        aims.insert(0, aim)

    for aim in aims:
        request = replace(request, x=bins.x if bins else None, age=age, tol=aim)
        run = Run(request, elapsed, order, budget, progress)
        shares: Iterable[tuple[slice, Share]] = run.shares()
        if bins is None:
            shares = list(shares)
            bins = _default_bins(model, holding(model, shares, elapsed.size, 1e-5), age)
        total = add_up(shares, bins, elapsed.size, request.stations.size)
        if total["error"].max() <= tol:
            return run.law(total, times, bins, tol)
    raise AccuracyError(
        f"The limit solver cannot reach tol = {tol:g} on so many bins: its error estimate is "
        f"{total['error'].max():.2g}. Raise tol, or use fewer bins.",
        estimate=float(total["error"].max()),
    )


def holding_interval(model: Model, times: Array, outside: float, limits: Limits) -> Array:
    """Return the ends of an interval that misses at most the mass `outside`, by a rough solve."""
    budget = Budget(limits)
    request = replace(_request(model, budget, np.empty(0), False), rough=True)
    elapsed = np.unique(np.maximum(times - request.zero, 0.0))
    elapsed = elapsed[few_times(elapsed.size)]
    run = Run(request, elapsed, np.arange(elapsed.size), budget, None)
    return holding(model, list(run.shares()), elapsed.size, outside)


def _request(model: Model, budget: Budget, stations: Array, densities: bool) -> Request:
    watch = Stopwatch(np.inf if model.portable else budget.for_functions)
    whole = Bins()
    return Request(model, whole.x, whole.age, _LOOSEST_TOL, watch, stations, densities)


def _check_stations(at: ArrayLike, model: Model) -> Array:
    try:
        places = np.atleast_1d(np.asarray(at, dtype=float))
    except (TypeError, ValueError):
        places = np.array([np.nan])
    inside = np.isfinite(places) & (places >= model.walls.low) & (places <= model.walls.high)
    if places.ndim > 1 or places.size > _MOST_STATIONS or not inside.all():
        raise InputError(
            f"at = {at!r:.60} is no list of positions between the walls. Give up to "
            f"{_MOST_STATIONS} finite numbers from {model.walls.low:g} to {model.walls.high:g}."
        )
    return places


def _is_scattered(model: Model) -> bool:
    """Whether the start has so many points that the mesh needs a node on each bin edge."""
    laws = (component.position for component in model.start.components)
    return any(isinstance(law, Atoms) and np.unique(law.values).size > MOST_PEAKS for law in laws)


def _default_bins(model: Model, interval: Array, age: Array) -> Bins:
    return Bins(x=default_x_edges(interval[0], interval[1], origin=model.start.origin), age=age)
