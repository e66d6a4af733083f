"""The value of ``a`` that a jump feels, in a medium that varies.

Under Itô's convention it is that of the site being left. Under Fick's it is the harmonic mean over
the bond crossed, by a Gauss rule on each piece between the jumps of ``a``.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from montecarlo.walker.lattice import Lattice

Array = NDArray[np.float64]
Reading = Callable[[Array, Array], Array]

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


class Bonds:
    """The bonds of a lattice."""

    def __init__(self, lattice: Lattice) -> None:
        self.lattice, self.medium = lattice, lattice.model.medium
        self._searched = (math.inf, -math.inf, np.empty(0))

    def felt(self, site: Array, time: Array, a: Reading) -> tuple[Array, Array]:
        """What jumps to the right and to the left feel of ``a(x, t)``."""
        lattice = self.lattice
        x = lattice.in_medium(lattice.position(site))
        if lattice.model.convention == "ito" or not self.medium.a.depends_on_x:
            return (here := a(x, time)), here
        left, right = (lattice.in_medium(lattice.position(site + step)) for step in (-1, 1))
        return self._harmonic_mean(x, right, time, a), self._harmonic_mean(left, x, time, a)

    def _harmonic_mean(self, low: Array, high: Array, time: Array, a: Reading) -> Array:
        jumps = np.append(self._jumps(float(low.min()), float(high.max())), np.inf)
        following, begin = np.searchsorted(jumps, low, side="right"), low
        resistance, length = np.zeros(()), high - low
        unused = np.ones(low.shape)  # the share of a bond that a wall has cut down to a point
        while True:
            end = np.minimum(jumps[np.minimum(following, jumps.size - 1)], high)
            share = np.divide(end - begin, length, out=unused, where=length > 0)
            for node, weight in zip((1 + _NODES) / 2, _WEIGHTS / 2, strict=True):
                resistance = resistance + weight * share / a(begin + node * (end - begin), time)
            if (end == high).all():
                return np.asarray(1 / resistance)
            following, begin, unused = following + 1, end, np.zeros(low.shape)

    def _jumps(self, low: float, high: float) -> Array:
        """The jumps of ``a`` in a stretch that includes this one."""
        first, last, jumps = self._searched
        if low < first or high > last:
            first, last = min(first, low), max(last, high)
            first, last = self.lattice.in_medium(np.array([-0.5, 1.5]) * (last - first) + first)
            self.medium.jumps(first, last)  # refuses more than can be found
            jumps = self.medium.a.jumps(first, last)
            self._searched = (min(first, low), max(last, high), jumps)
        return jumps
