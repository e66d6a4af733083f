"""The lattice as the walker derives it: its steps, sites, walls, waits and jumps.

Sites are ``origin + i*chi`` and steps are ``k*tau``. Indices are whole numbers held in floats, so
that an open side, an endless wait and a very great age need no special case. Each rule of the
lattice is one small method here, and the walker takes every rule from this class.

In a medium that varies, all sites share ``tau``. Each has the waits of the uniform lattice that
has this step for the waiting law at its place, and so has a scale of its own, at least ``n``.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ctrw.model import (
    Feature,
    InputError,
    LimitError,
    Local,
    Model,
    UnsupportedError,
    check_positive,
    check_scheme,
)
from montecarlo.running.engine import LatticeInfo
from montecarlo.walker.waits import schemes
from montecarlo.walker.waits.survival import Waits

Array = NDArray[np.float64]

SLACK = 1e-9  # in steps or sites: what rounding may have taken from a whole number
EXACT_STEPS = 2.0**52  # floats hold every whole number up to twice this


class Lattice(Waits):
    """The lattice of a model. Its own waits are those of the place where the scale is ``n``.

    Args:
        model: The model.
        n: The scale.
        scheme: ``"gill-straka"`` (the default) or ``"matched"``.
        until: The last output time. It is needed only if ``a`` depends on t.

    Attributes:
        tau: The time step.
        a: The largest ``a`` of the medium, which is twice the diffusivity.
        chi: The distance between sites.
        origin: The position of site 0.
        low: The lowest live site; infinite on an open side.
        high: The highest live site.
        cap: The largest age index, ``R``; infinite without ``max_age``.
        waits_vary: Whether the waits differ between sites.
    """

    def __init__(
        self, model: Model, n: float, scheme: str | None = None, *, until: float | None = None
    ) -> None:
        model.require("The walker on the lattice", ~Feature.INSTANT_MOVES)
        self.model = model
        self.n = check_positive("n", n)
        self.scheme = "gill-straka" if scheme is None else check_scheme(scheme)
        self.matched = self.scheme == "matched"
        self.origin = float(model.start.origin)
        self.a = self._largest_a(until)
        self.chi = self.site_spacing()
        self.clock = self._quickest_clock()
        tau_1 = 0.0 if self.matched else schemes.inverse_tail(self.clock.waiting, self.n)
        self.tau = self.time_step()
        if not 1e-280 < self.tau < 1e280:
            raise LimitError(
                f"n = {self.n:g} gives this waiting law a time step of {self.tau:.3g}, outside "
                f"the range of floating point. Use a {'smaller' if self.tau < 1 else 'larger'} n, "
                "or leave n out to simulate the limit."
            )
        self.low, self.high = self.live_sites()
        super().__init__(self.clock, self.matched, self.n, self.tau, tau_1, self.largest_age())
        self.waits_vary = bool(model.medium.numbers) or model.medium.c.constant is None
        self._local: dict[tuple[float, ...], Waits] = {}

    def _largest_a(self, until: float | None) -> float:
        medium = self.model.medium
        if medium.a.constant is not None:
            return medium.a.constant
        if until is None and medium.a.depends_on_t:
            raise InputError("a depends on t, so the lattice depends on the last time. Give until.")
        largest = medium.largest_a(self.model.start.time if until is None else until)
        if largest.unbounded:
            raise _no_lattice("a has no largest value", largest.place)
        return largest.value

    def _quickest_clock(self) -> Local:
        """The clock that has the shortest time step at the scale ``n``."""
        medium = self.model.medium
        if not medium.clock_varies:
            return medium.at(medium.home)

        def quickness(clock: Local) -> float:
            tau = schemes.time_step(clock, self.n, matched=self.matched)
            return -math.log(min(max(tau, 1e-300), 1e300))

        quickest = medium.largest_clock(quickness)
        if quickest.unbounded or quickest.value > 680:
            raise _no_lattice("the time step has no least value", quickest.place)
        return medium.at(quickest.place)

    def site_spacing(self) -> float:
        """``chi = sqrt(a/n)``."""
        return math.sqrt(self.a / self.n)

    def time_step(self) -> float:
        """``tau`` of this scheme."""
        return schemes.time_step(self.clock, self.n, matched=self.matched)

    def live_sites(self) -> tuple[float, float]:
        """The lowest and highest live site. A site on a wall is live if that wall reflects."""
        ends = []
        for wall, outward in ((self.model.walls.left, -1), (self.model.walls.right, 1)):
            if wall is None:
                ends.append(outward * math.inf)
            else:
                distance = outward * (wall.at - self.origin) / self.chi
                if wall.kind == "reflecting":
                    ends.append(outward * float(np.floor(distance + SLACK)))
                else:
                    ends.append(outward * float(np.ceil(distance - SLACK) - 1))
        if ends[0] > ends[1]:
            gap = self.model.walls.high - self.model.walls.low
            raise InputError(
                f"n = {self.n:g} leaves no site between the walls: sites are {self.chi:.3g} "
                f"apart and the walls {gap:.3g}. Use n >= {4 * self.a / gap**2:.3g}."
            )
        return ends[0], ends[1]

    def largest_age(self) -> float:
        """``R``, the index of ``max_age``."""
        if self.model.max_age is None:
            return math.inf
        cap = float(self.steps(self.model.max_age.at))
        if cap < 1:
            raise InputError(
                f"max_age must be at least one time step, tau = {self.tau:.3g} at n = {self.n:g}, "
                f"got {self.model.max_age.at:g}. Use a larger n or a larger max_age."
            )
        return cap

    def info(self) -> LatticeInfo:
        """The figures of this lattice, with the walls where they really act."""
        walls: list[float | None] = []
        sides = ((self.model.walls.left, self.low, -1), (self.model.walls.right, self.high, 1))
        for wall, site, outward in sides:
            beyond = 0.5 if wall and wall.kind == "reflecting" else 1.0
            walls.append(self.origin + (site + outward * beyond) * self.chi if wall else None)
        return LatticeInfo(self.scheme, self.n, self.tau, self.chi, self.origin, *walls)

    def steps(self, time: ArrayLike) -> Array:
        """The whole steps in a time or an age."""
        with np.errstate(over="ignore"):
            return np.floor(np.asarray(time, dtype=float) / self.tau + SLACK)

    def nearest_site(self, x: Array) -> Array:
        """The nearest live site; of two equally near, the upper."""
        return np.clip(np.floor((x - self.origin) / self.chi + (0.5 + SLACK)), self.low, self.high)

    def position(self, site: Array) -> Array:
        """Where a site is."""
        return self.origin + site * self.chi

    def age(self, index: Array, time: Array) -> Array:
        """The age at ``time`` of a walker whose last jump was ``index`` steps before."""
        steps = self.steps(time)
        longest = np.where(steps > EXACT_STEPS, np.inf, (1 - SLACK) * self.tau)
        rest = np.clip(time - steps * self.tau, 0.0, longest)
        shown = index if self.cap == math.inf else np.minimum(index, self.cap)
        return np.asarray(shown * self.tau + rest)

    def right_probability(self, force: Array) -> Array:
        """The chance of a jump to the right in a uniform medium, if the force allows one."""
        return 0.5 + (0.5 * self.chi / self.a) * force

    def in_medium(self, x: ArrayLike) -> Array:
        """Where the medium is read for these places: never on or beyond an end of it."""
        medium = self.model.medium
        left, right = medium.sides(np.clip(medium.valid, -1e300, 1e300))
        return np.asarray(np.clip(x, right[0], left[1]))

    def waits_at(self, x: Array) -> tuple[list[Waits], NDArray[np.intp]]:
        """The distinct waits at these places, in a fixed order, and the index of each place's."""
        medium = self.model.medium
        if not self.waits_vary:
            return [self], np.zeros(x.shape, np.intp)
        places, repeats = np.unique(self.in_medium(x), return_inverse=True)
        table = self.numbers_of_waits(places)
        rows, first, index = np.unique(table, axis=0, return_index=True, return_inverse=True)
        keys = [tuple(row) for row in rows.tolist()]
        for key, place in zip(keys, places[first], strict=True):
            if key not in self._local:
                self._local.setdefault(key, self._waits_of(medium.at(place)))
        return [self._local[key] for key in keys], index.ravel()[repeats].reshape(x.shape)

    def numbers_of_waits(self, x: Array) -> Array:
        """All that decides the waits at places in the medium, ``[place, number]``."""
        medium = self.model.medium
        return np.column_stack([part(x) for part in (medium.c, *medium.numbers.values())])

    def _waits_of(self, clock: Local) -> Waits:
        n = max(schemes.scale(clock, self.tau, matched=self.matched), self.n)
        tau_1 = 0.0 if self.matched else max(self.tau - clock.drift / n, 0.0)
        return Waits(clock, self.matched, n, self.tau, tau_1, self.cap)

    def by_waits(self, site: Array) -> Iterator[tuple[Waits, NDArray[np.intp] | slice]]:
        """The waits at these sites, each with the indices of the sites that have it."""
        kinds, index = self.waits_at(self.position(site))
        if len(kinds) == 1:
            yield kinds[0], slice(None)
        elif kinds:
            order = np.argsort(index, kind="stable")
            yield from zip(kinds, np.split(order, np.cumsum(np.bincount(index))[:-1]), strict=True)

    def scale_at(self, x: ArrayLike) -> Array:
        """The scale of the sites at ``x``: how many waits end in a unit of operational time.

        Args:
            x: Positions of sites.
        """
        kinds, index = self.waits_at(np.asarray(x, dtype=float))
        return np.asarray(np.array([waits.n for waits in kinds])[index])


def _no_lattice(cause: str, place: float) -> UnsupportedError:
    return UnsupportedError(
        f"This medium has no lattice: {cause} towards x = {place:.3g}. Add a wall on that side, "
        "or simulate the limit, which needs no lattice."
    )
