"""The density of the age in the limit, held as a product.

Walkers of age v at time t arrived at t − v, and their wait has lasted. So the density is the
rate of arrivals at t − v times the tail Ψ(v). Each factor is singular at one end only, and both
serve every output time.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from ctrw.densities.curves import Curves, Indices, unit_rule
from ctrw.model import Array

_NUMBERS_AT_ONCE = 2**20


@dataclass(frozen=True, eq=False)
class Surface:
    """Arrivals in x and time: a curve in x for each Legendre polynomial on each time panel."""

    panels: Array
    curves: Curves

    def __call__(self, x: Array, times: Array) -> Array:
        """The values, as [x, time]."""
        in_x = self.curves(x).reshape(self.panels.size - 1, -1, x.size)
        return Curves(self.panels, in_x.transpose(2, 0, 1))(times)


@dataclass(frozen=True, eq=False)
class Waits:
    """What the walkers that wait under one tail add to the density of the age.

    Attributes:
        elapsed: The time on the clock, for each of the `rows`.
        log_tail: log Ψ. Past its last edge Ψ is 0, and before its first a power of the age.
        power: Ψ(v) grows like v to the minus this, as v → 0.
        decay: The rate at which walkers are removed while the clock runs.
        inlet: The density of the time of release, if not all walkers set out at once.
        arrivals: The rate of arrivals against time.
        surface: The same in x and time, where it was kept.
        start: The density of the starting ages.
        start_ages: With an inlet, the atoms among the starting ages, which it spreads out.
        start_masses: Their masses.
    """

    rows: Indices
    elapsed: Array
    log_tail: Curves
    power: float = 0.0
    decay: float = 0.0
    inlet: Curves | None = None
    arrivals: Curves | None = None
    surface: Surface | None = None
    start: Curves | None = None
    start_ages: Array = field(default_factory=lambda: np.zeros(0))
    start_masses: Array = field(default_factory=lambda: np.zeros(0))

    def density(self, ages: Array) -> Array:
        """The density at ages of at least 0, as [row, age]."""
        values = np.zeros((self.rows.size, ages.size))
        for row, time in enumerate(self.elapsed):
            if self.arrivals is not None:
                rates = self._rates(self.arrivals, time - ages)
                values[row] += np.multiply(
                    self.lasting(time, ages), rates, out=np.zeros(ages.size), where=rates != 0
                )
            if self.inlet is not None:
                values[row] += self._released(self.inlet, time, ages)
            elif self.start is not None:
                older = (ages >= time) & (ages - time <= self.start.edges[-1])
                began = ages[older] - time
                values[row, older] += self.start.at(began) * self._survival(began, ages[older])
        return values

    def lasting(self, time: float, ages: Array) -> Array:
        """Ψ at these ages, less what has decayed by `time`."""
        with np.errstate(over="ignore"):
            return np.exp(self._log_tail(ages) - self.decay * np.minimum(ages, time))

    def edges(self) -> Array:
        """Ages between which the density is smooth, for a few of the times."""
        found = [np.zeros(0)]
        for time in np.unique(self.elapsed)[:: -(1 + self.elapsed.size // 8)]:
            since = [-self.start_ages[:32]]
            if self.arrivals is not None:
                edges = self.arrivals.edges
                # Panels that shrink towards the start mark a singularity, which is not drawn.
                clear = edges - edges[0] > 1e-4 * time
                since.append(edges if clear[1] else edges[clear])
            if self.start is not None:
                below = self.start.integral(self.start.edges)[0]
                since.append(-self.start.edges[abs(below / below[-1] - 0.495) < 0.494])
            jumps = np.zeros(1) if self.inlet is None else self.inlet.edges[[0, -1]]
            ages = time - np.add.outer(jumps, np.concatenate(since)).ravel()
            oldest = min(ages.max(initial=0.0), self.log_tail.edges[-1])
            if oldest <= 0:
                continue
            own = np.append(self.log_tail.edges[self.log_tail.edges < oldest], oldest)
            masses = self._log_tail(own) + np.log(own)
            ages = np.append(ages, own)
            found.append(
                np.minimum(ages[ages > 1e-4 * min(own[masses.argmax()], time or oldest)], oldest)
            )
        return np.concatenate(found)

    def _log_tail(self, ages: Array) -> Array:
        first, last = self.log_tail.edges[[0, -1]]
        values = self.log_tail.at(np.clip(ages, first, last))
        if self.power:
            with np.errstate(divide="ignore"):
                values -= self.power * np.log(np.minimum(ages, first) / first)
        return np.where(ages > last, -math.inf, values)

    def _survival(self, began: Array, ages: Array) -> Array:
        """The chance that a live walker of age `began` stays so until it is `ages` old."""
        with np.errstate(invalid="ignore"):
            drop = self._log_tail(ages) - self._log_tail(began) - self.decay * (ages - began)
        return np.exp(np.where(ages == began, 0.0, np.fmin(np.nan_to_num(drop, nan=-1e300), 0.0)))

    def _rates(self, arrivals: Curves, times: Array) -> Array:
        if self.inlet is None:
            return arrivals.at(times)
        terms = arrivals.coefficients[0]
        moments = self.inlet.lagged_moments(times, arrivals.edges, terms.shape[1])
        return np.tensordot(moments, terms, 2)

    def _released(self, inlet: Curves, time: float, ages: Array) -> Array:
        """The density of walkers that have not moved since their release."""
        values = np.zeros(ages.size)
        size = self.start_ages.size + (self.start.edges.size + 400 if self.start else 0) * 10
        step = 1 + _NUMBERS_AT_ONCE // (size + 10 * inlet.edges.size)
        for first in range(0, ages.size if size else 0, step):
            now = ages[first : first + step, None]
            began, masses = np.broadcast_arrays(self.start_ages, self.start_masses + 0 * now)
            if self.start is not None:
                waited = np.append(time - inlet.edges, time * 0.5 ** np.arange(30))
                cuts = np.hstack([self.start.edges + 0 * now, now - waited, now])
                cuts = np.sort(np.clip(cuts, np.maximum(now - time, 0.0), now))[..., None]
                nodes, weights = unit_rule(10)
                points = (cuts[:, :-1] + np.diff(cuts, axis=1) * nodes).reshape(len(now), -1)
                spread = (np.diff(cuts, axis=1) * weights).reshape(len(now), -1)
                began = np.hstack([began, points])
                masses = np.hstack([masses, spread * self.start.at(points)])
            flow = masses * inlet.at(time - (now - began)) * (began <= now)
            values[first : first + step] = (flow * self._survival(began, now)).sum(axis=1)
        return values
