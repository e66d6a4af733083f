"""One Brownian path, as the noise of the diffusion and as the coins of every lattice.

Its successive exits from intervals of half-width 1/sqrt(n) are fair, independent coins, and their
sum stays within one width of the path. This is Skorokhod's embedding.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from ctrw.model import Array, Model
from montecarlo.running.compiling import kernel
from montecarlo.running.executors import stop_if_cancelled

#: Grid points per exit of the finest lattice. An interval is then five standard deviations of a
#: step wide, so that a step all but never crosses one unseen.
POINTS_PER_EXIT = 25


@kernel
def _find_exits(path: Array, depth: Array, width: float, up: NDArray[np.bool_]) -> int:
    """Write the exits into ``up`` until it is full, and count them.

    A bridge between two grid points touches a level if twice the product of their distances from
    it is below ``depth``, the variance of a step times an exponential variable.
    """
    level, found = 0.0, 0
    for k in range(depth.size):
        start, end = path[k] - level, path[k + 1] - level
        side = 1.0 if start + end > 0 else -1.0
        touched = 2 * (width - side * start) * (width - side * end) < depth[k]
        while found < up.size and (touched or abs(end) >= width):
            side = side if touched else 1.0 if end > 0 else -1.0
            up[found], found, touched = side > 0, found + 1, False
            level, end = level + side * width, end - side * width
        if found == up.size:
            break
    return found


class BrownianPath:
    """A standard Brownian path that is drawn as far as it is read, for scales up to ``finest``."""

    def __init__(self, finest: float, generator: np.random.Generator) -> None:
        self.step, self.generator = 1 / (POINTS_PER_EXIT * finest), generator
        self.values, self.depths = np.zeros(1), np.zeros(0)

    def at(self, spans: Array) -> Array:
        """The path at increasing times."""
        self._reach(spans[-1])
        return np.interp(spans / self.step, np.arange(self.values.size), self.values)

    def exits(self, n: float, count: int) -> NDArray[np.bool_]:
        """Whether each of the first ``count`` exits at scale ``n`` is upwards."""
        up, span = np.empty(count, dtype=np.bool_), (count + 2 * math.sqrt(count)) / n
        self._reach(span)
        while _find_exits(self.values, self.depths, n**-0.5, up) < count:
            span += (2 + math.sqrt(count)) / n
            self._reach(span)
        return up

    def _reach(self, span: float) -> None:
        if (more := math.ceil(span / self.step) - self.depths.size) > 0:
            noise = math.sqrt(self.step) * self.generator.standard_normal(more)
            self.values = np.append(self.values, self.values[-1] + np.cumsum(noise))
            self.depths = np.append(self.depths, self.step * self.generator.exponential(size=more))


def diffuse(model: Model, x: Array, spans: Array, noise: Array, times: Array, block: int) -> Array:
    """Euler's method for A, on arrays ``[step, path]``, with x held in the force for each block.

    ``spans`` and ``noise`` are the increments of operational time and of the Brownian path, and
    ``times`` the real times. A path is pushed back only at a reflecting wall.
    """
    left, right = model.walls.left, model.walls.right
    places = math.sqrt(model.a) * noise
    for first in range(0, len(places), block):
        stop_if_cancelled()
        part = slice(first, first + block)
        live = (spans[first] > 0) & (x >= model.walls.low) & (x <= model.walls.high)
        moves = places[part]
        moves[:, live] += spans[part, live] * model.force(x[live], times[part, live])
        np.add(x, np.cumsum(moves, axis=0), out=moves)
        if left and left.kind == "reflecting":
            moves += np.maximum.accumulate(np.maximum(left.at - moves, 0.0))
            np.maximum(moves, left.at, out=moves)
        if right and right.kind == "reflecting":
            moves -= np.maximum.accumulate(np.maximum(moves - right.at, 0.0))
            np.clip(moves, left.at if left and left.kind == "reflecting" else None, right.at, moves)
        x = moves[-1]
    return places
