"""The scale n that a force needs.

A lattice is too coarse if walkers jump from where chi |b| / a exceeds 1. A finer one lets them go
further, where the force may be stronger still, so the least n that works is found by trying. Past
the lattices that are cheap to try it is extrapolated, and kept below what `Reach` can vouch for.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike

from ctrw.lattice.arrays import Floats
from ctrw.lattice.methods import cheapest_way, run_method
from ctrw.lattice.output.recorder import Recorder
from ctrw.lattice.plan import Plan
from ctrw.lattice.strength import IGNORED_MASS, Clipped, TooStrongError
from ctrw.lattice.walk.grid import make_lattice
from ctrw.model import (
    AccuracyError,
    Bins,
    CoarseLatticeError,
    LimitError,
    Limits,
    Model,
    check_positive,
    check_times,
)

AIM = IGNORED_MASS / 5  # the clipped mass rises and falls a little with where the sites lie
HOPELESS = 0.05  # a trial stops once this much is clipped
SECONDS = 3.0  # for all trials together, as estimated beforehand
CLOSE = 1.1  # the ratio of a working n to a failing one that ends the search


def working_n(
    model: Model, times: ArrayLike, *, scheme: str | None = None, least: float = 100.0
) -> float:
    """The scale `least` if the force allows that lattice, or else about the least that it allows.

    It takes a few solves on lattices up to that scale, and at most a few seconds. A scale that is
    dearer to try is an estimate. Infinity means that the force outgrows every lattice.

    Args:
        model: The model.
        times: The output times, of which the latest matters.
        scheme: "gill-straka" (the default) or "matched".
        least: The smallest scale wanted.
    """
    search = _Search(model, check_times(times, model), scheme, Limits())
    return search.from_scale(check_positive("least", least))


@contextmanager
def advising(plan: Plan) -> Iterator[None]:
    """Refuse a run of ``plan`` that meets too strong a force, and name an n that works."""
    try:
        yield
    except TooStrongError as error:
        lattice, model = plan.lattice, plan.lattice.model
        ratio, place = error.clipped.worst(lattice)
        search = _Search(model, plan.times, lattice.scheme, plan.limits)
        search.note(plan, error.clipped)
        n = search.from_scale(lattice.n, failed=True)
        hopeless = "No n keeps up with it: add walls that keep walkers from there"
        advice = f"Use n >= {n:g}" if n < math.inf else hopeless
        if n < math.inf and not search.certain:
            advice += " (an estimate, since so fine a lattice takes long to try)"
        raise CoarseLatticeError(
            f"n = {lattice.n:g} is too coarse for this force: chi*|b|/a reaches {ratio:.4g} at "
            f"{place}. {advice}, or solve the limit, which needs no n.",
            n,
        ) from None


class _Search:
    """Trials on ever finer lattices. ``certain`` says that the answer is known to work."""

    def __init__(self, model: Model, times: Floats, scheme: str | None, limits: Limits) -> None:
        self.model, self.scheme, self.limits = model, scheme, limits
        self.times = times.max(keepdims=True)
        self.seconds, self.certain = SECONDS, True
        self._failures: list[tuple[float, float]] = []  # rising n, and the clipped mass
        self._extent = math.inf  # of the walkers in the latest trial
        self._strong: list[tuple[float, float]] = []  # where trials failed, and the n needed there
        self._floor = 0.0

    def note(self, plan: Plan, clipped: Clipped) -> None:
        """Keep in mind where a lattice was too coarse."""
        lattice = plan.lattice
        needed = lattice.n * clipped.worst(lattice)[0] ** 2
        self._strong.append((lattice.origin + clipped.site * lattice.chi, needed))
        if clipped.site == 0 and plan.start_sites == range(1):  # every lattice has this site
            self._floor = max(self._floor, needed)

    def from_scale(self, least: float, failed: bool = False) -> float:
        """The least working n from ``least`` on, which is known not to work if it ``failed``."""
        force = self.model.force
        a = self.model.medium.a.constant
        if force.constant is not None and a:
            needed = force.constant**2 / a
            return least if needed <= least and not failed else _rounded(needed)
        works = False if failed else self._works(least)
        if works:
            return least
        enough = _sufficient_n(self._plan(least, Limits(math.inf, math.inf, math.inf)))
        if works is None and enough <= least:
            return least
        self.seconds /= 1 if enough < math.inf else 8
        low = least
        while True:
            n = _rounded(max(min(self._extrapolated(), 2 * low), CLOSE * low))
            n = max(enough if low < enough < n else n, _rounded(self._floor))
            works = self._works_from(n)
            if works is None:
                self.certain = False
                needs = [needed for _, needed in self._strong[-4:]]
                if enough < low and needs[-1] > 4 * needs[0]:  # as next to a pole of the force
                    return math.inf
                return _rounded(max(min(1.2 * self._extrapolated(), enough), n))
            if works:
                return self._narrowed(max(low, self._floor), n)
            low = n

    def _narrowed(self, low: float, high: float) -> float:
        """A working n between one that fails and one that works, by bisection."""
        while high > CLOSE * low and (high > 1.5 * low or self.seconds > 0.9 * SECONDS):
            middle = _rounded(math.sqrt(low * high))
            works = self._works_from(middle) if middle < high else None
            if works is None:
                break
            low, high = (low, middle) if works else (middle, high)
        return high

    def _extrapolated(self) -> float:
        """Where the last two failures point, if the clipped mass falls like exp(-C n^p)."""
        if len(self._failures) < 2:
            return math.inf
        (coarse, more), (fine, less) = self._failures[-2:]
        if not (less < more < HOPELESS and coarse < fine):
            return math.inf
        power = math.log(math.log(less) / math.log(more)) / math.log(fine / coarse)
        growth = math.log(math.log(AIM / 2) / math.log(less)) / power
        return fine * math.exp(growth) if growth < 20 else math.inf

    def _plan(self, n: float, limits: Limits) -> Plan:
        return Plan(
            make_lattice(self.model, n, self.scheme, until=self.times[0]), self.times, limits
        )

    def _works_from(self, n: float) -> bool | None:
        """Whether ``n`` works, and not just because a site has chi |b| / a = 1 and bars the way."""
        works = self._works(n)
        if works and self.seconds > 0.8 * SECONDS:
            return self._works(1.13 * n, IGNORED_MASS) is not False
        return works

    def _works(self, n: float, aim: float = AIM) -> bool | None:
        """Whether this scale is fine enough, or None if that is too dear to find out."""
        try:
            plan = self._plan(n, self.limits)
            plan.tolerated, plan.likely_sites = HOPELESS, self._extent / plan.lattice.chi
            seconds = cheapest_way(plan, Bins(), "fast").seconds
            if seconds > self.seconds:
                return None
            self.seconds -= seconds
            outcome = run_method(plan, Bins(), "fast", None)
            clipped = outcome.clipped
            self._extent = len(outcome.recorder.sites.sites) * plan.lattice.chi
        except (LimitError, AccuracyError):
            return None
        except TooStrongError as error:
            clipped = error.clipped
        if clipped.mass > aim:
            self.note(plan, clipped)
            self._failures.append((n, clipped.mass))
            return False
        # Walkers that cross a place where the force is too strong have only stepped over it.
        for x, needed in self._strong:
            if needed > n * (1 + 1e-9) and _crossed(outcome.recorder, x):
                self._floor = max(self._floor, needed)
        return self._floor <= n * (1 + 1e-9)


def _crossed(recorder: Recorder, x: float) -> bool:
    """Whether there are walkers on both sides of ``x``."""
    sites = recorder.sites
    above = recorder.lattice.positions(sites.first, sites.stop) > x
    masses = np.bincount(above, sites.values[-1], 2) + recorder.absorbed[-1]
    return bool(masses.min() > 1e-6)


def _sufficient_n(plan: Plan) -> float:
    """An n at which the force is weak enough wherever walkers can be expected to go."""
    lattice, model, times = plan.lattice, plan.lattice.model, plan.reach.times
    low = high = model.medium.home
    if model.force.depends_on_x or model.medium.a.depends_on_x:
        low, high = plan.reach.on_fine_lattices(AIM)
    if math.isinf(high - low):
        return math.inf
    x = np.unique(np.linspace(low, high, 513))
    a = lattice.sites.a(x, times).T if lattice.sites else lattice.a
    with np.errstate(over="ignore"):
        ratios = np.abs(model.force.unchecked(x[:, None], times)) / a
    strongest = float(ratios[np.isfinite(ratios)].max(initial=0.0))
    if lattice.depends_on_t or strongest > ratios[[0, -1]].max():
        strongest *= 1.05  # the peak may lie between the samples
    return _rounded(strongest * strongest * lattice.a)


def _rounded(n: float) -> float:
    """The next number of two digits."""
    if not 0 < n < 1e300:
        return math.inf if n else 0.0
    unit = 10.0 ** (math.floor(math.log10(n)) - 1)
    return float(f"{math.ceil(n / unit * (1 - 1e-13)) * unit:.3g}")
