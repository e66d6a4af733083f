"""Look over the force and the medium, wherever and whenever particles can get to.

A formula shows its narrow features through its parts. A Python function can only be scanned.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ctrw.model import Atoms, Model
from montecarlo.subordinator.clocks.clock import Array
from montecarlo.subordinator.clocks.local import typical_span
from montecarlo.subordinator.uneven.profiles import (
    Line,
    Profile,
    Spike,
    close_in,
    draw_profile,
    join,
)

# Operational time has at most an exponential tail, so one particle in a million gets beyond these.
_FARTHEST_SPREAD, _LONGEST_SPAN = 12.0, 14.0
_IMPASSABLE = 60.0  # a rise of the potential
_FORMULA_POINTS, _FUNCTION_POINTS = 2**11, 2**18
_LINES = 12
_MOST_PERIODS = 400
_GOLDEN = (np.arange(1, _LINES + 1) * (np.sqrt(5.0) - 1.0) / 2.0) % 1.0


class Period(NamedTuple):
    """A stretch of real time in which nothing jumps, and nothing is much quicker than the rest.

    Attributes:
        end: When it ends; the next begins there.
        first: The earliest time at which coefficients are read, which is clear of any jump.
        last: The latest.
        timescale: About how long they take to run through their range; infinite if they are fixed.
    """

    end: float
    first: float
    last: float
    timescale: float


class Survey:
    """What a model holds between the real times ``begin`` and ``end``.

    Args:
        model: The model.
        x: Some starting positions.
        begin: The earliest time at which particles move.
        end: The latest.
        length: The scale on which the model is expected to be smooth; by default, how far
            particles spread.

    Attributes:
        home: The median start, and then two near either end of the start.
        span: The typical operational time at the first of those.
        spread: How far particles diffuse from the start.
        window: The positions that they can reach.
        periods: The real time, cut at its jumps and round its pulses.
        pulses: The short, lone peaks in time.
        times: The time of each rate in ``profile``.
        profile: The force and the medium along x.
        spacings: How finely a Python function was scanned, by variable.
    """

    def __init__(
        self, model: Model, x: Array, begin: float, end: float, length: float | None = None
    ) -> None:
        self.model, self.begin, self.end = model, begin, end
        medium, duration = model.medium, end - begin
        self.parts = [part for part in (model.force, *medium.coefficients) if part.constant is None]
        self.timed = duration > 0.0 and any(part.depends_on_t for part in self.parts)
        self.spacings: dict[str, float] = {}
        home = self.inside(np.quantile(x, [0.5, 0.02, 0.98], method="nearest"))
        self.span = self._span_at(float(home[0])) or 1.0
        self.a = float(medium.a(home[0], begin))
        self.spread = float(np.sqrt(self.a * self.span))
        self.length, self.home = length or self.spread, home
        self.times = begin + duration * (_GOLDEN if self.timed else np.zeros(1))
        self.periods = [Period(end, begin, end, np.inf)]
        self.pulses: list[Spike] = []
        self.window = self._reachable(0.0)
        with np.errstate(all="ignore"):
            if self.timed:
                self.window = self._reachable(self._survey_time())
            points = self._close_in("x", self._scan_x(), self.times[:5])[0]
            self.profile = draw_profile(self._along_x(points), points, self.length)
            self.window = self._passable()

    def inside(self, x: Array) -> Array:
        """The nearest positions at which the medium has a value, clear of a jump on a wall."""
        medium = self.model.medium
        left, right = medium.sides(np.clip(medium.valid, -1e300, 1e300))
        return np.clip(x, right[0], left[1])

    def force(self, x: Array, t: Array) -> Array:
        """The force, taken as 0 where it has no value. Particles that step there are refused."""
        return np.clip(np.nan_to_num(self.model.force.unchecked(x, t)), -1e60, 1e60)

    def spikes(self, length: float) -> tuple[list[Spike], list[Spike]]:
        """The spikes of the force along x narrower than ``length``: all, and those that move."""
        low, high = self.window
        spikes = [
            s for s in self.profile.spikes(length) if low - s.width < s.place < high + s.width
        ]
        places = np.sort([spike.place for spike in spikes])

        def company(spike: Spike) -> int:
            return int(
                np.ptp(np.searchsorted(places, spike.place + spike.width * np.array([-0.25, 0.25])))
            )

        return spikes, [spike for spike in spikes if self.timed and company(spike) < 2]

    def has_fixed_jumps(self) -> bool:
        """Whether the force is rough only in narrow stretches, which stay where they are."""
        profile, length = self.profile.between(*self.window), self.length / 8.0
        rough = profile.rough(length, joined=False)
        some = profile._replace(rates=profile.rates[::2]).rough(length, joined=False)
        low, high = join(rough, length).T
        narrow = (
            (high - low < 4.0 * length) & (low > profile.points[1]) & (high < profile.points[-2])
        )
        return bool(narrow.any() and len(rough) <= len(some))

    def exit_span(self) -> tuple[float, bool]:
        """The operational time on which exits at a wall happen, and whether nearly all leave so.

        Steps must resolve it even if the run is far longer, or exit times would be too coarse.
        """
        walls, (points, rates, _) = self.model.walls, self.profile
        shortest, certain = np.inf, False
        for side, wall in ((-1.0, walls.left), (1.0, walls.right)):
            if wall and wall.kind == "absorbing":
                potential = (0.5 * side * np.diff(points) * (rates[:, 1:] + rates[:, :-1])).min(
                    axis=0
                )
                push = max(float(np.median(0.5 * side * rates)), 1e-300)  # b/a
                length = max(abs(wall.at - self.home[0]), min(self.spread / 4.0, 1.0 / push))
                if boxed := walls.high - walls.low < np.inf:
                    length = walls.high - walls.low
                shortest = min(shortest, 2.0 * length**2 / (self.a * (1.0 + push * length)))
                certain |= (boxed or push * self.spread > 4.0) and potential.clip(
                    max=0
                ).sum() > -3.0
        return float(shortest), bool(certain)

    def _span_at(self, x: float) -> float:
        return typical_span(self.model.medium.at(x), self.end - self.begin)

    def _start_range(self) -> Array:
        laws = [part.position for part in self.model.start.components]
        ends = [
            [law.values.min(), law.values.max()]
            if isinstance(law, Atoms)
            else law.ppf([1e-7, 1 - 1e-7])
            for law in laws
        ]
        return self.inside(np.array([np.min(ends), np.max(ends)]))

    def _reachable(self, kicks: float) -> tuple[float, float]:
        """March outwards, at the fastest diffusion met so far and with any outward force."""
        medium, outward = self.model.medium, np.array([-1.0, 1.0])
        edge = self._start_range()
        span, a, farthest = np.full(2, self.span), np.full(2, self.a), np.abs(edge) + kicks
        for _ in range(32):
            if medium.clock_varies:
                span = np.maximum(span, [self._span_at(float(place)) for place in edge])
            a = np.fmax(a, medium.a.unchecked(edge, self.times[:_LINES, None]).max(axis=0))
            push = (outward * self.force(edge, self.times[:_LINES, None])).max(axis=0).clip(0.0)
            stride = _FARTHEST_SPREAD * np.sqrt(a * span) + _LONGEST_SPAN * span * push + kicks
            bound = farthest + 1e7 * self.spread
            edge = self.inside(np.clip(edge + outward * stride / 32.0, -bound, bound))
        return float(edge[0]), float(edge[1])

    def _passable(self) -> tuple[float, float]:
        """The window, cut off behind any rise of the potential that no particle will climb."""
        points, rates, _ = self.profile
        rise = 0.5 * np.diff(points) * (rates[:, 1:] + rates[:, :-1])
        first, last = np.searchsorted(points, self._start_range()).clip(0, points.size - 1)
        ends = []
        for climbs, places in (
            (rise.min(axis=0)[:first][::-1], points[: first + 1][::-1]),
            (-rise.max(axis=0)[last:], points[last:]),
        ):
            height = np.append(0.0, np.cumsum(climbs.clip(-1e3, 1e3)))
            blocked = np.flatnonzero(height - np.minimum.accumulate(height) > _IMPASSABLE)
            ends.append(float(places[blocked[0] if blocked.size else -1]))
        return ends[0], ends[1]

    def _count(self, variable: str, lines: int) -> int:
        """How many points to scan along a variable."""
        reading = (part for part in self.parts if getattr(part, f"depends_on_{variable}"))
        if all(part.formula is not None for part in reading):
            return _FORMULA_POINTS
        self.spacings[variable] = 0.0
        return max(_FUNCTION_POINTS // lines, _FORMULA_POINTS)

    def _scan_x(self) -> Array:
        """Points that are evenly spaced near the start, and thin out in proportion beyond."""
        medium, centre = self.model.medium, self.home[0]
        scale = self.length + 0.5 * np.ptp(self.home)
        ends = np.arcsinh((np.array(self.window) - centre) / scale)
        count = self._count("x", self.times.size)
        if "x" in self.spacings:
            self.spacings["x"] = float(scale * np.ptp(ends) / count)
        points = [centre + scale * np.sinh(np.linspace(ends[0], ends[1], count)), self.window]
        jumps = medium.jumps(*self.window)
        return np.unique(np.hstack([*points, *medium.sides(jumps)]).clip(*self.window))

    def _close_in(self, variable: str, points: Array, others: Array) -> tuple[Array, Array]:
        def lines() -> Iterator[Line]:
            terms = {term.text: term for part in self.parts for term in part.terms}
            for text in sorted(terms, key=len):
                if variable in (term := terms[text]).used and text != variable:
                    for other in others[: 1 if len(term.used) == 1 else None]:
                        if variable == "x":
                            yield lambda x, term=term, t=other: term(x, t)  # type: ignore[misc]
                        else:
                            yield lambda t, term=term, x=other: term(x, t)  # type: ignore[misc]

        return close_in(lines(), points)

    def _along_x(self, scan: Array) -> Callable[[Array], tuple[Array, Array]]:
        medium, times = self.model.medium, self.times[:, None]
        columns = np.abs(medium.columns(scan)).T
        sizes = np.array([np.median(c[c > 0.0]) if c.any() else 1.0 for c in columns])[:, None]

        def sample(x: Array) -> tuple[Array, Array]:
            a = medium.a.unchecked(x, times if medium.a.depends_on_t else times[:1]).clip(1e-300)
            levels = [3.0 * np.arcsinh(medium.columns(x).T / sizes)]
            levels += [2.0 * np.log(a)] * (medium.a.constant is None)
            return np.nan_to_num(2.0 * self.force(x, times) / a), np.nan_to_num(np.vstack(levels))

        return sample

    def _survey_time(self) -> float:
        """Set the periods, pulses and times, and return how far the pulses can carry a particle."""
        medium, duration = self.model.medium, self.end - self.begin
        places = self.home[:1]
        if any(part.depends_on_x for part in self.parts):
            zeros = self._close_in("x", np.linspace(*self.window, 257), self.times[:1])[1]
            near = zeros[np.argsort(np.abs(zeros - places[0]))[:_LINES]]
            around = places[0] + (6.0 * self.length + np.ptp(self.home)) * (_GOLDEN[:7] - 0.5)
            places = self.inside(np.concatenate([places, around, near]))
        count = self._count("t", places.size)
        if "t" in self.spacings:
            self.spacings["t"] = duration / count
        points = self._close_in("t", np.linspace(self.begin, self.end, count), places[:3])[0]
        unit = self.span / (duration * self.spread)

        def sample(t: Array) -> tuple[Array, Array]:
            a = medium.a.unchecked(places[: places.size * medium.a.depends_on_t, None], t)
            return unit * self.force(places[:, None], t), np.nan_to_num(2.0 * np.log(a))

        profile = draw_profile(sample, points, duration)
        # A walker that moves during a short pulse does so for far more than its share of the span.
        boost = typical_span(medium.at(float(places[0])), 1e-3 * duration) / (1e-3 * self.span)
        profile = profile._replace(rates=boost * profile.rates)
        rough, spikes = (
            profile.rough(duration / 24.0, joined=False),
            profile.spikes(duration / 24.0),
        )
        rows = np.array([spike.row for spike in spikes], dtype=np.intp)
        busy = np.bincount(rows, [spike.width for spike in spikes], places.size)
        self.pulses = [spike for spike in spikes if busy[spike.row] < 0.1 * duration]
        self.periods = list(_periods(profile, rough if len(rough) <= _MOST_PERIODS else rough[:0]))
        if len(self.periods) > 1:
            lines = [np.linspace(period.first, period.last, 5)[1:-1] for period in self.periods]
            self.times = np.concatenate([self.times, *lines])
        kicks = np.bincount(rows, [spike.area for spike in spikes], places.size)
        return float(_LONGEST_SPAN * self.spread * kicks[busy < 0.1 * duration].max(initial=0.0))


def _periods(profile: Profile, rough: Array) -> Iterator[Period]:
    """Each rough stretch, and each one between, is a period unless it is only a jump."""
    edges = np.unique(np.concatenate([profile.points[[0, -1]], rough.ravel()]))
    kept = []
    for first, last in pairwise(edges):
        part = profile.between(first, last)
        rows = np.vstack(
            [part.rates * (last - first), part.levels * (last - first) / np.ptp(edges)]
        )
        ranges, travel = np.ptp(rows, axis=1), np.abs(np.diff(rows)).sum(axis=1)
        if last - first < 1e-4 * np.ptp(edges) and np.abs(rows).max() < 1e-5:
            continue
        turns = (travel / ranges)[ranges > 1e-6].max(initial=0.0)
        kept.append((float(first), float(last), float((last - first) / turns)))
    ends = [first for first, _, _ in kept[1:]] + [float(edges[-1])]
    return (Period(end, *rest) for end, rest in zip(ends, kept, strict=True))
