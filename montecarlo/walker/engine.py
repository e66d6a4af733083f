"""The lattice walker as an engine: from a model's start to a batch of positions and ages."""

from __future__ import annotations

import dataclasses
import math
import threading
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctrw.model import CoarseLatticeError, Equilibrium, InputError, Limits, Model, Prepared
from montecarlo.running.engine import Batch
from montecarlo.running.seeds import make_generator
from montecarlo.running.starts import StartSampler, is_spread
from montecarlo.walker.ages import Ages, EquilibriumAges, PreparedAges
from montecarlo.walker.costs import plan_run
from montecarlo.walker.forces import ForceTooStrongError, Steering, chances_at
from montecarlo.walker.lattice import Lattice
from montecarlo.walker.stepping import FAR, Particles
from montecarlo.walker.walk import STEADY_LANES, STEERED_LANES, Walk

Array = NDArray[np.float64]

_PILOT_PARTICLES = 2048
_PILOT_SECONDS = 0.5
_PILOT_ROUNDS = 16
_HEADROOM = 1.8  # a large sample meets a stronger force than a pilot does


class _Tables(NamedTuple):
    """What takes time to build, and is cheaper to build again than to send to another process."""

    walk: Walk
    starts: StartSampler
    ages: dict[int, Ages]


class Walker:
    """Particles on the lattice of ``model`` at scale ``n``, seen at sorted and distinct ``times``.

    ``particles`` is the size of the whole run. It is checked against ``limits``, and decides which
    tables are worth building.
    """

    def __init__(
        self,
        model: Model,
        times: Array,
        *,
        n: float,
        scheme: str | None = None,
        particles: int = 1,
        limits: Limits | None = None,
    ) -> None:
        self.model, self.times = model, times
        self.lattice = lattice = Lattice(model, n, scheme)
        self.plan = plan_run(lattice, times[-1], times.size, particles, limits or Limits())
        self.start, self.steps = float(lattice.steps(model.start.time)), lattice.steps(times)
        self.seconds_per_particle = self.plan.seconds_per_particle
        self.smallest_chunk = STEADY_LANES if self.plan.tabled else STEERED_LANES
        self._tables: _Tables | None = None
        self._lock = threading.Lock()
        if model.force.constant is not None and self.plan.jumps > 0:
            try:
                chances_at(lattice, np.zeros(1), np.array([self.plan.first_step]))
            except ForceTooStrongError as error:
                raise self._too_coarse(error) from None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_tables": None, "_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.Lock())

    def warm_up(self) -> None:
        """Build the tables and compile the kernels, by a walk that can meet no force."""
        one, generator = np.zeros(1), np.random.default_rng(0)
        self._prepared().walk.run(one, one, 0.0, one, generator, free=True)

    def run(self, count: int, seed: np.random.SeedSequence) -> Batch:
        """Simulate ``count`` particles from the stream ``seed``."""
        try:
            return self.walk(count, make_generator(seed))
        except ForceTooStrongError as error:
            raise self._too_coarse(error) from None

    def walk(self, count: int, generator: np.random.Generator) -> Batch:
        """Start ``count`` particles and take them to the last output time."""
        site, age = self.start_state(count, generator)
        batch = self.observe(
            self._prepared().walk.run(site, age, self.start, self.steps, generator)
        )
        if is_spread(self.model.start):
            return dataclasses.replace(batch, start_x=self.lattice.position(site))
        return batch

    def start_state(self, count: int, generator: np.random.Generator) -> tuple[Array, Array]:
        """Sites and age indices at the start. A walker already absorbed is at an infinite site."""
        tables, lattice = self._prepared(), self.lattice
        drawn = tables.starts.draw(count, generator)
        site, age = lattice.nearest_site(drawn.x), lattice.steps(drawn.age)
        for index, component in enumerate(self.model.start.components):
            if not isinstance(law := component.age, Equilibrium | Prepared):
                continue
            members = np.flatnonzero(drawn.component == index)
            if index in tables.ages:
                age[members] = tables.ages[index].draw(members.size, generator)
            elif isinstance(law, Prepared) and members.size:
                site[members], age[members] = self.prepare(law, site[members], generator)
        gone = drawn.exit_side != 0
        site[gone], age[gone] = np.inf * drawn.exit_side[gone], 0.0
        return site, np.minimum(age, lattice.cap)

    def prepare(
        self, law: Prepared, site: Array, generator: np.random.Generator
    ) -> tuple[Array, Array]:
        """Walk from age 0 through the preparation, to the sites and age indices at the start."""
        begin, end = self.start - float(self.lattice.steps(law.time)), np.array([self.start])
        walk, free = self._prepared().walk, not law.keep_position
        walked = walk.run(site, np.zeros(site.size), begin, end, generator, free=free)
        reached, age = walked.seen_site[:, 0], self.start - walked.seen_last[:, 0]
        if free:
            return site, age
        gone = np.isnan(reached)
        beyond = np.inf * self._side(walked.site)
        return np.where(gone, beyond, reached), np.where(gone, 0.0, age)

    def observe(self, walked: Particles) -> Batch:
        """Turn sites and steps into positions and times."""
        lattice = self.lattice
        site, last = walked.seen_site.T, walked.seen_last.T
        age = lattice.age(self.steps[:, None] - last, self.times[:, None])
        gone = np.flatnonzero(np.isnan(site[-1]))
        side, exit_time = np.zeros(site.shape[1], np.int8), np.full(site.shape[1], np.inf)
        side[gone] = self._side(walked.site[gone])
        # A step counts as taken by a time that rounding has put just before it.
        seen_by = self.times[np.searchsorted(self.steps, walked.last[gone])]
        exit_time[gone] = np.clip(walked.last[gone] * lattice.tau, self.model.start.time, seen_by)
        return Batch(lattice.position(site), age, last <= self.start, side, exit_time)

    def _side(self, site: Array) -> NDArray[np.int64]:
        """The wall, -1 or 1, that absorbed the walkers at these sites."""
        return np.where(site < max(self.lattice.low, -FAR), -1, 1)

    def _prepared(self) -> _Tables:
        with self._lock:
            if self._tables is None:
                self._tables = self._build_tables()
            return self._tables

    def _build_tables(self) -> _Tables:
        lattice, plan, steering = self.lattice, self.plan, None
        if self.model.force.constant is None:
            spread = math.sqrt(plan.jumps)
            steering = Steering(
                lattice, plan.first_step, self.steps[-1], plan.table_entries, spread
            )
        ages: dict[int, Ages] = {}
        for index, component in enumerate(self.model.start.components):
            law = component.age
            if isinstance(law, Equilibrium):
                ages[index] = EquilibriumAges(lattice)
            elif isinstance(law, Prepared):
                steps = float(lattice.steps(law.time))
                if steps in plan.renewed and not law.keep_position:
                    ages[index] = PreparedAges(lattice, steps)
        return _Tables(Walk(lattice, plan.horizon, steering), StartSampler(self.model.start), ages)

    def _too_coarse(self, error: ForceTooStrongError) -> CoarseLatticeError:
        lattice, force = self.lattice, self.model.force
        better, tried = self._working_n(abs(error.force))
        places = [f"x = {error.x:.4g}"] * force.depends_on_x
        places += [f"t = {error.time:.4g}"] * force.depends_on_t
        where = f" at {', '.join(places)}" if places else ""
        ratio = lattice.chi * abs(error.force) / self.model.a
        advice = f"Use n >= {better:.12g}" if better < math.inf else "Use a weaker force"
        if not tried and better < math.inf:
            advice += " (more if the force grows as walkers go further; walls would stop that)"
        return CoarseLatticeError(
            f"n = {lattice.n:g} is too coarse for this force: chi*|b|/a must be at most 1, but "
            f"reaches {ratio:.4g}{where}. {advice}, or leave n out to simulate the limit.",
            n=better,
        )

    def _working_n(self, strength: float) -> tuple[float, bool]:
        """An ``n`` for the strongest force that walkers meet, and whether a pilot run bore it out.

        A finer lattice lets walkers go further, where the force may be stronger still.
        """
        if self.model.force.constant is not None:
            return float(np.ceil(strength * strength / self.model.a)), True
        tried = False
        for _ in range(_PILOT_ROUNDS):
            n = float(np.ceil(1.25 * strength * strength / self.model.a))
            try:
                pilot = Walker(
                    self.model,
                    self.times[-1:],
                    n=n,
                    scheme=self.lattice.scheme,
                    particles=_PILOT_PARTICLES,
                    limits=Limits(seconds=_PILOT_SECONDS),
                )
                pilot.walk(_PILOT_PARTICLES, np.random.default_rng(0))
                tried = True
            except ForceTooStrongError as error:
                strength = abs(error.force)
                continue
            except InputError:  # too long a run to try
                pass
            break
        return float(np.ceil(n * _HEADROOM * _HEADROOM)), tried
