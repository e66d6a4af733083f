"""The checks that involve no chance: one solver against a closed form or another solver."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from crosscheck.convergence.ladder import Window, aligned, lattice_time, rung_bins
from crosscheck.statistics import cumulative
from crosscheck.verification.differences import Difference, judge
from crosscheck.verification.outcomes import Outcome
from crosscheck.verification.trial import Trial
from ctrw import exact
from ctrw.exact.inversion import ACCURACY
from ctrw.lattice import make_lattice
from ctrw.law import Law
from ctrw.model import SCHEMES, AccuracyError, Array, Bins, Feature, Model, UnsupportedError

PLAIN_TOLERANCE = 1e-9

BRIDGE_TOLERANCE = 0.01
BRIDGE_FACTOR = 16
"""The bridge takes this many times the case's n, a square, so that its sites stay sites."""

_MOST_BRIDGE_STEPS = 1e6
_AGE_STRIDE = 5  # each edge in age costs the closed form an inversion of its own


def check_closed_forms(trial: Trial) -> Outcome | None:
    """The limit solver must meet its own tolerance. None if no closed form covers the model.

    A quantity that is 0 throughout, such as the loss at a wall that reflects, does not count.
    """
    found = list(_against_closed_forms(trial.law("limit")))
    return judge(found, "its closed form") if found else None


def _against_closed_forms(law: Law) -> Iterator[Difference]:
    model, tol = law.model, (law.tol or 0.0) + 10 * ACCURACY
    columns = np.arange(0, law.bins.shape[1], _AGE_STRIDE)
    bins = Bins(x=law.bins.x, age=np.append(law.bins.age[columns], np.inf))
    cells = np.add.reduceat(law.probabilities, columns, axis=2)
    ages = np.cumsum(cells.sum(axis=1)[:, ::-1], axis=1)[:, ::-1]
    mean, spread = law.moments[:, 1], np.sqrt(law.msd)
    origin = model.start.origin
    # Each has the solver's values, the closed form, and the size that an error is measured by.
    quantities: dict[str, tuple[Array, Callable[..., Array], ArrayLike]] = {
        "the joint law": (_corners(cells), partial(_exact_corners, bins=bins), 1),
        "the age law": (ages, partial(exact.age_above, age=bins.age[:-1]), 1),
        "the mobile mass": (law.mobile, exact.mobile_fraction, 1),
        "the unmoved mass": (law.unmoved, exact.unmoved, 1),
        "the mean": (mean, partial(exact.moment, order=1, about=origin), spread),
        "the MSD": (law.msd, exact.msd, law.msd),
    }
    if model.walls.left or model.walls.right:
        quantities |= {
            "the loss at the left": (law.absorbed_left, partial(exact.absorbed, side="left"), 1),
            "the loss at the right": (law.absorbed_right, partial(exact.absorbed, side="right"), 1),
        }
    if model.features & (Feature.DECAY | Feature.LOSS | Feature.INLET):
        gone = law.absorbed_left + law.absorbed_right + law.decayed + law.unreleased
        quantities["the live mass"] = (1 - gone, exact.survival, 1)
    if inlet := model.inlet:
        outflow = inlet.mass * (law.flux_left + law.flux_right)
        quantities["the outflow"] = (outflow, exact.outflow, inlet.peak)
    for quantity, (solved, closed_form, size) in quantities.items():
        try:
            known = closed_form(model, law.times)
        except exact.NoClosedFormError:
            continue
        worst = float(np.max(np.abs(solved - known) / np.where(size, size, 1)))
        if np.abs(known).max() > tol or not worst <= tol:
            yield Difference(quantity, worst, tol)


def check_plain(trial: Trial) -> Outcome:
    """Every method must give the same cells and masses, on both lattices."""
    found = []
    for scheme in SCHEMES:
        fast = trial.law(scheme)
        solve = partial(trial.solve, trial.model, fast.times, bins=fast.bins, n=trial.case.n)
        laws = {"fast": fast, "stepping": solve(scheme=scheme, method="stepping")}
        with contextlib.suppress(UnsupportedError, AccuracyError):
            laws["generating"] = solve(scheme=scheme, method="generating")
        plain = _everything(solve(scheme=scheme, method="plain"))
        for method, law in laws.items():
            error = float(np.abs(_everything(law) - plain).max())
            found.append(Difference(f"the {scheme} law ({method})", error, PLAIN_TOLERANCE))
    return judge(found, "the plain recursion")


def check_bridge(trial: Trial) -> Outcome | None:
    """A fine lattice must be near the limit, which ties the two rows of engines together.

    The laws are not equal, so this sees only gross faults, but it sees those that the master
    equation and the walker share. A gap that is still closing is no evidence of one.
    None if that lattice is out of reach.
    """
    n = BRIDGE_FACTOR * (trial.case.n or 0)
    last = max(trial.case.times)
    elapsed = last - trial.model.start.time
    if (
        not 1
        < elapsed / make_lattice(trial.model, n, "matched", until=last).tau
        < _MOST_BRIDGE_STEPS
    ):
        return None
    outcome = judge(_gaps_to_limit(trial, n), f"the limit at n = {n:g}")
    if outcome.verdict == "pass":
        return outcome
    coarser = max(gap.size for gap in _gaps_to_limit(trial, n / 4))
    if (outcome.distance or 0.0) < coarser / 2:
        reason = f"{outcome.reason} It still falls with n, so give the case a larger n."
        return replace(outcome, verdict="inconclusive", reason=reason)
    return outcome


def _gaps_to_limit(trial: Trial, n: float) -> list[Difference]:
    model = trial.model
    lattice = make_lattice(model, n, "matched", until=max(trial.case.times)).info()
    times = [lattice_time(model, max(trial.case.times), lattice.tau)]
    bins = rung_bins(Window.around(trial.law("limit")), lattice)
    law = trial.solve(model, times, bins=bins, n=n, scheme="matched")
    limit = trial.solve(aligned(model, lattice), times, bins=bins, tol=BRIDGE_TOLERANCE / 30)
    errors = {
        "the joint law": _corners(law.probabilities - limit.probabilities),
        "the loss at the left": law.absorbed_left - limit.absorbed_left,
        "the loss at the right": law.absorbed_right - limit.absorbed_right,
    }
    return [Difference(k, float(np.abs(e).max()), BRIDGE_TOLERANCE) for k, e in errors.items()]


def _corners(cells: Array) -> Array:
    return np.array([cumulative(at_time) for at_time in cells])


def _exact_corners(model: Model, times: Array, *, bins: Bins) -> Array:
    return _corners(exact.probabilities(model, times, bins=bins))


def _everything(law: Law) -> Array:
    masses = (law.absorbed_left, law.absorbed_right, law.mobile, law.unmoved)
    return np.concatenate([law.probabilities.ravel(), *masses, law.decayed, law.unreleased])
