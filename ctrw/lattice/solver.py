"""The law of position and age on a lattice, by any method."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ctrw.lattice.methods import run_method
from ctrw.lattice.output.law import make_law
from ctrw.lattice.output.unseen import unseen_features
from ctrw.lattice.plan import Plan
from ctrw.lattice.scale import advising
from ctrw.lattice.walk.grid import make_lattice
from ctrw.law import Law
from ctrw.model import Bins, Limits, Model, Progress, check_times


def solve_lattice(
    model: Model,
    times: ArrayLike,
    *,
    n: float,
    scheme: str | None = None,
    bins: Bins | None = None,
    method: str = "fast",
    limits: Limits | None = None,
    progress: Progress | None = None,
) -> Law:
    """The master equation at scale `n`. This is what `ctrw.solve` calls when it is given `n`.

    Args:
        model: The model.
        times: The output times, in any order.
        n: The scale of the lattice.
        scheme: "gill-straka" (the default) or "matched".
        bins: The cells of the result; by default they are chosen to fit it.
        method: "stepping" takes one time step after another, and "generating" inverts the
            generating function, at a cost that does not grow with the steps. "fast" takes the
            cheaper of the two that applies. "plain" is the paper's recursion as it is written.
        limits: The largest job to accept.
        progress: Called with a label, the steps done and the steps in all.

    Raises:
        CoarseLatticeError: The force is too strong for this `n` where walkers go.
        UnsupportedError: The model has no lattice, or `method` cannot take it.
    """
    times = check_times(times, model)
    rising, order = np.unique(times, return_inverse=True)
    plan = Plan(make_lattice(model, n, scheme, until=rising[-1]), rising, limits or Limits())
    with advising(plan):
        outcome = run_method(plan, bins, method, progress)
        notes = *outcome.clipped.notes(plan.lattice), *unseen_features(outcome.recorder)
        return make_law(outcome, times, order, method, notes)
