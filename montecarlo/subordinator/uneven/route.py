"""The resolution of hops and steps in each stretch of real time."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from montecarlo.subordinator.clocks.clock import Array, Clock
from montecarlo.subordinator.clocks.local import LocalClock
from montecarlo.subordinator.survey.profiles import Profile, join
from montecarlo.subordinator.survey.survey import Survey
from montecarlo.subordinator.survey.timeline import Period
from montecarlo.subordinator.uneven.cells import make_cells
from montecarlo.subordinator.uneven.hops import Hops
from montecarlo.subordinator.uneven.layers import (
    FIRST,
    HIGH,
    HIGH_STOPS,
    LAST,
    LONGEST,
    LOW,
    LOW_STOPS,
    STRETCH,
    Layers,
)
from montecarlo.subordinator.uneven.stage import Stage

LEGS_PER_STEP = 1.0 / 3.0  # a timescale of the coefficients takes this share of the steps of a run


@dataclass(frozen=True, eq=False)
class UnevenRoute:
    """A model with rough stretches, short pulses or a varying medium.

    Attributes:
        survey: Where and when it is rough.
        clock: Its clock.
        fineness: The number of steps in the typical span of the whole run.
        coarsening: A factor on every step, hop and reach. It leaves the rough stretches alone.
        mortal: Whether decay and loss act.
    """

    survey: Survey
    clock: Clock
    fineness: float
    coarsening: float = 1.0
    mortal: bool = True
    _made: dict[tuple[Any, ...], Stage] = field(default_factory=dict)

    def __reduce__(self) -> tuple[Any, ...]:
        """The stages are cheaper to make again than to send to another process."""
        return UnevenRoute, (self.survey, self.clock, self.fineness, self.coarsening, self.mortal)

    @property
    def step(self) -> float:
        """The usual step at the start."""
        return min(self.survey.span, self.survey.exit_span) / self.fineness

    def embark(self, x: Array) -> Array:
        """One copy of each particle."""
        return x[None]

    def immortal(self) -> UnevenRoute:
        """The same without decay and loss, as in a preparation."""
        return replace(self, mortal=False)

    def decay_at(self, x: Array) -> Array | float:
        """The rate of removal in real time."""
        decay = self.survey.model.medium.decay
        if decay.constant is None and self.mortal:
            return decay.unchecked(self.survey.inside(np.nan_to_num(x)))
        return self.mortal * (decay.constant or 0.0)

    def stages(self, begin: float, end: float) -> list[tuple[Stage, float]]:
        """The real time cut into stretches, each with what moves particles in it and its end."""
        stages = []
        for period in self.survey.periods:
            if period.end > begin or period is self.survey.periods[-1]:
                stop = end if period is self.survey.periods[-1] else min(period.end, end)
                stages.append((self.stage(period, begin, stop), stop))
                if (begin := stop) == end:
                    break
        return stages

    def stage(self, period: Period, begin: float, end: float) -> Stage:
        """The stage from ``begin`` to ``end``. Stretches of about one length share it."""
        survey = self.survey
        interval = end - begin or 1e-9 * (survey.duration or 1.0)
        seen = np.clip(end - survey.begin, interval, 8.0 * interval)
        gaps = [2.0 ** round(math.log2(gap)) for gap in (interval, seen)]
        key = (period, *gaps, self.fineness, self.coarsening)
        if key not in self._made:
            self._made[key] = self._make_stage(period, *gaps)
        return replace(self._made[key], mortal=self.mortal)

    def _make_stage(self, period: Period, interval: float, seen: float) -> Stage:
        """Steps follow the span of the run, or of a short ``interval``; hops, that of ``seen``."""
        survey, medium = self.survey, self.survey.model.medium
        count = self.fineness / self.coarsening
        graded = isinstance(self.clock, LocalClock) and self.clock.graded
        places, spans = self.clock.spans(interval)
        whole = self.clock.spans(max(survey.duration, interval))[1]
        usual = np.minimum(whole, (6.0 if graded else 32.0) * spans).clip(max=survey.exit_span)

        during = (period.first <= survey.times) & (survey.times <= period.last)
        profile = survey.profile._replace(rates=survey.profile.rates[during])
        a = medium.a(profile.points, survey.times[during, None])
        noise = np.sqrt(a.max(axis=0) * np.interp(profile.points, places, usual) / self.fineness)
        rough, hops = profile.rough(1.4 * noise), None
        length = period.last - period.first
        # The survey followed only some places through time.
        changing = not (
            np.allclose(profile.rates, profile.rates[0], 1e-9, 0.0) and (a == a[0]).all()
        )
        reach = min(period.timescale, length if changing else np.inf) / (LEGS_PER_STEP * count)
        if rough.size:
            times = np.array([period.first])
            if reach < np.inf:  # a feature may grow a little beyond where it was seen
                rough = join(rough + np.diff(rough) * [-0.2, 0.2], 0.0).clip(*medium.valid)
                times = np.linspace(period.first, period.last, int(length / reach) + 2)
            spans = self.clock.spans(seen)[1].clip(max=survey.exit_span) / count
            rough, hops = self._make_hops(rough, times, (places, spans))
        layers = self._make_layers(rough, profile, a, graded, (places, usual / count))
        edges = np.column_stack([rough[:, 0], np.nextafter(rough[:, 1], np.inf)])
        edges = np.where(rough == medium.valid, [-np.inf, np.inf], edges).ravel()
        return Stage(survey.model, self.clock, edges, hops, layers, reach, period, graded, True)

    def _make_hops(
        self, rough: Array, times: Array, spans: tuple[Array, Array]
    ) -> tuple[Array, Hops]:
        """The rough stretches, joined where too little room is left for steps, and their hops."""
        survey, (low, high) = self.survey, self.survey.model.medium.valid

        def measure(rough: Array) -> tuple[Array, Array]:
            inner = [spans[1][(first <= spans[0]) & (spans[0] <= last)] for first, last in rough]
            durations = np.interp(rough, *spans).min(axis=1)
            durations = np.minimum(durations, [part.min(initial=np.inf) for part in inner])
            a = survey.model.medium.a(survey.inside(rough), times[:, None, None]).max(axis=0)
            return durations, np.sqrt(a * durations[:, None])

        margins = measure(rough)[1]
        rough = join(rough, 3.0 * (margins[:, 1] + np.roll(margins[:, 0], -1)))
        durations, margins = measure(rough)
        rough[0, 0] = low if rough[0, 0] - 5.0 * margins[0, 0] < low else rough[0, 0]
        rough[-1, 1] = high if rough[-1, 1] + 5.0 * margins[-1, 1] > high else rough[-1, 1]
        patches = np.clip(rough + margins * [-1.0, 1.0], low, high)
        exits = np.array([low, high])[self._stops()]
        return rough, Hops(make_cells(survey, rough, patches, durations, times, exits))

    def _stops(self) -> list[bool]:
        """Whether each end of the medium ends a path: all but a reflecting wall do."""
        model = self.survey.model
        ends = zip((model.walls.left, model.walls.right), model.medium.valid, strict=True)
        return [not (wall and wall.at == end and wall.kind == "reflecting") for wall, end in ends]

    def _make_layers(
        self, rough: Array, profile: Profile, a: Array, graded: bool, usual: tuple[Array, Array]
    ) -> Layers:
        medium = self.survey.model.medium
        ends = np.hstack([medium.valid[0], rough.ravel(), medium.valid[1]]).reshape(-1, 2)
        table, level = np.ones((len(ends), STRETCH + 1)), True
        table[:, [LOW, HIGH]], table[:, [FIRST, LAST]] = ends, self.survey.inside(ends)
        table[0, LOW_STOPS], table[-1, HIGH_STOPS] = self._stops()
        for row, (low, high) in zip(table, ends, strict=True):
            within, width = (low <= profile.points) & (profile.points <= high), high - low
            if width == 0.0 or not within.any():
                row[LONGEST] = np.inf
                continue
            here, rates = a[:, within], profile.rates[:, within]
            # The farther edge must be five standard deviations away, and out of the drift's reach.
            speed = max(25.0 * here.max() / width, 4.0 * np.abs(rates * here).mean(), 1e-290)
            row[LONGEST] = width / speed
            steady = np.ptp(here, axis=1).max() <= 1e-12 * here.max()
            if steady and not graded and np.ptp(rates, axis=1).max() <= 1e-9 * np.abs(rates).max():
                row[STRETCH] = max(
                    self.fineness / (4.0 * self.coarsening), 1.0
                )  # any step is exact
            else:  # a coarse run must have longer steps here too, or their error goes unseen
                row[LONGEST] *= self.coarsening / 4.0
            level &= bool(steady)
        return Layers(self.survey.model, table, level, usual)
