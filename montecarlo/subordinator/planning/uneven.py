"""The engine for a model with rough stretches, short pulses or a varying medium."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ctrw.model import Atoms, LimitError
from montecarlo.subordinator.bias.coarsening import compare_coarser
from montecarlo.subordinator.clocks.clock import Clock
from montecarlo.subordinator.clocks.local import LocalClock, make_local_clock
from montecarlo.subordinator.costs import Cost, needs_equilibrium
from montecarlo.subordinator.engine import SubordinatorEngine
from montecarlo.subordinator.planning.request import Request
from montecarlo.subordinator.survey.survey import Survey
from montecarlo.subordinator.uneven.route import UnevenRoute
from montecarlo.subordinator.uneven.stage import Stage

_LEAST_FINENESS = 32.0
_FINENESS_PER_ROOT = 0.05  # of the number of particles
_TRIALS, _WORTH_TRIALS = 3, 2**15
_MANY_STEPS = 1000
_STRAGGLERS = 4.0  # the slowest particle of a chunk takes about this many times the mean steps
_MOST_STARTS = 64  # starting points that get a waiting law of their own in a graded medium

# Seconds on one core.
_PER_OUTPUT, _PER_LEG, _PER_ROUND, _PER_CLOCK = 3e-8, 1.5e-7, 3e-4, 5e-5


def plan_uneven(request: Request, survey: Survey, step: float | None) -> SubordinatorEngine:
    """Begin at a resolution that suits most models, and refine it while trials show an error."""
    clock, particles = _make_clock(request, survey), request.particles
    fineness = max(_LEAST_FINENESS, _FINENESS_PER_ROOT * np.sqrt(particles))
    route = UnevenRoute(survey, clock, fineness)
    if step:
        route = replace(route, fineness=fineness * route.step / step)
    engine = _build(request, route)
    for trial in range(0 if step or particles < _WORTH_TRIALS else _TRIALS):
        count = int(min(particles // 64, 2**15))
        error = compare_coarser(engine, count, np.random.SeedSequence(trial))
        excess = 2.0 * np.sqrt(particles) * (error.distance - 1.3 * error.distance_noise)[0]
        if excess <= 1.0 or engine.cost.steps > _MANY_STEPS:
            break
        route = replace(route, fineness=route.fineness * float(np.clip(excess, 1.5, 3.0)))
        try:
            engine = _build(request, route)
        except LimitError:  # the error is then stated, and not driven down
            break
    return engine


def _make_clock(request: Request, survey: Survey) -> Clock:
    model, medium = request.model, request.model.medium
    if not medium.clock_varies:
        return request.clock(medium.at(medium.home))
    laws = [part.position for part in model.start.components]
    starts = np.unique(np.hstack([[], *(law.values for law in laws if isinstance(law, Atoms))]))
    intervals = np.array([gap for gap in request.intervals if gap > 0.0] or [1.0])
    ladder = np.geomspace(intervals.min(), intervals.sum(), 3)
    waits = np.hstack([ladder[0] / 30.0, ladder, [np.inf] * needs_equilibrium(model)])
    return make_local_clock(
        medium,
        survey.profile.points,
        survey.inside(starts[: _MOST_STARTS * (starts.size <= _MOST_STARTS)]),
        request.clock,
        waits,
        tolerance=float(np.clip(0.6 / np.sqrt(request.particles), 1e-5, 3e-3)),
    )


def _build(request: Request, route: UnevenRoute) -> SubordinatorEngine:
    """The engine, if the limits allow it. This also makes its tables, which may be refused."""
    survey, clock = route.survey, route.clock
    seconds, steps, rounds = _PER_OUTPUT * request.times.size, 0.0, 0.0
    for begin, end in pairwise(np.unique([survey.begin, request.model.start.time, *request.times])):
        for stage, stop in route.stages(begin, end):
            legs, gap = _count_legs(survey, stage, stop - begin), stop - begin
            moving = min(1.0, 4.0 * gap / (stop - survey.begin)) ** 0.5
            ticking = clock.seconds(gap, legs=legs if stage.stepwise else 1.0)
            seconds += moving * (_PER_LEG * legs + ticking)
            steps, rounds, begin = steps + moving * legs, rounds + _STRAGGLERS * legs, stop
    clocks = min(len(clock.clocks), 20) if isinstance(clock, LocalClock) else 1
    per_chunk = rounds * (_PER_ROUND + _PER_CLOCK * clocks)
    return request.admit(route, Cost(seconds, per_chunk, steps), trial=1)


def _count_legs(survey: Survey, stage: Stage, gap: float) -> float:
    """About how many hops and steps a particle makes across ``gap``."""
    home = survey.home[:1]
    span = float(np.interp(home[0], *stage.clock.spans(gap)))
    span = min(span, survey.exit_span) if survey.all_exit else span
    step = stage.layers.length(np.searchsorted(stage.edges, home) >> 1, home)[0]
    legs = 1.0 + span / step + gap / stage.reach
    if stage.hops:
        hops, window = span / stage.hops.cells.duration.max(), survey.profile.points[[0, -1]]
        share = np.diff(stage.edges.clip(*window))[::2].sum() / np.ptp(window)
        legs += min(hops, 1.5 * np.sqrt(hops * stage.edges.size) + 3.0 * share * hops)
    return float(legs)
