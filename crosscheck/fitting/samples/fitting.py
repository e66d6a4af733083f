"""`fit_samples`: where a model, samples and the estimation meet."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from crosscheck.comparison.criteria import ALPHA, check_fraction
from crosscheck.fitting.confirmation import confirm_fit, thinned
from crosscheck.fitting.estimation.estimates import estimate
from crosscheck.fitting.estimation.free import choose_free, model_with, trial_model
from crosscheck.fitting.estimation.rivals import rank_rivals, rival_models
from crosscheck.fitting.estimation.typical import typical_starts
from crosscheck.fitting.samples.cells import Cells, exit_cells, snapshot_cells
from crosscheck.fitting.samples.misfit import LEAST_CHANCE, SampleMisfit
from crosscheck.fitting.samples.result import SampleFit
from crosscheck.fitting.samples.testing import p_value, runs
from ctrw.model import Array, Bins, InputError, Limits, Model, Progress, check_positive
from montecarlo.running.executors import count_workers
from montecarlo.running.seeds import resolve_seed

if TYPE_CHECKING:
    from montecarlo.running.seeds import RandomSource


def fit_samples(
    model: Model,
    times: ArrayLike | None = None,
    *,
    free: str | Iterable[str],
    x: ArrayLike | Sequence[ArrayLike] | None = None,
    age: ArrayLike | Sequence[ArrayLike] | None = None,
    exit_times: ArrayLike | None = None,
    exit_side: ArrayLike | None = None,
    independent: bool = False,
    rivals: bool = False,
    confirm: bool = True,
    alpha: float = ALPHA,
    tol: float | None = None,
    rng: RandomSource = None,
    workers: int | None = None,
    executor: Executor | None = None,
    limits: Limits | None = None,
    progress: Progress | None = None,
) -> SampleFit:
    """Fit a model to positions, with or without ages, or to exit times, by maximum likelihood.

    The fit is tested. The null hypothesis is that the walkers are independent draws from the model
    at some values of the free names. Errors of measurement are not allowed for.

    Args:
        model: The model. Its values are the first guess.
        times: The times of the snapshots. For exit times, the end of the observation, which may be
            left out if every walker came out.
        free: The names to fit: parameters, or fields as `Model.replace` names them.
        x: Positions as [time, walker], NaN for a walker that is gone. Rows may differ in length.
        age: The ages that go with `x`.
        exit_times: When each walker was absorbed. One whose time is NaN, infinite or not before
            the end counts as censored.
        exit_side: -1 or 1 for the wall of each exit, if that is known.
        independent: Whether each snapshot has walkers of its own. By default, rows of equal length
            are taken to follow the same walkers, which is safe in either case.
        rivals: Whether to fit other waiting laws and starts too, and rank them by AIC.
        confirm: Whether the limit solver and particles cross-check the fitted law.
        alpha: The chance that a true model fails the test.
        tol: The accuracy asked of the limit solver, where there is no closed form.
        rng: A seed, a generator or None, for the particles. The fit itself draws nothing.
        workers: How many threads run the particles.
        executor: Any `concurrent.futures.Executor` to run them on instead.
        limits: The most time and memory that each run of an engine may need.
        progress: Called with a label, the work done and its total.
    """
    chosen = choose_free(model, free)
    alpha, seed = check_fraction("alpha", alpha), resolve_seed(rng)
    tol = None if tol is None else check_positive("tol", tol)
    running: dict[str, Any] = {"workers": count_workers(workers, executor), "executor": executor}
    guess = trial_model(model, chosen)
    if (x is None) == (exit_times is None) or (age if x is None else exit_side) is not None:
        raise InputError(
            "Give x, with or without age, or else exit_times, with or without exit_side."
        )
    if x is None:
        cells = exit_cells(guess, times, exit_times, exit_side)
    else:
        cells = snapshot_cells(guess, times, x, age, independent)
    if (filled := np.count_nonzero(cells.counts) - cells.times.size) < len(chosen):
        raise InputError(
            f"{filled + cells.times.size} different values cannot determine {len(chosen)} free "
            "names. Free fewer names, or give more walkers."
        )

    def misfit_of(model: Model) -> SampleMisfit:
        return SampleMisfit(model, cells, tol, limits)

    misfit, (chosen, starts) = misfit_of(guess), typical_starts(model, chosen, cells.scales)
    others = list(rival_models(model, chosen, cells.scales)) if rivals else []
    found = estimate(misfit, chosen, starts, progress)
    fitted, expected = model_with(model, found.values), misfit.expected(found.values)
    chance = p_value(cells, expected, found.slopes(misfit.expected))
    ranking, confirmation = None, None
    if rivals:
        ranking, _ = rank_rivals(others, misfit_of, cells.scales, found, progress)
    if confirm:
        confirmation = confirm_fit(
            fitted,
            cells.rows[1:-1] if cells.exits else np.sort(cells.times),
            lambda: misfit.solver_gap(fitted),
            closed=misfit.closed,
            seed=seed,
            running=running | {"limits": limits, "progress": progress},
            bins=None if age is None else Bins(thinned(cells.rows, 12), thinned(cells.columns, 7)),
        )
    expected = expected.reshape(cells.counts.shape)
    return SampleFit(
        model=fitted,
        parameters=found.parameters,
        correlations=found.correlations,
        aic=found.aic,
        alpha=alpha,
        p_value=chance,
        rivals=ranking,
        confirmation=confirmation,
        warnings=(*found.warnings, *_on_counts(cells, expected)),
        notes=cells.notes,
        data=_in_words(cells, age is not None),
        method="closed form" if misfit.closed else "limit solver",
        histograms=_histograms(cells, expected),
    )


def _on_counts(cells: Cells, expected: Array) -> list[str]:
    warnings, totals = [], cells.counts.sum(axis=1, keepdims=True)
    if stray := int(cells.counts[expected < 10 * LEAST_CHANCE * totals].sum()):
        warnings.append(
            f"{stray:,} of the values lie where the fitted model puts no walker. They pull on the "
            "fit: check them, and the model's start and walls."
        )
    if not (cells.exits or cells.counts[:, -1].any()) and expected[:, -1].sum() > 0.1:
        warnings.append(
            "No position is missing, so the fit takes it that no walker was lost. If the data hold "
            "the survivors only, add NaN for each of the others."
        )
    return warnings


def _in_words(cells: Cells, aged: bool) -> str:
    if cells.exits:
        return f"the exit times of {cells.counts.sum():,} walkers"
    when = f"t = {cells.times[0]:g}" if cells.times.size == 1 else f"{cells.times.size} times"
    return f"{cells.counts.sum():,} positions{' and ages' * aged} at {when}"


def _histograms(cells: Cells, expected: Array) -> pd.DataFrame:
    """The marginal counts, merged for drawing."""
    parts = []
    axes = [(cells.names[0], cells.rows, 1), (cells.names[1], cells.columns, 0)]
    grids = zip(cells.grids(cells.counts), cells.grids(expected), strict=True)
    for time, total, (seen, due) in zip(cells.times, cells.counts.sum(axis=1), grids, strict=True):
        for name, edges, other in axes[: 1 + (not cells.exits and cells.columns.size > 2)]:
            labels = runs(seen.sum(axis=other), min(round(3 * total**0.35), 50), fewest=5)
            ends = edges[np.searchsorted(labels, np.arange(labels.max() + 2))]
            columns = {"time": time, "variable": name, "low": ends[:-1], "high": ends[1:]}
            columns["count"] = np.bincount(labels, seen.sum(axis=other)).astype(int)
            columns["expected"] = np.bincount(labels, due.sum(axis=other))
            parts.append(pd.DataFrame(columns | {"walkers": total}))
    return pd.concat(parts, ignore_index=True)
