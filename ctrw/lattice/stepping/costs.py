"""What stepping would cost, as seconds on one core and bytes."""

from __future__ import annotations

import math

from ctrw.lattice.plan import Plan
from ctrw.lattice.stepping.memory import LONGEST_PRODUCT, TILE, block_length, has_short_memory


def stepping_cost(plan: Plan) -> tuple[float, float]:
    """Of one run of the fast method."""
    lattice, sites = plan.lattice, min(len(plan.sites), plan.likely_sites) + 2 * TILE
    block, previous = block_length(lattice, plan.steps)
    families = len({part.edge for part in lattice.mixture or ()})
    modes = 50 * families if has_short_memory(lattice, plan.steps) else 2
    rows = block + previous + modes
    per_site = 1e-9 + 5e-11 * (modes + min(block + previous, LONGEST_PRODUCT))
    per_site += 2.5e-8 * math.log2(max(block / LONGEST_PRODUCT, 1))
    formula, a = lattice.model.force.formula, lattice.model.medium.a
    if lattice.depends_on_t:  # products f(x) g(t) are formed in the kernel, and the rest by NumPy
        per_site += 3e-10 if formula and formula.products and not a.depends_on_t else 5e-9
    per_site *= 1.5 if lattice.varies else 1.0
    cohorts = len(lattice.model.start.components) * min(len(plan.start_sites), plan.kinds)
    per_step = 1e-7 * cohorts + 5e-9 * len(plan.start_sites)
    # The window is held twice while it grows.
    memory = (40.0 if lattice.varies else 16.0) * rows * sites + 1500.0 * block
    if lattice.model.inlet:
        per_step += cohorts * (2e-7 + len(plan.times) * (4e-9 if plan.listed_ages < 9 else 3e-7))
        memory += 100.0 * plan.steps
    seconds = plan.steps * (per_step + per_site * sites) + 1.5e-3 * plan.kinds + plan.start_seconds
    return seconds, memory + 100.0 * plan.listed_ages


def plain_cost(plan: Plan) -> tuple[float, float]:
    """Of one run of the plain recursion."""
    ages, sites = min(plan.steps, plan.lattice.cap) + 1, len(plan.sites)
    per_step = 1e-4 + 1e-9 * ages * sites + plan.listed_ages * (2e-6 + 2e-9 * sites)
    return plan.steps * per_step, 32.0 * (ages + plan.listed_ages) * sites


def require_run(plan: Plan, runs: float = 1.0, seconds: float = 0.0, memory: float = 0.0) -> None:
    """Refuse so many ``runs`` of the fast method, with some ``seconds`` and ``memory`` besides."""
    plan.require_steps()
    per_run, held = stepping_cost(plan)
    plan.require(runs * per_run + seconds, min(runs, 2) * held + memory)
