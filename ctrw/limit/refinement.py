"""The adaptive loop: solve, estimate, refine, until the tolerance is met or out of reach."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ctrw.limit.attempt import Attempt, cost
from ctrw.limit.meshes import merge
from ctrw.limit.polynomials import EPSILON, Array
from ctrw.limit.problem import Problem
from ctrw.limit.timeline import first_panels
from ctrw.limit.window import first_window
from ctrw.model import AccuracyError, Limits

_MOST_ROUNDS = 60
_PATIENCE = 7
"""Rounds without the error halving, after which the solver gives up."""
_PROBES = 12
_FORCE_SHARE = 0.05
"""The share of the tolerance that the fit of the force may use."""


class Budget:
    """The modelled cost of a whole call, held against its limits."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._spent = 0.0
        self.per_problem = max(60.0, limits.seconds / 60)
        """The seconds after which a problem that has not converged is refused."""

    def spend(self, seconds: float, memory: float) -> None:
        """Book an attempt, or refuse it."""
        self._spent += seconds
        self._limits.require(
            "The limit solver",
            seconds=self._spent,
            memory=memory,
            remedy="Raise tol, or ask for fewer times and bins",
        )


def refine(
    problem: Problem, resting: Array, budget: Budget, tick: Callable[[], None]
) -> tuple[Attempt, Array]:
    """Return an attempt that meets the tolerance, and the x edges that it was read at."""
    forcing, fit_tol = problem.forcing, _FORCE_SHARE * problem.tol
    anchors = _anchors(problem)
    panels = _panels(problem, anchors)
    window, peaks = first_window(problem, panels)
    in_time = forcing.fit_time(window.nodes, panels, problem.memory, fit_tol)
    if in_time.corners.size:
        anchors = np.append(anchors, in_time.corners)
        if in_time.corners.size <= 8:
            panels = _panels(problem, anchors)
        panels = merge(panels, in_time.corners, 1e-13 * problem.span)
        in_time = forcing.fit_time(window.nodes, panels, problem.memory, fit_tol)
    panels = in_time.nodes
    if forcing.varies_in_t:
        window, peaks = first_window(problem, panels)
    in_space = forcing.fit_space(window.nodes, panels, fit_tol)
    window = replace(window, nodes=in_space.nodes)
    edges = _edges(problem, window.nodes)
    unfitted = in_time.excess + in_space.excess
    prepared = sum(source.weight * source.ages.error for source in problem.sources)

    best: Attempt | None = None
    record, stalled, spent, reached = np.inf, 0, 0.0, np.inf
    for _ in range(_MOST_ROUNDS):
        shared = prepared + fit_tol * unfitted
        if shared > problem.tol:
            raise _refusal(problem, shared, "the force is too rough or too singular to fit")
        seconds, memory = cost(problem, panels.size, window.nodes.size)
        spent += seconds
        if spent > (budget.per_problem if best is None else budget.per_problem / 12):
            break
        budget.spend(seconds, memory)
        with np.errstate(all="ignore"):
            attempt = Attempt(problem, panels, window, edges, resting, shared)
        estimate = attempt.estimate
        tick()
        if not np.isfinite(estimate.overall):
            break
        reached = min(reached, estimate.essential * problem.tol)
        if estimate.essential <= 1 and (best is None or estimate.overall < best.estimate.overall):
            record = np.inf if best is None else record
            best = attempt
        if estimate.overall <= 1:
            break
        if estimate.leak.any():
            for side in np.flatnonzero(estimate.leak):
                nodes = window.widened(side, 2.0 if estimate.leak[side] > 1e-3 else 0.25)
                in_space = forcing.fit_space(nodes, panels, fit_tol)
                window, unfitted = replace(window, nodes=in_space.nodes), unfitted + in_space.excess
            if estimate.leak.max() > 1e-3 * estimate.error.max() or best is not None:
                continue
            panels, nodes = attempt.refined(0.9, anchors, peaks)
            window = replace(window, nodes=np.union1d(nodes, window.nodes))
            continue
        ratio = estimate.essential if best is None else estimate.overall
        record, stalled = (ratio, 0) if ratio < record / 2 else (record, stalled + 1)
        if stalled >= (_PATIENCE if best is None else 3) and estimate.error.max() < 1e-2:
            break
        with np.errstate(all="ignore"):
            share = 0.999 if stalled or ratio > 100 else 0.97
            panels, nodes = attempt.refined(share, anchors, peaks)
        window = replace(window, nodes=nodes)
    if best is not None:
        return best, edges
    if spent > budget.per_problem:
        why = (
            f"the next mesh, of {panels.size - 1} time panels and {window.nodes.size - 1} "
            f"elements, would pass the {budget.per_problem:g} seconds allowed for refining "
            "(a minute, or a sixtieth of --max-seconds)"
        )
        raise _refusal(problem, reached, why)
    raise _refusal(problem, reached, "refining no longer helps")


def _anchors(problem: Problem) -> Array:
    """Return the times after which arrivals are singular."""
    impulses = np.concatenate([source.ages.impulses() for source in problem.sources])
    if impulses.size:
        # A wait that ends within rounding error of an output time ends at that time.
        apart = np.abs(np.subtract.outer(impulses, problem.times))
        on_output = apart.min(axis=1) <= 8 * EPSILON * problem.memory.breakpoints.max()
        impulses = np.where(on_output, problem.times[apart.argmin(axis=1)], impulses)
    firsts = np.union1d(impulses[impulses < problem.times[-1]], problem.begin)
    return np.concatenate(
        [
            first + np.append(0.0, problem.memory.echoes(problem.times[-1] - first))
            for first in firsts
        ]
    )


def _panels(problem: Problem, anchors: Array) -> Array:
    return first_panels(problem.begin, problem.times, problem.cuts(), anchors)


def _edges(problem: Problem, nodes: Array) -> Array:
    """Return the user's x edges and a few more, so that no single edge is right by luck."""
    edges = problem.bins.x - problem.model.start.origin
    cells = np.linspace(0.37, nodes.size - 1.41, _PROBES)
    probes = np.interp(cells, np.arange(nodes.size), nodes)
    if any(source.positions.scattered for source in problem.sources):
        probes = nodes[np.round(cells).astype(int)]
    return np.union1d(edges[np.isfinite(edges)], probes)


def _refusal(problem: Problem, estimate: float, why: str) -> AccuracyError:
    time = problem.times[-1] + problem.model.start.time
    reached = f"Its error estimate is {estimate:.2g}" if estimate < np.inf else "It has no estimate"
    looser = (
        f"Give tol = {2 * estimate:.0e} or more" if estimate < 0.02 else "Ask for earlier times"
    )
    return AccuracyError(
        f"The limit solver cannot reach tol = {problem.tol:g} at t = {time:g}: {why}. "
        f"{reached}. {looser}, smooth the force, or solve on a lattice by giving n.",
        estimate=float(estimate),
    )
