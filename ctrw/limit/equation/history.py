"""Discontinuous Galerkin discretisation of the memory term c u' + (Psi * u)'.

Decay at the rate k gives Psi the factor exp(-k w) and adds k (c u + Psi * u). Loss adds a
multiple of u.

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

from collections.abc import Callable
from functools import cache

import numpy as np

from ctrw.limit.basis.polynomials import Array, derivative, ends, gauss, legendre, projector
from ctrw.limit.equation.memory import Memory

_PAIRS_AT_ONCE = 512


def history_matrix(memory: Memory, nodes: Array, count: int) -> Array:
    """Return the memory term as an array [panel, test polynomial, earlier panel, polynomial]."""
    panels = np.arange(nodes.size - 1)
    targets, sources = np.tril_indices(panels.size, -1)
    matrix = np.zeros((panels.size, count, panels.size, count))
    matrix[panels, :, panels] = own_blocks(memory, np.diff(nodes), count)
    matrix[targets, :, sources] = pair_blocks(memory, nodes, targets, sources, count)
    return matrix


def own_blocks(memory: Memory, widths: Array, count: int) -> Array:
    """Return the memory term of each panel on itself, with decay and loss."""
    inside, at_end = _within(memory, widths, count, 0.0)
    blocks = ends(count)[1][:, None] * at_end[:, None] - derivative(count) @ inside
    return np.asarray(
        blocks + memory.decay * widths[:, None, None] * inside + memory.loss * np.eye(count)
    )


def pair_blocks(
    memory: Memory, nodes: Array, targets: np.ndarray, sources: np.ndarray, count: int
) -> Array:
    """Return the memory term of each of the panels `sources` on a later one of `targets`."""
    blocks = _by_distance(memory, nodes, targets, sources, count, 0.0, _far_blocks, _near_blocks)
    following = np.flatnonzero(targets == sources + 1)
    upwind = memory.c * np.outer(*ends(count))
    blocks[following] -= upwind / np.diff(nodes)[sources[following], None, None]
    return blocks


def older_matrix(memory: Memory, nodes: Array, count: int, age: float) -> Array:
    """Return the map from arrivals to the mass that is `age` or older at the time `age` + s.

    That mass comes as polynomials in s on the same panels, with the shape of `history_matrix`.
    It is right at the end of each panel, and against all but the highest polynomial. The
    equation conserves just that, so masses add up to 1 at every time.
    """
    panels = np.arange(nodes.size - 1)
    targets, sources = np.tril_indices(panels.size, -1)
    matrix = np.zeros((panels.size, count, panels.size, count))
    matrix[panels, :, panels] = ending_at(*_within(memory, np.diff(nodes), count, age))
    matrix[targets, :, sources] = _by_distance(
        memory, nodes, targets, sources, count, age, _far_masses, _near_masses
    )
    return matrix


def ending_at(coefficients: Array, at_end: Array) -> Array:
    """Change the last of the `coefficients` [..., polynomial, j], so that they end `at_end`."""
    at_one = ends(coefficients.shape[-2])[1]
    coefficients[..., -1, :] = (at_end - at_one[:-1] @ coefficients[..., :-1, :]) / at_one[-1]
    return coefficients


def _within(memory: Memory, widths: Array, count: int, age: float) -> tuple[Array, Array]:
    """Return the mass that arrivals leave on their own panel: its expansion, and its last value."""
    moments = memory.moments(np.full(widths.size, age), widths, 2 * count)
    at_end = moments[:, :count] * (-1.0) ** np.arange(count)
    inside = np.tensordot(moments @ projector(2 * count, 2 * count), _overlaps(count), 1)
    mobile = memory.c / widths[:, None] * (age == 0)
    return inside + mobile[..., None] * np.eye(count), at_end + mobile * ends(count)[1]


def _by_distance(
    memory: Memory,
    nodes: Array,
    targets: np.ndarray,
    sources: np.ndarray,
    count: int,
    age: float,
    *rules: Callable[[Memory, Array, Array, Array, int], Array],
) -> Array:
    """Couple pairs of panels by the first rule where Psi is smooth between them, or the second."""
    widths = np.diff(nodes)
    gaps = nodes[targets] - nodes[sources + 1] + age
    reach = nodes[targets + 1] - nodes[sources] + age
    far = gaps >= 0.5 * np.maximum(widths[targets], widths[sources])
    far &= np.searchsorted(memory.marks, gaps) == np.searchsorted(memory.marks, reach, "right")
    felt = gaps < memory.waiting.end
    blocks = np.zeros((targets.size, count, count))
    for chosen, rule in zip((far & felt, ~far & felt), rules, strict=True):
        pairs = np.flatnonzero(chosen)
        for first in range(0, pairs.size, _PAIRS_AT_ONCE):
            part = pairs[first : first + _PAIRS_AT_ONCE]
            target, source = widths[targets[part]], widths[sources[part]]
            blocks[part] = rule(memory, gaps[part], target, source, count)
    return blocks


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
        density = memory.density(behind + target[:, None, None] * points[:, None])
        return np.asarray(-target[:, None, None] * (project @ density @ project.T))
    at_zero, at_one = ends(count)
    test = np.column_stack([-at_zero, -derivative(count) @ project, at_one])
    ahead = np.concatenate([[0.0], points, [1.0]])[:, None]
    masses = memory.tail(behind + target[:, None, None] * ahead) @ project.T
    decayed = memory.decay * target[:, None, None] * (project @ masses[:, 1:-1])
    return np.asarray(test @ masses + decayed)


def _far_masses(memory: Memory, gaps: Array, target: Array, source: Array, count: int) -> Array:
    points = gauss(count + 6)[0]
    project = projector(count, points.size)
    behind = gaps[:, None, None] + source[:, None, None] * (1 - points)
    ahead = target[:, None, None] * np.append(points, 1.0)[:, None]
    masses = memory.tail(behind + ahead) @ project.T
    return ending_at(project @ masses[:, :-1], masses[:, -1])


def _near_blocks(memory: Memory, gaps: Array, target: Array, source: Array, count: int) -> Array:
    """Couple any two panels."""
    inside = _near_overlap(memory, gaps, target, source, count)
    at_zero, at_one = ends(count)
    seen = _seen_from(memory, np.append(gaps, gaps + target), np.tile(source, 2), count)
    entering, leaving = seen.reshape(2, -1, 1, count)
    flow = at_one[:, None] * leaving - at_zero[:, None] * entering - derivative(count) @ inside
    return np.asarray(flow + memory.decay * target[:, None, None] * inside)


def _near_masses(memory: Memory, gaps: Array, target: Array, source: Array, count: int) -> Array:
    inside = _near_overlap(memory, gaps, target, source, count)
    return ending_at(inside, _seen_from(memory, gaps + target, source, count))


def _near_overlap(memory: Memory, gaps: Array, target: Array, source: Array, count: int) -> Array:
    """Expand Psi * u on a later panel, by one integral over the lag.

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
    return np.asarray(inside * (-1.0) ** np.arange(count))
