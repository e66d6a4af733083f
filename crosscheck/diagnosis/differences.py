"""Where two laws differ, in plain sentences. These describe a fail and never decide one."""

from collections.abc import Iterator

import numpy as np

from crosscheck.comparison.result import Comparison, Marginal
from crosscheck.data.observed import Data
from crosscheck.statistics import cumulative, residuals

STRIKING = 5.0
"""A normal score that chance does not give, even as the worst of thousands."""

_TAIL = 0.05


def telling_time(result: Comparison) -> int:
    """The index of the time with the strongest evidence, and of equals the largest distance."""
    distances = [np.abs(cumulative(cells)).max() for cells in result.observed - result.expected]
    p_values = np.ones(result.times.size)
    for test in result.tests:
        p_values[test.histogram] = min(p_values[test.histogram], test.p_value)
    return int(np.lexsort((np.negative(distances), p_values))[0])


def scores(result: Comparison, observed: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """How far shares are from their probabilities, as normal scores. See `STRIKING`."""
    allowance = result.law_error + result.sample_bias
    if result.particles is None:
        return STRIKING * (observed - expected) / (allowance + result.tolerance / 2)
    counts = np.clip(np.rint(observed * result.particles), 0, result.particles)
    return residuals(counts, result.particles, np.clip(expected, 0, 1), allowance + 1e-13)


def differs(result: Comparison, marginal: Marginal, time: int) -> bool:
    """Whether a marginal shows a difference on its own."""
    observed, expected = marginal.observed[time], marginal.expected[time]
    found = scores(
        result, np.append(observed, observed.cumsum()), np.append(expected, expected.cumsum())
    )
    return bool(np.abs(found).max() > STRIKING)


def describe_differences(result: Comparison, data: Data) -> tuple[str, ...]:
    """The differences at the most telling time, the plainest first."""
    time = telling_time(result)
    marginals = {"x": result.x_marginal, "age": result.age_marginal}
    found = [
        *(
            f"{counts[time]:,} of the {result.particles:,} are {what}, which the model rules out."
            for what, counts in data.impossible.items()
            if counts[time]
        ),
        *(
            sentence
            for name, marginal in marginals.items()
            if marginal is not None
            for sentence in _in_marginal(result, name, marginal, time)
        ),
        *_in_masses(result, data, time),
        *_in_moments(result, time),
    ]
    found += _in_one_cell(result, time, always=not found)
    return (f"At t = {result.times[time]:g}: {found[0]}", *found[1:])


def _versus(event: str, observed: float, expected: float) -> str:
    """Enough digits to tell the two apart."""
    gap = max(abs(observed - expected), 1e-300)
    digits = int(np.clip(np.ceil(np.log10(max(abs(observed), expected, gap) / gap)) + 2, 3, 9))
    return f"{event} is {observed:.{digits}g} in the data and {expected:.{digits}g} in the law."


def _in_marginal(result: Comparison, name: str, marginal: Marginal, time: int) -> Iterator[str]:
    """The largest difference of the distribution functions, then the most striking tail."""
    edges, shares = marginal.edges, np.array([marginal.observed[time], marginal.expected[time]])
    below = shares.cumsum(axis=1)
    above = shares[:, ::-1].cumsum(axis=1)[:, ::-1]
    striking = np.abs(scores(result, *below)) > STRIKING
    in_bulk = (below[1] > _TAIL) & (below[1, -1] - below[1] > _TAIL) & striking
    if in_bulk.any():
        worst = int(np.argmax(np.abs(below[0] - below[1]) * striking))
        yield _versus(f"P({name} < {edges[worst + 1]:.4g})", *below[:, worst])
    tails = np.hstack([below, above])
    sizes = np.abs(scores(result, *tails)) * (tails[1] <= _TAIL)
    if sizes.max() > STRIKING:
        worst, count = int(sizes.argmax()), below.shape[1]
        event = f"< {edges[worst + 1]:.4g}" if worst < count else f"≥ {edges[worst - count]:.4g}"
        yield _versus(f"In the tail, P({name} {event})", *tails[:, worst])


def _in_masses(result: Comparison, data: Data, time: int) -> Iterator[str]:
    found = {mass.name: mass for mass in result.masses if mass.time == result.times[time]}
    for name, mass in found.items():
        score = scores(result, np.array([mass.observed]), np.array([mass.expected]))
        if name not in data.untested and abs(score[0]) > STRIKING:
            yield _versus(f"The share {name}", mass.observed, mass.expected)
    total, expected = result.observed[time].sum(), result.expected[time].sum()
    if result.particles is None and abs(total - expected) > result.tolerance:
        yield _versus("The mass on the grid", total, expected)


def _in_moments(result: Comparison, time: int) -> Iterator[str]:
    found = {moment.name: moment for moment in result.moments if moment.time == result.times[time]}
    for name, moment in found.items():
        if abs(moment.observed - moment.expected) > STRIKING * moment.standard_error > 0:
            title = "The MSD" if name == "msd" else "The mean displacement"
            yield (
                f"{title} is {moment.observed:.4g} in the data and {moment.expected:.4g} in the "
                f"law (standard error {moment.standard_error:.1g})."
            )
    for test in result.tests:
        if (test.name, test.histogram) == ("far outliers", time) and test.p_value <= result.alpha:
            yield f"Some positions lie far out: x⁸ has {test.statistic:.2g} times its right mean."


def _in_one_cell(result: Comparison, time: int, *, always: bool) -> Iterator[str]:
    observed, expected = result.observed[time], result.expected[time]
    sizes = np.abs(scores(result, observed, expected))
    if always or (sizes.max() > STRIKING and min(sizes.shape) > 1):
        ties = sizes >= sizes.max()
        x, age = np.unravel_index(np.argmax(ties * (1 + np.abs(observed - expected))), sizes.shape)
        event = f"{result.bins.x[x]:.4g} ≤ x < {result.bins.x[x + 1]:.4g}"
        if result.age_marginal is not None:
            event += f", {result.bins.age[age]:.4g} ≤ age < {result.bins.age[age + 1]:.4g}"
        yield _versus(f"In the worst cell, P({event})", observed[x, age], expected[x, age])
