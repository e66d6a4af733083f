"""The start of a model, put on a lattice.

Each component of the start becomes a cohort: walkers that sit at their sites, with their age
indices, until their first jump. Position and age are independent in most, so one column of age
weights and one profile over sites describe them; a joint table has a column for every site. In
a varying medium each stretch of sites with the same waits has a cohort of its own.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ctrw.lattice.arrays import Floats, SiteArray
from ctrw.lattice.start.ages import (
    NO_CUTS,
    AgeLaw,
    Ranges,
    continuous_ages,
    equilibrium_ages,
    interval_masses,
    prepared_ages,
)
from ctrw.lattice.walk.grid import Lattice
from ctrw.lattice.walk.waits import Waits
from ctrw.model import Atoms, Component, Continuous, Limits, Prepared

CUT_TAIL = 1e-14  # of an unbounded position law, on each side
MOST_ATOMS = 1000  # a longer list of starting ages counts as a density

Table = tuple[Floats, sparse.csr_array]


@dataclass(frozen=True, eq=False)
class Cohort:
    """Walkers of ``component`` that have not jumped since ``first_step``.

    ``profile`` is their mass at the sites from ``first_site`` on. Walkers that a preparation has
    moved belong to no component.
    """

    component: Component | None
    waits: Waits
    first_step: int
    first_site: int
    profile: Floats
    ages: AgeLaw | Table

    @property
    def sites(self) -> range:
        """Where the walkers are."""
        return range(self.first_site, self.first_site + len(self.profile))

    @property
    def paired(self) -> bool:
        """Whether the weights have a column for every site."""
        return self.component is None or self.component.paired

    @property
    def on_points(self) -> bool:
        """Whether the sites stand for single points and not for a density."""
        return self.component is not None and isinstance(self.component.position, Atoms)

    def at_step(self, step: int) -> Cohort:
        """Those that are left at ``step``, if a preparation began before it."""
        if step == self.first_step:
            return self
        age = float(step - self.first_step)
        ages = np.array([min(age, self.waits.cap)]), sparse.csr_array(np.ones((1, 1)))
        return replace(self, first_step=step, profile=self.profile * self.waits.h(age), ages=ages)

    def table(self, cuts: Floats = NO_CUTS, listed: Ranges = ()) -> Table:
        """Sorted distinct age indices, and the weights [age, column]. See `AgeLaw.atoms`."""
        if not isinstance(self.ages, AgeLaw):
            return self.ages
        indices, weights = self.ages.atoms(cuts, listed)
        return indices, sparse.csr_array(weights[:, None])

    @property
    def oldest(self) -> float:
        """The highest age index."""
        return float(self.ages.edges[-1] if isinstance(self.ages, AgeLaw) else self.ages[0][-1])

    @cached_property
    def fixed(self) -> tuple[Floats, Floats]:
        """The age indices that stand for single ages and not for a density, with their masses."""
        if self.component is None:
            return NO_CUTS, NO_CUTS
        age = self.component.age
        if isinstance(self.ages, AgeLaw):
            indices = self.waits.index([age.time] if isinstance(age, Prepared) else [])
            indices = indices[indices <= self.oldest]
            return indices, self.waits.h(indices) * self.profile.sum()
        indices, weights = self.ages
        if len(indices) > MOST_ATOMS:
            return NO_CUTS, NO_CUTS
        return indices, weights.sum(axis=1) * (1.0 if self.paired else self.profile.sum())

    def spread(self, columns: Floats) -> Floats:
        """Turn a last axis over columns into one over this cohort's sites."""
        return columns if self.paired else columns * self.profile


def preparation_steps(component: Component, lattice: Lattice) -> int:
    """How many steps before the start this component has to be followed on the lattice."""
    age = component.age
    return lattice.steps(age.time) if isinstance(age, Prepared) and age.keep_position else 0


def site_profile(component: Component, lattice: Lattice, limits: Limits) -> tuple[int, Floats]:
    """The first site of a component, and its mass at each site from there."""
    law = component.position
    if isinstance(law, Atoms):
        low, high = law.values.min(), law.values.max()
    else:
        low, high = float(law.ppf(CUT_TAIL)), float(law.isf(CUT_TAIL))
    first, last = (int(site) for site in lattice.site([low, high]))
    limits.require(
        f"a start that covers {last - first + 1:.3g} sites, from x = {low:.3g} to {high:.3g},",
        memory=1500.0 * (last - first + 1),
        remedy="Use a smaller n, a narrower start, or walls.",
    )
    if isinstance(law, Atoms):
        masses = np.bincount(lattice.site(law.values) - first, law.weights).astype(float)
        return first, component.weight * masses
    edges = lattice.positions(first, last + 2) - lattice.chi / 2
    if first == lattice.lowest:
        edges[0] = -np.inf
    if last == lattice.highest:
        edges[-1] = np.inf
    return first, component.weight * interval_masses(law, edges[:-1], edges[1:])


def start_profile(lattice: Lattice, limits: Limits) -> SiteArray:
    """The mass of the whole start at each site."""
    profiles = [site_profile(part, lattice, limits) for part in lattice.model.start.components]
    low = min(first for first, _ in profiles)
    width = max(first + len(profile) for first, profile in profiles) - low
    limits.require(
        f"a start that covers {width:.3g} sites",
        memory=1500.0 * width,
        remedy="Use a smaller n, or solve the parts of the mixture one by one.",
    )
    total = SiteArray((), low)
    for first, profile in profiles:
        total.add(..., first, profile)
    return total


def make_cohorts(
    component: Component, lattice: Lattice, last_step: int, limits: Limits, *, early: int = 0
) -> list[Cohort]:
    """The cohorts of one component, good for a run that ends at ``last_step``.

    If the run follows their preparation, they begin fresh, so many steps ``early``.
    """
    first_step = lattice.steps(lattice.model.start.time) - early
    first, profile = site_profile(component, lattice, limits)
    listed, cohorts = _listed_ages(component, lattice, first, len(profile), early), []
    for sites, waits in lattice.stretches(range(first, first + len(profile))):
        own = slice(sites.start - first, sites.stop - first)
        if not profile[own].any():
            continue
        ages = listed or _age_law(component, waits, last_step - first_step, limits)
        if listed and component.paired and len(sites) < len(profile):
            weights = listed[1][:, own]
            held = np.flatnonzero(weights.sum(axis=1))
            ages = listed[0][held], weights[held]
        cohorts.append(Cohort(component, waits, first_step, sites.start, profile[own], ages))
    return cohorts


def _listed_ages(
    component: Component, lattice: Lattice, first_site: int, width: int, early: int
) -> Table | None:
    """The table of a component whose ages are atoms."""
    age = component.age
    if isinstance(age, Prepared) and (early or lattice.steps(age.time) == 0):
        return np.zeros(1), sparse.csr_array(np.ones((1, 1)))
    if not isinstance(age, Atoms):
        return None
    capped = np.minimum(lattice.index(age.values), lattice.cap)
    indices, rows = np.unique(capped, return_inverse=True)
    columns, weights, count = np.zeros(len(rows), np.int64), age.weights, 1
    if component.paired and isinstance(component.position, Atoms):
        columns = lattice.site(component.position.values) - first_site
        weights, count = component.weight * weights, width
    return indices, sparse.csr_array((weights, (rows, columns)), shape=(len(indices), count))


def _age_law(component: Component, waits: Waits, steps: float, limits: Limits) -> AgeLaw:
    age = component.age
    if isinstance(age, Prepared):
        return prepared_ages(waits, float(waits.index(age.time)), steps, limits)
    if isinstance(age, Continuous):
        return continuous_ages(age, waits, steps)
    return equilibrium_ages(waits, steps)
