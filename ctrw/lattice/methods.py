"""The ways to solve the master equation, what each would cost, and the choice between them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from numpy.typing import ArrayLike

from ctrw.lattice.generating.contours import ANGLES
from ctrw.lattice.generating.costs import generating_cost, obstacle
from ctrw.lattice.generating.run import by_generating
from ctrw.lattice.output.counting import StepCounter
from ctrw.lattice.output.law import Outcome
from ctrw.lattice.plan import REMEDY, Plan
from ctrw.lattice.stepping.costs import plain_cost, stepping_cost
from ctrw.lattice.stepping.runs import by_recursion, by_stepping
from ctrw.lattice.walk.grid import make_lattice
from ctrw.model import (
    AccuracyError,
    Bins,
    InputError,
    LimitError,
    Limits,
    Model,
    Progress,
    UnsupportedError,
    check_times,
    suggest,
)

METHODS = ("fast", "stepping", "generating", "plain")
LOADING = 0.015  # seconds: a share of loading or compiling the machine code that stepping needs
USUAL_BINS = (50, 32)  # about what the default bins come to
AIM = 2e-11  # for the error of the generating function
MOST_LOST = 2e-13  # from its sites
LAST_RESORT = 1e-8  # that error, if nothing else can be done


class Way(NamedTuple):
    """A method other than "fast", with its estimated seconds, and the angle of its contours."""

    seconds: float
    method: str
    angle: float = 0.0


def cheapest_way(
    plan: Plan, bins: Bins | None, method: str, angles: Sequence[float] = ANGLES
) -> Way:
    """The cheapest way of ``method`` within the limits, on the first of the ``angles`` left."""
    if method not in METHODS:
        raise InputError(f"method = {method!r} is not known. {suggest(method, METHODS)}")
    reason = obstacle(plan)
    if method == "generating" and reason:
        raise UnsupportedError(f"method = 'generating' cannot take {reason}. Use method = 'fast'.")
    candidates = [("stepping" if method == "fast" else method, 0.0)] * (method != "generating")
    if method in ("fast", "generating") and not reason:
        candidates += [("generating", angle) for angle in angles[:1]]
    found, refusal = [], LimitError("No contour is left to try.")
    for name, angle in candidates:
        try:
            found.append(Way(_seconds(plan, bins, name, angle, method), name, angle))
        except LimitError as error:
            refusal = error
    if not found:
        raise refusal
    return min(found)


def _seconds(plan: Plan, bins: Bins | None, name: str, angle: float, asked: str) -> float:
    """The estimated seconds of one way. It is refused if it is past the limits."""
    outdone = name == "plain" or (asked == "stepping" and not obstacle(plan))
    remedy = "Use method = 'fast'." if outdone else REMEDY
    x_bins, age_bins = bins.shape if bins else USUAL_BINS
    sites, times = len(plan.sites), len(plan.times)
    if name == "generating":
        seconds, memory = generating_cost(plan, age_bins, angle)
    else:
        plan.require_steps(REMEDY if name == "plain" else remedy)
        seconds, memory = plain_cost(plan) if name == "plain" else stepping_cost(plan)
        seconds = seconds * (1 + plan.weighted_runs) + LOADING
    seconds += times * (3e-4 + 1e-8 * age_bins * sites + 5e-8 * plan.listed_ages)
    memory += times * (40.0 * age_bins * (x_bins if bins else max(sites, x_bins)) + 64 * sites)
    plan.require(seconds, memory, remedy)
    return seconds


def run_method(plan: Plan, bins: Bins | None, method: str, progress: Progress | None) -> Outcome:
    """Solve in the cheapest way that is accurate."""
    label = f"master equation, {plan.lattice.scheme}"
    failures: list[tuple[float, float]] = []
    while True:
        allowed = AIM
        try:
            _, name, angle = cheapest_way(plan, bins, method, ANGLES[len(failures) :])
        except LimitError:
            if not failures:
                raise
            (error, angle), name, allowed = min(failures), "generating", LAST_RESORT
            if error > allowed:
                raise _defeated(plan, method, error) from None
        if name != "generating":
            counter = StepCounter(progress, label, plan.steps * (1 + plan.weighted_runs))
            return (by_recursion if name == "plain" else by_stepping)(plan, bins, counter)
        try:
            outcome = by_generating(plan, bins, angle, allowed)
        except AccuracyError as failure:
            if allowed > AIM:
                raise _defeated(plan, method, failure.estimate) from None
            failures.append((failure.estimate, angle))
            continue
        lost = outcome.recorder.lost.max() - plan.cut_off
        if lost < MOST_LOST + outcome.rounding or allowed > AIM:
            StepCounter(progress, label, plan.steps)(plan.steps)
            return outcome
        plan.widen()


def _defeated(plan: Plan, method: str, error: float) -> AccuracyError:
    stepping = f", and its {plan.steps:.2g} steps are past the limits. Use a smaller n"
    return AccuracyError(
        f"The drift is too strong for the generating function of {plan.name}"
        + (". Use method = 'fast'" if method == "generating" else stepping)
        + ", or solve the limit, which needs no n.",
        error if error < 1 else math.inf,
    )


def check_feasible(
    model: Model,
    times: ArrayLike,
    *,
    n: float,
    scheme: str | None = None,
    bins: Bins | None = None,
    method: str = "fast",
    limits: Limits | None = None,
) -> float:
    """The seconds that `solve` would take, roughly, by the cheapest way that `method` allows.

    Args:
        model: The model.
        times: The output times.
        n: The scale of the lattice.
        scheme: "gill-straka" (the default) or "matched".
        bins: The cells of the result; by default they are chosen to fit it.
        method: As in `solve_lattice`.
        limits: The largest job to accept.

    Raises:
        LimitError: `solve` would refuse the job.
    """
    times = check_times(times, model)
    plan = Plan(make_lattice(model, n, scheme, until=times.max()), times, limits or Limits())
    return cheapest_way(plan, bins, method).seconds
