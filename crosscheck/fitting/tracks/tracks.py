"""Tracks in memory: one row for each frame from a track's first position to its last."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ctrw.model import Array

Indices = NDArray[np.int64]

_EXACT_BEGINS = 20  # later first frames are rounded, to a ratio of 1 + 1 / _EXACT_BEGINS


@dataclass(frozen=True, eq=False)
class Tracks:
    """Tracks of at least two positions.

    Attributes:
        labels: What the table calls each track.
        offsets: The first row of each track, and the end of the last.
        places: Positions as [axis, row], NaN where a frame is missing.
        axes: The names of the axes.
        frames: The number of each row's frame in the film.
        begins: When each track begins on the model's clock, in units of `frame_time`.
        frame_time: The time from one row to the next, which includes any stride.
        rounding: The standard deviation of the error that rounding gave the positions.
    """

    labels: NDArray[Any]
    offsets: Indices
    places: Array
    axes: tuple[str, ...]
    frames: Indices
    begins: Array
    frame_time: float
    rounding: float = 0.0

    @cached_property
    def lengths(self) -> Indices:
        """The rows of each track."""
        return np.diff(self.offsets)

    @cached_property
    def owners(self) -> Indices:
        """The track of each row."""
        return np.repeat(np.arange(self.lengths.size), self.lengths)

    @cached_property
    def elapsed(self) -> Indices:
        """Each row's place in its track."""
        return np.arange(self.owners.size) - self.offsets[self.owners]

    @cached_property
    def times(self) -> Array:
        """Each row's time on the model's clock."""
        return (self.begins[self.owners] + self.elapsed) * self.frame_time

    @cached_property
    def seen(self) -> NDArray[np.bool_]:
        """Whether each row has a position."""
        return np.asarray(~np.isnan(self.places[0]))

    @cached_property
    def step_count(self) -> int:
        """How many positions follow an earlier one."""
        return int(self.seen.sum()) - self.lengths.size

    @cached_property
    def steps(self) -> Array:
        """The displacement since the last position seen, as [axis, row]; 0 if there is none."""
        steps = np.zeros_like(self.places)
        steps[:, np.flatnonzero(self.seen)[1:]] = np.diff(self.places[:, self.seen])
        steps[:, self.offsets[:-1]] = 0.0
        return steps

    @cached_property
    def step_sizes(self) -> Array:
        """The root mean square step of each track, on one axis."""
        squares = self.by_track((self.steps**2).mean(axis=0))
        return np.sqrt(squares / (self.by_track(self.seen.astype(float)) - 1))

    @cached_property
    def typical_step(self) -> float:
        """The same for all tracks."""
        return float(np.sqrt((self.steps**2).mean(axis=0).sum() / self.step_count))

    @cached_property
    def begin_classes(self) -> tuple[Array, Indices]:
        """A few times near `begins`, between which the law of the age differs, and each track's."""
        late = self.begins > _EXACT_BEGINS
        ranks = np.round(_EXACT_BEGINS * np.log(np.maximum(self.begins, 1) / _EXACT_BEGINS))
        keys = np.where(late, 1e6 + ranks, np.ceil(4 * self.begins))
        _, classes, counts = np.unique(keys, return_inverse=True, return_counts=True)
        return np.bincount(classes, self.begins) / counts, classes

    def by_track(self, values: Array) -> Array:
        """The sums over each track's rows, which are the last axis."""
        return np.add.reduceat(values, self.offsets[:-1], axis=-1)

    def later(self, values: Array, lag: int) -> Array:
        """The values `lag` rows on, with NaN past the end of each track."""
        inside = self.elapsed + lag < self.lengths[self.owners]
        return np.where(inside, np.roll(values, -lag, axis=-1), np.nan)

    def displacements(self, lag: int) -> Array:
        """From each row to that `lag` on, as [axis, row], with NaN where either has no position."""
        return self.later(self.places, lag) - self.places
