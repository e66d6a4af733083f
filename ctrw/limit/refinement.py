"""The adaptive loop: solve, estimate, refine, until the tolerance is met or out of reach."""

from collections.abc import Callable

import numpy as np

from ctrw.limit.attempt import Attempt, cost
from ctrw.limit.grid import Grid
from ctrw.limit.polynomials import Array
from ctrw.limit.problem import Problem
from ctrw.model import AccuracyError, Limits

_MOST_ROUNDS = 40
_PATIENCE = 7
"""Rounds without the error halving, after which the solver gives up."""
_UNRESOLVED = 1e-3
"""An error so large that about two more doublings of the mesh lie ahead."""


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


def refine(problem: Problem, resting: Array, budget: Budget, tick: Callable[[], None]) -> Attempt:
    """Return an attempt that meets the tolerance.

    Once the essential outputs do, a little more is spent on the high moments and fluxes.
    """
    grid = Grid(problem)
    best: Attempt | None = None
    record, reached, stalled, spent, unresolved = np.inf, np.inf, 0, 0.0, False
    for _ in range(_MOST_ROUNDS):
        seconds, memory = cost(problem, grid.panels.size, grid.window.nodes.size)
        spent += seconds
        if best is not None and spent > budget.per_problem / 12:
            break
        if spent + 4 * seconds * unresolved > budget.per_problem:
            raise _too_costly(problem, grid, reached, budget)
        budget.spend(seconds, memory)
        attempt = Attempt(problem, grid, resting)
        tick()
        estimate = attempt.estimate
        if not np.isfinite(estimate.overall):
            break
        reached = min(reached, estimate.essential * problem.tol)
        unresolved = bool(estimate.error.max() > _UNRESOLVED and attempt.roundoff < problem.tol)
        if estimate.essential <= 1 and (best is None or estimate.overall < best.estimate.overall):
            record = np.inf if best is None else record
            best = attempt
        if estimate.overall <= 1 or (best is not None and problem.rough):
            break
        if not estimate.leak.any():
            ratio = estimate.essential if best is None else estimate.overall
            record, stalled = (ratio, 0) if ratio < record / 2 else (record, stalled + 1)
            if stalled >= (_PATIENCE if best is None else 3) and not unresolved:
                break
            grid.split(*attempt.culprits(0.999 if stalled or ratio > 100 else 0.97))
        elif best is None and estimate.leak.max() <= 1e-3 * estimate.error.max():
            grid.split(*attempt.culprits(0.9))
        grid.widen(estimate.leak)
    if best is not None:
        return best
    if attempt.roundoff > problem.tol / 10:
        why = "rounding errors swamp it, as the time is so long against the fastest motion"
        raise problem.refusal(why, "ask for earlier times, weaken the force", reached)
    if reached == np.inf:
        why = "its numbers leave the range of floating point"
        raise problem.refusal(why, "choose units in which lengths and times are nearer to 1")
    raise problem.refusal("refining no longer helps", "smooth the force or the start", reached)


def _too_costly(problem: Problem, grid: Grid, reached: float, budget: Budget) -> AccuracyError:
    return problem.refusal(
        f"it needs a mesh of {grid.panels.size - 1} time panels by {grid.window.nodes.size - 1} "
        f"elements or more, which would pass the {budget.per_problem:g} seconds allowed for "
        "refining. Sharp fronts from a strong drift, and many oscillations, cost that much",
        f"ask for earlier times, raise --max-seconds above {60 * budget.per_problem:g} (a "
        "sixtieth of it is allowed)",
        reached,
    )
