"""The medium: a, c, decay, loss and the waiting law, as functions of the position.

Every model has one. In a uniform medium all its coefficients are constant.
"""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ctrw.errors import InputError, LimitError
from ctrw.model.formulas import landmarks
from ctrw.model.formulas.coefficient import MAX_JUMPS, Coefficient, Range, Source
from ctrw.model.local import Local
from ctrw.model.spec import Array
from ctrw.model.start import Atoms, Start
from ctrw.model.waiting import Waiting
from ctrw.model.waiting.varying import Varying
from ctrw.model.walls import MaxAge, Walls

COEFFICIENTS = ("a", "c", "decay", "loss")


class Extreme(NamedTuple):
    """A largest value and its place; `unbounded` if it still grows far out on an open side."""

    place: float
    value: float
    unbounded: bool


class Medium:
    """The coefficients `a`, `c`, `decay` and `loss`, and the waiting law's `numbers` that vary.

    `varying` names all that vary.
    """

    def __init__(
        self,
        sources: Mapping[str, Source],
        waiting: Waiting,
        max_age: MaxAge | None,
        walls: Walls,
        start: Start,
    ) -> None:
        self.a, self.c, self.decay, self.loss = (
            Coefficient(sources[name], name, Range(0.0, strict=name == "a"))
            for name in COEFFICIENTS
        )
        self.numbers = waiting.numbers if isinstance(waiting, Varying) else {}
        self._waiting, self._max_age, self._walls = waiting, max_age, walls
        self._start, self._time = start, start.time
        clock = (self.c, self.decay, self.loss, *self.numbers.values())
        self._clock = [part for part in clock if part.constant is None]
        self.coefficients = [self.a] * (self.a.constant is None) + self._clock
        self.varying = tuple(part.name for part in self.coefficients)
        self.clock_varies = bool(self._clock)
        self._searches: dict[tuple[int, str, float, float], Array] = {}

    @cached_property
    def home(self) -> float:
        """A place where walkers start."""
        law = self._start.components[0].position
        return float(law.values[0] if isinstance(law, Atoms) else law.ppf(0.5))

    def at(self, x: float) -> Local:
        """The clock at one place."""
        return self._local([float(part(x)) for part in self._clock])

    def _local(self, row: list[float]) -> Local:
        values = {part.name: value for part, value in zip(self._clock, row, strict=True)}
        c, decay, loss = (
            values.get(part.name, part.constant or 0.0) for part in (self.c, self.decay, self.loss)
        )
        law = self._waiting
        return Local(
            c, decay, loss, law.filled(values) if isinstance(law, Varying) else law, self._max_age
        )

    def columns(self, x: Array) -> Array:
        """[place, coefficient]: the values of all that varies in the clock."""
        return np.array([part(x) for part in self._clock]).reshape(len(self._clock), x.size).T

    def classes(self, x: ArrayLike) -> tuple[list[Local], NDArray[np.intp]]:
        """The distinct clocks at these places, and the index of each place's."""
        x = np.asarray(x, dtype=float)
        if not self._clock:
            return [self._local([])], np.zeros(x.shape, np.intp)
        rows, index = np.unique(self.columns(x), axis=0, return_inverse=True)
        return [self._local(row) for row in rows.tolist()], index.reshape(x.shape)

    sides = staticmethod(landmarks.sides)

    def _gather(self, parts: list[Coefficient], method: str, low: float, high: float) -> Array:
        low, high = max(low, self._walls.low), min(high, self._walls.high)
        key = (len(parts), method, low, high)
        if key in self._searches:
            return self._searches[key].copy()
        found = [getattr(part, method)(low, high) for part in parts if low < high]
        places = landmarks.distinct(np.hstack([np.empty(0), *found]))
        if (low, high) == (self._walls.low, self._walls.high):
            self._searches[key] = places.copy()
        return places

    def _counted(self, places: Array) -> Array:
        if places.size > MAX_JUMPS:
            raise LimitError(
                f"The medium ({', '.join(self.varying)}) has more than {MAX_JUMPS} jumps or kinks "
                f"between x = {places[0]:g} and {places[-1]:g}. Give it fewer, or add walls."
            )
        return places

    def jumps(self, low: float = -math.inf, high: float = math.inf) -> Array:
        """Where a coefficient jumps, strictly between `low` and `high` and between the walls."""
        return self._counted(self._gather(self.coefficients, "jumps", low, high))

    def breakpoints(self, low: float = -math.inf, high: float = math.inf) -> Array:
        """Where a coefficient may jump or have a kink."""
        return self._counted(self._gather(self.coefficients, "breakpoints", low, high))

    def landmarks(self, low: float = -math.inf, high: float = math.inf) -> Array:
        """Where a formula may hide a narrow feature."""
        return self._gather(self.coefficients, "landmarks", low, high)

    def layers(
        self, low: float = -math.inf, high: float = math.inf
    ) -> tuple[Array, list[Local]] | None:
        """The edges of the layers and the clock in each; None if the clock is graded."""
        low, high = max(low, self.valid[0]), min(high, self.valid[1])
        if not all(part.is_layered(low, high) for part in self._clock):
            return None
        edges = np.hstack([low, self._counted(self._gather(self._clock, "jumps", low, high)), high])
        ends = edges.clip(-landmarks.REACH, landmarks.REACH)
        return edges, [self.at(middle) for middle in (ends[:-1] + ends[1:]) / 2]

    @cached_property
    def _scanned(self) -> tuple[Array, int, int]:
        """Points that show all of the medium, and the valid stretch of them round `home`."""
        low, high = self._walls.low, self._walls.high
        breaks = self._gather(self.coefficients, "breakpoints", low, high)
        parts = [landmarks.scan(low, high), self.landmarks(), breaks, *self.sides(breaks)]
        points = np.unique(np.hstack([*parts, self.home]).clip(low, high))
        # A wall may stand on a jump, and what lies behind it is not part of the medium.
        points = points.clip(*landmarks.inside(low, high))
        wrong, home = np.flatnonzero(~self._in_range(points)), np.searchsorted(points, self.home)
        first = wrong[wrong < home].max(initial=-1) + 1
        return points, int(first), int(wrong[wrong >= home].min(initial=points.size))

    def _in_range(self, x: Array) -> NDArray[np.bool_]:
        good = [part.allowed.holds(part.unchecked(x, self._time)) for part in self.coefficients]
        return np.all([np.ones(x.shape, bool), *good], axis=0)

    @cached_property
    def valid(self) -> tuple[float, float]:
        """The stretch round the start, within the walls, on which all is in range."""
        if not self.varying:
            return self._walls.low, self._walls.high
        points, first, stop = self._scanned
        low, high = self._walls.low, self._walls.high
        if first > 0:
            low = float(landmarks.zeros(self._in_range, points[first - 1 : first + 1])[1][0])
        if stop < points.size:
            high = float(landmarks.zeros(self._in_range, points[stop - 1 : stop + 1])[0][0])
        return low, high

    def refusal(self, side: Literal["left", "right"]) -> InputError:
        """The error for walkers that pass this end of `valid`."""
        points, first, stop = self._scanned
        x = float(points[first - 1 if side == "left" else stop])
        wrong = (p for p in self.coefficients if not p.allowed.holds(p.unchecked(x, self._time)))
        return next(wrong).refusal(x, self._time)

    @property
    def survey(self) -> Array:
        """Rising points in `valid`, among them both sides of each jump and every narrow peak."""
        points, first, stop = self._scanned
        return points[first:stop]

    def largest(self, function: Callable[[Array], Array]) -> Extreme:
        """The largest value of a function of x within `valid`."""
        return self._extreme(function, self.survey, 65)

    def largest_clock(self, function: Callable[[Local], float]) -> Extreme:
        """The largest value of a function of the clock, which is called as seldom as can be."""
        known: dict[tuple[float, ...], float] = {}

        def values(x: Array) -> Array:
            rows = [tuple(row) for row in self.columns(x).tolist()]
            known.update({row: function(self._local(list(row))) for row in set(rows) - set(known)})
            return np.array([known[row] for row in rows])

        return self._extreme(values, self.survey[self.telling(self.survey, 32)], 5)

    def largest_a(self, until: float) -> Extreme:
        """The largest a within `valid`, from the start up to the time `until`."""
        a, times = self.a, np.array([self._time])
        if a.depends_on_t and until > self._time:
            times = np.linspace(self._time, until, 513)
            marks = landmarks.sides(a.switch_times(self._time, until))
            turns = landmarks.landmarks(a.in_time, times, self.home) if a.in_time else times
            times = np.unique(np.hstack([times, *marks, turns]).clip(self._time, until))
        points = self.survey if a.depends_on_x else self.survey[:1]
        when = float(times[np.argmax([a.unchecked(points, t).max() for t in times])])
        found = self.largest(lambda x: a(x, when))
        if times.size > 1:
            when = landmarks.summit(lambda t: a(found.place, t), np.union1d(times, when), 65)[0]
            found = self.largest(lambda x: a(x, when))
        return found

    def _extreme(self, function: Callable[[Array], Array], points: Array, width: int) -> Extreme:
        place, value = landmarks.summit(function, points, width)
        growing = value > 1e100  # it is about to overflow, which ends `valid`
        if abs(place) > landmarks.REACH / 2 and math.isinf(self.valid[place > 0]):
            nearer = points[abs(points) < landmarks.REACH / 1e3]
            top = landmarks.summit(function, nearer, width)[1] if nearer.size else value
            growing = value - top > 1e-6 * abs(value)
        return Extreme(place, value, growing)

    def telling(self, x: Array, levels: int = 2) -> NDArray[np.intp]:
        """The indices of a few places that show the range of the clocks at all of `x`."""
        columns = self.columns(x)
        pattern = np.hstack([columns == 0, np.sign(columns - 1), np.zeros((x.size, 1))])
        changes = np.flatnonzero(np.append(True, np.diff(pattern, axis=0).any(axis=1)))
        chosen: list[ArrayLike] = [
            changes[np.unique(pattern[changes], axis=0, return_index=True)[1]],
            [x.size - 1],
        ]
        chosen.append([np.argmin(abs(x - self.home))])
        nearest_first = np.argsort(abs(x - self.home), kind="stable")
        for column in columns[nearest_first].T:
            values, first = np.unique(column, return_index=True)
            evenly = np.searchsorted(values, np.linspace(values[0], values[-1], levels))
            by_rank = np.linspace(0, values.size - 1, levels).astype(int)
            chosen.append(nearest_first[first[np.append(evenly.clip(0, values.size - 1), by_rank)]])
        return np.unique(np.hstack(chosen))

    @cached_property
    def kinds_of_clock(self) -> list[Local]:
        """A few clocks, among them one of each kind and those at each number's extremes."""
        if not self._clock:
            return [self._local([])]
        return self.classes(self.survey[self.telling(self.survey)])[0]

    @property
    def notes(self) -> tuple[str, ...]:
        """What a user should know about the coefficients that are Python functions."""
        width = self._walls.high - self._walls.low
        spacing = f"{width / landmarks.SCANNED:.2g}" if width < math.inf else "2.3% of |x|"
        scanned = [
            f"{part.name} is a Python function, and was scanned for jumps at a spacing of "
            f"{spacing}. A thinner layer would be missed; in a formula it would be found."
            for part in self.coefficients
            if part.formula is None and part.depends_on_x
        ]
        return (*(note for part in self.coefficients for note in part.notes), *scanned)
