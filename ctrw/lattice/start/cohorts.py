"""The start of a model, put on a lattice.

Each component of the start becomes a cohort: walkers that sit at their sites, with their age
indices, until their first jump. Position and age are independent in most, so one column of age
weights and one profile over sites describe them; a joint table has a column for every site.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ctrw.lattice.arrays import Floats, SiteArray
from ctrw.lattice.start.ages import (
    NO_CUTS,
    AgeLaw,
    continuous_ages,
    equilibrium_ages,
    interval_masses,
    prepared_ages,
)
from ctrw.lattice.walk.grid import Lattice
from ctrw.model import Atoms, Component, Continuous, Equilibrium, Limits, Prepared

CUT_TAIL = 1e-14  # of an unbounded position law, on each side


@dataclass(frozen=True, eq=False)
class Cohort:
    """Walkers that have not jumped since ``first_step``, at sites from ``first_site`` on."""

    first_step: int
    first_site: int
    profile: Floats
    ages: AgeLaw | tuple[Floats, sparse.csr_array]
    paired: bool = False

    def table(
        self, cuts: Floats = NO_CUTS, *, list_below: float = 0.0
    ) -> tuple[Floats, sparse.csr_array]:
        """Sorted distinct age indices, and the weights [age, column]."""
        if not isinstance(self.ages, AgeLaw):
            return self.ages
        indices, weights = self.ages.atoms(cuts, list_below=list_below)
        return indices, sparse.csr_array(weights[:, None])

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


def make_cohort(component: Component, lattice: Lattice, last_step: int, limits: Limits) -> Cohort:
    """The cohort of one component, good for a run that ends at ``last_step``."""
    early = preparation_steps(component, lattice)
    first_step = lattice.steps(lattice.model.start.time) - early
    steps = last_step - first_step
    first_site, profile = site_profile(component, lattice, limits)
    age = component.age
    ages: AgeLaw | tuple[Floats, sparse.csr_array]
    if isinstance(age, Prepared) and (age.keep_position or lattice.steps(age.time) == 0):
        ages = np.zeros(1), sparse.csr_array(np.ones((1, 1)))
    elif isinstance(age, Prepared):
        ages = prepared_ages(lattice, float(lattice.index(age.time)), steps, limits)
    elif isinstance(age, Equilibrium):
        ages = equilibrium_ages(lattice, steps)
    elif isinstance(age, Continuous):
        ages = continuous_ages(age, lattice, steps)
    else:
        capped = np.minimum(lattice.index(age.values), lattice.cap)
        indices, rows = np.unique(capped, return_inverse=True)
        columns, weights, width = np.zeros(len(rows), np.int64), age.weights, 1
        if component.paired and isinstance(component.position, Atoms):
            columns = lattice.site(component.position.values) - first_site
            weights, width = component.weight * weights, len(profile)
        ages = indices, sparse.csr_array((weights, (rows, columns)), shape=(len(indices), width))
    return Cohort(first_step, first_site, profile, ages, component.paired)
