"""The lattice walker as an engine: from a model's start to a batch of positions and ages."""

from __future__ import annotations

import dataclasses
import math
import threading
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctrw.model import (
    CoarseLatticeError,
    Equilibrium,
    Feature,
    Limits,
    Model,
    Prepared,
    UnsupportedError,
)
from montecarlo.running.engine import Batch
from montecarlo.running.seeds import make_generator, open_uniform
from montecarlo.running.starts import StartSampler, is_spread
from montecarlo.walker.advice import too_coarse, working_n
from montecarlo.walker.costs import plan_run
from montecarlo.walker.forces import ForceTooStrongError, Steering, chances_at, dependence
from montecarlo.walker.lanes import FAR, Particles
from montecarlo.walker.lattice import Lattice
from montecarlo.walker.sites import Sites
from montecarlo.walker.waits.ages import Ages, EquilibriumAges, PreparedAges
from montecarlo.walker.waits.survival import Waits
from montecarlo.walker.walk import STEADY_LANES, STEERED_LANES, Walk

Array = NDArray[np.float64]

_FEWEST_IN_TRIAL = 128
_TRIAL_CHUNK = 2**15


class _Tables(NamedTuple):
    """What takes time to build, and is cheaper to build again than to send to another process."""

    walk: Walk
    starts: StartSampler


class Walker:
    """Particles on the lattice of a model.

    Args:
        model: What to simulate.
        times: The output times, sorted and distinct.
        n: The scale of the lattice.
        scheme: ``"gill-straka"`` (the default) or ``"matched"``.
        particles: The size of the whole run, which decides which tables are worth building.
        limits: The most time and memory that the run may need.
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
        self.particles, self.limits = particles, limits or Limits()
        ages = [component.age for component in model.start.components]
        if model.inlet and any(isinstance(age, Prepared) and age.keep_position for age in ages):
            raise UnsupportedError(
                'The walker on the lattice cannot handle an inlet together with position = "kept" '
                "in start.age. Leave the position out of the preparation."
            )
        self.lattice = lattice = Lattice(model, n, scheme, until=float(times[-1]))
        self.plan = plan_run(lattice, times[-1], times.size, particles, self.limits)
        self.start, self.steps = float(lattice.steps(model.start.time)), lattice.steps(times)
        self.seconds_per_particle = self.plan.seconds_per_particle
        self.smallest_chunk = STEADY_LANES if self.plan.tabled else STEERED_LANES
        self._mortal = bool(model.features & (Feature.DECAY | Feature.LOSS))
        self._steered = any(dependence(model))
        self._tables: _Tables | None = None
        self._known_ages: dict[tuple[Waits, float | None], Ages] = {}
        self._advice: tuple[float, bool] | None = None
        self._lock = threading.RLock()
        if not self._steered and self.plan.jumps > 0:
            try:
                chances_at(lattice, np.zeros(1), np.array([self.plan.first_step]))
            except ForceTooStrongError as error:
                raise self.too_coarse(error) from None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_tables": None, "_known_ages": {}, "_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.RLock())

    def warm_up(self) -> None:
        """Build the tables and compile the kernels, by a walk that can meet no force."""
        home = self.lattice.nearest_site(np.array([self.model.medium.home]))
        one, generator = np.zeros(1), np.random.default_rng(0)
        self._prepared().walk.run(home, one, 0.0, one, generator, free=True)

    def run(self, count: int, seed: np.random.SeedSequence) -> Batch:
        """Simulate ``count`` particles from the stream ``seed``."""
        try:
            return self.walk(count, make_generator(seed))
        except ForceTooStrongError as error:
            raise self.too_coarse(error) from None

    def walk(self, count: int, generator: np.random.Generator) -> Batch:
        """Start ``count`` particles and take them to the last output time."""
        site, age = self.start_state(count, generator)
        release = self.release_steps(count, generator)
        start, walk = self.start if release is None else release, self._prepared().walk
        walked = walk.run(site, age, start, self.steps, generator)
        batch = self.observe(walked, release)
        if is_spread(self.model.start):
            return dataclasses.replace(batch, start_x=self.lattice.position(site))
        return batch

    def release_steps(self, count: int, generator: np.random.Generator) -> Array | None:
        """The step at which the inlet releases each walker; None without an inlet."""
        if self.model.inlet is None:
            return None
        time = self.model.inlet.ppf(open_uniform(generator, count))
        return np.asarray(np.maximum(np.ceil(time / self.lattice.tau), 1.0))

    def start_state(self, count: int, generator: np.random.Generator) -> tuple[Array, Array]:
        """Sites and age indices at the start. The site is infinite if absorbed, NaN if decayed."""
        tables, lattice = self._prepared(), self.lattice
        drawn = tables.starts.draw(count, generator)
        site, age = lattice.nearest_site(drawn.x), lattice.steps(drawn.age)
        tables.walk.sites.cover(site)  # refuses too wide a start before any ages are worked out
        for index, component in enumerate(self.model.start.components):
            if not isinstance(law := component.age, Equilibrium | Prepared):
                continue
            if not (members := np.flatnonzero(drawn.component == index)).size:
                continue
            if isinstance(law, Prepared) and self._is_walked(law):
                site[members], age[members] = self.prepare(law, site[members], generator)
                continue
            for waits, own in lattice.by_waits(site[members]):
                age[members[own]] = self._ages(waits, law).draw(members[own].size, generator)
        gone = drawn.exit_side != 0
        site[gone], age[gone | drawn.decayed] = np.inf * drawn.exit_side[gone], 0.0
        return site, np.minimum(age, lattice.cap)

    def prepare(
        self, law: Prepared, site: Array, generator: np.random.Generator
    ) -> tuple[Array, Array]:
        """Walk from age 0 through the preparation, to the sites and age indices at the start."""
        begin, end = self.start - float(self.lattice.steps(law.time)), np.array([self.start])
        walk, free = self._prepared().walk, not law.keep_position
        walked = walk.run(site, np.zeros(site.size), begin, end, generator, free=free, spared=True)
        reached, age = walked.seen_site[:, 0], self.start - walked.seen_last[:, 0]
        if free:
            return site, age
        gone = np.isnan(reached)
        beyond = np.inf * self._side(walked.site)
        return np.where(gone, beyond, reached), np.where(gone, 0.0, age)

    def observe(self, walked: Particles, release: Array | None = None) -> Batch:
        """Turn sites and steps into positions and times."""
        lattice, steps = self.lattice, self.steps[:, None]
        site, last = walked.seen_site.T, walked.seen_last.T
        gone = np.flatnonzero(np.isnan(site[-1]))
        absorbed, decayed = (gone[np.isnan(walked.site[gone]) == kind] for kind in (False, True))
        side, exit_time = np.zeros(site.shape[1], np.int8), np.full(site.shape[1], np.inf)
        side[absorbed] = self._side(walked.site[absorbed])
        exit_time[absorbed] = self._time_of(walked.last[absorbed])
        decay_time = release_time = None
        if self._mortal or self.model.start.decayed:
            decay_time = np.full(site.shape[1], np.inf)
            decay_time[decayed] = self._time_of(walked.last[decayed])
        if release is not None:
            release_time, unreleased = self._time_of(release), release > steps
            site[unreleased] = last[unreleased] = np.nan
        x, age = lattice.position(site), lattice.age(steps - last, self.times[:, None])
        unmoved = (walked.due > steps) & ~np.isnan(site)
        return Batch(x, age, unmoved, side, exit_time, None, decay_time, release_time)

    def _time_of(self, step: Array) -> Array:
        """When steps are taken. One counts as taken by a time that rounding has put just before."""
        seen_by = np.append(self.times, np.inf)[np.searchsorted(self.steps, step)]
        return np.asarray(np.clip(step * self.lattice.tau, self.model.start.time, seen_by))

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
        if self._steered:
            steering = Steering(
                lattice, plan.first_step, self.steps[-1], plan.table_entries, plan.spread
            )
        for law in (part.age for part in self.model.start.components if not lattice.waits_vary):
            if isinstance(law, Equilibrium | Prepared) and not self._is_walked(law):
                self._ages(lattice, law)
        walk = Walk(Sites(lattice, plan.horizon, self.limits), steering, plan.long_waits)
        return _Tables(walk, StartSampler(self.model.start))

    def _is_walked(self, law: Equilibrium | Prepared) -> bool:
        """Whether these ages come from walking through the preparation, and not from their law."""
        return isinstance(law, Prepared) and (
            law.keep_position or float(self.lattice.steps(law.time)) not in self.plan.renewed
        )

    def _ages(self, waits: Waits, law: Equilibrium | Prepared) -> Ages:
        steps = float(self.lattice.steps(law.time)) if isinstance(law, Prepared) else None
        with self._lock:
            if (waits, steps) not in self._known_ages:
                ages = EquilibriumAges(waits) if steps is None else PreparedAges(waits, steps)
                self._known_ages[waits, steps] = ages
            return self._known_ages[waits, steps]

    def too_coarse(self, error: ForceTooStrongError) -> CoarseLatticeError:
        """The refusal of this lattice, with an ``n`` that works."""
        n = self.lattice.n
        needed = n * error.ratio * error.ratio
        with self._lock:  # other threads meet the same force, and need not search again
            if self._advice is None and self._steered:
                self._advice = working_n(n, needed, self.particles, self._trial)
            better, sure = self._advice or (needed, True)
        return too_coarse(self.lattice, error, better, sure=sure)

    def _trial(self, n: float, walkers: int, seconds: float) -> int:
        """Walk up to so many ``walkers`` at the scale ``n``, in about so many ``seconds``."""
        settings: dict[str, Any] = {"n": n, "scheme": self.lattice.scheme}
        unlimited = Limits(seconds=math.inf)
        pilot = Walker(self.model, self.times[-1:], particles=walkers, limits=unlimited, **settings)
        each = pilot.seconds_per_particle
        least = _FEWEST_IN_TRIAL * each + pilot.plan.fixed_seconds / 8
        Limits(seconds=seconds).require("A trial", seconds=least)
        walkers = min(walkers, int(seconds / each))
        generator, chunks = np.random.default_rng(0), math.ceil(walkers / _TRIAL_CHUNK)
        for _ in range(chunks):
            pilot.walk(walkers // chunks, generator)
        return walkers
