"""The likelihood of tracks as an objective, and the ages that go with it."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from crosscheck.fitting.estimation.free import Values, model_with
from crosscheck.fitting.estimation.objective import Objective
from crosscheck.fitting.tracks.likelihood.filtering import Steps, deviances
from crosscheck.fitting.tracks.likelihood.first_ages import FirstAges, first_ages
from crosscheck.fitting.tracks.likelihood.one_frame import FrameLaw, frame_law
from crosscheck.fitting.tracks.likelihood.smoothing import smooth
from crosscheck.fitting.tracks.tracks import Indices, Tracks
from ctrw.model import Array, InputError, Model
from montecarlo.running.executors import run_ordered

_FINEST = 1e-5  # of a track's typical step. With no noise at all, a density would be infinite.
_ROWS_IN_A_TASK = 8192
_PIECES = 4000
_REMEMBERED = 16
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly, modulo 1


class Clock(NamedTuple):
    """All that the filter needs of a waiting law and a start."""

    law: FrameLaw
    first: FirstAges


class Task(NamedTuple):
    """Some tracks, each with a row of a, b and the noise, under one clock."""

    clock: Clock
    tracks: Indices
    numbers: Array


class _Job(NamedTuple):
    data: Steps
    task: Task
    tracks: Indices


class Filter:
    """The filter, set up for some tracks.

    Args:
        tracks: The tracks.
        running: `workers` and `executor`.
    """

    def __init__(self, tracks: Tracks, **running: Any) -> None:
        self.tracks, self.running = tracks, running
        steps = np.zeros((tracks.seen.size, 3))
        steps[:, : len(tracks.axes)] = tracks.steps.T
        self._data = Steps(
            steps, tracks.seen, tracks.offsets, tracks.begin_classes[1], len(tracks.axes)
        )
        self._clocks: dict[Any, Clock] = {}
        sizes = np.where(tracks.step_sizes > 0, tracks.step_sizes, tracks.typical_step)
        self.least_noise = np.maximum(
            _FINEST * np.minimum(sizes, tracks.typical_step), tracks.rounding
        )

    def clock(self, model: Model) -> Clock:
        """The tables of a model. The latest are kept, since a and the noise leave them alone."""
        key, frame_time = (model.limit_waiting, model.drift, model.start), self.tracks.frame_time
        if key not in self._clocks:
            try:
                with np.errstate(all="ignore"):
                    law = frame_law(model.limit_waiting, model.drift, frame_time)
                    first = first_ages(model, law, self.tracks.begin_classes[0], frame_time)
                if not all(np.isfinite(table).all() for table in (*law, *first)):
                    raise ValueError
            except ValueError as error:
                raise InputError(
                    f"The waits ({model.waiting.describe()}) are too far from the frame time "
                    f"{frame_time:g} to be worked out. Check the units."
                ) from error
            if len(self._clocks) >= _REMEMBERED:
                del self._clocks[next(iter(self._clocks))]
            self._clocks[key] = Clock(law, first)
        return self._clocks[key]

    def tasks(self, clock: Clock, tracks: Indices, numbers: Array) -> list[Task]:
        """The work for these tracks, in parts. `numbers` are a, b and the noise, or such rows."""
        numbers = np.full((tracks.size, 3), numbers)
        numbers[:, 2] = np.hypot(numbers[:, 2], self.least_noise[tracks])
        parts = np.cumsum(self.tracks.lengths[tracks]) // _ROWS_IN_A_TASK
        cuts = np.flatnonzero(np.diff(parts)) + 1
        return list(map(partial(Task, clock), np.split(tracks, cuts), np.split(numbers, cuts)))

    def whole(self, model: Model, noise: float) -> list[Task]:
        """The tasks of all tracks under one model."""
        numbers = np.array([model.a, model.force.constant, noise])
        return self.tasks(self.clock(model), np.arange(self.tracks.lengths.size), numbers)

    def deviances(self, tasks: Sequence[Task]) -> Iterable[Array]:
        """For each task, -2 log likelihood of each frame of its tracks."""
        return self._run(_deviances, tasks)

    def ages(self, tasks: Sequence[Task]) -> Array:
        """The smoother's columns for every row of the tracks, each of which is in one task."""
        found = np.vstack(list(self._run(_ages, tasks)))
        order = np.concatenate([task.tracks for task in tasks])
        return found[np.argsort(np.repeat(order, self.tracks.lengths[order]), kind="stable")]

    def _run(self, work: Callable[[_Job], Array], tasks: Sequence[Task]) -> Iterable[Array]:
        jobs = map(self._job, tasks)
        return map(work, jobs) if len(tasks) == 1 else run_ordered(work, jobs, **self.running)

    def _job(self, task: Task) -> _Job:
        """A task with no more of the data than it needs, since it may go to another process."""
        steps, seen, offsets, starts, dimensions = self._data
        first, end = task.tracks.min(), task.tracks.max() + 1
        rows, offsets = slice(offsets[first], offsets[end]), offsets[first : end + 1]
        data = Steps(steps[rows], seen[rows], offsets - offsets[0], starts[first:end], dimensions)
        return _Job(data, task, task.tracks - first)


def _deviances(job: _Job) -> Array:
    return np.asarray(deviances(job.data, *job.task.clock, job.tracks, job.task.numbers))


def _ages(job: _Job) -> Array:
    levels = (0.5 + _GOLDEN * job.task.tracks) % 1
    rows = zip(job.tracks, job.task.numbers, levels, strict=True)
    return np.vstack([smooth(job.data, *job.task.clock, *row) for row in rows])


class TrackMisfit(Objective):
    """The terms are stretches of frames.

    Each frame's likelihood is conditional on the frames before, so the slopes of different
    stretches are uncorrelated, even within a track.
    """

    kind = "deviances"
    step = 2e-4
    costly = True

    def __init__(self, tracking: Filter, model: Model, noise: float, slack: float = 1.0) -> None:
        self.tracking, self.model, self.given_noise, self.slack = tracking, model, noise, slack
        rows = tracking.tracks.seen.size
        self._heads = np.arange(0, rows, max(rows // _PIECES, 1))

    def terms(self, values: Values) -> Array:
        tasks = self.tracking.whole(
            model_with(self.model, values), values.get("noise", self.given_noise)
        )
        return np.add.reduceat(np.concatenate(list(self.tracking.deviances(tasks))), self._heads)
