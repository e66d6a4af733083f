"""Observe a model at every point of a grid of its fields."""

from __future__ import annotations

import os
import pickle
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from concurrent import futures
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from crosscheck.checks import distance_to_limit
from crosscheck.observables import check_quantities, observe
from crosscheck.sweeps.checkpoint import Outcome, SweepCheckpoint
from crosscheck.sweeps.grid import COLUMNS, Grid
from crosscheck.sweeps.result import Sweep, label_text
from ctrw.model import (
    InputError,
    Limits,
    Model,
    Progress,
    check_count,
    check_positive,
    check_scheme,
    check_times,
)
from montecarlo.running.executors import count_workers, run_ordered, stop_if_cancelled
from montecarlo.running.seeds import RandomSource, child_seed, resolve_seed


class _Point(NamedTuple):
    """One task: `observe(model, **options)`."""

    number: int
    model: Model
    options: dict[str, Any]


def sweep(
    model: Model,
    times: ArrayLike,
    vary: Mapping[str, Iterable[Any]],
    *,
    quantities: str | Iterable[str] | None = None,
    n: float | None = None,
    scheme: str | None = None,
    particles: int | None = None,
    tol: float | None = None,
    reference_time: float | None = None,
    at: float | None = None,
    step: float | None = None,
    rng: RandomSource = None,
    workers: int | None = None,
    executor: futures.Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    limits: Limits | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """`observe` at every combination of the values in `vary`, as one table.

    A point that is not valid, or that an engine refuses, is listed with the reason, and the rest
    go on. Only a sweep in which every point fails raises an error.

    Args:
        model: The model whose other fields stay as they are.
        times: When to observe it.
        vary: Values for each field, as in `{"beta": [0.5, 0.7], "walls.left.at": [-1, -2]}`.
            Named parameters, `"n"` (where None is the limit), `"scheme"` and `"at"` can be
            varied too.
        quantities: As in `observe`.
        n: As in `observe`.
        scheme: As in `observe`.
        particles: As in `observe`, for each point.
        tol: As in `observe`.
        reference_time: As in `observe`.
        at: As in `observe`.
        step: As in `observe`.
        limits: The most time, memory and steps that each point may need.
        rng: A seed, from which each point gets a stream of its own.
        workers: How many points run at once. It does not change the numbers.
        executor: Any `concurrent.futures.Executor` to run the points on, in place of threads.
        checkpoint: A folder for finished points. The same call takes them up again; a call with
            another model or other settings is refused.
        progress: Called with a label, the points done and their number.
    """
    times, grid = np.unique(check_times(times, model)), Grid(model, vary)
    settings = _check_settings(
        grid, quantities, n, scheme, particles, tol, reference_time, at, step
    )
    threads, seed = count_workers(workers, executor), resolve_seed(rng) if particles else 0
    store = None
    if checkpoint is not None:
        identity = {"model": model.fingerprint(), "times": times.tolist(), **settings}
        identity["vary"] = list(grid.axes.items())
        store = SweepCheckpoint(checkpoint, identity, seed, adopt=rng is None)
        seed = store.seed
    spare = max(threads // grid.size, 1) if executor is None else 1
    options = {**settings, "times": times, "limits": limits, "workers": spare}
    outcomes = _Runner(grid, options, seed, store, progress).run(threads, executor)
    if all(outcome.rows is None for outcome in outcomes):
        raise InputError(f"No point of the sweep can be run. The first: {outcomes[0].message}")
    table, points = _tables(grid, outcomes)
    return Sweep(
        model=model,
        times=times,
        fields=grid.fields,
        n=settings["n"],
        scheme=settings["scheme"],
        particles=settings["particles"],
        seed=seed if particles else None,
        reference_time=settings["reference_time"],
        table=table,
        points=points,
        at=settings["at"],
        notes=tuple(_lattice_notes(grid, outcomes, options)),
    )


def _check_settings(
    grid: Grid,
    quantities: str | Iterable[str] | None,
    n: float | None,
    scheme: str | None,
    particles: int | None,
    tol: float | None,
    reference_time: float | None,
    at: float | None,
    step: float | None,
) -> dict[str, Any]:
    """What all points share, as plain data. A slip here would spoil them all, so it is refused."""
    for name, value in (("n", n), ("scheme", scheme), ("at", at)):
        if value is not None and name in grid.settings:
            raise InputError(f"{name} = {value!r} is given, and {name} is varied too. Drop one.")
    on_lattice = n is not None or "n" in grid.settings
    if not on_lattice and (scheme is not None or "scheme" in grid.settings):
        raise InputError("scheme needs a lattice. Give n, or leave both out for the limit.")
    if isinstance(reference_time, np.generic):
        reference_time = reference_time.item()
    return {
        "quantities": None if quantities is None else check_quantities(quantities),
        "n": None if n is None else check_positive("n", n),
        "scheme": check_scheme(scheme) if on_lattice and "scheme" not in grid.settings else None,
        "particles": None if particles is None else check_count("particles", particles),
        "tol": None if tol is None else check_positive("tol", tol),
        "reference_time": reference_time,
        "at": at.item() if isinstance(at, np.generic) else at,
        "step": None if step is None else check_positive("step", step),
    }


class _Runner:
    """Finds the outcome of every point: in the checkpoint, by refusing it, or by running it."""

    def __init__(
        self,
        grid: Grid,
        options: dict[str, Any],
        seed: int,
        store: SweepCheckpoint | None,
        progress: Progress | None,
    ) -> None:
        self.grid, self.options, self.seed = grid, options, seed
        self.store, self.progress = store, progress
        self._outcomes: dict[int, Outcome] = {}
        self._running: deque[_Point] = deque()

    def run(self, workers: int, executor: futures.Executor | None) -> list[Outcome]:
        self._report()
        points = self._open_points(isinstance(executor, futures.ProcessPoolExecutor))
        with closing(run_ordered(_observe, points, workers=workers, executor=executor)) as results:
            for outcome in results:
                point = self._running.popleft()
                # A failure is not kept: higher limits, or a healthier machine, may mend it.
                if self.store and outcome.rows is not None:
                    self.store.save(point.number, outcome)
                self._finish(point.number, outcome)
        return [self._outcomes[number] for number in range(self.grid.size)]

    def _open_points(self, pickled: bool) -> Iterator[_Point]:
        for number in range(self.grid.size):
            try:
                model, varied = self.grid.build(number)
            except InputError as error:
                self._finish(number, Outcome(None, str(error)))
                continue
            if self.store and (outcome := self.store.load(number, model)):
                self._finish(number, outcome)
                continue
            if pickled:
                _require_picklable(model)
            options = self.options | varied | {"rng": child_seed(self.seed, number)}
            if "n" in varied:  # each point takes the settings that its engine has
                options |= {"scheme": None} if varied["n"] is None else {"tol": None, "step": None}
            self._running.append(_Point(number, model, options))
            yield self._running[-1]

    def _finish(self, number: int, outcome: Outcome) -> None:
        self._outcomes[number] = outcome
        self._report()

    def _report(self) -> None:
        if self.progress:
            self.progress("Sweeping", len(self._outcomes), self.grid.size)


def _require_picklable(model: Model) -> None:
    try:
        pickle.dumps(model)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            f"A process pool needs a model that can be pickled, but: {error}. Use formulas or "
            "functions defined at the top of a module, or use threads or Dask."
        ) from error


def _observe(point: _Point) -> Outcome:
    try:
        found = observe(
            point.model,
            **point.options,
            measure_distance=False,
            progress=lambda *_: stop_if_cancelled(),
        )
    except futures.CancelledError:
        raise
    except InputError as error:
        return Outcome(None, str(error))
    except Exception as error:  # whatever befalls one point, the others are worth having
        return Outcome(None, f"{type(error).__name__}: {error}")
    return Outcome(found.table[list(COLUMNS)].to_numpy().tolist(), " ".join(found.notes))


def _lattice_notes(grid: Grid, outcomes: list[Outcome], options: dict[str, Any]) -> Iterator[str]:
    """How far the lattice is from the limit, at the first and the last point that has one."""
    done = [number for number, outcome in enumerate(outcomes) if outcome.rows is not None]
    if options["n"] is None:
        done = [k for k in done if "n" in grid.settings and grid.build(k)[1]["n"] is not None]
    for number in dict.fromkeys(done[:1] + done[-1:]):
        model, varied = grid.build(number)
        lattice = {name: (options | varied)[name] for name in ("n", "scheme", "limits")}
        labels = zip(grid.fields, map(label_text, grid.labels(number)), strict=True)
        where = ", ".join(f"{name} = {label}" for name, label in labels)
        yield f"At {where}: {distance_to_limit(model, options['times'], **lattice)}"
    if len(done) > 2:
        yield "The distance from the limit was not measured at the other points."


def _tables(grid: Grid, outcomes: list[Outcome]) -> tuple[Any, Any]:
    """All rows of all points, and one row for each point."""
    import pandas as pd

    rows, points = [], []
    for number, outcome in enumerate(outcomes):
        labels = grid.labels(number)
        rows += [[*labels, *row] for row in outcome.rows or ()]
        points.append([*labels, "failed" if outcome.rows is None else "done", outcome.message])
    return (
        pd.DataFrame(rows, columns=[*grid.fields, *COLUMNS]),
        pd.DataFrame(points, columns=[*grid.fields, "status", "message"]),
    )
