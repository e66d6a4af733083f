"""Where a model, an engine and the wanted quantities meet."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from crosscheck.checks.distance import distance_to_limit
from crosscheck.observables.concentrations import check_concentrations
from crosscheck.observables.quantities import AT_A_POINT, Curve, check_quantities, usual_quantities
from crosscheck.observables.result import Observables
from crosscheck.observables.sampled import sampled_curves
from crosscheck.observables.solved import solved_curves
from crosscheck.observables.time_averages import plan_film, time_averaged_curves
from ctrw.model import (
    Array,
    InputError,
    Limits,
    Model,
    Progress,
    UnsupportedError,
    check_count,
    check_positive,
    check_scheme,
    check_times,
)

if TYPE_CHECKING:
    from pandas import DataFrame

    from montecarlo.running.seeds import RandomSource


def observe(
    model: Model,
    times: ArrayLike,
    *,
    quantities: str | Iterable[str] | None = None,
    n: float | None = None,
    scheme: str | None = None,
    particles: int | None = None,
    tol: float | None = None,
    reference_time: float | None = None,
    lags: ArrayLike | None = None,
    at: float | None = None,
    measure_distance: bool = True,
    rng: RandomSource = None,
    workers: int | None = None,
    executor: Executor | None = None,
    step: float | None = None,
    limits: Limits | None = None,
    progress: Progress | None = None,
) -> Observables:
    """Moments, masses, rates and concentrations over a range of times, each with its error.

    `n` and `particles` choose the engine: neither is the limit solver, `n` the master equation,
    `particles` the subordinator paths, and both the lattice walker.

    Args:
        model: The model.
        times: When to observe it. They are sorted, and repeats are dropped.
        quantities: Names from `QUANTITIES`. By default, all that apply to the model.
        n: The scale of the lattice.
        scheme: `"gill-straka"` (the default with `n`) or `"matched"`.
        particles: How many particles. Memory does not grow with their number.
        tol: The accuracy asked of the limit solver.
        reference_time: The s in the covariance of X(s) and X(t); by default the first time.
            Giving it adds the covariance to the quantities.
        lags: Lags of the time-averaged MSD and the ergodicity-breaking parameter, for
            measurements that end at each of `times`. Needs particles.
        at: The position at which `resident` and `mobile_resident` are read. Giving it adds
            them to the default quantities.
        measure_distance: On a lattice, note how far it is from the limit, if that is cheap.
        rng: A seed, a generator, or None for a fresh seed.
        workers: How many threads run the particles. It does not change the numbers.
        executor: Any `concurrent.futures.Executor` to run them on instead.
        step: The step of subordinator paths, where they need one.
        limits: The most time, memory and steps that each run of an engine may need.
        progress: Called with a label, the work done and its total.
    """
    times = np.unique(check_times(times, model))
    names = _choose(model, quantities, reference_time is not None, lags is not None, at)
    at = check_concentrations(model, names, at)
    reference = (
        float(times[0]) if reference_time is None else _check_reference(reference_time, model)
    )
    if n is not None:
        n, scheme = check_positive("n", n), check_scheme(scheme)
    engine = {"n": n, "scheme": scheme, "limits": limits}
    curves: dict[str, Curve] = {}
    notes: list[str] = []
    averaged, seed = None, None
    if particles is None:
        _refuse_unused("needs particles. Give their number", lags=lags, step=step)
        options = {**engine, "tol": tol, "progress": progress}
        curves, notes = solved_curves(model, times, names, reference, at, options)
    else:
        from montecarlo.running.executors import count_workers
        from montecarlo.running.seeds import resolve_seed

        _refuse_unused("is for the limit solver. Leave out particles", tol=tol)
        particles, seed = check_count("particles", particles), resolve_seed(rng)
        film = None if lags is None else plan_film(model, times, lags)
        threads = count_workers(workers, executor)
        run: dict[str, Any] = {
            "request": {**engine, "particles": particles, "step": step},
            "seed": seed,
            "running": {"workers": threads, "executor": executor, "progress": progress},
        }
        if film is not None:
            averaged = _tidy(times, time_averaged_curves(model, film, **run), ("quantity", "lag"))
        if names:
            curves, notes = sampled_curves(model, times, names, reference, at, **run)
    if n is not None and measure_distance:
        notes.insert(0, distance_to_limit(model, times, n=n, scheme=scheme, limits=limits))
    return Observables(
        model=model,
        times=times,
        n=n,
        scheme=scheme,
        particles=particles,
        seed=seed,
        reference_time=reference if "covariance" in names else None,
        table=_tidy(times, {(name,): curve for name, curve in curves.items()}, ("quantity",)),
        time_averages=averaged,
        notes=(*notes, *_gaps(times, curves)),
        at=at,
    )


def _choose(
    model: Model, quantities: str | Iterable[str] | None, paired: bool, filmed: bool, at: Any
) -> tuple[str, ...]:
    names = usual_quantities(model) if quantities is None else check_quantities(quantities)
    if quantities is None and at is not None:
        names = (*AT_A_POINT, *names)
    if paired and "covariance" not in names:
        names = (*names, "covariance")
    if model.inlet and ("covariance" in names or filmed):
        raise UnsupportedError(
            f"{'Time averages' if filmed else 'The covariance'} cannot be had with an inlet, since "
            "walkers then start at different times. Leave the inlet out."
        )
    if not (names or filmed):
        raise InputError("quantities is empty. Name at least one, or leave it out for all.")
    return names


def _check_reference(time: Any, model: Model) -> float:
    first = model.start.time
    if not (isinstance(time, int | float | np.integer | np.floating) and first <= time < np.inf):
        raise InputError(
            f"reference_time = {time!r} is out of range. Give one time of at least {first:g}."
        )
    return float(time)


def _refuse_unused(reason: str, **arguments: Any) -> None:
    for name, value in arguments.items():
        if value is not None:
            raise InputError(f"{name} = {value!r} {reason}, or leave {name} out.")


def _exists(curve: Curve) -> NDArray[np.bool_]:
    return np.asarray(np.isfinite(curve.value) & ~np.isnan(curve.error) & ~np.isnan(curve.bias))


def _tidy(times: Array, curves: Mapping[Any, Curve], keys: tuple[str, ...]) -> DataFrame:
    """One row for each curve and time at which it exists. `keys` name the parts of its key."""
    import pandas as pd

    rows = [
        (time, *reversed(key), *numbers)
        for key, curve in curves.items()
        for time, *numbers in np.column_stack([times, *curve])[_exists(curve)].tolist()
    ]
    return pd.DataFrame(rows, columns=["time", *reversed(keys), *Curve._fields])


def _gaps(times: Array, curves: Mapping[str, Curve]) -> list[str]:
    gaps = []
    for name, curve in curves.items():
        if (missing := times[~_exists(curve)]).size:
            more = f" and {missing.size - 1} more" if missing.size > 1 else ""
            gaps.append(f"{name} at t = {missing[0]:g}{more}")
    reason = "Left out, as undefined, changing too fast, or resting on too few walkers"
    return [f"{reason}: {'; '.join(gaps)}."] if gaps else []
