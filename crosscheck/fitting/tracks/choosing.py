"""The best values for a model of tracks, and the choice between rival models.

Measured tracks are never quite Brownian, and a model with more free numbers nearly always gains a
little from that. So a simpler model is kept unless another leads it clearly.
"""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from crosscheck.fitting.estimation.estimates import Estimates, estimate, estimate_at
from crosscheck.fitting.estimation.free import Free, choose_free, model_with
from crosscheck.fitting.estimation.objective import Surface
from crosscheck.fitting.estimation.rivals import Rival, rank_rivals, rival_in_words, rival_models
from crosscheck.fitting.estimation.search import polish
from crosscheck.fitting.estimation.typical import Scales, typical_starts
from crosscheck.fitting.tracks.likelihood.misfit import Filter, TrackMisfit
from crosscheck.fitting.tracks.tracks import Tracks
from ctrw.model import Exponential, InputError, Model, Progress

CLEAR_LEAD = 10.0
"""In AIC. By chance, one or two needless numbers gain so much in about one film of 1,000."""

_SLACK = 20.0  # the AIC of a rival is then good to a few tenths


class Best(NamedTuple):
    """A fitted model, with the fields of `TrackFit` of the same names."""

    model: Model
    noise: float
    free: tuple[Free, ...]
    estimates: Estimates
    rivals: pd.DataFrame | None
    choice: str
    lead: float | None


def fit_best(
    tracking: Filter,
    model: Model,
    free: Sequence[Free],
    noise: float,
    progress: Progress | None,
    *,
    choose: bool,
    rivals: bool,
) -> Best:
    """Fit a model, or with `choose` the simplest of its rivals that no other leads clearly.

    Plain diffusion is always fitted too, as a control. `noise` holds unless it is free.
    """
    scales, misfit = _scales(tracking.tracks), partial(TrackMisfit, tracking, noise=noise)
    rough, choice = partial(misfit, slack=_SLACK), ""
    if choose:
        others = list(rival_models(model, free, scales))
        ranking, fitted = rank_rivals(others, rough, scales, None, progress)
        rival, model, values = _supported(others, ranking, fitted)
        sized = choose_free(model, values, [one for one in free if one.name == "noise"])
        sized = typical_starts(model, sized, scales)[0]
        surface, choice = Surface(misfit(model), sized), rival_in_words(rival.waits, rival.start)
        found = estimate_at(surface, [polish(surface, surface.at(values))], progress)
        model = model_with(model, found.values)
    else:
        sized, starts = typical_starts(model, free, scales)
        found = estimate(misfit(model), sized, starts, progress)
        model = model_with(model, found.values)
        at_fit = [dataclasses.replace(one, guess=found.values[one.name]) for one in sized]
        others = list(rival_models(model, at_fit, scales))[: None if rivals else 1]
        ranking, _ = rank_rivals(others, rough, scales, found, progress if rivals else None)
    plain = ranking.loc[ranking["waits"] == "plain diffusion", "aic"].iloc[0]
    lead = None if model.limit_waiting.tail_at_zero == 0 else float(plain - found.aic)
    noise = found.values.get("noise", noise)
    return Best(model, noise, sized, found, ranking if choose or rivals else None, choice, lead)


def noise_to_fit(tracks: Tracks, guess: float | None) -> Free:
    """The noise as a free name. Its typical value suits the stillest stretches of the tracks."""
    squares = (tracks.steps**2).mean(axis=0)[tracks.seen & (tracks.elapsed > 0)]
    typical = math.sqrt(np.quantile(np.convolve(squares, np.ones(3) / 3, "same"), 0.2) / 2)
    typical = min(max(typical, 1e-6 * tracks.typical_step), 0.3 * tracks.typical_step)
    return Free("noise", guess or typical, low=0.0, typical=typical)


def _scales(tracks: Tracks) -> Scales:
    """The time is midway, in ratio, between one frame and a track."""
    lag = max(round(math.sqrt(np.average(tracks.lengths, weights=tracks.lengths) - 1)), 1)
    length = tracks.typical_step * math.sqrt(lag)
    return Scales(lag * tracks.frame_time, float(tracks.lengths.max() * tracks.frame_time), length)


def _supported(
    rivals: Sequence[Rival], ranking: pd.DataFrame, fitted: Mapping[Any, dict[str, float]]
) -> tuple[Rival, Model, dict[str, float]]:
    """The rival to report, with its fitted model and its free values."""
    close = ranking[ranking["delta_aic"] <= CLEAR_LEAD].sort_values(["free", "aic"])
    if close.empty:
        raise InputError(f"No model suits these tracks. {ranking['values'].iloc[0]}")
    key = close["waits"].iloc[0], close["start"].iloc[0]
    rival = next(rival for rival in rivals if (rival.waits, rival.start) == key)
    model, values = model_with(rival.model, fitted[key]), dict(fitted[key])
    if isinstance(model.waiting, Exponential) and model.c > 1e-4 * model.waiting.mean:
        # With c = 1, a belongs to the mobile particles and the weight is their rate of trapping.
        c = values.pop("c")
        values |= {"a": model.a / c, "waiting.weight": model.waiting.weight / c}
        model = model_with(model, values | {"c": 1.0})
    return rival, model, values
