"""A varying medium on a lattice.

All sites share chi = sqrt(max a / n) and one tick tau, the shortest that any place would have at
the scale n. A site's waits are those of the uniform lattice with that tick, which has a scale
n_x >= n of its own. When a wait ends, the walker goes right or left with the chances

    (a+ + chi b) / (2 chi^2 n_x)   and   (a- - chi b) / (2 chi^2 n_x),

and otherwise stays. Under Ito's convention a+ and a- are a at the site. Under Fick's they are its
harmonic means over the bonds to the two neighbours.
"""

from __future__ import annotations

import functools
import math

import numpy as np
from numpy.polynomial import legendre

from ctrw.lattice.arrays import Floats
from ctrw.lattice.walk.waits import Ticks, Waits, ticks_at_scale, ticks_at_step
from ctrw.model import Extreme, InputError, Local, Medium, Model, UnsupportedError

NODES, WEIGHTS = legendre.leggauss(4)


def largest_a(medium: Medium, until: float | None) -> float:
    """The a that sets the spacing of the sites."""
    if medium.a.constant is not None:
        return medium.a.constant
    if until is None and medium.a.depends_on_t:
        raise InputError("a depends on t, so its lattice depends on the last time. Give until.")
    return _largest_a(medium, until if until and medium.a.depends_on_t else 0.0)


@functools.lru_cache(maxsize=8)  # a check asks for the same lattice many times
def _largest_a(medium: Medium, until: float) -> float:
    return _bounded(medium.largest_a(until), "a keeps growing").value


def quickest_clock(model: Model, n: float, scheme: str) -> tuple[Local, Ticks]:
    """The clock that has the shortest tick at the scale ``n``, and that tick."""
    medium, place = model.medium, model.medium.home
    if medium.clock_varies:
        place = _quickest_place(medium, n, scheme, math.isinf(model.walls.high - model.walls.low))
    local = medium.at(place)
    return local, ticks_at_scale(local.waiting, local.drift, n, scheme)


@functools.lru_cache(maxsize=8)
def _quickest_place(medium: Medium, n: float, scheme: str, open_sided: bool) -> float:
    found = medium.largest_clock(
        lambda local: 1 / ticks_at_scale(local.waiting, local.drift, n, scheme).tau
    )
    endless = found.unbounded or (found.value > 1e298 and open_sided)
    return _bounded(found._replace(unbounded=endless), "its time step keeps shrinking").place


def _bounded(extreme: Extreme, trouble: str) -> Extreme:
    if extreme.unbounded:
        side = "right" if extreme.place > 0 else "left"
        raise UnsupportedError(
            f"This medium has no lattice, because {trouble} towards the open side on the {side}. "
            "Add a wall there, beyond where walkers go, or solve the limit, which needs no n."
        )
    return extreme


class Sites:
    """The waits and the bonds at places x, for a lattice whose quickest waits are ``quickest``.

    Where the medium leaves its range a site has those waits, and a bias of NaN.
    """

    def __init__(self, model: Model, quickest: Waits, chi: float) -> None:
        self.model, self.medium, self.quickest, self.chi = model, model.medium, quickest, chi
        # A wall may stand on a jump, and what lies behind it is no part of the medium.
        left, right = self.medium.sides(np.clip(self.medium.valid, -1e300, 1e300))
        self._inside = float(right[0]), float(left[1])
        self._known: dict[bytes, Waits] = {}
        self._pieces = functools.lru_cache(maxsize=4)(self._cut_bonds)

    def is_valid(self, x: Floats) -> np.ndarray:
        """Whether the medium is in range at each of the live places ``x``."""
        x, (low, high) = x.clip(self.model.walls.low, self.model.walls.high), self.medium.valid
        return (x >= low) & (x <= high)

    def kinds(self, x: Floats) -> int:
        """How many different waiting laws there are."""
        return len(np.unique(self.medium.columns(x.clip(*self._inside)), axis=0))

    def waits(self, x: Floats) -> list[Waits]:
        """The waits at each place. Equal ones are the same object."""
        if not self.medium.clock_varies:
            return [self.quickest] * len(x)
        inside = x.clip(*self._inside)
        keys = [row.tobytes() for row in self.medium.columns(inside)]
        valid = self.is_valid(x)
        new = [i for i, key in enumerate(keys) if valid[i] and key not in self._known]
        if new:
            clocks, index = self.medium.classes(inside[new])
            made = [self._waits_of(local) for local in clocks]
            self._known.update((keys[i], made[j]) for i, j in zip(new, index, strict=True))
        return [
            self._known[key] if good else self.quickest
            for key, good in zip(keys, valid, strict=True)
        ]

    def _waits_of(self, local: Local) -> Waits:
        ticks = ticks_at_step(local.waiting, local.drift, self.quickest.ticks)
        waits = Waits(local, ticks)
        waits.mixture = None if self.quickest.mixture is None else local.waiting.mixture()
        return waits

    def a(self, x: Floats, times: Floats) -> Floats:
        """[time, place]: a, or NaN where it is out of range. It has one row if it is steady."""
        a = self.medium.a
        values = a.unchecked(
            x.clip(*self._inside), times[: len(times) if a.depends_on_t else 1, None]
        )
        return np.where(a.allowed.holds(values), values, np.nan)

    def bonds(self, x: Floats, times: Floats) -> tuple[Floats, Floats]:
        """[time, site]: a- and a+ of the neighbouring sites ``x``."""
        if self.model.convention == "ito" or not self.medium.a.depends_on_x:
            a = self.a(x, times)
            return a, a
        nodes, weights, starts = self._pieces(float(x[0]), len(x))
        means = 1 / np.add.reduceat(weights / self.a(nodes, times), starts, axis=1)
        return means[:, :-1], means[:, 1:]

    def _cut_bonds(self, first: float, count: int) -> tuple[Floats, Floats, np.ndarray]:
        """Nodes and weights for the means over the bonds, and where the nodes of each begin."""
        ends = (first + self.chi * np.arange(-1.0, count + 1)).clip(*self._inside)
        jumps = self.medium.a.jumps(ends[0], ends[-1]) if ends[0] < ends[-1] else np.zeros(0)
        places = np.searchsorted(ends, jumps)
        cuts, bond = (
            np.insert(ends, places, jumps),
            np.insert(np.arange(count + 1), places, places - 1),
        )
        lengths, totals = np.diff(cuts), np.diff(ends)[bond]
        shares = np.divide(lengths, totals, out=np.ones(len(bond)), where=totals > 0)
        nodes = cuts[:-1, None] + np.outer(lengths, (NODES + 1) / 2)
        starts = len(NODES) * np.searchsorted(bond, np.arange(count + 1))
        return nodes.ravel(), np.outer(shares, WEIGHTS / 2).ravel(), starts
