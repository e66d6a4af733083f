"""The adaptive loop: solve, estimate, refine, until the tolerance is met or out of reach."""

from collections.abc import Callable

import numpy as np

from ctrw.limit.adaptive.attempt import Attempt, cost
from ctrw.limit.adaptive.grid import Grid
from ctrw.limit.basis.polynomials import Array
from ctrw.limit.problem import Problem
from ctrw.model import AccuracyError, LimitError, Limits

_MOST_ROUNDS = 40
_MOST_SPARE = 3e8
_PATIENCE = 7
"""Rounds without the error halving, after which the solver gives up."""
_MOST_SWAMPED = 4
"""Rounds in a row with large rounding errors, after which it does too."""
_UNRESOLVED = 1e-3
"""An error so large that about two more doublings of the mesh lie ahead."""


class Budget:
    """The modelled cost of a whole call, held against its limits."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._spent = 0.0
        self.per_problem = max(60.0, limits.seconds / 60)
        """The seconds after which a problem that has not converged is refused."""
        self.for_extras = self.per_problem / 12
        """The seconds up to which outputs are refined that need not meet the tolerance."""
        self.for_functions = min(self.per_problem, limits.seconds)
        """The seconds by the clock after which a slow Python function ends the call."""

    def spend(self, seconds: float, memory: float) -> None:
        """Book an attempt, or refuse it."""
        self._spent += seconds
        self._limits.require(
            "The limit solver",
            seconds=self._spent,
            memory=memory,
            remedy="Raise tol, or ask for fewer times and bins",
        )

    def spare(self, memory: float) -> float:
        """Return the bytes that an attempt of this size may use to save time."""
        return min(_MOST_SPARE, (self._limits.memory - memory) / 2)


def refine(problem: Problem, budget: Budget, tick: Callable[[], None]) -> Attempt:
    """Return an attempt that meets the tolerance.

    Once the essential outputs do, a little more is spent on the high moments, fluxes and
    densities.
    """
    grid = Grid(problem)
    best: Attempt | None = None
    record, reached, stalled, spent, unresolved = np.inf, np.inf, 0, 0.0, False
    leaked, swamped = np.inf, 0
    for _ in range(_MOST_ROUNDS):
        seconds, memory = cost(problem, grid)
        spent += seconds
        if best is not None and spent > budget.for_extras:
            break
        if spent + 4 * seconds * unresolved > budget.per_problem:
            raise _too_costly(problem, grid, reached, budget)
        try:
            budget.spend(seconds, memory)
        except LimitError:
            if best is None:
                raise
            break
        attempt = Attempt(problem, grid, budget.spare(memory), tick)
        tick()
        estimate = attempt.estimate
        if not np.isfinite(estimate.overall):
            break
        reached = min(reached, estimate.essential * problem.tol)
        error = estimate.ratio["masses"].max() * problem.tol
        unresolved = bool(error > _UNRESOLVED and attempt.roundoff < problem.tol)
        if estimate.essential <= 1 and (best is None or estimate.overall < best.estimate.overall):
            record = np.inf if best is None else record
            best = attempt
        content = problem.request.rough or spent + seconds > budget.for_extras
        if estimate.overall <= 1 or (best is not None and content):
            break
        swamped = swamped + 1 if attempt.roundoff > _UNRESOLVED else 0
        if swamped > _MOST_SWAMPED:
            break
        leak = _movable(problem, attempt)
        # Wiggles on a mesh that is too coarse reach any end, and a wider window only feeds them.
        if estimate.leak_is_doubtful and leak.max() >= leaked:
            leak[:] = 0.0
        elif leak.any():
            leaked = leak.max()
        if not leak.any():
            ratio = estimate.essential if best is None else estimate.overall
            record, stalled = (ratio, 0) if ratio < record / 2 else (record, stalled + 1)
            if stalled > 1 and best is None:
                _movable(problem, attempt, 0.0)
            if stalled >= (_PATIENCE if best is None else 3) and not unresolved:
                break
            grid.split(*attempt.culprits(0.999 if stalled or ratio > 100 else 0.97))
        elif best is None and leak.max() <= 1e-3 * error:
            grid.split(*attempt.culprits(0.9))
        grid.widen(leak)
        attempt.forget_factors()
    if best is not None:
        return best
    _movable(problem, attempt, 0.0)
    if attempt.roundoff > problem.tol / 10:
        why = "rounding errors swamp it, as the time is so long against the fastest motion"
        raise problem.refusal(why, "ask for earlier times, weaken the force", reached)
    if reached == np.inf:
        why = "its numbers leave the range of floating point"
        raise problem.refusal(why, "choose units in which lengths and times are nearer to 1")
    raise problem.refusal("refining no longer helps", "smooth the force or the start", reached)


def _movable(problem: Problem, attempt: Attempt, bearable: float = 0.5) -> Array:
    """Return the leaks that a wider window can stop. Refuse others above a share of tol."""
    leak, fenced = attempt.estimate.leak, attempt.window.is_fenced
    for side in np.flatnonzero(fenced & (leak > bearable * problem.tol)):
        raise problem.model.medium.refusal("right" if side else "left")
    return np.asarray(leak * ~fenced)


def _too_costly(problem: Problem, grid: Grid, reached: float, budget: Budget) -> AccuracyError:
    return problem.refusal(
        f"it needs a mesh of {grid.panels.size - 1} time panels by {grid.window.nodes.size - 1} "
        f"elements or more, which would pass the {budget.per_problem:g} seconds allowed for "
        "refining. Sharp fronts from a strong drift, and many oscillations, cost that much",
        f"ask for earlier times, raise --max-seconds above {60 * budget.per_problem:g} (a "
        "sixtieth of it is allowed)",
        reached,
    )
