"""The two lattices: their spacing, their live sites and their jumps.

At scale n the sites are chi = sqrt(a / n) apart. `waits.py` has the time step and the waiting law,
and `medium.py` what changes where the medium varies.
"""

from __future__ import annotations

import math
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ctrw.lattice.arrays import Floats, Integers
from ctrw.lattice.walk.medium import Sites, largest_a, quickest_clock
from ctrw.lattice.walk.waits import LOG_RANGE, SLACK, Waits
from ctrw.law import LatticeInfo
from ctrw.model import Feature, InputError, LimitError, Model, Wall, check_positive, check_scheme

FARTHEST = 2**61  # the index of a wall that is not there
HONOURED = (
    Feature.WEIGHT
    | Feature.PLAIN_DIFFUSION
    | Feature.FINITE_WAITS
    | Feature.MIXED_SUM
    | Feature.DECAY
    | Feature.LOSS
    | Feature.INLET
    | Feature.VARYING
)


class Stretch(NamedTuple):
    """Neighbouring ``sites`` that have the same ``waits``."""

    sites: range
    waits: Waits


class Lattice(Waits):
    """The lattice of one model at scale ``n``. Build it with :func:`make_lattice`.

    Where the medium varies, `h` is that of the place whose own scale is ``n``.

    Args:
        model, n, scheme, until: As in `make_lattice`.

    Attributes:
        tau: The time step.
        chi: The distance between sites.
        origin: The position of site 0.
        lowest, highest: The first and the last live site; ±2^61 on an open side.
    """

    def __init__(self, model: Model, n: float, scheme: str, until: float | None = None) -> None:
        self.model, self.scheme, self.until = model, scheme, until
        self.origin = float(model.start.origin)
        medium = model.medium
        self.varies = bool(medium.varying)
        self.depends_on_t = model.force.depends_on_t or medium.a.depends_on_t
        #: Whether the walkers of age index 0 are an atom of the limit.
        self.has_mobile = any(local.drift > 0 for local in medium.kinds_of_clock)
        self.a = largest_a(medium, until)
        self.chi = math.sqrt(self.a / n)
        local, ticks = quickest_clock(model, n, scheme)
        if not ticks.tau < math.exp(LOG_RANGE - 1):
            raise InputError(f"n = {n:g} is so small that one tick is endless. Use a larger n.")
        if ticks.tau < math.exp(1 - LOG_RANGE):
            raise LimitError(
                f"n = {n:g} needs over 1e299 time steps per unit of time under these waits. "
                "Use a smaller n, or solve the limit, which needs no n."
            )
        super().__init__(local, ticks)
        if any(local.waiting.mixture() is None for local in medium.kinds_of_clock):
            self.mixture = None
        self.sites = Sites(model, self, self.chi) if self.varies else None
        self.lowest = -self._last_live(model.walls.left, -1)
        self.highest = self._last_live(model.walls.right, 1)
        self.reflects = tuple(
            wall is not None and wall.kind == "reflecting"
            for wall in (model.walls.left, model.walls.right)
        )
        if self.lowest > self.highest:
            raise InputError(
                f"n = {n:g} leaves no site between the walls: sites are {self.chi:.3g} apart. "
                "Use a larger n, or solve the limit, which needs no n."
            )
        if model.max_age is not None and self.cap < 1:
            raise InputError(
                f"max_age.at must be at least one tick, tau = {self.tau:.3g} at n = {n:g}; got "
                f"{model.max_age.at:g}. Use a larger n, or solve the limit, which needs no n."
            )

    def _last_live(self, wall: Wall | None, side: int) -> int:
        """How many sites from the origin the last live one lies, towards ``side``."""
        distance = math.inf if wall is None else side * (wall.at - self.origin) / self.chi
        if wall is None or distance >= FARTHEST:
            return FARTHEST
        if wall.kind == "reflecting":
            return math.floor(distance + SLACK)
        return math.ceil(distance - SLACK) - 1

    def info(self) -> LatticeInfo:
        """The constants of this lattice, and where its walls really are."""
        walls = [
            None
            if abs(site) == FARTHEST
            else self.origin + (site + side * (0.5 if reflects else 1.0)) * self.chi
            for site, side, reflects in zip(
                (self.lowest, self.highest), (-1, 1), self.reflects, strict=True
            )
        ]
        return LatticeInfo(self.scheme, self.n, self.tau, self.chi, self.origin, *walls)

    def steps(self, time: ArrayLike) -> Any:
        """The number of steps up to ``time``: an int, or an array of them.

        Args:
            time: One time or several.
        """
        counts = self.index(time)
        return int(counts) if counts.ndim == 0 else np.minimum(counts, FARTHEST).astype(np.int64)

    def site(self, x: ArrayLike) -> Integers:
        """The nearest live site; a tie goes up.

        Args:
            x: One position or several.
        """
        nearest = np.floor((np.asarray(x, float) - self.origin) / self.chi + 0.5 + SLACK)
        whole = np.clip(nearest, -FARTHEST, FARTHEST).astype(np.int64)
        return np.clip(whole, self.lowest, self.highest)

    def positions(self, first: int, stop: int) -> Floats:
        """Where the sites ``first <= i < stop`` are.

        Args:
            first: The first site.
            stop: One past the last.
        """
        return self.origin + self.chi * np.arange(first, stop, dtype=float)

    @property
    def longest_lag(self) -> float:
        """A lag past which h is zero or geometric at every site. It may be infinite."""
        return self.cap if self.model.medium.clock_varies else super().longest_lag

    def scale_at(self, x: ArrayLike) -> Floats:
        """The scale of the live site nearest to each `x`: `n`, or more in a varying medium.

        Args:
            x: One position or several.
        """
        places = self.origin + self.chi * self.site(x)
        waits = self.sites.waits(np.ravel(places)) if self.sites else [self] * np.size(places)
        return np.reshape([own.n for own in waits], np.shape(places))

    def stretches(self, sites: range) -> list[Stretch]:
        """``sites``, cut wherever the waits change.

        Args:
            sites: A range of site indices.
        """
        if self.sites is None:
            return [Stretch(sites, self)]
        stretches, first = [], sites.start
        for waits, same in groupby(self.sites.waits(self.positions(sites.start, sites.stop))):
            stretches.append(Stretch(range(first, first := first + len(list(same))), waits))
        return stretches

    def bonds(self, sites: range, times: Floats) -> tuple[Floats, Floats, Floats]:
        """[time, site]: p and q in the bias p + q b, and the chance that a wait ends in a move.

        The bias is r - l among the walkers that move. There is one row if `a` is steady.

        Args:
            sites: A range of site indices.
            times: The times of the jumps.
        """
        ones = np.ones((1, len(sites)))
        if self.sites is None:
            return 0 * ones, self.chi / self.a * ones, ones
        x = self.positions(sites.start, sites.stop)
        behind, ahead = self.sites.bonds(x, times)
        scales = np.array([waits.n for waits in self.sites.waits(x)])
        moving = (behind + ahead) / (2 * self.a) * (self.n / scales)
        usable = self.sites.is_valid(x) & (moving <= 1 + 1e-9)
        total = np.where(usable, behind + ahead, np.nan)
        return (ahead - behind) / total, 2 * self.chi / total, np.fmin(moving, 1.0)

    def jumps(self, sites: range, times: Floats) -> tuple[Floats, Floats]:
        """[time, site]: the bias of a move, and the chance that a wait ends in a move.

        The bias lies outside [-1, 1], or is NaN, where the lattice cannot follow the model.

        Args:
            sites: A range of site indices.
            times: The times of the jumps.
        """
        offset, scale, moving = self.bonds(sites, times)
        force = self.model.force.unchecked(self.positions(sites.start, sites.stop), times[:, None])
        with np.errstate(over="ignore", invalid="ignore"):
            return offset + scale * force, np.broadcast_to(moving, force.shape)


def make_lattice(
    model: Model, n: float, scheme: str | None = None, *, until: float | None = None
) -> Lattice:
    """The lattice of a model: its `tau`, `chi`, `steps(t)` and `h(j)`.

    Args:
        model: The model.
        n: The scale, any positive number.
        scheme: "gill-straka" (the default) or "matched".
        until: The last output time. It is needed only if `a` depends on t.

    Raises:
        UnsupportedError: The model has no lattice, as with finite waits and c = 0.
    """
    model.require("The master equation", HONOURED)
    return Lattice(model, check_positive("n", n), check_scheme(scheme), until)
