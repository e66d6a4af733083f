"""What is asked of the simulator, and whether the limits allow a way of doing it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ctrw.model import Limits, Local, Model
from montecarlo.running.starts import StartSampler
from montecarlo.subordinator.clocks.choice import choose_clock
from montecarlo.subordinator.clocks.clock import Array, Clock
from montecarlo.subordinator.costs import Cost, needs_equilibrium, preparations
from montecarlo.subordinator.engine import SubordinatorEngine
from montecarlo.subordinator.travel import Route

_TRIAL_COST = 8.0  # of a coupled particle, in plain ones, over all trials


@dataclass(frozen=True, eq=False)
class Request:
    """So many ``particles`` of a model, at sorted and distinct ``times``."""

    model: Model
    times: Array
    starts: StartSampler
    particles: int
    limits: Limits

    @property
    def begin(self) -> float:
        """The earliest real time at which particles move."""
        return self.model.start.time - max(preparations(self.model, moving=True), default=0.0)

    @property
    def intervals(self) -> Array:
        """The stretches of real time that the clock will cross."""
        leads = preparations(self.model, moving=False)
        return np.append(np.diff(self.times, prepend=self.model.start.time), leads)

    def clock(self, local: Local) -> Clock:
        """The clock of one place."""
        return choose_clock(
            local.limit_waiting,
            float(local.drift),
            self.intervals,
            particles=self.particles,
            stationary=needs_equilibrium(self.model),
        )

    def admit(self, route: Route, cost: Cost, trial: int = 0) -> SubordinatorEngine:
        """The engine for ``route``, unless it and trials of so many particles pass the limits."""
        remedy = "Use fewer particles or earlier times, or the limit solver"
        if cost.steps > 2 * self.times.size + 10:
            remedy = f"Each takes about {cost.steps:.2g} steps. {remedy}"
            remedy += ", or set a longer step and read its bias" if trial else ""
        self.limits.require(
            f"simulating {self.particles:,} subordinator paths",
            seconds=(self.particles + _TRIAL_COST * trial) * cost.per_particle
            + (1.0 + _TRIAL_COST * (trial > 0)) * cost.per_chunk,
            steps=cost.steps,
            remedy=remedy,
        )
        return SubordinatorEngine(self.model, self.times, self.starts, route, cost)
