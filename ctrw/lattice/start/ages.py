"""Starting ages as a short list of weighted age indices, however far they reach.

A law on the indices 0, 1, 2, ... is cut into panels that widen geometrically. Narrow panels are
listed index by index. On a wide one the weights and everything the solver sums against them are
smooth, so a Gauss rule for sums (the nodes of Gram's polynomials) replaces it by twelve indices,
which need not be whole. Panels are also cut wherever an age bin will begin at an output time, so
no node straddles an edge.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ctrw.lattice.arrays import Floats
from ctrw.lattice.start.renewal import renewal_sequence
from ctrw.lattice.walk.waits import OLDEST, SLACK, Waits
from ctrw.model import Continuous, InputError, Limits

ORDER = 12
NARROW = 16
GRADED = np.unique(np.append(np.arange(0, 64, NARROW), np.floor(64 * 1.5 ** np.arange(220))))
MOST_PANELS = 3000
NO_CUTS: Floats = np.zeros(0)

Ranges = Sequence[tuple[float, float]]


@dataclass(eq=False)
class AgeLaw:
    """Weights ``density(j)`` on the indices from ``edges[0]`` to ``edges[-1] - 1``, then an atom.

    ``mass(low, high)``, where it is known, is the exact weight of ``low <= j < high``. The ranges
    in ``listed`` are never compressed.
    """

    density: Callable[[Floats], Floats]
    edges: Floats
    listed: Ranges
    mass: Callable[[Floats, Floats], Floats] | None = None
    last_atom: float = 0.0
    total: float = field(init=False, default=1.0)

    def __post_init__(self) -> None:
        self.edges = self._cut(np.ravel(self.listed))
        self._refine()
        self.total = float(self.atoms()[1].sum())

    def atoms(self, cuts: Floats = NO_CUTS, listed: Ranges = ()) -> tuple[Floats, Floats]:
        """Sorted indices and their weights, which sum to 1; no panel straddles any of ``cuts``.

        The ranges in ``listed`` are given index by index.
        """
        edges = self._cut(np.append(cuts, listed))
        low, high = edges[:-1], edges[1:]
        whole = self._is_listed(low, high, listed)
        counts = (high - low)[whole].astype(int)
        indices = np.repeat(low[whole] - (np.cumsum(counts) - counts), counts)
        indices += np.arange(len(indices))
        exact = self.density(indices) if self.mass is None else self.mass(indices, indices + 1)
        nodes, weights = self._rule(low[~whole], high[~whole])
        if self.mass is not None:
            weights += 1e-300
            weights *= (self.mass(low[~whole], high[~whole]) / weights.sum(axis=1))[:, None]
        indices = np.concatenate([indices, nodes.ravel(), edges[-1:]])
        weights = np.concatenate([exact, weights.ravel(), [self.last_atom]]) / self.total
        indices, group = np.unique(indices[weights > 0], return_inverse=True)
        return indices, np.bincount(group, weights[weights > 0]).astype(float)

    def _cut(self, cuts: Floats) -> Floats:
        return np.union1d(self.edges, cuts[(cuts > self.edges[0]) & (cuts < self.edges[-1])])

    def _is_listed(self, low: Floats, high: Floats, more: Ranges = ()) -> np.ndarray:
        whole = high - low <= NARROW
        for first, stop in (*self.listed, *more):
            whole |= (low >= first) & (high <= stop)
        return whole

    def _rule(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        width, k = (high - low)[:, None], np.arange(1, ORDER)
        jacobi = np.zeros((len(low), ORDER, ORDER))
        jacobi[:, k, k - 1] = k / 2 * np.sqrt((1 - (k / width) ** 2) / (4 * k * k - 1))
        points, vectors = np.linalg.eigh(jacobi)
        nodes = low[:, None] + (width - 1) / 2 + width * points
        return nodes, width * vectors[:, 0] ** 2 * self.density(nodes.ravel()).reshape(nodes.shape)

    def _refine(self) -> None:
        """Halve the panels on which the rule misses the mass."""
        low, high = self.edges[:-1], self.edges[1:]
        scale = 0.0
        while len(self.edges) < MOST_PANELS:
            wide = ~self._is_listed(low, high) & (high - low > 1e-12 * low)
            low, high = low[wide], high[wide]
            if not len(low):
                return
            middle = np.floor((low + high) / 2)
            if self.mass is not None:
                reference = self.mass(low, high)
            else:
                halves = self._halves(np.append(low, middle), np.append(middle, high))
                reference = halves[: len(low)] + halves[len(low) :]
            scale = max(scale, reference.sum(), 1.0)
            rough = np.abs(self._rule(low, high)[1].sum(axis=1) - reference) > 1e-13 * scale
            self.edges = np.union1d(self.edges, middle[rough])
            low, high = np.append(low[rough], middle[rough]), np.append(middle[rough], high[rough])

    def _halves(self, low: Floats, high: Floats) -> Floats:
        sums = np.empty(len(low))
        narrow = high - low <= NARROW
        sums[~narrow] = self._rule(low[~narrow], high[~narrow])[1].sum(axis=1)
        for index in np.flatnonzero(narrow):
            sums[index] = self.density(np.arange(low[index], high[index])).sum()
        return sums


def _graded(low: float, high: float) -> Floats:
    return np.unique(np.clip(np.append(GRADED, [low, high]), low, high))


def _rough_ranges(waits: Waits, steps: float) -> list[tuple[float, float]]:
    """The ages from which a kink of h may be met within ``steps``."""
    ranges = []
    if waits.mixture is None:  # a user's tail may have kinks that it does not declare
        ranges.append((0.0, min(4 * steps + 4096, 2.0**20)))
    for kink in (waits.cap, *waits.index(np.array(waits.waiting.breakpoints, float))):
        if kink < 2.0**50:
            ranges.append((kink - steps - 2, kink + 2))
    return ranges


def continuous_ages(law: Continuous, waits: Waits, steps: float) -> AgeLaw:
    """The indices floor(v / tau) of ages v with a density."""
    tau = waits.tau
    low, high = law.support
    if math.isinf(high):
        high = float(np.nan_to_num(law.isf(1e-16), nan=OLDEST * tau, posinf=OLDEST * tau))
    stop = min(float(waits.index(high)) + 1, waits.cap)
    first = min(float(waits.index(max(low, 0.0))), stop)

    def mass(low: Floats, high: Floats) -> Floats:
        # The slack of the index rule is left out at 0, where a density may be infinite.
        return interval_masses(law, np.maximum(low - SLACK, 0) * tau, (high - SLACK) * tau)

    def density(j: Floats) -> Floats:
        nodes = np.add.outer(j - SLACK + 0.5, [-(0.15**0.5), 0.0, 0.15**0.5])
        return law.pdf(nodes * tau) @ np.array([5, 8, 5]) * (tau / 18)

    remainder = float(law.sf((stop - SLACK) * tau)) if first < stop else 1.0
    return AgeLaw(density, _graded(first, stop), _rough_ranges(waits, steps), mass, remainder)


def interval_masses(law: Continuous, low: Floats, high: Floats) -> Floats:
    """P(low <= value < high), from the side on which the difference does not cancel."""
    if not len(low):
        return np.zeros(0)
    upper = low > float(law.ppf(0.5))
    masses = np.empty(len(low))
    masses[upper] = law.sf(low[upper]) - law.sf(high[upper])
    masses[~upper] = law.cdf(high[~upper]) - law.cdf(low[~upper])
    return np.maximum(masses, 0.0)


def _last_index(waits: Waits) -> float:
    """An index past which the sum of h is negligible, or the maximum age."""
    candidates = GRADED[: np.searchsorted(GRADED, min(waits.cap, OLDEST))]
    for start in range(1, len(candidates), 8):
        block = candidates[start : start + 8]
        small = waits.log_h(block) + np.log(block) < -45
        if small.any():
            return float(block[small.argmax()])
    return min(waits.cap, OLDEST)


def equilibrium_ages(waits: Waits, steps: float) -> AgeLaw:
    """The lattice's stationary law h(j) / sum(h)."""
    last = _last_index(waits)
    atom = float(waits.h(last))
    if last == waits.cap:
        atom /= max(-math.expm1(-waits.rate_beyond_cap), 1e-300)
    law = AgeLaw(waits.h, _graded(0, last), _rough_ranges(waits, steps), last_atom=atom)
    if last == OLDEST and atom * last > 1e-13 * law.total:
        raise InputError(
            "start.age = 'equilibrium' needs a tail whose integral converges within 1e40 ticks, "
            "and this one falls too slowly. Temper it, or set max_age."
        )
    return law


def prepared_ages(waits: Waits, prepared: float, steps: float, limits: Limits) -> AgeLaw:
    """The ages of a fresh walk after ``prepared`` steps: u(prepared - j) h(j)."""
    renewal = renewal_sequence(waits, prepared, limits)
    stop = min(prepared + 1, _last_index(waits) + 1)
    edges = np.union1d(_graded(0, stop), np.clip(prepared + 1 - GRADED, 0, stop))
    listed = _rough_ranges(waits, steps)
    if waits.mixture is None or waits.cap <= prepared:  # u has kinks too
        listed.append((prepared - 2.0**16, prepared + 1))

    def density(j: Floats) -> Floats:
        return renewal(np.maximum(prepared - j, 0.0)) * waits.h(j)

    if not (waits.crossover and stop > waits.cap):
        return AgeLaw(density, edges, listed)
    younger = AgeLaw(density, np.unique(np.minimum(edges, waits.cap)), listed)
    return AgeLaw(density, younger.edges, listed, last_atom=max(1 - younger.total, 0.0))
