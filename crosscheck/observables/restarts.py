"""The two-time covariance from a solver that knows only one time.

(X, V) is a Markov process, and its law is linear in the start. So E[Y(s) f(X(t))] is the
expectation of f after a restart from the state at s with every weight multiplied by Y(s). Weights
must be positive, so the states on either side of the mean are restarted apart.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from crosscheck.observables.quantities import Curve, covariance, evaluate, worst_error
from ctrw.law import Law
from ctrw.model import Array, Feature, Limits, Start

Solve = Callable[..., Law]

_SAFETY = 4.0


def solved_covariance(
    law: Law, times: Array, reference: float, solve: Solve, limits: Limits | None
) -> Curve:
    """Cov(X(reference), X(t)). `law` holds all of these times, and `solve` makes others like it."""
    model = law.model
    earlier, later = np.minimum(times, reference), np.maximum(times, reference)
    rows = np.searchsorted(law.times, earlier)
    orders = [0, 1, 1, 2]
    value, error = _propagate(law.moments.T[orders][:, rows], law.moment_error.T[orders][:, rows])
    # In uniform free space X is a martingale, and the earlier variance is the whole answer.
    shaped = model.features & (Feature.LOSS | Feature.VARYING)
    if model.force.constant != 0 or model.walls.left or model.walls.right or shaped:
        for first in np.unique(earlier[earlier < later]):
            pairs = (earlier == first) & (later > first)
            variance = value[pairs][0]
            if variance > 0:
                state = solve(model, [first]).end_state(limits=limits)
                value[pairs], error[pairs] = _restarted(law, state, later[pairs], solve)
    return Curve(value, error, np.zeros(times.size))


def _restarted(law: Law, state: Start, times: Array, solve: Solve) -> tuple[Array, Array]:
    """The covariance between the time of `state` and each of the later `times`."""
    (rows,) = state.components
    x, age = rows.position.values, rows.age.values  # type: ignore[union-attr]
    weight = rows.weight * rows.position.weights  # type: ignore[union-attr]

    def go_on(mass: Array) -> Array:
        """The moments of orders 0 to 2 and their errors, from the rows of positive mass."""
        kept = mass > 0
        if not kept.any():
            return np.zeros((2, 3, times.size))
        start = Start.from_state(
            x[kept], age[kept], mass[kept], time=state.time, origin=state.origin
        )
        part = solve(law.model.replace(start=start), times)
        return np.asarray(
            mass[kept].sum() * np.array([part.moments.T[:3], part.moment_error.T[:3]])
        )

    at = np.searchsorted(law.times, times)
    plain, plain_error = law.moments.T[:3, at], law.moment_error.T[:3, at]
    deviation = x - np.average(x, weights=weight)
    (above, above_error), (below, below_error) = (
        go_on(sign * weight * deviation) for sign in (1, -1)
    )
    tilted, tilted_error = above - below, above_error + below_error
    if state.error:
        # The table only approximates the state. Untilted, it shows how much that matters.
        first = law.moments[np.searchsorted(law.times, state.time)]
        variance = weight @ deviation**2
        blurred = abs(variance - (first[2] - first[1] ** 2 / first[0]))
        missed = np.abs(go_on(weight)[0] - plain)
        size = np.sqrt(plain[2] / np.maximum(plain[0], 1e-300))
        scales = np.array([np.ones_like(size), size, size**2])
        relative = (missed / np.maximum(scales, 1e-300)).sum(axis=0) + blurred / variance
        tilted_error += _SAFETY * relative * np.sqrt(variance) * scales
    return _propagate(
        np.array([plain[0], tilted[0], plain[1], tilted[1]]),
        np.array([plain_error[0], tilted_error[0], plain_error[1], tilted_error[1]]),
    )


def _propagate(terms: Array, errors: Array) -> tuple[Array, Array]:
    """The covariance and its error; NaN where the survivors are lost in the error."""
    value, gradient = evaluate(covariance, terms)
    error = worst_error(gradient, errors + 1e-15 * np.abs(terms))
    return np.where(terms[0] > 2 * errors[0], value, np.nan), error
