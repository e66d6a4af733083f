"""One scheme of a convergence study: climb its ladder, and judge what was found."""

import math

from crosscheck.convergence.distances import METRICS
from crosscheck.convergence.features import unresolved_feature
from crosscheck.convergence.ladder import Window, affordable, default_ladder, straddling
from crosscheck.convergence.order import (
    fitted_order,
    judge_order,
    n_needed,
    predicted_order,
)
from crosscheck.convergence.result import Rung, SchemeConvergence
from crosscheck.convergence.rung import Study
from ctrw.lattice import check_feasible, make_lattice
from ctrw.law import Law
from ctrw.model import (
    CoarseLatticeError,
    InputError,
    LimitError,
)
from ctrw.solving import solve

EXTRA_RUNGS = 3
_FIRST_GUESS = 1e-3  # at the distance of the bottom rung
_RETRIES = 4


def study_scheme(
    study: Study, scheme: str, ladder: list[float] | None, pilot: Law, accuracy: float
) -> SchemeConvergence:
    """Measure and judge one scheme. `pilot` is a rough limit, which tells where the law lives."""
    predicted = predicted_order(study.model, scheme)
    try:
        rungs = _climb(study, scheme, ladder, pilot) if ladder else _explore(study, scheme, pilot)
    except LimitError as error:
        if ladder:
            raise
        reason = f"no ladder is within the limits. {error}"
        return SchemeConvergence("inconclusive", reason, None, predicted, {}, None, None, ())
    finest = make_lattice(study.model, rungs[-1].n, scheme, until=study.time).info()
    unresolved = unresolved_feature(study.model, finest, Window.around(pilot), study.time)
    verdict, reason = judge_order(rungs, predicted, unresolved)
    if rejected := [rung for rung in rungs if rung.test and rung.test.rejected]:
        where = ", ".join(f"{rung.n:g}" for rung in rejected)
        verdict, reason = "fail", f"the walker and the master equation disagree at n = {where}."
    order, needed = fitted_order(rungs), None
    if verdict != "fail" and order is not None and order > 0:
        needed = n_needed(rungs, min(order, predicted), accuracy)
    return SchemeConvergence(
        verdict=verdict,
        reason=reason,
        order=order,
        predicted_order=predicted,
        orders={metric: fitted_order(rungs, metric) for metric in METRICS},
        n_needed=needed,
        steps_needed=None if needed is None else _steps(study, scheme, needed),
        rungs=tuple(rungs),
    )


def _explore(study: Study, scheme: str, pilot: Law) -> list[Rung]:
    """Climb the default ladder, lifting its foot wherever the force proves too strong."""
    lowest, retries = 0.0, _RETRIES
    while True:
        ladder = default_ladder(study.model, study.time, scheme, study.limits, lowest=lowest)
        try:
            return _climb(study, scheme, ladder, pilot, extra=EXTRA_RUNGS)
        except CoarseLatticeError as error:
            if not (retries and math.isfinite(error.n)):
                raise
            lowest, retries = 1.25 * error.n, retries - 1


def _climb(
    study: Study, scheme: str, ladder: list[float], pilot: Law, *, extra: int = 0
) -> list[Rung]:
    """The rungs of the ladder, and up to `extra` finer ones while the order is unsettled."""
    model, time, report = study.model, study.time, study.progress or (lambda *_: None)
    check_feasible(model, [time], n=ladder[-1], scheme=scheme, limits=study.limits)
    coarsest = solve(model, [time], n=ladder[0], scheme=scheme, limits=study.limits)
    window, predicted = Window.around(pilot, coarsest), predicted_order(model, scheme)
    finer = [straddling(model, time, ladder[-1] * 2**k) for k in range(1, extra + 1)]
    rungs: list[Rung] = []
    for place, n in enumerate([*ladder, *finer]):
        if place >= len(ladder) and not (
            judge_order(rungs, predicted)[0] == "inconclusive"
            and affordable(model, time, scheme, n, study.limits)
        ):
            break
        report(f"{scheme} ladder", place, max(len(ladder), place + 1))
        expected = rungs[-1].distance * rungs[-1].n / n if rungs else _FIRST_GUESS
        rungs.append(study.rung(scheme, n, window, place, expected))
    report(f"{scheme} ladder", len(rungs), len(rungs))
    return rungs


def _steps(study: Study, scheme: str, n: float) -> float | None:
    try:
        tau = make_lattice(study.model, n, scheme, until=study.time).tau
        steps = (study.time - study.model.start.time) / tau
    except InputError:
        return None
    return float(f"{steps:.2g}") if math.isfinite(steps) else None
