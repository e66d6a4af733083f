"""The law of the limit process, to a tolerance."""

import functools

import numpy as np
from numpy.typing import ArrayLike

from ctrw.binning import default_age_edges, default_x_edges
from ctrw.law import Law
from ctrw.limit.polynomials import Array
from ctrw.limit.problem import Problem, split_start, split_times
from ctrw.limit.refinement import Budget
from ctrw.limit.shares import Share, empty_share, solve_share
from ctrw.model import (
    AccuracyError,
    Bins,
    Feature,
    Limits,
    Model,
    Progress,
    check_positive,
    check_times,
)

DEFAULT_TOL = 1e-6
DEFAULT_TOL_IN_TIME = 1e-4
"""The default when the force depends on t."""
SMALLEST_TOL = 1e-10
_LOOSEST_TOL = 1e-3
"""Coarser meshes than this tolerance needs would save little, and could fool the estimate."""
_ROUGH_TIMES = 12


def solve_limit(
    model: Model,
    times: ArrayLike,
    *,
    bins: Bins | None = None,
    tol: float | None = None,
    limits: Limits | None = None,
    progress: Progress | None = None,
) -> Law:
    """Solve for the joint law of position and age in the limit n → ∞.

    The probability of every rectangle of bins, and every mass, is within `tol` by the
    solver's estimate, and so are the mean and the MSD relative to their size. Otherwise
    `AccuracyError` is raised. Higher moments and the first-passage densities are refined
    towards `tol` too, and a note on the result says when they fall short.
    """
    times, limits = check_times(times, model), limits or Limits()
    model.require("The limit solver", Feature.NONE)
    if tol is None:
        tol = DEFAULT_TOL_IN_TIME if model.force.depends_on_t else DEFAULT_TOL
    if check_positive("tol", tol) < SMALLEST_TOL:
        raise AccuracyError(
            f"tol = {tol:g} is below what rounding errors allow the limit solver to vouch for. "
            f"Give tol >= {SMALLEST_TOL:g}.",
            estimate=SMALLEST_TOL,
        )
    elapsed, order = np.unique(times - model.start.time, return_inverse=True)
    if bins is None:
        low, high = holding_interval(model, times, 1e-5, limits)
        x = default_x_edges(low, high, origin=model.start.origin)
        bins = Bins(x=x, age=default_age_edges(model, times))
    limits.require(
        f"A law with {bins.shape[0]} by {bins.shape[1]} bins at {times.size} times",
        memory=64.0 * times.size * bins.x.size * bins.age.size,
        remedy="Ask for fewer times or bins",
    )

    budget = Budget(limits)
    for aim in min(tol, _LOOSEST_TOL) * np.array([1.0, 0.1]):
        total, notes = _add_shares(model, elapsed, bins, aim, budget, progress)
        _clip(total)
        if total["error"].max() <= tol:
            break
    else:
        raise AccuracyError(
            f"The limit solver cannot reach tol = {tol:g} on so many bins: its error estimate is "
            f"{total['error'].max():.2g}. Raise tol, or use fewer bins.",
            estimate=float(total["error"].max()),
        )
    if model.start.error:
        total["error"] += model.start.error
        total["moment_error"] += model.start.error * np.abs(total["moments"])
        notes.append(f"The error includes {model.start.error:.1g} from the state it started from.")
    total["absorbed_left"] += model.start.absorbed[0]
    total["absorbed_right"] += model.start.absorbed[1]
    total["outside"] = np.maximum(total["moments"][:, 0] - total["probabilities"].sum((1, 2)), 0.0)
    if np.isinf(bins.x[[0, -1]]).all() and bins.age[0] <= 0 and bins.age[-1] == np.inf:
        total["outside"][:] = 0.0
    return Law(
        model=model,
        times=times,
        bins=bins,
        method="limit",
        tol=tol,
        notes=tuple(dict.fromkeys(notes)),
        lattice=None,
        **{name: values[order] for name, values in total.items()},
    )


def holding_interval(model: Model, times: Array, outside: float, limits: Limits) -> Array:
    """Return the ends of an interval that misses at most the mass `outside`.

    It misses no larger a share of the walkers that have moved, however few they are. Of
    many times, only a few are looked at.
    """
    elapsed = np.unique(times - model.start.time)
    if elapsed.size > _ROUGH_TIMES:
        elapsed = elapsed[np.linspace(0, elapsed.size - 1, _ROUGH_TIMES).round().astype(int)]

    def rough(bins: Bins) -> Share:
        return _add_shares(model, elapsed, bins, _LOOSEST_TOL, Budget(limits), None, True)[0]

    law = rough(Bins())
    live = np.maximum(law["moments"][:, 0], 1e-12)
    moved = np.maximum(1 - sum(model.start.absorbed) - law["unmoved"], 1e-12)
    means = law["moments"][:, 1] / live
    spreads = np.sqrt(np.maximum(law["moments"][:, 2] / live - means**2, 0.0))
    if not spreads.any():
        return np.array([means.min(), means.max()]) + model.start.origin
    steps = np.sinh(np.linspace(-16.0, 16.0, 513)) / 2
    ranks = [means.argmin(), means.argmax(), spreads.argmax()]
    edges = model.start.origin + means[ranks, None] + spreads[ranks, None] * steps
    edges = np.unique(np.clip(edges, model.walls.low, model.walls.high))
    law = rough(Bins(x=np.concatenate([[-np.inf], edges, [np.inf]])))
    unmoved = law["unmoved_probabilities"][..., 0]
    masses = np.vstack([unmoved, (law["probabilities"][..., 0] - unmoved) / moved[:, None]])
    below = np.cumsum(masses, axis=1)[:, :-1].max(axis=0)
    above = np.cumsum(masses[:, ::-1], axis=1)[:, -2::-1].max(axis=0)
    first = max(int(np.sum(below <= outside / 2)) - 1, 0)
    last = min(int(np.sum(above > outside / 2)), edges.size - 1)
    return np.sort(edges[[first, last]])


@np.errstate(all="ignore")  # what overflows is refused, since its error estimate is not finite
def _add_shares(
    model: Model,
    elapsed: Array,
    bins: Bins,
    tol: float,
    budget: Budget,
    progress: Progress | None,
    rough: bool = False,
) -> tuple[Share, list[str]]:
    groups = split_start(model, tol)
    runs = [(begin, part) for begin in groups for part in split_times(elapsed, begin)]
    total, notes = empty_share(elapsed.size, bins.shape), []
    report = progress or (lambda label, done, total: None)
    for done, (begin, part) in enumerate(runs):
        tick = functools.partial(report, "Solving the limit", done, len(runs))
        tick()
        problem = Problem(model, groups[begin], begin, elapsed[part], bins, tol, rough)
        share, remarks = solve_share(problem, budget, tick)
        notes += remarks
        for name, values in share.items():
            total[name][part] += problem.weight * values
    report("Solving the limit", len(runs), len(runs))
    return total, notes


def _clip(total: Share) -> None:
    """Remove negative probabilities, and charge the error estimate with what that adds."""
    cells = total["probabilities"]
    total["error"] += np.maximum(-cells, 0.0).sum(axis=(1, 2))
    np.clip(cells, 0.0, 1.0, out=cells)
    np.clip(total["unmoved_probabilities"], 0.0, cells, out=total["unmoved_probabilities"])
    for name in ("absorbed_left", "absorbed_right", "mobile", "unmoved"):
        np.clip(total[name], 0.0, 1.0, out=total[name])
    for values in (total["flux_left"], total["flux_right"], total["moments"][:, ::2]):
        np.maximum(values, 0.0, out=values)
    np.minimum(total["moments"][:, 0], 1.0, out=total["moments"][:, 0])
