"""How far walkers get, known before any step is taken.

Let G(s) = E exp(-s W / tau), and let theta(i) solve r e^theta + l e^-theta = 1 / G with the
chances r and l of jumping outwards and inwards at site i. A walker then passes site y within k
steps with a chance of at most about exp(s k - sum of theta up to y), for every s > 0. This is
Chernoff's bound if the force is constant, and its WKB form otherwise. A force that depends on t is
taken at its most outward. In a varying medium, G and the chances are those of each site.
"""

from __future__ import annotations

import math

import numpy as np

from ctrw.lattice.arrays import Floats
from ctrw.lattice.walk.grid import FARTHEST, Lattice
from ctrw.lattice.walk.waits import Waits

RARE = 1e-17
GROWTH = 1.04  # of the distances at which the force is read
PIECE = 48  # distances read at once, so that a force is never asked for far beyond the walkers


class Reach:
    """The range of a run of ``steps`` steps after ``first_step``, from the sites in ``start``."""

    def __init__(self, lattice: Lattice, start: range, first_step: int, steps: int) -> None:
        self.lattice, self.start, self.steps = lattice, start, steps
        samples = 65 if lattice.depends_on_t else 1
        # Uneven times do not fall in step with a periodic force.
        shares = np.linspace(0, 1, samples) ** 1.137
        self.times = lattice.tau * (first_step + 1 + shares * max(steps - 1, 0))
        self._rates = np.geomspace(0.5 / max(steps, 1), 10.0, 48)
        self._excesses: dict[Waits, Floats] = {}

    def _excess(self, waits: Waits) -> Floats:
        """1 / G - 1, from below. Waits that outlast the run count as endless."""
        if waits in self._excesses:
            return self._excesses[waits]
        lags = np.unique(np.floor(np.geomspace(1, self.steps + 1.0, 200)))
        h = waits.h(lags - 1)
        powers = np.expm1(-np.minimum(np.outer(self._rates, np.append(0.0, lags)), 300.0))
        rest = -np.diff(powers) @ h + (1 + powers[:, -1]) * h[-1]
        return self._excesses.setdefault(waits, rest / np.maximum(1 - rest, 1e-15))

    def sites(self) -> range:
        """The sites that walkers visit on this lattice."""
        lattice, ends = self.lattice, []
        for side, site, wall in (
            (-1, self.start[0], lattice.lowest),
            (1, self.start[-1], lattice.highest),
        ):
            room = min(side * (wall - site), self.steps)
            distance = self._distance(side, site, room, RARE, diffusive=False)
            ends.append(site + side * min(math.ceil(distance) + 2, room))
        return range(ends[0], ends[1] + 1)

    def on_fine_lattices(self, rare: float) -> tuple[float, float]:
        """The positions, maybe infinite, that only the share ``rare`` pass at any larger n."""
        lattice, model, ends = self.lattice, self.lattice.model, []
        for side, site, wall in (
            (-1, self.start[0], model.walls.low),
            (1, self.start[-1], model.walls.high),
        ):
            x = lattice.origin + site * lattice.chi
            room = min(side * (wall - x) / lattice.chi, FARTHEST)
            distance = self._distance(side, site, room, rare, diffusive=True)
            ends.append(wall if distance >= room else x + side * (distance + 1) * lattice.chi)
        return max(ends[0], model.walls.low), min(ends[1], model.walls.high)

    def _distance(self, side: int, site: int, room: float, rare: float, diffusive: bool) -> float:
        """How many of this lattice's sites a walker, or its diffusive limit, gets from ``site``."""
        lattice = self.lattice
        bound, passed = self._rates * self.steps, 0.0
        while passed < room:
            edges = np.minimum((passed + 16) * GROWTH ** np.arange(PIECE + 1) - 16, room)
            x = lattice.origin + lattice.chi * (site + side * (edges[:-1] + edges[1:]) / 2)
            bias, excess = self._drift(side, x, diffusive)
            theta = _decay(np.nan_to_num(bias).clip(-1e100, 1e100), excess, diffusive)
            bounds = bound - np.cumsum(theta * np.diff(edges)[:, None], axis=0)
            beyond = bounds.min(axis=1) < math.log(rare)
            if beyond.any():
                return float(edges[beyond.argmax() + 1])
            bound, passed = bounds[-1], float(edges[-1])
        return room

    def _drift(self, side: int, x: Floats, diffusive: bool) -> tuple[Floats, Floats]:
        """The outward bias [place, 1] of a move, and 1 / G - 1 [place, rate] for each move."""
        lattice, model = self.lattice, self.lattice.model
        a, excess = np.array(lattice.a), self._excess(lattice)
        if lattice.sites is not None:
            x = lattice.origin + lattice.chi * lattice.site(x)
            a = np.nan_to_num(lattice.sites.a(x, self.times).T, nan=lattice.a)
            scaled = [self._excess(waits) * waits.n for waits in lattice.sites.waits(x)]
            excess = np.array(scaled) / (lattice.n * a.max(axis=1, keepdims=True) / lattice.a)
        elif diffusive:
            s = self._rates / lattice.tau
            exponent = model.drift * s + np.real(model.waiting.exponent(s))
            excess = np.minimum(excess, exponent / lattice.n)
        with np.errstate(over="ignore"):
            bias = side * model.force.unchecked(x[:, None], self.times) * (lattice.chi / a)
        return bias.max(axis=1, keepdims=True), excess


def _decay(bias: Floats, excess: Floats, diffusive: bool) -> Floats:
    """theta for r - l = ``bias`` and 1 / G = 1 + ``excess``, or its limit for small jumps."""
    if diffusive:
        return np.sqrt(bias**2 + 2 * excess) - bias
    bias = bias.clip(1e-12 - 1, 1.0)
    root = np.sqrt(bias**2 + excess * (2 + excess))
    return np.log1p((excess + root - bias) / (1 + bias))
