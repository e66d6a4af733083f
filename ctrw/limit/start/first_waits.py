"""When the first wait ends, for walkers of given ages.

A walker of age v ends its first wait by time t with probability
F(t) = 1 - Psi(v + t) / Psi(v), and that is the source of arrivals. F is smooth in log v,
except where v + t meets a feature of the tail. So any law of ages can be replaced by a
dozen ages an octave, and the cost does not depend on how old the walkers are.
"""

import numpy as np

from ctrw.limit.basis.measures import chunks
from ctrw.limit.basis.meshes import merge, octaves
from ctrw.limit.basis.polynomials import (
    Array,
    derivative,
    ends,
    gauss,
    gauss_points,
    legendre,
)
from ctrw.limit.equation.memory import Memory

AGES_PER_CELL = 13


def release_loads(memory: Memory, ages: Array, panels: Array, count: int) -> Array:
    """Return the integral of P_j dF over each panel, as [age, panel, j].

    A wait that ends exactly on a node belongs to the later panel.
    """
    loads = np.zeros((ages.size, panels.size - 1, count))
    fresh = ages <= 0
    loads[fresh, 0] = ends(count)[0]
    if fresh.all():
        return loads
    cuts = merge(panels, octaves(1e-13 * panels[1], panels[-1]))
    ahead = memory.marks - ages[:, None]
    marked = ((ahead > 0) & (ahead < panels[-1])).any(axis=1)
    for rows in (np.flatnonzero(~fresh & ~marked), np.flatnonzero(~fresh & marked)):
        for part in chunks(rows.size, 1 + 2**14 // (cuts.size + memory.marks.size)):
            some = rows[part]
            # F is smooth over times that are short against the age, until many waits end.
            soon = (cuts < ages[some].min() / 4) & ~np.isin(cuts, panels)
            soon[soon] = np.all(memory.log_survival(ages[some], cuts[soon]) > -0.1, axis=0)
            kept = cuts[~soon]
            own = kept[None]
            if marked[some[0]]:
                extra = np.clip(ahead[some], 0.0, panels[-1])
                own = np.sort(np.hstack([np.tile(kept, (some.size, 1)), extra]))
            loads[some] = _by_parts(memory, ages[some], panels, own, count)
    return loads


def _by_parts(memory: Memory, ages: Array, panels: Array, cuts: Array, count: int) -> Array:
    points, weights = gauss(count // 2 + 8)
    lengths = np.diff(cuts)[..., None]
    times = cuts[:, :-1, None] + lengths * points
    panel = np.minimum(np.searchsorted(panels, cuts[:, :-1], "right"), panels.size - 1) - 1
    width = np.diff(panels)[panel, None]
    basis = legendre((times - panels[panel, None]) / width, count)
    at_nodes = -np.expm1(memory.log_survival(ages, panels, before=True))[..., None]
    # A ratio of tails is cheaper, and has digits enough unless hardly any wait ends.
    if at_nodes[:, 1].min() > 1e-5:
        ended = 1 - memory.lasting(ages, times.reshape(len(cuts), -1))
    else:
        ended = -np.expm1(memory.log_survival(ages, times.reshape(len(cuts), -1)))
    ended = ended.reshape(ages.size, -1, points.size) * (weights * lengths / width)
    means = np.zeros((ages.size, panels.size - 1, count))
    np.add.at(means, (np.arange(ages.size)[:, None], panel), (ended[:, :, None] @ basis)[:, :, 0])
    at_nodes[:, 0] = 0.0
    at_zero, at_one = ends(count)
    return at_nodes[:, 1:] * at_one - at_nodes[:, :-1] * at_zero - means @ derivative(count).T


def age_cells(memory: Memory, low: float, high: float, times: Array) -> Array:
    """Return cells of age on which the survival to each of `times` is smooth."""
    near_ends = np.outer(memory.breakpoints, 1 - np.exp2(-np.arange(1.0, 30.0)))
    met = np.subtract.outer(memory.marks, np.append(times, 0.0))
    breaks = np.concatenate([octaves(low, high), near_ends.ravel(), met.ravel()])
    return merge(np.array([low, high]), breaks)


def tail_rule(memory: Memory, cells: Array) -> tuple[Array, Array]:
    """Return ages and weights that integrate Psi times a polynomial on each cell."""
    widths = np.diff(cells)
    weights = widths[:, None] * memory.rule(cells[:-1], widths, AGES_PER_CELL)
    return gauss_points(cells, AGES_PER_CELL).ravel(), weights.ravel()
