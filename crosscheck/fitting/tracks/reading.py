"""From a user's table to tracks, with sentences on what was understood."""

import dataclasses
import math
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from crosscheck.fitting.tracks.tracks import Indices, Tracks
from ctrw.model import Array, InputError, Units, check_count, check_positive
from ctrw.tables import (
    FRAME_NAMES,
    TIME_NAMES,
    TRACK_NAMES,
    X_NAMES,
    Reading,
    Role,
    axis_names,
    read_columns,
)
from ctrw.tables.names import counted
from ctrw.tables.roles import Columns

Origin = Literal["film", "track"]

MOST_FRAMES, MOST_ROWS = 100_000, 20_000_000
"""The most frames of one track and of all tracks, with those that are missing."""

_ROLES = {
    "track": Role(TRACK_NAMES, labels=True, missing=True, positional=True),
    "frame": Role(FRAME_NAMES, positional=True),
    "x": Role(X_NAMES, required=True, missing=True),
    "y": Role(axis_names("y"), missing=True, positional=True),
    "z": Role(axis_names("z"), missing=True, positional=True),
    "time": Role(TIME_NAMES),
}
_JITTER = 0.25  # of a frame, by which a time may miss its frame


def read_tracks(
    source: Any,
    *,
    frame_time: float | None = None,
    pixel_size: float | None = None,
    stride: int = 1,
    origin: Origin = "film",
    columns: Columns | None = None,
    decimal: str | None = None,
) -> tuple[Tracks, Units, list[str]]:
    """The tracks of a table, the units that it states, and notes. See `fit_tracks`."""
    frame_time = None if frame_time is None else check_positive("frame_time", frame_time)
    scale = 1.0 if pixel_size is None else check_positive("pixel_size", pixel_size)
    stride = check_count("stride", stride)
    if origin not in ("film", "track"):
        raise InputError(f'origin = {origin!r} is not known. Give "film" or "track".')
    found = read_columns(source, _ROLES, columns=columns, decimal=decimal)
    notes = [found.summary()]
    units = Units(
        length=found.units.get("x", "")[:30] * (pixel_size is None),
        time=found.units.get("time", "")[:30] * (frame_time is None),
    )
    axes = _moving_axes(found, notes)
    rows, labels, owners = _sorted_rows(found, axes, notes)
    linked = np.diff(owners) == 0
    frames, frame_time = _frames(found, rows, linked, frame_time, notes)
    _refuse_repeats(found, rows, frames, linked)
    if origin == "film" and frames.min() < 0:
        raise InputError(
            f"Frame {frames.min()} is before frame 0, where the model's clock starts. Shift the "
            "frames, or use --origin track."
        )
    if (spacing := math.lcm(stride, int(np.gcd.reduce(np.diff(frames)[linked])))) != stride:
        notes.append(f"The positions come every {spacing} frames, which is taken as the stride.")
    places = np.array([found[axis][rows] for axis in axes])
    tracks = _assembled(labels, owners, frames, scale * places, axes, spacing, frame_time)
    if lone := np.unique(owners).size - tracks.labels.size:
        notes.append(f"Left out {counted(lone, 'track')} of one position.")
    if tracks.typical_step == 0:
        raise InputError("No track ever moves. Check the columns, with --column x=NAME.")
    begins = tracks.begins * (origin == "film")
    return (
        dataclasses.replace(tracks, begins=begins, rounding=scale * _rounding(places)),
        units,
        notes,
    )


def _moving_axes(found: Reading, notes: list[str]) -> tuple[str, ...]:
    """An axis that holds one value only, as z does in a flat film, is no axis."""
    given = [axis for axis in "xyz" if axis in found]
    axes = tuple(axis for axis in given if found.frame[axis].nunique() > 1)
    if not axes:
        raise InputError("All positions are the same. Check the columns, with --column x=NAME.")
    notes += [f"Left out {axis}, which never changes." for axis in given if axis not in axes]
    return axes


def _sorted_rows(
    found: Reading, axes: tuple[str, ...], notes: list[str]
) -> tuple[Indices, NDArray[Any], Indices]:
    """The usable rows by track and time, the labels of the tracks, and each row's track."""
    if "frame" not in found and "time" not in found:
        raise InputError(
            "The table has neither frames nor times. Name one with --column frame=NAME or "
            "--column time=NAME."
        )
    named = found["track"] if "track" in found else np.ones(len(found.frame), int)
    owners, labels = pd.factorize(named, sort=True)
    if labels.dtype.kind == "f" and (labels == np.round(labels)).all():
        labels = labels.astype(int) if np.abs(labels).max(initial=0) < 2**53 else labels
    rows = np.flatnonzero((owners >= 0) & found.frame[list(axes)].notna().all(axis=1))
    if skipped := owners.size - rows.size:
        notes.append(f"Left out {counted(skipped, 'row')} without a track or a position.")
    rows = rows[np.lexsort((found["frame" if "frame" in found else "time"][rows], owners[rows]))]
    if np.diff(owners[rows]).all():
        raise InputError(
            "No track has two positions. If another column holds the number of the track, name it "
            "with --column track=NAME."
        )
    return rows, labels, owners[rows]


def _frames(
    found: Reading,
    rows: Indices,
    linked: NDArray[np.bool_],
    frame_time: float | None,
    notes: list[str],
) -> tuple[Indices, float]:
    """The number of each row's frame, and the time between frames."""
    if "frame" not in found:
        return _frames_of_times(found, rows, linked, frame_time)
    frames = found["frame"][rows]
    if (odd := np.flatnonzero((frames != np.round(frames)) | (np.abs(frames) > 1e15))).size:
        raise found.refusal(
            int(rows[odd[0]]),
            f"the frame {frames[odd[0]]:g} is no whole number below 1e15. If that column holds "
            "times, say so with --column time=NAME --column frame=none.",
        )
    gaps = np.diff(frames)[linked]
    if "time" in found and gaps.any():
        lapses = np.diff(found["time"][rows])[linked]
        implied = float(lapses.sum() / gaps.sum())
        even = implied > 0 and np.abs(lapses / implied - gaps).max() <= 2 * _JITTER
        if even and frame_time and abs(implied / frame_time - 1) > 0.01:
            notes.append(f"The frame time given overrules the {implied:.4g} of the table's times.")
        if not (even or frame_time):
            raise InputError(
                "The table's times do not advance evenly with its frames. If the frames are evenly "
                "spaced all the same, give the time between them with --frame-time."
            )
        frame_time = frame_time or implied
    if frame_time is None and gaps.any():
        raise InputError(
            "The table has frames but no times. Give the time between frames with --frame-time "
            "(frame_time= in Python), or 1 to count time in frames."
        )
    return frames.astype(np.int64), frame_time or 1.0


def _frames_of_times(
    found: Reading, rows: Indices, linked: NDArray[np.bool_], frame_time: float | None
) -> tuple[Indices, float]:
    times = found["time"][rows]
    lapses = np.diff(times)[linked]
    if not (lapses := lapses[lapses > 0]).size:
        return np.zeros(rows.size, np.int64), 1.0
    shortest = np.quantile(lapses, 0.02)
    spacing = float(lapses[lapses < 1.6 * shortest].mean())
    spacing = float(lapses.sum() / np.round(lapses / spacing).sum())
    if frame_time is not None and abs(spacing / frame_time - 1) > 0.01:
        raise InputError(
            f"The frame time is given as {frame_time:g}, but the table's times are {spacing:.4g} "
            "apart. Leave it out, or if that column counts frames, add --column frame=NAME."
        )
    counts = np.diff(times, prepend=0.0) / spacing
    within = np.append(False, linked)
    if (uneven := np.flatnonzero(within & (np.abs(counts - np.round(counts)) > _JITTER))).size:
        raise found.refusal(
            int(rows[uneven[0]]),
            f"this time is {counts[uneven[0]]:.3g} frames of {spacing:.4g} after the one before. "
            "The times must be evenly spaced, apart from missing frames. Add a column of frames.",
        )
    # Frames are counted on from each track's first, so that rounded times do not add up.
    firsts = np.maximum.accumulate(np.where(within, 0, np.arange(rows.size)))
    passed = np.cumsum(np.round(counts) * within)
    frames = np.round(times[firsts] / spacing) + passed - passed[firsts]
    return frames.astype(np.int64), frame_time or spacing


def _refuse_repeats(
    found: Reading, rows: Indices, frames: Indices, linked: NDArray[np.bool_]
) -> None:
    if not (twice := np.flatnonzero(linked & (np.diff(frames) == 0))).size:
        return
    row, frame = int(rows[twice[0] + 1]), frames[twice[0]]
    if "track" not in found:
        remedy = "Name the column of the tracks with --column track=NAME."
        raise found.refusal(row, f"frame {frame} is repeated, and no track is named. {remedy}")
    raise found.refusal(
        row,
        f"frame {frame} is repeated in track {str(found['track'][row]).removesuffix('.0')}. Remove "
        "one row. The branches of a track that splits, and the tracks of different films, need "
        "numbers of their own.",
    )


def _assembled(
    labels: NDArray[Any],
    owners: Indices,
    frames: Indices,
    places: Array,
    axes: tuple[str, ...],
    stride: int,
    frame_time: float,
) -> Tracks:
    """Every `stride`-th frame of each track, counted from its first."""
    present, heads, owners = np.unique(owners, return_index=True, return_inverse=True)
    firsts = frames[heads]
    rows, between = np.divmod(frames - firsts[owners], stride)
    lengths = np.maximum.reduceat(rows * (between == 0), heads) + 1
    if not (long := lengths > 1).any():
        raise InputError(f"With a stride of {stride}, no track has two positions. Lower it.")
    if lengths.max() > MOST_FRAMES or lengths.sum() > MOST_ROWS:
        raise InputError(
            f"The tracks span {lengths.sum():,} frames, and the longest {lengths.max():,}, with "
            f"those that are missing. The most are {MOST_ROWS:,} and {MOST_FRAMES:,}. Use a stride "
            "or fewer tracks, or cut tracks at long gaps."
        )
    ends, kept = np.cumsum(lengths * long), long[owners] & (between == 0)
    filled = np.full((len(axes), ends[-1]), np.nan)
    filled[:, ((ends - lengths)[owners] + rows)[kept]] = places[:, kept]
    numbers = np.repeat((firsts - stride * (ends - lengths))[long], lengths[long])
    return Tracks(
        labels[present[long]],
        np.append(0, ends[long]),
        filled,
        axes,
        numbers + stride * np.arange(ends[-1]),
        firsts[long] / stride,
        frame_time * stride,
    )


def _rounding(places: Array) -> float:
    """The standard deviation of the rounding, if all positions have few decimals."""
    for decimals in range(7):
        scaled = places * 10.0**decimals
        if np.abs(scaled - np.round(scaled)).max() < 1e-5 and np.ptp(scaled) > 0.5:
            return float(10.0**-decimals / math.sqrt(12))
    return 0.0
