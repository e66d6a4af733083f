"""`fit_tracks`: where a table of tracks, the likelihood and the verdict meet."""

from __future__ import annotations

import math
from collections.abc import Iterable
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from crosscheck.comparison.criteria import ALPHA, check_fraction
from crosscheck.fitting.estimation.free import Free, choose_free, model_with
from crosscheck.fitting.tracks.choosing import CLEAR_LEAD, fit_best, noise_to_fit
from crosscheck.fitting.tracks.drift import Drift, drift_in_words, remove_drift
from crosscheck.fitting.tracks.each import Posteriors, scaling_powers
from crosscheck.fitting.tracks.likelihood.misfit import Filter
from crosscheck.fitting.tracks.likelihood.smoothing import COLUMNS
from crosscheck.fitting.tracks.reading import Origin, read_tracks
from crosscheck.fitting.tracks.result import TrackFit, frames_at
from crosscheck.fitting.tracks.tracks import Tracks
from crosscheck.fitting.tracks.verdict.causes import causes
from crosscheck.fitting.tracks.verdict.copies import copies_of
from crosscheck.fitting.tracks.verdict.testing import (
    Evidence,
    compare_with_copies,
    mean_squares,
    shortfall,
)
from ctrw.model import Array, InputError, Limits, Model, Progress
from ctrw.tables.names import counted
from ctrw.tables.roles import Columns
from montecarlo.films import check_noise, require_free_space
from montecarlo.running.compiling import announce_compiling
from montecarlo.running.executors import count_workers
from montecarlo.running.seeds import resolve_seed

if TYPE_CHECKING:
    from montecarlo.running.seeds import RandomSource

_BYTES_PER_ROW = 800
_SECONDS_PER_ROW = 5e-7  # of one pass of the filter
_PASSES = {"fit": 300, "rivals": 1500, "each": 500}
_FEWEST_TRAPPED = 0.01
_UNSEEN = (
    "Hardly any fitted wait lasts a whole frame. Only the shape of the law of steps points to "
    "them, and filming or unequal particles can give that shape too."
)


def fit_tracks(
    model: Model | None,
    table: Any,
    *,
    frame_time: float | None = None,
    free: str | Iterable[str] | None = None,
    noise: float | None = None,
    each: bool = False,
    rivals: bool = False,
    pixel_size: float | None = None,
    stride: int = 1,
    origin: Origin = "film",
    drift: bool = True,
    ages_at: float | None = None,
    columns: Columns | None = None,
    decimal: str | None = None,
    test: bool = True,
    alpha: float = ALPHA,
    rng: RandomSource = None,
    workers: int | None = None,
    executor: Executor | None = None,
    limits: Limits | None = None,
    progress: Progress | None = None,
) -> TrackFit:
    """Fit a model to particle tracks by maximum likelihood, test it, and infer the ages.

    The null hypothesis of the test is that the tracks are independent walkers of the model, seen
    with Gaussian noise, and that where a track begins, ends or has a gap does not depend on how it
    moves.

    Args:
        model: A model in free space, whose values are the first guess. Its `a` is 2D on each axis,
            and a constant `b` acts along the first. With None and no `free`, plain diffusion and
            exponential, stable and tempered waits are compared, from each kind of start. With None
            and `free`, the waits are stable and the start is fresh.
        table: A file, a DataFrame or a dict, with a track, a frame or time, and one to three axes.
        frame_time: The time between frames. It may be left out if the table has times.
        free: The names to fit: parameters, fields as `Model.replace` names them, and `noise`. For
            a model that is given, the default is the noise alone.
        noise: The standard deviation of a position on each axis: a guess if it is free, and else
            its value, which is 0 by default.
        each: Whether to fit each track alone as well.
        rivals: Whether to rank other waiting laws and starts beside a model that is given.
        pixel_size: The length of one unit of the table's positions.
        stride: Use only every so many frames of each track, which lessens blur.
        origin: "film" puts the model's t = 0 at frame 0, and "track" at each track's first frame.
        drift: Whether to remove a motion that the tracks share. None is removed if the model has a
            force, which then accounts for it.
        ages_at: A time at which to add the table "ages", as `TrackFit.ages_at` gives it.
        columns: For `track`, `frame`, `time`, `x`, `y` or `z`, a column's name or number.
        decimal: "." or ",", for a file in which that is ambiguous.
        test: Whether to test the fit against simulated tracks.
        alpha: The most that the chance may be that a true model fails.
        rng: A seed, a generator or None, for the test. The fit itself draws nothing.
        workers: How many threads. It does not change the numbers.
        executor: Any `concurrent.futures.Executor` to run on instead.
        limits: The most time and memory that the fit may need.
        progress: Called with a label, the work done and its total.
    """
    choosing, given = model is None and free is None, model is not None
    model = Model(beta=0.7) if model is None else model
    require_free_space(model, "A fit to tracks")
    alpha, seed, limits = check_fraction("alpha", alpha), resolve_seed(rng), limits or Limits()
    running: dict[str, Any] = {"workers": count_workers(workers, executor), "executor": executor}
    noise = None if noise is None else check_noise(noise)
    reading: dict[str, Any] = {"pixel_size": pixel_size, "columns": columns, "decimal": decimal}
    tracks, units, notes = read_tracks(
        table, frame_time=frame_time, stride=stride, origin=origin, **reading
    )
    if not (model.units.length or model.units.time):
        model = model.replace(units=units)
    if free is None:
        free = ["a"] * (not given) + ["noise"] * (given or noise is None)
    names = choose_free(model, free, [noise_to_fit(tracks, noise)])
    if each:
        scaling_powers(model, names)
    if ages_at is not None:
        frames_at(tracks.times, ages_at, tracks.frame_time)
    _require_room(tracks, len(names), limits, rivals=rivals or choosing, each=each)

    removing = drift and model.force.constant == 0 and not _moves_force(model, names)
    shared = remove_drift(tracks, None if removing else ())
    tracks, tracking = shared.tracks, Filter(shared.tracks, **running)
    with announce_compiling(progress):
        best = fit_best(
            tracking, model, names, noise or 0.0, progress, choose=choosing, rivals=rivals
        )
        tasks, singles = tracking.whole(best.model, best.noise), None
        notes += [drift_in_words(shared, wanted=removing)]
        warnings = [*best.estimates.warnings, *_on_strong_force(tracks, best.model)]
        if each:
            posteriors = Posteriors(tracking, best.model, best.free, best.noise)
            singles, tasks, rough = posteriors.estimates(progress)
            notes.append(posteriors.in_words())
            warnings += [f"The intervals of {counted(rough, 'track')} are rough."] * bool(rough)
        frames = _frames(tracks, tracking.ages(tasks), best.model.limit_waiting.end)

    evidence, doubt = Evidence(None, None, mean_squares(tracks)), ""
    if test:
        running |= {"limits": limits, "progress": progress}
        spread = math.hypot(best.noise, tracking.least_noise.max())
        evidence, doubt = _test(shared, best.model, spread, seed, running)
    if (best.lead or 0.0) > CLEAR_LEAD and frames["trapped"].mean() < _FEWEST_TRAPPED:
        warnings.append(_UNSEEN)
        if test and choosing:
            doubt = doubt or "The data do not reject this model, but show none of its waits."
    return TrackFit(
        model=best.model,
        parameters=best.estimates.parameters,
        correlations=best.estimates.correlations,
        aic=best.estimates.aic,
        alpha=alpha,
        p_value=evidence.p_value,
        rivals=best.rivals,
        warnings=tuple(warnings),
        notes=(*notes, _on_time(tracks, origin)),
        data=f"{tracks.seen.sum():,} positions of {counted(tracks.lengths.size, 'track')} in "
        f"{' and '.join(tracks.axes)}",
        frame_time=tracks.frame_time,
        noise=best.noise,
        choice=best.choice,
        lead=best.lead,
        doubt=doubt,
        causes=causes(evidence, alpha, noise_fitted="noise" in best.estimates.values),
        features=evidence.features,
        msd=evidence.msd,
        drift=shared.path,
        frames=frames,
        each=singles,
        ages_time=None if ages_at is None else float(ages_at),
        seed=seed,
    )


def _require_room(tracks: Tracks, count: int, limits: Limits, *, rivals: bool, each: bool) -> None:
    if tracks.step_count <= 2 * count:
        raise InputError(
            f"{counted(tracks.step_count, 'step')} cannot determine {counted(count, 'free name')}. "
            "Give more tracks, or free fewer names."
        )
    passes = _PASSES["fit"] + rivals * _PASSES["rivals"] + each * _PASSES["each"]
    limits.require(
        f"fitting tracks of {tracks.seen.size:,} frames in all",
        seconds=passes * _SECONDS_PER_ROW * tracks.seen.size,
        memory=_BYTES_PER_ROW * tracks.seen.size,
        remedy="Use a stride, or fewer tracks",
    )


def _moves_force(model: Model, free: Iterable[Free]) -> bool:
    nudged = {one.name: one.moved(one.inside(one.guess), 1e-3) for one in free}
    return model_with(model, nudged).force.constant != model.force.constant


def _on_strong_force(tracks: Tracks, model: Model) -> list[str]:
    span = tracks.frame_time / (
        model.drift + model.limit_waiting.integrated_tail(tracks.frame_time)
    )
    if (
        model.limit_waiting.tail_at_zero == 0
        or (model.force.constant or 0) ** 2 * span < 4 * model.a
    ):
        return []
    return [
        "Within one frame the force moves a particle much further than diffusion does. The "
        "likelihood is then coarse, and the values may be off by more than their errors."
    ]


def _on_time(tracks: Tracks, origin: Origin) -> str:
    zero = "frame 0" if origin == "film" else "each track's first frame"
    return (
        f"The frames used are {tracks.frame_time:.6g} apart and run from {tracks.frames.min()} to "
        f"{tracks.frames.max()}; t = 0 is {zero}. a is 2D, twice the diffusivity."
    )


def _frames(tracks: Tracks, ages: Array, longest_wait: float) -> pd.DataFrame:
    columns = {"track": tracks.labels[tracks.owners], "frame": tracks.frames, "time": tracks.times}
    columns |= dict(zip(tracks.axes, tracks.places, strict=True))
    for name, values in zip(COLUMNS, ages.T, strict=True):
        unit, most = (tracks.frame_time, 0.999 * longest_wait) if "age" in name else (1.0, 1.0)
        columns[name] = np.clip(unit * values, 0.0, most)
    return pd.DataFrame(columns)


def _test(
    drift: Drift, model: Model, noise: float, seed: int, running: dict[str, Any]
) -> tuple[Evidence, str]:
    """The evidence, and why it could be no pass. Copies lose a drift where the tracks did."""
    tracks = drift.tracks
    try:
        copies = copies_of(tracks, model, noise, seed, **running)
    except InputError as error:
        doubt = f"The fit could not be tested, because its tracks could not be simulated. {error}"
        return Evidence(None, None, mean_squares(tracks)), doubt
    if drift.parts:
        copies = (remove_drift(copy, drift.parts).tracks for copy in copies)
    return compare_with_copies(tracks, copies), shortfall(tracks)
