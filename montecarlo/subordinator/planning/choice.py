"""Choose how to simulate a model: exactly, in steps of one length, or in steps and hops."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import cast

import numpy as np

from ctrw.model import Feature, LimitError, Limits, Model, check_positive
from montecarlo.running.starts import StartSampler
from montecarlo.subordinator.clocks.clock import Array
from montecarlo.subordinator.costs import estimate_cost, starting_points
from montecarlo.subordinator.diffusion.motion import Motion, make_motion
from montecarlo.subordinator.diffusion.spring import as_spring
from montecarlo.subordinator.diffusion.tabulated import tabulate_force
from montecarlo.subordinator.engine import SubordinatorEngine
from montecarlo.subordinator.planning.even import first_step, refine
from montecarlo.subordinator.planning.request import Request
from montecarlo.subordinator.planning.uneven import plan_uneven
from montecarlo.subordinator.survey.survey import Survey
from montecarlo.subordinator.travel import Traveller
from montecarlo.subordinator.uneven.route import LEGS_PER_STEP, UnevenRoute

HONOURED = (
    Feature.WEIGHT
    | Feature.PLAIN_DIFFUSION
    | Feature.FINITE_WAITS
    | Feature.INSTANT_MOVES
    | Feature.MIXED_SUM
    | Feature.DECAY
    | Feature.LOSS
    | Feature.INLET
    | Feature.VARYING
)

_LEAST_AIM = 10_000  # fewer particles than this are stepped as finely as this many
_FIRST_LEGS = 6
_TABLE_ERROR = 1e-6  # of the potential, over the length on which the force is smooth
_HOPELESS = 25.0  # a feature this many times narrower than the first step is not worth a trial
_SLOW_RUN = 4.0  # seconds on one core, from which tables and hops are worth setting up
_MANY_STEPS = 400.0  # of a particle, beyond which hops are quicker


def make_engine(
    model: Model,
    times: Array,
    *,
    step: float | None = None,
    particles: int = 10**6,
    limits: Limits | None = None,
) -> SubordinatorEngine:
    """An engine for the sorted, distinct ``times``.

    ``step`` is the longest step in operational time. It is not used where the paths need none.
    """
    model.require("The simulation of the limit", HONOURED)
    step = None if step is None else check_positive("step", step)
    times, starts = np.asarray(times, dtype=float), StartSampler(model.start)
    request = Request(model, times, starts, particles, limits or Limits())
    begin, end = request.begin, float(times[-1])
    if model.medium.varying:
        survey = Survey(model, starting_points(model, starts, 64), begin, end)
        engine = plan_uneven(request, survey, step)
        return _with_findings(engine, survey)

    local = model.medium.at(model.medium.home)
    clock, motion = request.clock(local), make_motion(model, (begin, end))
    span, timed = clock.typical_span(end - begin), model.force.depends_on_t and end > begin

    def build(motion: Motion, reach: float, trial: int = 0) -> SubordinatorEngine:
        traveller = Traveller(clock, motion, reach, float(local.decay), float(local.loss))
        return request.admit(traveller, estimate_cost(model, times, starts, traveller), trial)

    if model.force.constant is not None:
        return build(motion, np.inf)
    if span == 0.0:
        return build(replace(motion, step=np.inf), np.inf)
    if step is None and (spring := as_spring(model, motion)) is not None:
        return build(spring, np.inf)

    x = starting_points(model, starts, 64)
    instants = np.linspace(begin, end, 9 if timed else 1)
    first = first_step(motion, x, instants, span)
    count = int(np.clip(particles // 64, 512, 2**16))

    def build_at(resolution: Array) -> SubordinatorEngine:
        reach = float(resolution[1]) if timed else np.inf
        return build(replace(motion, step=float(resolution[0])), reach, 1 if step else count)

    def candidates() -> Iterable[SubordinatorEngine]:
        if step:
            reach = (end - begin) * min(step / span, 1.0)
            return [build_at(np.array([min(step, motion.step), reach]))]
        resolution = np.array([first, (end - begin) / _FIRST_LEGS][: 1 + timed])
        return refine(build_at, resolution, count, max(particles, _LEAST_AIM))

    # A start inside a narrow feature says nothing of the scale on which the rest is smooth.
    beside = x + 0.05 * np.sqrt(motion.a * span) * np.linspace(-1.0, 1.0, x.size)
    usable = np.isfinite(model.force.unchecked(beside, instants[:, None])).all(axis=0)
    usable &= (model.walls.low < beside) & (beside < model.walls.high)
    smooth = max(first, first_step(motion, np.where(usable, beside, x), instants, span))
    survey = Survey(model, x, begin, end, 2.0 * np.sqrt(motion.a * smooth))
    return _choose(request, survey, step, candidates)


def _choose(
    request: Request,
    survey: Survey,
    step: float | None,
    candidates: Callable[[], Iterable[SubordinatorEngine]],
) -> SubordinatorEngine:
    """The last of the candidates with even steps, unless they are blind to a feature or slow."""
    elusive = any(survey.elusive().values())
    hopeless = any(spike.width < 0.5 * survey.length / _HOPELESS for spike in survey.spikes)
    shortest = survey.duration / (_FIRST_LEGS * _HOPELESS)
    hopeless |= any(pulse.width < shortest for pulse in survey.pulses)
    worth_trying = not elusive

    def uneven() -> SubordinatorEngine | None:
        nonlocal worth_trying
        if worth_trying:
            worth_trying = False
            with contextlib.suppress(LimitError):
                return _with_findings(plan_uneven(request, survey, step), survey)
        return None

    if hopeless and not step and (other := uneven()):
        return other
    for engine in candidates():
        seconds = request.particles * engine.cost.per_particle
        slow = seconds > _SLOW_RUN and engine.cost.steps > _MANY_STEPS + 2 * request.times.size
        if elusive and hopeless:  # trials would only chase it
            break
        if slow and not step and survey.has_fixed_jumps() and (other := uneven()):
            return other
    if seconds > _SLOW_RUN and not survey.model.force.depends_on_t:
        engine = _with_table(engine, survey)
    engine = _with_findings(engine, survey)
    return (uneven() or engine) if engine.unresolved else engine


def _with_table(engine: SubordinatorEngine, survey: Survey) -> SubordinatorEngine:
    """The engine with its force tabulated, so finely that no particle is moved to speak of."""
    route, points = cast(Traveller, engine.route), survey.profile.points
    table = tabulate_force(survey.model.force, points, _TABLE_ERROR * survey.a / survey.length)
    return replace(engine, route=replace(route, motion=replace(route.motion, table=table)))


def _with_findings(engine: SubordinatorEngine, survey: Survey) -> SubordinatorEngine:
    """The engine, with what to say of Python functions, and of spikes and pulses that it misses."""
    route, unresolved = cast("Traveller | UnevenRoute", engine.route), ""
    if isinstance(route, UnevenRoute):
        step, reach = route.step, survey.duration / (LEGS_PER_STEP * route.fineness)
        features = survey.elusive()
    else:
        step, reach = route.motion.step, route.reach
        features = {"t": survey.pulses, "x": survey.spikes}
    for name, length in (("t", reach), ("x", np.sqrt(survey.a * step))):
        found = features[name]
        place, width = min(found, key=lambda spike: spike.width)[:2] if found else (0.0, np.inf)
        if width < length:
            needed = width**2 / survey.a if name == "x" else width * survey.span / survey.duration
            unresolved = (
                f"The force has a feature about {width:.2g} wide at {name} = {place:.6g}, which "
                f"the particles' step of {step:.2g} passes over. They need step = "
                f"{needed / 4.0:.1g} or less to resolve it."
            )
    spacings = " and ".join(f"{size:.2g} in {name}" for name, size in survey.spacings.items())
    scanned = f"Python functions searched for narrow features at a spacing of {spacings}"
    return replace(engine, scanned=scanned if spacings else "", unresolved=unresolved)
