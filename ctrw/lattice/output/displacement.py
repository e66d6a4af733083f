"""E[(X(t) - X(0))^2, alive] where walkers do not all begin at one point.

The master equation is linear. If each walker is weighted by a function of X(0), the mass at a site
becomes the mean of that function over the walkers there. Two weighted runs therefore give the mixed
and the squared term.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ctrw.lattice.arrays import Floats, SiteArray
from ctrw.lattice.plan import Plan

#: A factor between 0 and 1 for each of some sites.
Weight = Callable[[range], Floats]
#: The masses [output, site] of a run whose walkers are weighted by where the clock finds them.
WeightedRun = Callable[[Weight], SiteArray]


def displacement(
    plan: Plan, masses: SiteArray, weighted: WeightedRun, rounding: float
) -> tuple[Floats, float]:
    """The mean squared displacement at each output, and what cancellation may have cost it."""
    sites = plan.sites if plan.moves_before_start else plan.start_sites

    def scaled(indices: range) -> Floats:
        return (np.arange(len(indices)) + (indices.start - sites.start)) / len(sites)

    def mean(found: SiteArray, power: int) -> Floats:
        return found.values @ scaled(found.sites) ** power

    if plan.weighted_runs:
        mixed = mean(weighted(lambda indices: scaled(indices).clip(0, 1)), 1)
        squared = mean(weighted(lambda indices: scaled(indices).clip(0, 1) ** 2), 0)
    else:  # the displacement is independent of the starting point
        shares = plan.profile.values / plan.profile.values.sum()
        first, second = (shares @ scaled(sites) ** power for power in (1, 2))
        mixed = first * mean(masses, 1) + (second - first**2) * mean(masses, 0)
        squared = second * mean(masses, 0)
    area = (len(sites) * plan.lattice.chi) ** 2
    return area * np.maximum(mean(masses, 2) - 2 * mixed + squared, 0.0), 4 * rounding * area
