"""Steps in the smooth stretches between the rough ones.

A step that meets the edge of its layer stops there, at the moment at which its Brownian bridge
does. So no coefficient is read across a jump, and a layer with constant a and b is exact. Elsewhere
the step is Heun's, with the further terms of weak order two where a varies.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ctrw.model import Coefficient, Model
from montecarlo.running.streams import State
from montecarlo.subordinator.clocks.clock import Array
from montecarlo.subordinator.clocks.local import locate
from montecarlo.subordinator.clocks.passages import fill_exponentials
from montecarlo.subordinator.diffusion.steps import hitting_point, meet_wall
from montecarlo.subordinator.elementary import VECTOR_FUNCTIONS, scalar_kernel

Index = NDArray[np.intp]

# The columns of a layer. Coefficients are read between FIRST and LAST. A step is STRETCH times the
# usual one, but at most LONGEST.
LOW, HIGH, LOW_STOPS, HIGH_STOPS, FIRST, LAST, LONGEST, STRETCH = range(8)


@scalar_kernel
def _fold(layers: Array, layer: Index, x: Array) -> None:
    """Mirror positions back into their layers."""
    for i in range(x.size):
        low, high = layers[layer[i], FIRST], layers[layer[i], LAST]
        inside = max(x[i], 2.0 * low - x[i])
        x[i] = max(min(inside, 2.0 * high - inside), low)


@scalar_kernel
def _finish(layers: Array, layer: Index, x: Array, rows: Array, hit: NDArray[np.bool_]) -> None:
    """Apply the edges to steps from ``x``, unless one is ``hit``.

    ``rows`` hold the end, the standard deviation, its relative slope in x and an exponential
    variate. The second becomes the variance of the bridge as the nearer edge sees it.
    """
    for i in range(x.size):
        low, high = layers[layer[i], LOW], layers[layer[i], HIGH]
        end, deviation, slope = rows[0, i], rows[1, i], rows[2, i]
        edge = (low if (x[i] - low) + (end - low) < (high - x[i]) + (high - end) else high) - x[i]
        edge = min(max(edge, -4.0 * deviation), 4.0 * deviation)
        first, last = 1.0 + 0.5 * slope * edge, 1.0 + 0.5 * slope * (edge + end - x[i])
        rows[1, i] = variance = deviation**2 * max(first, 0.1) * max(last, 0.1)
        box = low, high, layers[layer[i], LOW_STOPS] > 0.0, layers[layer[i], HIGH_STOPS] > 0.0
        moved, product, stops = meet_wall(box, x[i], end, variance * rows[3, i])
        hit[i] = stops and 2.0 * product <= variance * rows[3, i]
        rows[0, i] = end if hit[i] else moved


class Moved(NamedTuple):
    """Where steps ended, the rows that stopped at an edge, and the share of the step until then."""

    x: Array
    hit: Index
    share: Array


@dataclass(frozen=True, eq=False)
class Layers:
    """The smooth stretches of a model, as ``table[layer, column]``.

    ``level`` says that a is constant in x within each. ``usual`` holds some positions, and the
    usual length of a step at each.
    """

    model: Model
    table: Array
    level: bool
    usual: tuple[Array, Array]

    @cached_property
    def _a(self) -> Coefficient:
        return self.model.medium.a.using(VECTOR_FUNCTIONS)

    @cached_property
    def _force(self) -> Coefficient:
        return self.model.force.using(VECTOR_FUNCTIONS)

    def length(self, layer: Index, x: Array) -> Array:
        """The operational time of a step from ``x``."""
        places, usual = self.usual
        if places.size > 1:
            place = locate(x, places)
            node = place.astype(np.intp)
            usual = usual.take(node) + (place - node) * np.diff(usual, append=0.0).take(node)
        longest, stretch = (self.table[:, column].take(layer) for column in (LONGEST, STRETCH))
        return np.asarray(np.minimum(longest, stretch * usual))

    def fold(self, layer: Index, x: Array) -> Array:
        """``x``, mirrored back into the layers."""
        _fold(self.table, layer, x)
        return x

    def is_clear(self, layer: Index, x: Array, now: Array, span: Array) -> NDArray[np.bool_]:
        """Whether a step is four standard deviations from any edge that would stop it."""
        if not self.table[:, [LOW_STOPS, HIGH_STOPS]][
            np.isfinite(self.table[:, [LOW, HIGH]])
        ].any():
            return np.ones(x.size, dtype=bool)
        table, x = self.table[layer], self.fold(layer, x.copy())
        stride = 4.0 * np.sqrt(self._a(x, now) * span)
        stride += np.abs(self._force(x, now)) * span
        room = np.abs(table[:, [LOW, HIGH]] - x[:, None])
        return np.asarray(
            ((room > stride[:, None]) | (table[:, [LOW_STOPS, HIGH_STOPS]] == 0)).all(1)
        )

    def predict(self, layer: Index, x: Array, now: Array, span: Array, normal: Array) -> Array:
        """Where Euler's step would end."""
        x = self.fold(layer, x.copy())
        a, slope, _ = self._diffusivity(layer, x, now, span, self.model.convention == "fick")
        return self.fold(layer, x + self._drift(x, now, slope) * span + np.sqrt(a * span) * normal)

    def step(
        self,
        layer: Index,
        x: Array,
        times: tuple[Array, Array],
        span: Array,
        normal: Array,
        state: State,
        generator: Generator,
    ) -> Moved:
        """Move for ``span``, while real time goes evenly between the ``times``."""
        medium, force = self.model.medium, self.model.force
        middle = 0.5 * (times[0] + times[1]) if medium.a.depends_on_t else times[0]
        inside = self.fold(layer, x.copy())
        a, slope, bend = self._diffusivity(layer, inside, middle, span)
        drift, rows = self._drift(inside, times[0], slope), np.empty((4, x.size))
        rows[1], rows[2] = np.sqrt(a * span), 0.5 * slope / a
        noise, fick = rows[1] * normal, self.model.convention == "fick" and not self.level
        if force.constant is None or fick:
            guess = self.fold(layer, inside + drift * span + noise)
            later = self._diffusivity(layer, guess, middle, span)[1] if fick else 0.0
            drift = 0.5 * (drift + self._drift(guess, times[1], later))
        if not self.level:
            noise *= 1.0 + span * (0.5 * drift * rows[2] + bend / 8.0 - 0.25 * a * rows[2] ** 2)
            noise += 0.25 * slope * span * (normal**2 - 1.0)
        rows[0] = x + drift * span + noise
        fill_exponentials(rows[3], state)
        stopped = np.empty(x.size, dtype=bool)
        _finish(self.table, layer, x, rows, stopped)
        hit = np.flatnonzero(stopped)
        low, high = self.table[layer[hit], LOW], self.table[layer[hit], HIGH]
        side, share = hitting_point(low, high, x[hit], rows[0, hit], rows[1, hit], generator)
        rows[0, hit] = np.where(side < 0.0, low, high)
        return Moved(rows[0], hit, share)

    def _drift(self, x: Array, now: Array, slope: Array | float) -> Array | float:
        force = self._force
        drift = (
            force(x, now if force.depends_on_t else 0.0)
            if force.constant is None
            else force.constant
        )
        return drift + 0.5 * slope if self.model.convention == "fick" else drift

    def _diffusivity(
        self, layer: Index, x: Array, now: Array, span: Array, slopes: bool = True
    ) -> tuple[Array | float, Array | float, Array | float]:
        """a, and its first two derivatives in x from three points within the layer."""
        coefficient, time = self._a, now if self._a.depends_on_t else 0.0
        if coefficient.constant is not None:
            return coefficient.constant, 0.0, 0.0
        a = coefficient(x, time)
        if self.level or not slopes:
            return a, 0.0, 0.0
        low, high = self.table[layer, FIRST], self.table[layer, LAST]
        width = np.minimum(
            np.maximum(0.05 * np.sqrt(a * span), 1e-7 * np.abs(x) + 1e-150), (high - low) / 4.0
        )
        way = np.where(x - low < high - x, width, -width)
        near, far = coefficient(x + way, time) - a, coefficient(x + 2.0 * way, time) - a
        return a, (2.0 * near - 0.5 * far) / way, (far - 2.0 * near) / way**2
