"""`fit_curve`: where a model, measured curves and the estimation meet."""

from __future__ import annotations

import contextlib
import dataclasses
import math
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from crosscheck.comparison.criteria import ALPHA, check_fraction
from crosscheck.fitting.confirmation import confirm_fit
from crosscheck.fitting.curves.measurements import Residuals, scales_of, stations, tidy, usable
from crosscheck.fitting.curves.misfit import CurveMisfit
from crosscheck.fitting.curves.predictions import Predictor
from crosscheck.fitting.curves.result import CurveFit
from crosscheck.fitting.estimation.estimates import Estimates, estimate_at
from crosscheck.fitting.estimation.free import Free, choose_free, model_with, trial_model
from crosscheck.fitting.estimation.objective import Surface
from crosscheck.fitting.estimation.rivals import rank_rivals, rival_models
from crosscheck.fitting.estimation.search import search
from crosscheck.fitting.estimation.typical import exit_places, typical_starts
from ctrw.model import InputError, Limits, Model, Progress, check_positive
from montecarlo.running.executors import count_workers
from montecarlo.running.seeds import resolve_seed

if TYPE_CHECKING:
    from montecarlo.running.seeds import RandomSource

_AMPLITUDE = Free("amplitude", 1.0, low=0.0)
_DRAWN_TIMES = 120


def fit_curve(
    model: Model,
    times: ArrayLike | Sequence[ArrayLike],
    values: ArrayLike | Sequence[ArrayLike],
    *,
    free: str | Iterable[str],
    quantity: str | Sequence[str] | None = None,
    at: ArrayLike | None = None,
    residuals: Residuals = "plain",
    errors: ArrayLike | Sequence[ArrayLike] | None = None,
    reference_time: float | None = None,
    rivals: bool = False,
    confirm: bool = True,
    alpha: float = ALPHA,
    tol: float | None = None,
    rng: RandomSource = None,
    workers: int | None = None,
    executor: Executor | None = None,
    limits: Limits | None = None,
    progress: Progress | None = None,
) -> CurveFit:
    """Fit a model to one or more measured curves, by least squares.

    Errors and intervals assume independent residuals, of one size unless `errors` are given. With
    `errors`, the null hypothesis that the residuals are normal with those errors is tested.

    Args:
        model: The model. Its values are the first guess.
        times: The times of the measurements, or a list of them for each curve.
        values: The measured values, or a list of them for each curve.
        free: The names to fit: parameters, fields as `Model.replace` names them, or `amplitude`,
            a factor on the curves.
        quantity: What was measured, as `observe` names it; one name, or one for each curve. By
            default it is the outflow, if the model has an inlet and an absorbing wall.
        at: Where it was measured: one position, one for each curve or one for each point. For the
            outflow or a flux, the absorbing wall is moved there.
        residuals: "plain", "sqrt" or "log". Logarithms give a tail as much say as the peak.
        errors: The standard deviations of the values: one in all, or for each curve or point.
        reference_time: The fixed time of a covariance; by default the first time.
        rivals: Whether to fit other waiting laws and starts too, and rank them by AIC.
        confirm: Whether the limit solver and particles cross-check the fitted curve.
        alpha: The chance that a true model fails the test.
        tol: The accuracy asked of the limit solver, where there is no closed form.
        rng: A seed, a generator or None, for the particles. The fit itself draws nothing.
        workers: How many threads run the particles.
        executor: Any `concurrent.futures.Executor` to run them on instead.
        limits: The most time and memory that each run of an engine may need.
        progress: Called with a label, the work done and its total.
    """
    chosen = choose_free(model, free, [_AMPLITUDE])
    alpha, seed = check_fraction("alpha", alpha), resolve_seed(rng)
    running: dict[str, Any] = {"workers": count_workers(workers, executor), "executor": executor}
    table = tidy(times, values, errors, _usual(model) if quantity is None else quantity, at)
    for station in stations(table):
        station.check(trial_model(model, chosen))
    table["used"], notes = usable(table, model, residuals)
    used = table[table["used"]]
    if len(used) < len(chosen) + (errors is None):
        raise InputError(
            f"{len(used)} usable points cannot determine {len(chosen)} free names"
            f"{' and the size of the noise' * (errors is None)}. Free fewer names, or give more "
            f"points. {' '.join(notes)}".strip()
        )
    if (used["quantity"] == "covariance").any() and reference_time is None:
        reference_time = float(used["time"].min())
    tol = None if tol is None else check_positive("tol", tol)
    predictor = Predictor(True, reference_time, tol, limits, tails=residuals != "plain")

    scales = scales_of(used, model)
    shape, starts = typical_starts(model, [one for one in chosen if one is not _AMPLITUDE], scales)
    scaled = len(shape) < len(chosen)

    def misfit_of(model: Model) -> CurveMisfit:
        return CurveMisfit(model, used, residuals, predictor, scaled)

    misfit = misfit_of(trial_model(model, shape))
    matters = not scaled and bool((used["quantity"] == "resident").any())
    others = list(rival_models(model, shape, scales, scale_matters=matters)) if rivals else []
    found = _estimate(misfit, chosen, shape, starts, progress)
    fitted, amplitude = model_with(model, found.values), misfit.amplitude(found.values)
    table.loc[used.index, "fitted"] = misfit.fitted(found.values)
    table.loc[used.index, "residual"] = found.terms
    ranking, confirmation = None, None
    if rivals:
        ranking, _ = rank_rivals(others, misfit_of, scales, found, progress, hidden=int(scaled))
    if confirm:
        sizes = used["value"].abs() * (used["time"] if "flux" in used["quantity"].iloc[0] else 1)
        telling = np.unique(used["time"][sizes >= 0.01 * sizes.max()])
        confirmation = confirm_fit(
            fitted,
            telling[telling > model.start.time] if telling.size > 1 else telling,
            lambda: misfit.solver_gap(found.values),
            closed=misfit.predictor.closed,
            seed=seed,
            running=running | {"limits": limits, "progress": progress},
        )
    spare = len(used) - found.determined
    p_value = float(special.chdtrc(spare, found.total)) if errors is not None and spare else None
    return CurveFit(
        model=fitted,
        parameters=found.parameters,
        correlations=found.correlations,
        aic=found.aic,
        alpha=alpha,
        p_value=p_value,
        rivals=ranking,
        confirmation=confirmation,
        warnings=(
            *found.warnings,
            *misfit.doubts(found.values),
            *_on_residuals(table[table["used"]], misfit, p_value),
        ),
        notes=tuple(notes),
        residuals=residuals,
        sum_of_squares=found.total,
        amplitude=amplitude,
        method="closed form" if misfit.predictor.closed else "limit solver",
        reference_time=reference_time,
        points=table,
        curves=_drawn(fitted, table[table["used"]], misfit.predictor, amplitude),
    )


def _usual(model: Model) -> str:
    if model.inlet and exit_places(model):
        return "outflow"
    raise InputError("Say what was measured with quantity (--quantity), such as msd or flux_right.")


def _estimate(
    misfit: CurveMisfit,
    chosen: Sequence[Free],
    shape: Sequence[Free],
    starts: list[dict[str, float]],
    progress: Progress | None,
) -> Estimates:
    """Search without the amplitude, which follows from the rest, and then put it among them."""
    minima = search(Surface(misfit, shape), starts, progress)
    free = {one.name: one for one in shape}
    if len(shape) < len(chosen):
        near = [m for m in minima if m.total <= 2 * minima[0].total + 10]
        minima = [
            dataclasses.replace(m, values=m.values | {"amplitude": misfit.amplitude(m.values)})
            for m in near
        ]
        size = minima[0].values["amplitude"]
        free["amplitude"] = dataclasses.replace(_AMPLITUDE, guess=size, typical=size)
    return estimate_at(Surface(misfit, [free[one.name] for one in chosen]), minima, progress)


def _on_residuals(points: pd.DataFrame, misfit: CurveMisfit, p_value: float | None) -> list[str]:
    """Warnings on residuals that the errors and intervals do not allow for."""
    runs = [rows["residual"].to_numpy() for rows in stations(points).values()]
    total, warnings = float((points["residual"] ** 2).sum()), []
    if total > len(points) * (misfit.noise**2 if misfit.kind == "unscaled" else 1e-6):
        correlation = sum(float(run[1:] @ run[:-1]) for run in runs) / total
        if correlation > 2.33 / math.sqrt(len(points)):  # by chance once in a hundred times
            factor = math.sqrt((1 + correlation) / (1 - correlation))
            warnings.append(
                f"Neighbouring residuals are correlated ({correlation:.2f}), so the model misses "
                "something or the noise drifts. Errors, intervals and AIC assume independence. "
                f"The errors may be {factor:.2g} times too small."
            )
    if p_value is not None and p_value > 0.999:
        warnings.append("The residuals are far smaller than the errors given. Check those errors.")
    return warnings


def _drawn(model: Model, points: pd.DataFrame, predictor: Predictor, factor: float) -> pd.DataFrame:
    """The fitted curves at times that suit linear and logarithmic axes."""
    parts: list[Any] = []
    for station, rows in stations(points).items():
        times, values = rows["time"].to_numpy(), rows["fitted"].to_numpy()
        if len(rows) < 2 * _DRAWN_TIMES and times[-1] > 0:
            ranks = np.linspace(0, len(rows) - 1, _DRAWN_TIMES)
            more = np.interp(ranks, np.arange(len(rows)), times)
            more = np.union1d(more, np.linspace(times[0], times[-1], _DRAWN_TIMES))
            with contextlib.suppress(InputError):  # the values at the measured times will do
                times, values = more, factor * predictor(model, station, more)
        at = math.nan if station.at is None else station.at
        columns = {"quantity": station.quantity, "at": at, "time": times, "value": values}
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)
