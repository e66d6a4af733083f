"""Laws at several times, by Chapman–Kolmogorov.

X alone is not Markov, but (X, V) is. All that the fast method remembers of a walker is kept at
the site where it now sits. To condition on X(t) in a bin is therefore to zero the other sites'
memory, ages and all, and to run on.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ctrw.lattice.arrays import Floats
from ctrw.lattice.joint_result import JointLaw
from ctrw.lattice.output.counting import StepCounter
from ctrw.lattice.plan import Plan
from ctrw.lattice.scale import advising
from ctrw.lattice.stepping.costs import require_run, stepping_cost
from ctrw.lattice.stepping.fast import FastRun
from ctrw.lattice.stepping.listing import after_preparation
from ctrw.lattice.stepping.readout import Census
from ctrw.lattice.walk.grid import make_lattice
from ctrw.lattice.walk.waits import SLACK
from ctrw.model import (
    Bins,
    InputError,
    Limits,
    Model,
    Progress,
    UnsupportedError,
    check_edges,
    check_times,
)

MOST_TIMES = 24


def joint_law(
    model: Model,
    times: ArrayLike,
    *,
    x_edges: ArrayLike,
    n: float,
    scheme: str | None = None,
    limits: Limits | None = None,
    progress: Progress | None = None,
) -> JointLaw:
    """The joint law of the positions at `times`, in the bins [low, high) between `x_edges`.

    Every bin at every time but the last starts a run of its own, so the cost grows like
    bins^(times - 1).

    Args:
        model: The model, which must have no inlet.
        times: The output times, in any order.
        x_edges: The rising edges of the bins in x; the ends may be infinite.
        n: The scale of the lattice.
        scheme: "gill-straka" (the default) or "matched".
        limits: The largest job to accept.
        progress: Called with a label, the steps done and the steps in all.
    """
    times, bins = check_times(times, model), Bins(x=check_edges("x_edges", x_edges))
    if len(times) > MOST_TIMES:
        raise InputError(f"times holds {len(times)} times. Give at most {MOST_TIMES}.")
    plan = _plan(model, times, n, scheme, limits)
    order = np.argsort(times, kind="stable")
    steps = plan.lattice.index(times[order])
    branches = min(bins.shape[0] + (not np.isinf(bins.x[[0, -1]]).all()), len(plan.sites))
    runs = float(branches) ** np.arange(len(times))
    total = float(runs @ np.diff(steps, prepend=plan.first_step))
    seconds, memory = stepping_cost(plan)
    plan.require(
        seconds * total / max(plan.steps, 1) + 2e-4 * runs.sum(),
        memory * len(times) + 24 * float(bins.shape[0] + 1) ** len(times),
        "Use fewer bins, fewer times or a smaller n.",
    )
    counter = StepCounter(progress, f"joint law, {plan.lattice.scheme}", int(total))
    tree = _Tree(plan, steps)
    with advising(plan):
        cells = tree.cells(FastRun(plan, counter), 0, bins)
    gone = 1 - cells.sum() if plan.removes else sum(model.start.absorbed) + model.start.decayed
    cells[(-1,) * cells.ndim] += max(gone, 0.0)
    counter(counter.total)
    return JointLaw(
        model=model,
        times=times,
        x_edges=bins.x,
        cells=np.ascontiguousarray(cells.transpose(np.argsort(order))),
        error=tree.error + abs(float(cells.sum()) - 1),
        lattice=plan.lattice.info(),
    )


def product_moments(
    model: Model,
    first: float,
    times: ArrayLike,
    *,
    n: float,
    scheme: str | None = None,
    limits: Limits | None = None,
    progress: Progress | None = None,
) -> Floats:
    """[time, p, q]: E[Y(first)^p Y(time)^q, alive at time] for p and q in {0, 1}.

    Y is X less the start's origin, and no time may come before `first`. No bins are involved.

    Args:
        model: The model, which must have no inlet.
        first: The earlier time.
        times: The later times.
        n: The scale of the lattice.
        scheme: "gill-straka" (the default) or "matched".
        limits: The largest job to accept.
        progress: Called with a label, the steps done and the steps in all.
    """
    everything = check_times(np.append(first, check_times(times, model)), model)
    if everything.min() < first:
        raise InputError(f"times holds {everything.min():g}. Give times of at least {first:g}.")
    plan = _plan(model, everything, n, scheme, limits)
    require_run(plan, runs=3)
    steps, order = np.unique(plan.lattice.index(everything), return_inverse=True)
    total = plan.steps + 2 * int(steps[-1] - steps[0])
    run = FastRun(plan, StepCounter(progress, f"covariance, {plan.lattice.scheme}", total))
    tree = _Tree(plan, steps)
    with advising(plan):
        tree.masses(run, 0)
    y = _positions(run) - plan.lattice.origin
    sums = np.zeros((3, len(steps), 2))
    # Masses must not be negative, so the two signs of Y go separately.
    for rows, factors in zip(sums, (np.ones_like(y), y.clip(min=0), (-y).clip(min=0)), strict=True):
        scale = factors.max() or 1.0
        branch = run.branch(factors / scale)
        for level, row in enumerate(rows):
            with advising(plan):
                masses = scale * tree.masses(branch, level)
            row[:] = masses.sum(), masses @ (_positions(branch) - plan.lattice.origin)
    return np.stack([sums[0], sums[1] - sums[2]], axis=1)[order[1:]]


def _plan(model: Model, times: Floats, n: float, scheme: str | None, limits: Limits | None) -> Plan:
    if model.inlet:
        raise UnsupportedError(
            "A law at several times together cannot take an inlet. Solve for the times one by one, "
            "or leave the inlet out."
        )
    plan = Plan(make_lattice(model, n, scheme, until=times.max()), times, limits or Limits())
    plan.require_steps()
    with advising(plan):
        return after_preparation(plan)


def _positions(run: FastRun) -> Floats:
    return run.plan.lattice.positions(run.window.first, run.window.first + run.window.width)


class _Tree(Census):
    """The branches of one run, which fork at the rising ``steps``."""

    error = 0.0

    def cells(self, run: FastRun, level: int, bins: Bins) -> Floats:
        """How the mass of a branch is shared out at ``level`` and at the later ones."""
        masses, count = self.masses(run, level), bins.shape[0] + 1
        index = bins.x_index(_positions(run), SLACK * self.plan.lattice.chi) % count
        shares = np.bincount(index, masses, count)
        cells = np.zeros((count,) * (len(self.steps) - level))
        if level + 1 == len(self.steps):
            cells += shares
            self.error = max(self.error, run.error + run.lost + run.clipped.mass)
        else:
            for cell in np.flatnonzero(shares):
                branch = run.branch((index == cell).astype(float))
                cells[cell] = self.cells(branch, level + 1, bins)
                if self.plan.removes:
                    decayed = max(shares[cell] - cells[cell].sum(), 0.0)
                    cells[cell].flat[-1] += decayed
        cells[(-1,) * cells.ndim] += run.absorbed.sum()
        return cells
