"""The size of a run, worked out before anything large is made."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ctrw.lattice.arrays import Floats
from ctrw.lattice.start.cohorts import Cohort, make_cohorts, preparation_steps, start_profile
from ctrw.lattice.strength import IGNORED_MASS
from ctrw.lattice.walk.grid import Lattice
from ctrw.lattice.walk.reach import Reach
from ctrw.model import Atoms, Feature, Limits, UnsupportedError

REMEDY = "Use a smaller n or an earlier time, or solve the limit, which needs no n."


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
        self.moves_before_start = early > 0
        if early and model.inlet:
            raise UnsupportedError(
                "A lattice cannot take an inlet together with start.age.position = 'kept'. "
                "Give position = 'reset', or leave the inlet out."
            )
        self.start_step: int = lattice.steps(model.start.time)
        self.first_step = self.start_step - early
        self.last_step: int = lattice.steps(times.max())
        self.steps = self.last_step - self.first_step
        self.removes = bool(model.features & (Feature.DECAY | Feature.LOSS))
        self.profile = start_profile(lattice, limits)
        self.start_sites = self.profile.sites
        #: The far tails of a spread-out start, which no site holds.
        live = sum(component.weight for component in model.start.components)
        self.cut_off = max(live - float(self.profile.values.sum()), 0.0)
        #: The mass absorbed on each side by the first step, that in it, and the mass lost.
        self.before = np.zeros(2), np.zeros(2), self.cut_off
        #: The mass that may jump from where the force is too strong.
        self.tolerated = IGNORED_MASS
        #: How many sites a run will need, where that is known better than from `sites`.
        self.likely_sites = math.inf

    @cached_property
    def reach(self) -> Reach:
        return Reach(self.lattice, self.start_sites, self.first_step, self.steps)

    @cached_property
    def sites(self) -> range:
        """The sites that walkers visit, or more. They may get further in very many tries."""
        return self.reach.sites()

    def widen(self) -> None:
        """Take more `sites`, since walkers got further."""
        sites, more = self.sites, len(self.sites) // 4 + 1
        lowest, highest = self.lattice.lowest, self.lattice.highest
        self.sites = range(max(sites.start - more, lowest), min(sites.stop + more, highest + 1))

    @cached_property
    def kinds(self) -> int:
        """About how many waiting laws those sites have."""
        sites, lattice = self.sites, self.lattice
        if lattice.sites is None or not lattice.model.medium.clock_varies:
            return 1
        sample = np.unique(np.round(np.linspace(sites[0], sites[-1], 2000)))
        kinds = lattice.sites.kinds(lattice.origin + lattice.chi * sample)
        return kinds * len(sites) // len(sample) if kinds > 200 else kinds

    @property
    def base_error(self) -> float:
        """What stepping may be off by in any probability: the start's error, and rounding."""
        return self.lattice.model.start.error + 1e-12 + 1e-16 * self.steps

    @cached_property
    def cohorts(self) -> list[Cohort]:
        """The start, on the lattice."""
        lattice, cohorts = self.lattice, []
        for part in lattice.model.start.components:
            early = preparation_steps(part, lattice)
            cohorts += make_cohorts(part, lattice, self.last_step, self.limits, early=early)
        return cohorts

    @cached_property
    def release(self) -> Floats | None:
        """The share of the walkers that the inlet lets in at each step from 0 on, if any."""
        inlet = self.lattice.model.inlet
        if inlet is None:
            return None
        released = inlet.cdf(self.lattice.tau * np.arange(1.0, self.steps + 1))
        return np.maximum(np.diff(released, prepend=[0.0, 0.0]), 0.0)

    @property
    def is_spread(self) -> bool:
        """Whether displacements count from anywhere but the origin."""
        elsewhere = self.moves_before_start or self.start_sites != range(1)
        return elsewhere and not self.lattice.model.start.state

    @cached_property
    def weighted_runs(self) -> int:
        """The further runs that displacements need. None, if they do not depend on the start."""
        lattice, (first, *others) = self.lattice, self.lattice.model.start.components
        alike = not first.paired and all(part.position is first.position for part in others)
        free = not (lattice.varies or lattice.model.force.depends_on_x)
        free = free and lattice.lowest < self.sites[0] and self.sites[-1] < lattice.highest
        independent = len(self.start_sites) == 1 or (alike and free)
        return 2 * (self.is_spread and (self.moves_before_start or not independent))

    @property
    def listed_ages(self) -> int:
        """Roughly how many age indices stand for the start."""
        smooth = 2000 if self.lattice.mixture is not None else 2000 + min(4 * self.steps, 2**20)
        ages = (component.age for component in self.lattice.model.start.components)
        return sum(len(age.values) if isinstance(age, Atoms) else smooth for age in ages)

    @property
    def start_seconds(self) -> float:
        """Roughly what it takes to put those ages on the lattice."""
        return 3e-6 * self.listed_ages * min(len(self.start_sites), self.kinds)

    def require_steps(self, remedy: str = REMEDY) -> None:
        """Refuse to take more steps than the limits allow."""
        span = (float(self.times.max()) - self.lattice.model.start.time) / self.lattice.tau
        steps = np.floor(span) + float(self.start_step - self.first_step)
        self.limits.require(self.name, steps=steps, remedy=remedy)

    def require(self, seconds: float, memory: float, remedy: str = REMEDY) -> None:
        """Refuse a job of this size on this lattice."""
        what = f"{self.name}, with {self.steps:.3g} steps on about {len(self.sites):.3g} sites,"
        self.limits.require(what, seconds=seconds, memory=memory, remedy=remedy)
