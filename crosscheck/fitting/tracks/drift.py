"""The motion that all tracks share, such as a flow or a creeping stage.

The plain mean of all steps would not do: its error, summed over a long wait, can exceed the noise,
and would make trapped particles seem to move. So tracks are cut into short pieces, and each is
weighted by how closely it follows a straight line. That does not depend on its velocity, and lets
trapped particles, if there are any, set the drift.

The film is taken whole, then in halves, in quarters, and so on. At each level the velocity of each
part is removed, if the parts differ from 0 by more than chance.
"""

import dataclasses
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from crosscheck.fitting.tracks.tracks import Indices, Tracks
from ctrw.model import Array

_PIECE, _LEAST_PIECE = 16, 6  # positions
_LEAST_STEPS, _LEAST_TRACKS = 60, 10  # in a part of the film, so that no track is its own drift
_LEVEL = 2e-3  # of the test at each level


class Drift(NamedTuple):
    """Tracks without their drift.

    Attributes:
        tracks: What is left.
        parts: Each number of parts of the film at which a drift was removed.
        path: The `frame`, and how far the drift had gone by then on each axis.
        velocity: The mean velocity on each axis, whether it was removed or not.
        error: Its standard error.
    """

    tracks: Tracks
    parts: tuple[int, ...]
    path: pd.DataFrame
    velocity: Array
    error: Array


def remove_drift(tracks: Tracks, parts: Collection[int] | None = None) -> Drift:
    """Estimate the drift, and remove it at the levels `parts`, by default the significant ones."""
    seen = np.flatnonzero(tracks.seen)
    following = np.flatnonzero(tracks.elapsed[seen] > 0)
    rows, frames = seen[following], np.unique(tracks.frames)
    lapses, places = (
        tracks.frames[rows] - tracks.frames[seen[following - 1]],
        np.searchsorted(frames, tracks.frames),
    )
    # Parts hold equally many steps.
    ranks = np.searchsorted(np.sort(tracks.frames[rows]), frames).clip(0, rows.size - 1) / rows.size
    pieces = np.cumsum(tracks.elapsed % _PIECE == 0) - 1
    path, removed = np.zeros((len(tracks.axes), frames.size)), []
    weights = _weights(tracks, pieces)[rows]
    velocity, error = _mean_velocity(tracks.steps[:, rows], lapses, weights, pieces[rows])
    for count in (2**level for level in range(frames.size.bit_length() + 1)):
        labels = (count * ranks).astype(int)
        part, steps = labels[places[rows]], weights * tracks.steps[:, rows]
        crowd = 1 + np.count_nonzero(np.diff(part + count * tracks.owners[rows]))
        if count > max(min(rows.size / _LEAST_STEPS, crowd / _LEAST_TRACKS), 1):
            break
        sums = np.array([np.bincount(part, axis, count) for axis in steps], float)
        spreads = _spreads(steps, pieces[rows] * count + part, count)
        if _significant(sums, spreads) if parts is None else count in parts:
            speeds = sums / np.maximum(np.bincount(part, weights * lapses, count), 1e-300)
            gone = np.cumsum(speeds[:, labels] * np.diff(frames, prepend=frames[0]), axis=1)
            tracks = dataclasses.replace(tracks, places=tracks.places - gone[:, places])
            path, weights = path + gone, _weights(tracks, pieces)[rows]
            removed.append(count)
    per_time = (tracks.frames[1] - tracks.frames[0]) / tracks.frame_time
    table = pd.DataFrame({"frame": frames, **dict(zip(tracks.axes, path, strict=True))})
    return Drift(tracks, tuple(removed), table, per_time * velocity, per_time * error)


def _mean_velocity(
    steps: Array, lapses: Indices, weights: Array, pieces: Indices
) -> tuple[Array, Array]:
    """For each axis, in lengths per frame of the film, with its standard error."""
    velocity = steps @ weights / (lapses @ weights)
    spreads = _spreads(weights * steps, pieces, 1)[:, 0]
    if _significant(steps @ weights, spreads):  # else a few heavy pieces could fit it exactly
        spreads = _spreads(weights * (steps - np.outer(velocity, lapses)), pieces, 1)[:, 0]
    return velocity, np.sqrt(spreads) / (lapses @ weights)


def _weights(tracks: Tracks, pieces: Indices) -> Array:
    """For each row, 1 over the variance of its piece about a straight line."""
    seen = tracks.seen

    def centred(values: Array) -> Array:
        values = np.where(seen, values, 0.0)
        return seen * (values - (np.bincount(pieces, values) / np.maximum(counts, 1))[pieces])

    counts, squares = np.bincount(pieces, seen), np.zeros(pieces[-1] + 1)
    times = centred(tracks.elapsed.astype(float))
    for axis in map(centred, tracks.places):
        slopes = np.bincount(pieces, times * axis) / np.maximum(np.bincount(pieces, times**2), 0.1)
        squares += np.bincount(pieces, (axis - slopes[pieces] * times) ** 2)
    variances = squares / (len(tracks.axes) * np.maximum(counts - 2, 1)) / tracks.typical_step**2
    judged = counts >= _LEAST_PIECE
    variances = np.where(judged, variances, variances[judged].mean() if judged.any() else 1.0)
    # The step into a piece is no part of its line, so it counts no more than an average step.
    weights = 1 / (variances + 1e-10)[pieces]
    entering = np.flatnonzero(seen)[1:][np.diff(pieces[seen]) > 0]
    weights[entering] = np.minimum(weights[entering], 1 / (variances.mean() + 1e-10))
    return np.asarray(weights)


def _spreads(terms: Array, groups: Indices, count: int) -> Array:
    """The variance of the sum over each part, from the sums over groups, as [axis, part]."""
    heads = np.flatnonzero(np.diff(groups, prepend=-1))
    squares = np.add.reduceat(terms, heads, axis=1) ** 2
    return np.array([np.bincount(groups[heads] % count, axis, count) for axis in squares])


def _significant(sums: Array, spreads: Array) -> bool:
    filled = spreads > 0
    return bool(special.chdtrc(filled.sum(), (sums[filled] ** 2 / spreads[filled]).sum()) < _LEVEL)


def drift_in_words(drift: Drift, *, wanted: bool) -> str:
    """What was found, and what was done about it."""
    velocity = ", ".join(
        f"{value:.3g} ± {error:.1g} along {axis}"
        for axis, value, error in zip(drift.tracks.axes, drift.velocity, drift.error, strict=True)
    )
    if not wanted:
        return f"No drift was removed. The mean velocity is {velocity}."
    if not drift.parts:
        return f"No drift was removed, as chance could explain the mean velocity of {velocity}."
    changes = " It changes in the course of the film." * (max(drift.parts) > 1)
    return f"A drift was removed, with a mean velocity of {velocity}.{changes}"
