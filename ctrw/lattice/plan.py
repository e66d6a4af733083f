"""The size of a run, worked out and held against the limits before anything large is made."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ctrw.lattice.arrays import Floats
from ctrw.lattice.start.cohorts import Cohort, make_cohort, preparation_steps, start_profile
from ctrw.lattice.stepping.memory import LONGEST_PRODUCT, TILE, block_length, has_short_memory
from ctrw.lattice.walk.grid import Lattice, make_lattice
from ctrw.lattice.walk.reach import Reach
from ctrw.model import Atoms, Bins, Limits, Model, check_times

USUAL_BINS = (50, 32)  # about what the default bins come to
REMEDY = "Use a smaller n or an earlier time, or leave n out to solve the limit."


class Plan:
    """A run up to the latest of ``times``.

    The clock starts at ``start_step``. A start that is prepared in place makes the run begin
    before that, at ``first_step``.
    """

    def __init__(self, lattice: Lattice, times: Floats, limits: Limits) -> None:
        self.lattice, self.times, self.limits = lattice, times, limits
        model = lattice.model
        self.name = f"the {lattice.scheme} lattice at n = {lattice.n:g}"
        early = max(preparation_steps(part, lattice) for part in model.start.components)
        span = (float(times.max()) - model.start.time) / lattice.tau
        limits.require(self.name, steps=np.floor(span) + early, remedy=REMEDY)
        self.start_step: int = lattice.steps(model.start.time)
        self.first_step = self.start_step - early
        self.last_step: int = lattice.steps(times.max())
        self.steps = self.last_step - self.first_step
        profile = start_profile(lattice, limits)
        self.start_sites = range(profile.first, profile.stop)
        #: The far tails of a spread-out start, which no site holds.
        self.cut_off = max(1 - sum(model.start.absorbed) - float(profile.values.sum()), 0.0)
        self.reach = Reach(lattice, self.start_sites, self.first_step, self.steps)
        self.sites = self.reach.sites()

    @property
    def base_error(self) -> float:
        """What any method's probabilities may be off by: the start's error, and rounding."""
        return self.lattice.model.start.error + 1e-12 + 1e-16 * self.steps

    @cached_property
    def cohorts(self) -> list[Cohort]:
        """The start, on the lattice."""
        return [
            make_cohort(component, self.lattice, self.last_step, self.limits)
            for component in self.lattice.model.start.components
        ]

    @property
    def _listed_ages(self) -> int:
        """Roughly how many age indices stand for the start."""
        smooth = 2000 if self.lattice.mixture else 2000 + min(4 * self.steps, 2**20)
        ages = (component.age for component in self.lattice.model.start.components)
        return sum(len(age.values) if isinstance(age, Atoms) else smooth for age in ages)

    def fast_cost(self, sites: float | None = None) -> tuple[float, float]:
        """The seconds and bytes that the steps of the fast method take, on so many ``sites``."""
        lattice, sites = self.lattice, (sites or len(self.sites)) + 2 * TILE
        block, previous = block_length(lattice, self.steps)
        families = len({part.edge for part in lattice.mixture or ()})
        modes = 50 * families if has_short_memory(lattice, self.steps) else 2
        rows = block + previous + modes
        per_site = 1e-9 + 5e-11 * (modes + min(block + previous, LONGEST_PRODUCT))
        per_site += 2.5e-8 * math.log2(max(block / LONGEST_PRODUCT, 1))
        per_site += 5e-9 * lattice.model.force.depends_on_t
        per_step = 1e-7 * len(lattice.model.start.components) + 5e-9 * len(self.start_sites)
        seconds = self.steps * (per_step + per_site * sites) + 3e-6 * self._listed_ages
        # The window is held twice while it grows.
        return seconds, 16.0 * rows * sites + 1500.0 * block + 100.0 * self._listed_ages

    def plain_cost(self) -> tuple[float, float]:
        """The seconds and bytes that the steps of the plain recursion take."""
        ages, sites = min(self.steps, self.lattice.cap) + 1, len(self.sites)
        per_step = 1e-4 + 1e-9 * ages * sites + self._listed_ages * (2e-6 + 2e-9 * sites)
        return self.steps * per_step, 24.0 * (ages + self._listed_ages) * sites

    def require_law(self, times: int, bins: Bins | None, method: str) -> float:
        """Refuse a law at so many times if it is past the limits; else estimate its seconds."""
        seconds, memory = self.fast_cost() if method == "fast" else self.plain_cost()
        x_bins, age_bins = bins.shape if bins else USUAL_BINS
        sites = len(self.sites)
        seconds += times * (age_bins * (2e-5 + 5e-9 * sites) + 5e-8 * self._listed_ages)
        memory += times * (40.0 * age_bins * (x_bins if bins else max(sites, x_bins)) + 32 * sites)
        self.require(seconds, memory, "Use method = 'fast'." if method == "plain" else REMEDY)
        return seconds

    def require(self, seconds: float, memory: float, remedy: str = REMEDY) -> None:
        """Refuse a job of this size on this lattice."""
        what = f"{self.name}, with {self.steps:.3g} steps on about {len(self.sites):.3g} sites,"
        self.limits.require(what, seconds=seconds, memory=memory, remedy=remedy)


def check_feasible(
    model: Model,
    times: ArrayLike,
    *,
    n: float,
    scheme: str | None = None,
    bins: Bins | None = None,
    method: str = "fast",
    limits: Limits | None = None,
) -> float:
    """The seconds that `solve` would take, roughly. Raises `LimitError` where it would refuse."""
    times = check_times(times, model)
    plan = Plan(make_lattice(model, n, scheme), times, limits or Limits())
    return plan.require_law(len(times), bins, method)
