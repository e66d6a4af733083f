"""When the generating function can be used, and what it would cost."""

from __future__ import annotations

import numpy as np

from ctrw.lattice.generating.chain import Clock, Phase
from ctrw.lattice.generating.contours import make_contour, spans
from ctrw.lattice.output.densities import OLD_END
from ctrw.lattice.plan import Plan
from ctrw.model import Prepared

MOST_STEPS = 1e36  # age indices stop at 1e40


def obstacle(plan: Plan) -> str:
    """What rules the generating function out, in words, or "" if nothing does."""
    lattice, model = plan.lattice, plan.lattice.model
    reasons = {
        "a model that depends on t": lattice.depends_on_t,
        "an inlet": model.inlet is not None,
        "max_age": model.max_age is not None,
        "a tail that is no mixture of exponentials": lattice.mixture is None,
        f"more than {MOST_STEPS:g} time steps": plan.steps > MOST_STEPS,
    }
    return next((reason for reason, holds in reasons.items() if holds), "")


def generating_cost(plan: Plan, age_bins: int, angle: float) -> tuple[float, float]:
    """The seconds and bytes of a law with so many bins in age, on contours of this ``angle``."""
    lattice, sites = plan.lattice, len(plan.sites)
    elapsed = lattice.index(plan.times) - float(plan.start_step)
    steps = np.ceil(np.outer(elapsed, np.geomspace(1 / OLD_END, 1, 8))).ravel()
    clock = Clock.of(plan.sites, lattice, Phase(plan.steps))
    sizes = [
        len(make_contour(least, most, angle, clock.alternates(least)).u)
        for least, most in spans(steps, angle)
    ]
    ages = (component.age for component in lattice.model.start.components)
    solves = 1 + sum(isinstance(age, Prepared) for age in ages) + 0.7 * plan.is_spread
    nodes, queries = sum(sizes), len(elapsed) * age_bins
    per_node = 6e-8 * sites + 8e-6 * plan.kinds + 1e-10 * queries * sites / max(len(sizes), 1)
    per_kind = 3e-4 * len(sizes) + 2e-6 * (queries + 20 * len(elapsed) + 400)
    seconds = solves * (nodes * per_node + 1e-3 * len(sizes) + plan.kinds * per_kind)
    memory = 16.0 * sites * (nodes + 3 * max(sizes, default=0)) + 32.0 * sites * age_bins
    return seconds + plan.start_seconds, memory + 100.0 * plan.listed_ages
