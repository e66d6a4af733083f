"""The share of the law that one problem accounts for: its arrivals, and those still at rest."""

from collections.abc import Callable

import numpy as np

from ctrw.limit.elements import MOMENTS
from ctrw.limit.polynomials import Array
from ctrw.limit.problem import Problem
from ctrw.limit.refinement import Budget, refine

Share = dict[str, Array]
"""Arrays over the output times, under the names of the fields of `Law`."""

_MASSES = ("absorbed_left", "absorbed_right", "mobile", "unmoved", "lost")
_OTHERS = ("flux_left", "flux_right", "error", "flux_error")


def empty_share(times: int, shape: tuple[int, int]) -> Share:
    """Return a share with nothing in it."""
    share = {name: np.zeros(times) for name in _MASSES + _OTHERS}
    share |= {name: np.zeros((times, MOMENTS)) for name in ("moments", "moment_error")}
    cells = ("probabilities", "unmoved_probabilities")
    return share | {name: np.zeros((times, *shape)) for name in cells}


def solve_share(
    problem: Problem, budget: Budget, tick: Callable[[], None]
) -> tuple[Share, list[str]]:
    """Return the law of the walkers of `problem`, and notes on outputs that fall short."""
    share = _resting(problem)
    order = min(source.positions.finite_order for source in problem.sources)
    notes = []
    if order < MOMENTS - 1:
        notes.append(
            f"The starting position has heavy tails: moments above order {max(order, 0)} may be "
            "infinite, and those given leave out the farthest walkers."
        )
    if problem.span == 0:
        for source in problem.sources:
            share["error"] += source.weight * source.ages.error
            share["moment_error"] += source.weight * source.positions.moment_error
        return share, notes

    attempt = refine(problem, share["moments"].copy(), budget, tick)
    reading, estimate, is_open = attempt.reading, attempt.estimate, attempt.window.is_open
    below = np.cumsum(reading.masses, axis=2)
    below = np.concatenate([np.zeros_like(below[..., :1]), below], axis=2)
    wanted = problem.bins.x - problem.model.start.origin
    index = np.searchsorted(np.concatenate([[-np.inf], attempt.edges, [np.inf]]), wanted)
    masses = np.diff(below[..., index]).swapaxes(1, 2)
    ages = problem.grid.ages.size
    share["probabilities"] += problem.grid.cells(masses[..., :ages])
    if problem.begin < 0:
        share["unmoved_probabilities"] += problem.grid.cells(masses[..., ages:-1])
        share["unmoved"] += below[:, ages, -1]
    share["mobile"] += below[:, -1, -1]
    share["moments"] += reading.moments
    share["lost"] += np.abs(reading.left_through) @ is_open
    share["absorbed_left"], share["absorbed_right"] = (reading.left_through * ~is_open).T
    share["flux_left"], share["flux_right"] = (reading.flux * ~is_open).T
    share["error"], share["moment_error"] = estimate.error, estimate.moment_error
    share["flux_error"] = estimate.flux_error

    short = np.flatnonzero(estimate.moment_ratio.max(axis=0) > 1)
    if short.size:
        notes.append(f"Moments from order {short[0]} on do not meet tol: see moment_error.")
    if estimate.flux_ratio.max() > 1:
        notes.append("The first-passage density does not meet tol: see flux_error.")
    return share, notes


def _resting(problem: Problem) -> Share:
    share = empty_share(problem.times.size, problem.bins.shape)
    if problem.begin < 0:
        return share
    for index, time in enumerate(problem.times):
        for source in problem.sources:
            resting = source.resting(time, problem.grid)
            share["probabilities"][index] += resting.unmoved_cells + resting.released_cells
            share["unmoved_probabilities"][index] += resting.unmoved_cells
            share["unmoved"][index] += resting.unmoved
            share["mobile"][index] += resting.mobile
            share["moments"][index] += resting.moments
    return share
