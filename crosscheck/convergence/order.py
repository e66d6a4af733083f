"""The order of convergence: what theory predicts, what the ladder shows, and the verdict.

A pass needs the fitted order within `ORDER_TOLERANCE` of the predicted one, on distances that
fall at every rung and stand clear of the solvers' errors. A fail needs evidence of its own: the
lattices agree with each other far better than with the limit, so they are heading elsewhere.
Everything else is inconclusive, since a ladder can always be too short to show its true order.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from crosscheck.convergence.result import Rung
from crosscheck.result import Verdict
from ctrw.model import Model

ORDER_TOLERANCE = 0.15
FITTED_RUNGS = 4
FEWEST_RUNGS = 3

RESOLVED = 8
"""A distance is used only if it is this many times the solvers' error."""

ELSEWHERE = 4
"""A distance this many times what the lattices have left to go means another limit."""

_ASYMPTOTIC_JUMPS = 30
_ASYMPTOTIC_DISTANCE = 0.1


def predicted_order(model: Model, scheme: str) -> float:
    """The p in distance ~ n^(-p).

    The Gill-Straka lattice sums the tail by rectangles, which acts as a false drift of the clock
    of size tau^(1 - beta). Here tau is of order n^(-1/beta), or 1/n when c > 0. In a varying
    medium the least beta sets tau, and the largest the error. An interface on a site is misplaced
    by half the spacing, which is of order n^(-1/2).
    """
    clocks = model.medium.kinds_of_clock
    best = 0.5 if model.start.origin in model.medium.jumps() else 1.0
    beta = max(clock.waiting.index for clock in clocks)
    slowest = min(1.0 if clock.drift > 0 else clock.waiting.index for clock in clocks)
    if scheme == "matched" or beta == 0 or slowest == 0:
        return best
    return min(best, (1 - beta) / slowest)


def usable(rungs: Sequence[Rung], metric: str = "x_kolmogorov") -> list[Rung]:
    """The finest rungs whose distance is not the solvers' own error."""
    kolmogorov = metric.replace("wasserstein", "kolmogorov")
    clear = [
        rung
        for rung in rungs
        if rung.distances[kolmogorov] > RESOLVED * max(rung.solver_error, 1e-12)
        and rung.distances[metric] > 0
    ]
    return clear[-FITTED_RUNGS:]


def fitted_order(rungs: Sequence[Rung], metric: str = "x_kolmogorov") -> float | None:
    """Minus the least-squares slope of log distance against log n, or None with too few rungs."""
    chosen = usable(rungs, metric)
    if len(chosen) < FEWEST_RUNGS:
        return None
    logs = np.log([(rung.n, rung.distances[metric]) for rung in chosen])
    return -float(np.polyfit(logs[:, 0], logs[:, 1], 1)[0])


def local_orders(rungs: Sequence[Rung]) -> list[float]:
    """The order between each pair of neighbouring rungs."""
    return [
        math.log(low.distance / high.distance) / math.log(high.n / low.n)
        for low, high in itertools.pairwise(rungs)
    ]


def judge_order(
    rungs: Sequence[Rung], predicted: float, unresolved: str | None = None
) -> tuple[Verdict, str]:
    """The verdict on one scheme, and the reason. `unresolved` is what its finest rung misses."""
    order, chosen = fitted_order(rungs), usable(rungs)
    if order is None:
        return "inconclusive", (
            f"the order cannot be resolved: only {len(chosen)} of {len(rungs)} distances stand "
            "clear of the solvers' error. Use smaller n, a smaller tol, or a time at which the "
            "law is still changing."
        )
    found = f"the fitted order is {order:.2f} against {predicted:.2f} predicted"
    if not unresolved and _heads_elsewhere(chosen, predicted):
        return "fail", (
            f"{found}. The distance levels off near {chosen[-1].distance:.2g}, although the "
            "lattices agree with each other: they converge to another law than the limit solver's."
        )
    advice = "Try a ladder of larger n."
    if unresolved:
        advice = f"The prediction does not allow for {unresolved}, which this model has."
    steps = local_orders(chosen)
    if min(steps) <= 0 or max(abs(step - order) for step in steps) > 2 * ORDER_TOLERANCE:
        return "inconclusive", (
            f"{found}, but from one n to the next it ranges from {min(steps):.2f} to "
            f"{max(steps):.2f}, so no order is resolved. {advice}"
        )
    if abs(order - predicted) > ORDER_TOLERANCE or order < predicted / 2:
        return "inconclusive", f"{found}, so other terms of the error still count. {advice}"
    return "pass", f"{found}."


def _heads_elsewhere(rungs: Sequence[Rung], predicted: float) -> bool:
    """Whether the two finest steps both leave far less way to go than the distance that remains.

    With error C n^(-p), a step from n to r n changes the law by r^p - 1 times what remains. A slow
    order proves nothing here: its steps are as small as those at a turning point of the error.
    """
    coarse, _, fine = finest = rungs[-3:]
    if predicted < 0.5 or coarse.jumps < _ASYMPTOTIC_JUMPS or fine.distance > _ASYMPTOTIC_DISTANCE:
        return False
    for low, high in itertools.pairwise(finest):
        change = np.abs(np.interp(low.x_edges, high.x_edges, high.x_error) - low.x_error).max()
        remaining = (change + low.solver_error + high.solver_error) / (
            (high.n / low.n) ** predicted - 1
        )
        if high.distance <= ELSEWHERE * remaining:
            return False
    return True


def n_needed(rungs: Sequence[Rung], order: float, accuracy: float) -> float | None:
    """The n at which the distance reaches `accuracy`, from the nearest rung. None past 1e300."""
    nearest = min(rungs, key=lambda rung: abs(math.log(max(rung.distance, 1e-300) / accuracy)))
    if nearest.distance == 0:
        return nearest.n
    digits = math.log10(nearest.n) + math.log10(nearest.distance / accuracy) / order
    return float(f"{10**digits:.2g}") if abs(digits) < 300 else None
