"""Kolmogorov and Wasserstein-1 distances between two laws on one grid of (x, age) cells.

The edges in x lie midway between sites, so these are distances between the lattice law and the
limit rounded to the nearest site. Without that rounding, the lattice's staircase would add a term
of order chi to each, and hide the order of the scheme. An absorbed walker counts as lying in the
outermost cell on its side with age 0, and a decayed or unreleased one in that on the right. This
makes both laws probability laws.

The joint Wasserstein distance takes |dx| + |dv| as the cost of a move. On a grid it is the
cheapest flow between neighbouring cells that turns one law into the other: a linear programme.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from crosscheck.statistics import cumulative
from ctrw.model import Bins

Array = NDArray[np.float64]

METRICS = tuple(
    f"{variable}_{metric}"
    for metric in ("kolmogorov", "wasserstein")
    for variable in ("x", "age", "joint")
)
CONFIDENCE = 0.95
_RESAMPLES = 99
_FLOWS = 3
_FLOW_COLUMNS = 40


@dataclass(frozen=True)
class SampledDistance:
    """A distance from particles, with a 95% interval and what sampling alone would give."""

    estimate: float
    low: float
    high: float
    noise_floor: float


def whole_law(cells: Array, left: Array, right: Array) -> Array:
    """The cells [time, x, age], averaged over the times, with the rest of the mass at the ends."""
    whole = np.mean(cells, axis=0)
    whole[0, 0] += np.mean(left)
    whole[-1, 0] += np.mean(right)
    return whole


def distances(difference: Array, bins: Bins) -> dict[str, float]:
    """All six distances, given the difference of two laws [x, age]."""
    found = _without_flow(difference, bins)
    marginals = found["x_wasserstein"] + found["age_wasserstein"]
    return {**found, "joint_wasserstein": marginals + _cost_of_dependence(difference, bins)}


def sampled_distances(
    sample: Array, particles: int, limit: Array, bins: Bins, generator: np.random.Generator
) -> dict[str, SampledDistance]:
    """The distances from a sample's shares to the limit.

    By the triangle inequality, each is off by at most the distance from the sample to its own
    law. The bootstrap gives the spread of that: its median is the noise floor, and its 95%
    quantile the half-width of the interval.
    """
    shares = sample.ravel() / sample.sum()
    resamples = generator.multinomial(particles, shares, _RESAMPLES)
    noises = (resamples / particles - shares).reshape(-1, *sample.shape)
    draws = [_without_flow(noise, bins) for noise in noises]
    result = {}
    for name, estimate in distances(sample - limit, bins).items():
        floor, reach = np.quantile([draw[name] for draw in draws], [0.5, CONFIDENCE]).tolist()
        if name == "joint_wasserstein":  # those draws are upper bounds, too high for a floor
            floor = float(np.median([distances(noise, bins)[name] for noise in noises[:_FLOWS]]))
        result[name] = SampledDistance(
            estimate, max(estimate - reach, 0.0), estimate + reach, floor
        )
    return result


def _without_flow(difference: Array, bins: Bins) -> dict[str, float]:
    """Five distances, and for the joint Wasserstein distance the cost of one particular flow."""
    corners = np.abs(cumulative(difference))
    x_gaps, age_gaps = _gaps(bins.x), _gaps(bins.age)
    merged, centres = _merge_columns(difference, x_gaps)
    along_x = np.abs(np.cumsum(merged, axis=0))[:-1].sum(axis=1) @ np.diff(centres)
    x_cost, age_cost = corners[:-1, -1] @ x_gaps, corners[-1, :-1] @ age_gaps
    found = (
        *(corners[:, -1].max(), corners[-1].max(), corners.max()),
        *(x_cost, age_cost, max(along_x, x_cost) + age_cost),
    )
    return dict(zip(METRICS, map(float, found), strict=True))


def _gaps(edges: Array) -> Array:
    """The distances between the centres of cells. An outermost cell is as wide as its neighbour."""
    widths = np.diff(edges[1:-1])
    if widths.size == 0:
        return np.full(edges.size - 2, abs(edges[1]) if edges.size > 2 else 0.0)
    widths = np.pad(widths, 1, mode="edge")
    return (widths[:-1] + widths[1:]) / 2


def _merge_columns(difference: Array, gaps: Array) -> tuple[Array, Array]:
    """The same difference on few enough cells in x for a linear programme, and their centres."""
    starts = np.arange(0, len(difference), -(-len(difference) // _FLOW_COLUMNS))
    centres = np.add.reduceat(np.append(0, np.cumsum(gaps)), starts)
    return np.add.reduceat(difference, starts), centres / np.diff(starts, append=len(difference))


def _cost_of_dependence(difference: Array, bins: Bins) -> float:
    """What the cheapest joint flow costs beyond the two marginal flows, on merged cells."""
    from scipy import optimize, sparse

    merged, centres = _merge_columns(difference, _gaps(bins.x))
    size, (columns, rows) = np.abs(merged).max(), merged.shape
    if size == 0 or min(columns, rows) < 2:
        return 0.0

    def steps(count: int) -> sparse.sparray:
        return sparse.eye_array(count, count - 1) - sparse.eye_array(count, count - 1, k=-1)

    balance = sparse.hstack(
        [
            sparse.kron(steps(columns), sparse.eye_array(rows)),
            sparse.kron(sparse.eye_array(columns), steps(rows)),
        ]
    )
    x_gaps, age_gaps = np.diff(centres), _gaps(bins.age)
    costs = np.concatenate([np.repeat(x_gaps, rows), np.tile(age_gaps, columns)])
    # One balance follows from the others, and leaving it out forgives rounding in the totals.
    flow = optimize.linprog(
        np.tile(costs / costs.max(), 2),
        A_eq=sparse.hstack([balance, -balance], format="csr")[:-1],
        b_eq=merged.ravel()[:-1] / size,
    )
    if not flow.success:
        raise ArithmeticError(f"The transport problem was not solved: {flow.message}")
    corners = np.abs(cumulative(merged))
    marginals = corners[:-1, -1] @ x_gaps + corners[-1, :-1] @ age_gaps
    return max(float(flow.fun * size * costs.max() - marginals), 0.0)
