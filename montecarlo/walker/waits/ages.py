"""Starting ages that depend on the lattice's own clock: equilibrium, and a long preparation."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ctrw.model import InputError, LimitError
from montecarlo.running.seeds import open_uniform
from montecarlo.running.starts import cumulate, pick
from montecarlo.walker.waits.renewal import Renewals, exact_renewals
from montecarlo.walker.waits.sums import octave_edges, summation_rule
from montecarlo.walker.waits.survival import LARGEST_INDEX, Waits

Array = NDArray[np.float64]

_NEGLIGIBLE = math.log(1e-17)
_UNSEEN = math.log(1e-10)

_HEADS = (2**12, 2**20)  # exact terms before the inversion; a tail with a jump needs many
_LONGEST_SERIES = 2**24
_PREPARED_ERROR = 1e-7  # in total variation; it would take 1e14 particles to see


class Ages:
    """Draws a whole number ``j`` with a probability proportional to ``exp(log_weight(j))``.

    It proposes from a staircase, of height ``tops`` between ``edges``, that lies above the weight,
    and rejects the excess. So it needs no array as long as the ages are great.
    """

    def __init__(self, edges: Array, tops: Array, log_weight: Callable[[Array], Array]) -> None:
        self.lows, self.widths = edges[:-1], np.diff(edges)
        self.tops, self.log_weight = tops, log_weight
        with np.errstate(under="ignore"):
            self.cumulative = cumulate(np.exp(tops + np.log(self.widths)))

    def draw(self, count: int, generator: np.random.Generator) -> Array:
        """``count`` independent age indices."""
        ages = np.empty(count)
        missing = np.arange(count)
        while missing.size:
            block = pick(self.cumulative, missing.size, generator)
            offered = self.lows[block] + np.floor(generator.random(block.size) * self.widths[block])
            ages[missing] = offered
            ratio = self.log_weight(offered) - self.tops[block]
            missing = missing[np.log(open_uniform(generator, block.size)) > ratio]
        return ages


class EquilibriumAges(Ages):
    """The age index ``j`` with probability ``h(j)/sum(h)``."""

    def __init__(self, waits: Waits) -> None:
        edges = octave_edges(_equilibrium_reach(waits))
        super().__init__(edges, waits.log_h(edges[:-1]), waits.log_h)


class PreparedAges(Ages):
    """The age index that a fresh walk has after ``steps``, without making that walk.

    The age is ``j`` if a jump came at step ``steps - j`` and none since, which has probability
    ``u(steps - j)*h(j)``. For many steps ``u`` is found by numerical inversion. That is kept only
    if a coarser inversion gives the same law, and if its probabilities add up to 1.
    """

    def __init__(self, waits: Waits, steps: float) -> None:
        self.waits, self.steps = waits, steps
        if any(steps > 4 * head and self._invert(head) for head in _HEADS):
            return
        if steps > _LONGEST_SERIES:
            raise LimitError(
                f"start.age = {{ prepared = {steps * waits.tau:g} }} is {steps:.2g} time steps, "
                f"and beyond {_LONGEST_SERIES:.2g} the walker needs a smoother tail than this to "
                "find the ages. Use a smaller n, or leave n out to simulate the limit."
            )
        edges = np.arange(steps + 2)
        tops = _log(exact_renewals(waits, int(steps))[::-1]) + waits.log_h(edges[:-1])
        super().__init__(edges, tops, lambda j: tops[j.astype(np.intp)])

    def _invert(self, exact: int) -> bool:
        waits, steps, head = self.waits, self.steps, exact_renewals(self.waits, exact)
        u, coarse = Renewals(waits, head, steps), Renewals(waits, head, steps, coarse=True)
        since = np.union1d(octave_edges(steps + 1), np.arange(exact + 1))
        edges = np.union1d(waits.smooth_blocks(steps + 1), steps + 1 - since)
        j, weights = summation_rule(edges)
        shares, chances = weights * waits.h(j), u(steps - j)
        error = abs(shares @ chances - 1) + shares @ np.abs(chances - coarse(steps - j))
        if not error <= _PREPARED_ERROR:
            return False
        # Across a block u is nearly linear, so it cannot rise 1% above its values at the ends.
        highest = 1.01 * np.maximum(u(steps - edges[:-1]), u(steps + 1 - edges[1:]))
        tops = _log(highest) + waits.log_h(edges[:-1])
        super().__init__(edges, tops, lambda j: _log(u(steps - j)) + waits.log_h(j))
        return True


def _log(chances: Array) -> Array:
    return np.log(np.maximum(chances, 1e-300))


def _equilibrium_reach(waits: Waits) -> float:
    """An index beyond which ``sum(h)`` has nothing that double precision could hold."""
    furthest = LARGEST_INDEX / max(waits.tau, 1.0) / 16
    peak, index = 0.0, np.asarray(16.0 ** np.arange(8), dtype=float)
    while True:
        mass = waits.exact_log_h(index) + np.log(index)  # of the octave at each index
        peak = max(peak, float(mass.max()))
        if mass[-1] < peak + _NEGLIGIBLE:
            return float(16 * index[mass >= peak + _NEGLIGIBLE].max(initial=index[0]))
        if index[-1] > furthest / 16.0**8:
            break
        index = index * 16.0**8
    if mass[-1] < peak + _UNSEEN:
        return float(index[-1])
    raise InputError(
        f'start.age = "equilibrium" needs ages below {LARGEST_INDEX:g}, but this tail falls so '
        "slowly that a visible share of walkers is older. Set a max_age, or temper the tail."
    )
