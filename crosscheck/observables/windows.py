"""Close neighbours of each time, from which rates of change are taken.

Differences between the user's own times would make a slope depend on how dense their list is.
Each time has its own window instead, a fixed share of the time since the start. A lattice moves
only at whole steps, so there the window is counted in steps.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ctrw.model import Array

FLUX_WIDTHS = (1, 2, 1 / 4)
"""Exits are counted in windows of these widths: one for the value, and two for its bias."""

OUTFLOW_WIDTHS = (1 / 4, 1 / 2, 1 / 16)
"""The fronts of a breakthrough curve are sharp beside the time since the start."""

_OFFSETS = np.arange(-2.0, 3.0)[:, None]
_CENTRE, _INNER, _ALL = 2, [1, 3], [0, 1, 3, 4]


@dataclass(frozen=True, eq=False)
class Windows:
    """Windows around `times`, of half-width `share` times the time since `start`.

    `tau` is the step of the lattice, or None in the limit.
    """

    times: Array
    start: float
    share: float
    tau: float | None

    @property
    def _origin(self) -> float:
        return float(_whole_steps(self.start, self.tau)) * self.tau if self.tau else self.start

    @property
    def _elapsed(self) -> Array:
        """The time since the start; on a lattice, in whole steps."""
        if self.tau is None:
            return self.times - self.start
        return _whole_steps(self.times, self.tau) - _whole_steps(self.start, self.tau)

    @property
    def nodes(self) -> Array:
        """Five times around each, `[node, time]`. All are equal where there is no room."""
        elapsed = self._elapsed
        if self.tau is None:
            return self.times + self.share * elapsed * _OFFSETS
        steps = elapsed + np.maximum(np.round(self.share * elapsed), 1.0) * _OFFSETS
        return np.where(steps[0] >= 1, self._origin + steps * self.tau, self.times)

    def slope(self, values: Array, *, wide: bool) -> Array:
        """d log value / d log(t - start) from values at the three inner nodes, or at all five."""
        nodes, others = self.nodes - self._origin, _ALL if wide else _INNER
        offsets = np.log(nodes[others] / nodes[_CENTRE])
        rises = np.log(values[others] / values[_CENTRE])
        total = np.zeros_like(rises[0])
        for index, (offset, rise) in enumerate(zip(offsets, rises, strict=True)):
            rest = np.delete(offsets, index, axis=0)
            total += rise / offset * np.prod(rest / (rest - offset), axis=0)
        return total

    def reach(self, multiple: float) -> Array:
        """How far to each side events are counted, in a window of so many times the width."""
        if self.tau is None:
            return multiple * self.share * self._elapsed
        return 2 * np.floor(multiple * np.floor(self.share * self._elapsed / 2)) * self.tau

    def length(self, multiple: float) -> Array:
        """The time in which those events fall; 0 at the start."""
        if self.tau is None:
            return 2 * self.reach(multiple)
        return np.where(self._elapsed > 0, self.reach(multiple) + self.tau, 0.0)

    def holds(self, events: Array, multiple: float) -> NDArray[np.bool_]:
        """Whether each event is counted, `[time, event]`.

        On a lattice only every second step counts. A walk that seldom waits reaches a given site
        at steps of one parity, so a rate there alternates from step to step.
        """
        reach = self.reach(multiple)[:, None]
        if self.tau is None:
            return np.asarray(np.abs(events - self.times[:, None]) <= reach)
        apart = np.round(events / self.tau) - _whole_steps(self.times, self.tau)[:, None]
        return np.asarray(
            (np.abs(apart) < reach / self.tau + 0.5) & (np.floor(apart / 2) == apart / 2)
        )


def _whole_steps(time: Array | float, tau: float) -> Array:
    return np.asarray(np.floor(np.divide(time, tau) + 1e-9))
