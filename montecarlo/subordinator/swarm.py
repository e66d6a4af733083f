"""Particles from their start through the output times.

Between output times a particle is described by its position, its age and what is left of its
present wait. One whose wait outlasts the interval only grows older; the others travel from the
moment it ends. An aged start differs from a fresh one only in its first wait, and an
inlet makes that wait longer by the time until the release.
"""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from ctrw.model import Equilibrium, Inlet, Prepared
from montecarlo.running.seeds import open_uniform
from montecarlo.running.starts import StartSampler
from montecarlo.subordinator.clocks.clock import Array, Clock
from montecarlo.subordinator.travel import REMOVED, Mover, Route, draw_life

_SHADE, _SHADED_FROM = 2e-14, 1e-6  # as shares of the time that has passed


def shade(age: Array, duration: float, *, instant: bool) -> Array:
    """Ages of walkers that jumped within ``duration``, lowered by a few rounding errors.

    At small beta, or with gamma waits, a good share of last jumps comes within 1e-16 of the
    start, but never on it. Their ages would round up to the duration, and cross an edge there.
    Walkers that move in an ``instant`` do jump at the very start, and get the whole duration.
    """
    if instant:
        return np.where(np.abs(age - duration) < _SHADE * duration, duration, age)
    return np.where(age > _SHADED_FROM * duration, age - _SHADE * duration, age)


@dataclass(eq=False)
class Swarm:
    """The changing state of some particles; the last axis of every field runs over them.

    Attributes:
        x: Position, with one row for each copy that the route carries.
        age: Time since the last jump.
        wait: Time until the next; 0 while mobile, and infinite once gone.
        unmoved: Whether the first wait is still going on.
        exit_side: -1 or 1 once absorbed, ``REMOVED`` once decayed, else 0.
        exit_time: When that was, else infinite.
        release: When an inlet releases the particle; minus infinity without one.
    """

    x: Array
    age: Array
    wait: Array
    unmoved: NDArray[np.bool_]
    exit_side: NDArray[np.int8]
    exit_time: Array
    release: Array

    @classmethod
    def fresh(cls, x: Array) -> Swarm:
        """Particles of age 0 at ``x``."""
        count = x.shape[-1]
        flags = np.ones(count, dtype=bool), np.zeros(count, dtype=np.int8)
        ends = np.full(count, np.inf), np.full(count, -np.inf)
        return cls(x, np.zeros(count), np.zeros(count), *flags, *ends)

    def place(self, rows: NDArray[np.intp], other: Swarm) -> None:
        """Put the particles of ``other`` in the given places."""
        for field in fields(self):
            getattr(self, field.name)[..., rows] = getattr(other, field.name)

    def retire(self, rows: NDArray[np.intp], side: ArrayLike, time: Array | float) -> None:
        """Take these particles out, at a wall or through decay."""
        self.exit_side[rows], self.exit_time[rows], self.wait[rows] = side, time, np.inf
        self.unmoved[rows] = False


def evolve(swarm: Swarm, route: Route, begin: float, end: float, generator: Generator) -> None:
    """Take the swarm from the real time ``begin`` to ``end``."""
    if end > begin or route.clock.instant:
        for mover, stop in route.stages(begin, end):
            if np.any(rate := route.decay_at(swarm.x[0])):
                _decay_in_waits(swarm, rate, begin, stop, generator)
            _move(swarm, route.clock, mover, begin, stop, generator)
            begin = stop


def _move(
    swarm: Swarm, clock: Clock, mover: Mover, begin: float, end: float, generator: Generator
) -> None:
    interval = end - begin
    on_time = np.empty(0, dtype=np.intp)
    if clock.reads_tail:  # waits may have atoms, which rounding can put just beside `end`
        slack = 2e-15 * (abs(end) + np.minimum(swarm.age, 1e5 * interval))
        on_time = np.flatnonzero(np.abs(swarm.wait - interval) <= slack)
        swarm.wait[on_time] = interval
    moving = swarm.wait <= interval
    rows = slice(None) if moving.all() else np.flatnonzero(moving)
    wait = swarm.wait[rows]
    arrival = mover.travel(swarm.x[:, rows], begin + wait, interval - wait, generator)
    swarm.age += interval
    swarm.wait -= interval
    swarm.x[:, rows], swarm.age[rows], swarm.wait[rows] = arrival.x, arrival.age, arrival.wait
    swarm.unmoved[rows] = False
    if not clock.instant:
        swarm.age[on_time] = swarm.wait[on_time] = 0.0
    if (hit := np.flatnonzero(arrival.exit_side)).size:
        earliest = begin if clock.instant else np.nextafter(begin, end)
        time = np.clip(arrival.exit_time[hit], earliest, end)
        swarm.retire(np.flatnonzero(moving)[hit], arrival.exit_side[hit], time)


def _decay_in_waits(
    swarm: Swarm, rate: Array | float, begin: float, end: float, generator: Generator
) -> None:
    """Remove those that decay between ``begin`` and ``end``, before their present wait is over."""
    death = np.maximum(swarm.release, begin) + draw_life(rate, swarm.wait.size, generator)
    dead = np.flatnonzero((death < np.minimum(begin + swarm.wait, end)) & (swarm.exit_side == 0))
    swarm.retire(dead, REMOVED, np.maximum(death[dead], np.nextafter(begin, end)))


def launch(
    starts: StartSampler,
    route: Route,
    time: float,
    count: int,
    generator: Generator,
    duration: float = 0.0,
    inlet: Inlet | None = None,
) -> Swarm:
    """Draw ``count`` particles at the start ``time``, each with the rest of its first wait.

    ``duration`` is that of the run, by which their ages may yet grow.
    """
    drawn = starts.draw(count, generator)
    swarm = Swarm.fresh(route.embark(drawn.x))
    swarm.exit_side[:] = drawn.exit_side + REMOVED * drawn.decayed
    age = drawn.age.copy()
    for index, component in enumerate(starts.components):
        if isinstance(component.age, Equilibrium):
            rows = np.flatnonzero(drawn.component == index)
            clock = route.clock.at(drawn.x[rows], generator)
            age[rows] = clock.equilibrium_age(rows.size, generator)
        elif isinstance(component.age, Prepared):
            rows = np.flatnonzero(drawn.component == index)
            swarm.place(rows, prepare(component.age, swarm.x[:, rows], route, time, generator))
            swarm.age[rows] = shade(
                swarm.age[rows], component.age.time + duration, instant=route.clock.instant
            )
    if (aged := np.flatnonzero(age > 0.0)).size:
        swarm.age[aged] = age[aged]
        swarm.wait[aged] = route.clock.at(drawn.x[aged], generator).first_wait(age[aged], generator)
    if inlet is not None:
        swarm.release = np.maximum(
            inlet.ppf(open_uniform(generator, count)), np.nextafter(time, np.inf)
        )
        swarm.wait += swarm.release - time
        swarm.age -= swarm.release - time
    if (gone := np.flatnonzero(swarm.exit_side)).size:
        swarm.retire(gone, swarm.exit_side[gone], np.maximum(swarm.release[gone], time))
    return swarm


def prepare(prepared: Prepared, x: Array, route: Route, time: float, generator: Generator) -> Swarm:
    """Run fresh particles through the time before the start; only their clock, unless asked."""
    swarm = Swarm.fresh(x)
    if prepared.keep_position:
        evolve(swarm, route.immortal(), time - prepared.time, time, generator)
        swarm.unmoved[:] = True
    elif prepared.time > 0.0:
        clock = route.clock.at(x[0], generator)
        leg = clock.cross(np.full(x.shape[-1], float(prepared.time)), generator)
        swarm.age, swarm.wait = leg.gap, leg.overshoot
    return swarm
