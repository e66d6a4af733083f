"""What the verdict looks at in each track.

Every feature is a sum of bounded terms, so that a few wild steps cannot decide it. A displacement d
enters as d / sqrt(s^2 + |d|^2), where s is the typical displacement over the same number of frames.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from crosscheck.fitting.tracks.tracks import Tracks
from ctrw.model import Array
from ctrw.tables.names import counted

CORRELATION = "the correlation of increments"
DISPLACEMENTS = "the law of displacements"
AGEING = "ageing"
SCATTER = "the scatter between tracks"
AXES = "the likeness of the axes"

_LAGS = (1, 4, 16, 64)
_WIDTHS = {"small": 0.1, "middling": 1.0, "large": 6.0}


class Feature(NamedTuple):
    """One thing that is looked at, with its sum for each track. A lag of 0 stands for none."""

    aspect: str
    words: str
    lag: int
    sums: Array


class Features:
    """The features of tracks, measured in the units of a reference film with the same frames."""

    def __init__(self, reference: Tracks) -> None:
        self._squares = {}
        for lag in _LAGS:
            squares = (reference.displacements(lag) ** 2).sum(axis=0)
            if not np.isnan(squares).all():
                self._squares[lag] = float(np.nanmean(squares))
        self._activity, self._clocks = 0.0, {}
        if 1 in self._squares:
            activity = (self._bounded(reference, 1) ** 2).sum(axis=0)
            self._activity = float(np.nanmean(activity))
            clocks = {"track": reference.elapsed.astype(float)}
            if reference.begins.any():
                clocks["film"] = reference.times / reference.frame_time
            for name, frames in clocks.items():
                logs = np.log1p(frames)
                self._clocks[name] = logs - logs[~np.isnan(activity)].mean()

    def of(self, tracks: Tracks) -> list[Feature]:
        """The features of a film, always in the same order."""
        features = [
            Feature(aspect, words, lag, tracks.by_track(np.where(np.isnan(terms), 0.0, terms)))
            for aspect, words, lag, terms in self._terms(tracks)
        ]
        if 1 in self._squares:
            excess = (self._bounded(tracks, 1) ** 2).sum(axis=0) - self._activity
            known = ~np.isnan(excess)
            sums, counts = tracks.by_track(np.array([np.where(known, excess, 0.0), known]))
            words = "spread of the mean step size over tracks"
            features.append(Feature(SCATTER, words, 0, sums**2 / np.maximum(counts, 1)))
        return features

    def _bounded(self, tracks: Tracks, lag: int) -> Array:
        moves = tracks.displacements(lag)
        return np.asarray(moves / np.sqrt(self._squares[lag] + (moves**2).sum(axis=0)))

    def _terms(self, tracks: Tracks) -> Iterator[tuple[str, str, int, Array]]:
        for lag in self._squares:
            moves, over = self._bounded(tracks, lag), f"over {counted(lag, 'frame')}"
            sizes = (moves**2).sum(axis=0)
            if lag == 1:
                yield CORRELATION, "steps in a row", 0, (moves * tracks.later(moves, 1)).sum(axis=0)
                yield from self._of_steps(tracks, moves, sizes - self._activity)
            # With a frame between them, two displacements share no noise and no blur.
            products = (moves * tracks.later(moves, lag + 1)).sum(axis=0)
            yield CORRELATION, f"displacements {over}, one frame apart", lag, products
            ratios = sizes / np.maximum(1 - sizes, 1e-15)
            for name, width in _WIDTHS.items():
                terms = np.exp(-np.minimum(ratios / width, 50.0))
                sign = -1 if name == "large" else 1
                yield DISPLACEMENTS, f"share of {name} displacements {over}", lag, sign * terms

    def _of_steps(
        self, tracks: Tracks, steps: Array, excess: Array
    ) -> Iterator[tuple[str, str, int, Array]]:
        for name, logs in self._clocks.items():
            yield AGEING, f"growth of the step size in the course of the {name}", 0, excess * logs
        for lag in (2, 16):
            words = f"likeness of step sizes {lag} frames apart"
            yield SCATTER, words, lag, excess * tracks.later(excess, lag)
        for axis in range(1, len(tracks.axes)):
            words = f"excess of steps along {tracks.axes[axis]} over {tracks.axes[0]}"
            yield AXES, words, 0, steps[axis] ** 2 - steps[0] ** 2
