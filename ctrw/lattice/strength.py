"""The refusal of a force that would make a jump's chance leave [0, 1]."""

from __future__ import annotations

import math

import numpy as np

from ctrw.lattice.arrays import Floats
from ctrw.lattice.plan import Plan
from ctrw.model import CoarseLatticeError

STRONGEST = 1 + 1e-12  # chi |b| / a, with room for rounding where it is exactly 1
IGNORED_MASS = 1e-12  # may jump from where the force is stronger


def too_strong(plan: Plan, site: int, steps: Floats) -> CoarseLatticeError:
    """The error for mass that left ``site`` in one of ``steps``."""
    lattice, model = plan.lattice, plan.lattice.model
    x = lattice.origin + site * lattice.chi
    force = np.abs(model.force(x, steps * lattice.tau))
    when = f", t = {steps[force.argmax()] * lattice.tau:.4g}" if model.force.depends_on_t else ""
    n = _sufficient_n(plan, float(force.max()))
    advice = f"Use n >= {n:g}" if n < math.inf else "No n keeps up with it: add walls"
    return CoarseLatticeError(
        f"n = {lattice.n:g} is too coarse for this force: chi*|b|/a reaches "
        f"{float(force.max()) * lattice.chi / model.a:.4g} at x = {x:.4g}{when}. "
        f"{advice}, or leave n out to solve the limit.",
        n,
    )


def _sufficient_n(plan: Plan, seen: float) -> float:
    """An n of two digits at which the force is weak enough wherever walkers can go."""
    model, strongest = plan.lattice.model, seen
    if model.force.constant is None:
        low, high = plan.reach.on_fine_lattices() if model.force.depends_on_x else (0.0, 0.0)
        if math.isinf(high - low):
            return math.inf
        x = np.unique(np.linspace(low, high, 513))
        force = np.abs(model.force.unchecked(x[:, None], plan.reach.times))
        strongest = max(seen, float(force[np.isfinite(force)].max(initial=0.0)))
        if model.force.depends_on_t or strongest > force[[0, -1]].max():
            strongest *= 1.05  # the peak may lie between the samples
    n = strongest * strongest / model.a
    if n > 1e300:
        return math.inf
    unit = 10.0 ** (math.floor(math.log10(n)) - 1)
    return float(f"{math.ceil(n / unit * (1 - 1e-13)) * unit:.3g}")
