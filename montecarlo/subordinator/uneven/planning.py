"""The engine for a model with rough stretches, short pulses or a varying medium."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ctrw.model import Atoms
from montecarlo.subordinator.bias.coarsening import compare_coarser
from montecarlo.subordinator.clocks.clock import Clock
from montecarlo.subordinator.clocks.local import LocalClock, make_local_clock
from montecarlo.subordinator.costs import Cost, needs_equilibrium
from montecarlo.subordinator.engine import SubordinatorEngine
from montecarlo.subordinator.request import Request
from montecarlo.subordinator.uneven.route import UnevenRoute
from montecarlo.subordinator.uneven.survey import Survey

_LEAST_FINENESS = 32.0
_FINENESS_PER_ROOT = 0.05  # of the number of particles
_TRIALS = 3
_MANY_STEPS = 1000
_MOST_STARTS = 64  # starting points that get a waiting law of their own in a graded medium

# Seconds on one core.
_PER_LEG, _PER_ROUND, _PER_CLOCK = 1.2e-7, 3e-4, 5e-5


def plan_uneven(request: Request, survey: Survey, step: float | None) -> SubordinatorEngine:
    """Begin at a resolution that suits most models, and refine it while trials show an error."""
    clock, particles = _make_clock(request, survey), request.particles
    fineness = max(_LEAST_FINENESS, _FINENESS_PER_ROOT * np.sqrt(particles))
    route = UnevenRoute(survey, clock, fineness)
    if step:
        route = replace(route, fineness=fineness * route.step / step)
    engine = _build(request, route)
    for trial in range(0 if step else _TRIALS):
        count = int(np.clip(particles // 64, 512, 2**15))
        error = compare_coarser(engine, count, np.random.SeedSequence(trial))
        excess = 2.0 * np.sqrt(particles) * (error.distance - 1.3 * error.distance_noise)[0]
        if excess <= 1.0 or engine.cost.steps > _MANY_STEPS:
            break
        route = replace(route, fineness=route.fineness * float(np.clip(excess, 1.5, 3.0)))
        engine = _build(request, route)
    return engine


def _make_clock(request: Request, survey: Survey) -> Clock:
    model, medium = request.model, request.model.medium
    if not medium.clock_varies:
        return request.clock(medium.at(medium.home))
    laws = [part.position for part in model.start.components]
    starts = np.unique(np.hstack([[], *(law.values for law in laws if isinstance(law, Atoms))]))
    intervals = (
        request.intervals[request.intervals > 0.0] if request.intervals.any() else np.ones(1)
    )
    ladder = np.geomspace(intervals.min(), intervals.sum(), 3)
    waits = np.hstack([ladder[0] / 30.0, ladder, [np.inf] * needs_equilibrium(model)])
    return make_local_clock(
        medium,
        survey.profile.between(*survey.window).points,
        survey.inside(starts[: _MOST_STARTS * (starts.size <= _MOST_STARTS)]),
        request.clock,
        waits,
        tolerance=float(np.clip(0.6 / np.sqrt(request.particles), 1e-5, 3e-3)),
    )


def _build(request: Request, route: UnevenRoute) -> SubordinatorEngine:
    """The engine, if the limits allow it. This also makes its tables, which may be refused."""
    survey = route.survey
    stops = np.unique([survey.begin, request.model.start.time, *request.times])
    exit_span, all_exit = survey.exit_span()
    seconds = steps = rounds = 0.0
    for begin, end in pairwise(stops):
        for stage, stop in route.stages(begin, end):
            span = float(np.interp(survey.home[0], *route.clock.spans(stop - begin)))
            span = min(span, exit_span) if all_exit else span
            length = stage.layers.length(
                np.searchsorted(stage.edges, survey.home) >> 1, survey.home
            )[0]
            legs = 1.0 + span / length + (stop - begin) / stage.reach
            if stage.hops:
                hops = span / stage.hops.cells.duration.max()
                share = np.ptp(
                    stage.edges.reshape(-1, 2).clip(*survey.window), axis=1
                ).sum() / np.ptp(survey.window)
                legs += min(hops, 1.5 * np.sqrt(hops * stage.edges.size) + 3.0 * share * hops)
            moving = min(1.0, 4.0 * (stop - begin) / (stop - survey.begin)) ** 0.5
            seconds += moving * (
                _PER_LEG * legs
                + route.clock.seconds(stop - begin, legs=legs if stage.stepwise else 1.0)
            )
            steps, rounds, begin = steps + moving * legs, rounds + 4.0 * legs, stop
    clocks = min(len(route.clock.clocks), 20) if isinstance(route.clock, LocalClock) else 1
    cost = Cost(
        seconds + 3e-8 * request.times.size,
        rounds * (_PER_ROUND + _PER_CLOCK * clocks),
        steps,
        2**16,
    )
    return request.admit(route, cost, trial=1)
