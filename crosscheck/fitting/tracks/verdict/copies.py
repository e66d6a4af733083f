"""Films that `montecarlo` makes under a model, with the lengths, gaps and noise of the data."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from crosscheck.fitting.tracks.tracks import Tracks
from ctrw.model import Array, Limits, Model, PreparedAge, Progress
from montecarlo.films import record
from montecarlo.running.seeds import child_seed

_ROWS, _FEWEST, _MOST = 1_000_000, 10, 200
_ROWS_AT_ONCE = 2_000_000
_SECONDS, _SECONDS_PER_ROW = 60.0, 1e-4


def copy_count(tracks: Tracks) -> int:
    """Small films get more copies, because few tracks need them to give a small p-value."""
    return int(np.clip(_ROWS // tracks.seen.size, _FEWEST, _MOST))


def copies_of(
    tracks: Tracks,
    model: Model,
    noise: float,
    seed: int,
    *,
    limits: Limits,
    progress: Progress | None,
    **running: Any,
) -> Iterator[Tracks]:
    """`copy_count` independent films. Each track begins at the same time as its original."""
    count, axes = copy_count(tracks), len(tracks.axes)
    places = np.empty((count, axes, tracks.seen.size))
    model, begins = _shortened(model, tracks)
    groups = np.unique([begins, np.ceil(np.log2(tracks.lengths))], axis=1, return_inverse=True)[1]
    order = np.argsort(groups.ravel(), kind="stable")
    parts = groups.ravel()[order] + np.cumsum(tracks.lengths[order]) * count // _ROWS_AT_ONCE
    batches = np.split(order, np.flatnonzero(np.diff(parts)) + 1)
    for number, members in enumerate(batches):
        if progress:
            progress("simulating tracks under the fit", number, len(batches))
        frames = np.arange(tracks.lengths[members].max())
        seconds = _SECONDS + _SECONDS_PER_ROW * count * members.size * frames.size
        film, _ = record(
            model,
            tracks.frame_time * (begins[members[0]] + frames),
            count * members.size,
            axes,
            noise,
            int(child_seed(seed, number).generate_state(1, np.uint64)[0]),
            limits=dataclasses.replace(limits, seconds=min(limits.seconds, seconds)),
            **running,
        )
        inside = frames < tracks.lengths[members, None]
        rows = (tracks.offsets[members, None] + frames)[inside]
        places[:, :, rows] = film.reshape(axes, count, *inside.shape)[:, :, inside].swapaxes(0, 1)
    places[:, :, ~tracks.seen] = np.nan
    return (dataclasses.replace(tracks, places=copy) for copy in places)


def _shortened(model: Model, tracks: Tracks) -> tuple[Model, Array]:
    """The model and the times at which tracks begin, less any history that is forgotten."""
    times, classes = tracks.begin_classes
    waiting, age, memory = model.limit_waiting, model.start.age, math.inf
    if waiting.mean < math.inf:
        spans = 2.0 ** np.arange(60)
        beyond = waiting.mean - waiting.integrated_tail(tracks.frame_time * spans)
        memory = 4 * spans[beyond <= 1e-4 * (waiting.mean + model.drift)].min(initial=math.inf)
    if isinstance(age, PreparedAge) and age.prepared > memory * tracks.frame_time:
        model = model.replace({"start.age": "equilibrium"})
    if model.start.age == "equilibrium" or waiting.tail_at_zero == 0:
        memory = 0.0
    return model, np.minimum(times, memory)[classes]
