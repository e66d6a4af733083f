"""Discontinuous Galerkin discretisation of the memory term c u' + (Psi * u)'.

Time is cut into panels. On a panel of length h the arrivals are u = sum_j U_j P_j / h,
so U_0 is the operational time spent there, and the equation is tested against the
same polynomials. The derivative is moved onto the test function, which leaves only
integrals of Psi itself: the scheme conserves mass exactly and is stable for any
spectrum in the left half-plane, however strong the drift.

The error of an output is the product of how badly the panels fit u and how badly they
fit the output's dual solution. The first is singular just after an impulse and the
second just before an output, never at one place, so a few panels give many digits
even when u behaves like t**-0.99.
"""

from functools import cache

import numpy as np

from ctrw.limit.memory import Memory
from ctrw.limit.polynomials import Array, derivative, ends, gauss, legendre, projector

_PAIRS_AT_ONCE = 512


def history_matrix(memory: Memory, nodes: Array, count: int) -> Array:
    """Return the memory term as an array [panel, test polynomial, earlier panel, polynomial]."""
    widths = np.diff(nodes)
    panels = np.arange(widths.size)
    at_zero, at_one = ends(count)
    matrix = np.zeros((widths.size, count, widths.size, count))

    at_end = _seen_from(memory, np.zeros(widths.size), widths, count)
    at_end += memory.c * at_one / widths[:, None]
    inside = np.tensordot(memory.rule(0 * widths, widths, 2 * count), _overlaps(count), 1)
    inside += memory.c * np.eye(count) / widths[:, None, None]
    matrix[panels, :, panels] = at_one[:, None] * at_end[:, None] - derivative(count) @ inside

    targets, sources = np.tril_indices(widths.size, -1)
    gaps = nodes[targets] - nodes[sources + 1]
    reach = nodes[targets + 1] - nodes[sources]
    far = gaps >= 0.5 * np.maximum(widths[targets], widths[sources])
    far &= np.searchsorted(memory.marks, gaps) == np.searchsorted(memory.marks, reach, "right")
    felt = gaps < memory.waiting.end
    for chosen, blocks in ((far & felt, _far_blocks), (~far & felt, _near_blocks)):
        pairs = np.flatnonzero(chosen)
        for first in range(0, pairs.size, _PAIRS_AT_ONCE):
            part = pairs[first : first + _PAIRS_AT_ONCE]
            target, source = targets[part], sources[part]
            matrix[target, :, source] = blocks(
                memory, gaps[part], widths[target], widths[source], count
            )
    upwind = np.outer(at_zero, at_one) * memory.c / widths[:-1, None, None]
    matrix[panels[1:], :, panels[:-1]] -= upwind
    return matrix


def age_rows(memory: Memory, nodes: Array, time: float, ages: Array, count: int) -> Array:
    """Return the weights that turn arrivals into the mass aged `ages` or more at `time`.

    The result is an array [age, panel, polynomial]. It leaves out the mobile atom.
    """
    widths = np.diff(nodes)
    rows = np.zeros((ages.size, widths.size, count))
    past = np.flatnonzero(nodes[1:] <= time)
    whole = _seen_from(memory, time - nodes[past + 1], widths[past], count)
    cuts = np.minimum(time - ages, nodes[-1])
    last = np.searchsorted(nodes, cuts) - 1
    rows[:, past] = whole * (past < last[:, None])[..., None]
    some = np.flatnonzero(last >= 0)
    if some.size:
        last, lengths = last[some], cuts[some] - nodes[last[some]]
        shares = lengths / widths[last]
        weights = memory.rule(np.maximum(ages[some], time - nodes[-1]), lengths, count)
        values = legendre(np.outer(shares, 1 - gauss(count)[0]), count)
        rows[some, last] = np.einsum("a,ag,agj->aj", shares, weights, values)
    return rows


def _seen_from(memory: Memory, gaps: Array, widths: Array, count: int) -> Array:
    """Return Psi * u at `gaps` after the end of a panel, for each polynomial on it."""
    return memory.moments(gaps, widths, count) * (-1.0) ** np.arange(count)


@cache
def _overlaps(count: int) -> Array:
    """Return the integral of P_i(s) P_j(s - lag) over one panel, as [Gauss lag, i, j]."""
    lags = gauss(2 * count)[0][:, None]
    points, weights = gauss(count)
    earlier = (1 - lags) * points
    later = legendre(lags + earlier, count) * ((1 - lags) * weights)[..., None]
    return np.asarray(later.swapaxes(1, 2) @ legendre(earlier, count))


def _far_blocks(memory: Memory, gaps: Array, target: Array, source: Array, count: int) -> Array:
    """Couple panels between which Psi is smooth, by a product Gauss rule."""
    points = gauss(count + 6)[0]
    project = projector(count, points.size)
    behind = gaps[:, None, None] + source[:, None, None] * (1 - points)
    if memory.smooth:
        # Differences of Psi would cancel over a panel much shorter than the gap.
        density = memory.waiting.density(behind + target[:, None, None] * points[:, None])
        return np.asarray(-target[:, None, None] * (project @ density @ project.T))
    at_zero, at_one = ends(count)
    test = np.column_stack([-at_zero, -derivative(count) @ project, at_one])
    ahead = np.concatenate([[0.0], points, [1.0]])[:, None]
    return np.asarray(test @ memory.tail(behind + target[:, None, None] * ahead) @ project.T)


def _near_blocks(memory: Memory, gaps: Array, target: Array, source: Array, count: int) -> Array:
    """Couple any two panels, by one integral over the lag.

    The overlap of two polynomials is a polynomial in the lag on each of three stretches:
    while the shorter panel slides onto the longer one, along it, and off it.
    """
    short, long = np.minimum(target, source), np.maximum(target, source)
    ratio = (short / long)[:, None, None]
    lags = gauss(2 * count)[0][:, None]
    points, weights = gauss(count)
    onto, along, off = lags * points, points + 0 * lags, lags + (1 - lags) * points
    stretches = (
        (gaps, short, onto, lags * weights, ratio * (lags - onto)),
        (gaps + short, long - short, along, weights, ratio * (1 - along) + (1 - ratio) * lags),
        (gaps + long, short, off, (1 - lags) * weights, 1 + ratio * (lags - off)),
    )
    inside = np.zeros((gaps.size, count, count))
    for low, width, on_short, spread, on_long in stretches:
        some = width > 0
        if some.any():
            rule = memory.rule(low[some], width[some], 2 * count) * (width / long)[some, None]
            first = (legendre(on_short, count) * spread[..., None]).reshape(-1, count)
            second = legendre(on_long[some], count) * rule[..., None, None]
            inside[some] += first.T @ second.reshape(len(rule), -1, count)
    inside = np.where((target <= source)[:, None, None], inside, inside.swapaxes(1, 2))
    inside *= (-1.0) ** np.arange(count)
    at_zero, at_one = ends(count)
    leaving = at_one[:, None] * _seen_from(memory, gaps + target, source, count)[:, None]
    entering = at_zero[:, None] * _seen_from(memory, gaps, source, count)[:, None]
    return np.asarray(leaving - entering - derivative(count) @ inside)
