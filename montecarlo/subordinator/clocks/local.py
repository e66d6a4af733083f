"""The clock of a medium that varies: at each position, that of a uniform one.

Layers have a clock each. A graded medium has clocks at some nodes, and a particle between two of
them takes one or the other at random, which interpolates the Levy measure and the drift linearly.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ctrw.model import LimitError, Local, Medium
from montecarlo.subordinator.clocks.clock import Array, Clock
from montecarlo.subordinator.clocks.stable import StableClock, StableClocks
from montecarlo.subordinator.elementary import scalar_kernel

_MOST_NODES = 4000


def typical_span(local: Local, gap: float) -> float:
    """The mean operational time to pass ``gap`` in a uniform medium, within a factor of two."""
    waiting = local.limit_waiting
    if gap > 0.0:
        return gap / (local.drift + float(waiting.integrated_tail(gap)))
    return 0.0 if local.drift else 1.0 / waiting.tail_at_zero


@scalar_kernel
def _locate(nodes: Array, values: Array, low: NDArray[np.uint32], out: Array) -> None:
    """Bisect for all values side by side, so that no search waits for a branch."""
    size = nodes.size - 1
    while size > 1:
        half = size // 2
        upper, size = nodes[half:], size - half
        for i in range(values.size):
            low[i] += half * (upper[low[i]] <= values[i])
    for i in range(values.size):
        share = (values[i] - nodes[low[i]]) / (nodes[1:][low[i]] - nodes[low[i]])
        out[i] = low[i] + (min(share, 1.0) if share > 0.0 else 0.0)


def locate(values: Array, nodes: Array) -> Array:
    """The index of each value among two or more rising nodes, with a fraction between them."""
    places = np.empty(values.size)
    _locate(nodes, np.ascontiguousarray(values), np.zeros(values.size, np.uint32), places)
    return places


def round_randomly(values: Array, nodes: Array, generator: Generator) -> NDArray[np.intp]:
    """The index of the node below or above each value, with the odds that keep its mean."""
    if nodes.size == 1:
        return np.zeros(values.size, np.intp)
    place = locate(values, nodes)
    return (place + (1.0 - 1e-9) * generator.random(values.size)).astype(np.intp)


@dataclass(frozen=True, eq=False)
class LocalClock(Clock):
    """Clocks by position. Only the result of ``at`` can be run.

    Attributes:
        nodes: Rising positions.
        kinds: The number of each node's clock.
        clocks: The distinct clocks.
        stable: The same, if all are of the stable family.
        graded: Whether anything in the clock varies within a layer.
        chosen: The number of each particle's clock.
    """

    nodes: Array
    kinds: NDArray[np.int16]
    clocks: tuple[Clock, ...]
    stable: StableClocks | None
    graded: bool
    chosen: NDArray[np.int16]
    bias: float
    method: str
    reads_tail: bool
    instant: bool

    def at(self, x: Array, generator: Generator) -> Clock:
        """The clocks of particles at ``x``."""
        return replace(self, chosen=self.kinds[round_randomly(x, self.nodes, generator)])

    def select(self, rows: NDArray[np.intp]) -> Clock:
        """The clocks of some of the particles."""
        return replace(self, chosen=self.chosen[rows])

    def spans(self, gap: float) -> tuple[Array, Array]:
        """The nodes, and the typical span across ``gap`` at each."""
        return self.nodes, np.array([clock.typical_span(gap) for clock in self.clocks])[self.kinds]

    def _groups(self, chosen: NDArray[np.int16]) -> Iterator[tuple[Clock, int, int]]:
        """Each clock in use, and where its particles begin and end once they are sorted."""
        counts = np.bincount(chosen)
        ends = np.cumsum(counts)
        for kind in np.flatnonzero(counts):
            yield self.clocks[kind], int(ends[kind] - counts[kind]), int(ends[kind])

    def _fill(self, orders: Array, out: Array, first: int, last: int, generator: Generator) -> None:
        order = np.argsort(self.chosen[first:last], kind="stable")
        wanted, legs = orders[:, first:last].take(order, axis=1), np.empty((len(out), order.size))
        if self.stable:
            counts = np.bincount(self.chosen[first:last])
            self.stable.fill(wanted, legs, np.append(0, np.cumsum(counts)), generator)
        else:
            for clock, low, high in self._groups(self.chosen[first:last]):
                clock._fill(wanted, legs, low, high, generator)
        places = np.empty_like(order)
        places[order] = np.arange(order.size)
        for row, values in zip(out[:, first:last], legs, strict=True):
            values.take(places, out=row, mode="clip")

    def first_wait(self, age: Array, generator: Generator) -> Array:
        """Draw what is left of waits that have lasted ``age > 0``."""
        order, wait = np.argsort(self.chosen, kind="stable"), np.empty(age.size)
        for clock, low, high in self._groups(self.chosen):
            wait[order[low:high]] = clock.first_wait(age[order[low:high]], generator)
        return wait

    def equilibrium_age(self, count: int, generator: Generator) -> Array:
        """Draw from the stationary law of the age at each particle's position."""
        order, age = np.argsort(self.chosen, kind="stable"), np.empty(count)
        for clock, low, high in self._groups(self.chosen):
            age[order[low:high]] = clock.equilibrium_age(high - low, generator)
        return age

    def typical_span(self, gap: float) -> float:
        """The longest of the clocks' typical spans."""
        return max(clock.typical_span(gap) for clock in self.clocks)

    def seconds(self, gap: float, *, legs: float = 1.0) -> float:
        """The cost of the dearer of the two outermost clocks."""
        return max(self.clocks[end].seconds(gap, legs=legs) for end in (0, -1))


def make_local_clock(
    medium: Medium,
    points: Array,
    starts: Array,
    choose: Callable[[Local], Clock],
    waits: Array,
    tolerance: float,
) -> LocalClock:
    """The clock of ``medium``.

    Args:
        medium: The medium.
        points: Rising positions that show all of it that particles can reach.
        starts: Positions at which the clock must be exact.
        choose: Makes the clock of one place.
        waits: Rising real times up to which the tail must be right; infinity for an equilibrium.
        tolerance: The relative error of interpolation.
    """
    low, high = float(points[0]), float(points[-1])
    jumps, graded = medium.jumps(low, high), medium.layers(low, high) is None
    nodes = np.unique(np.hstack([low, high, jumps, *medium.sides(jumps)]))
    if graded:
        slopes = np.sign(np.diff(medium.columns(points), axis=0))
        turns = points[1:-1][(slopes[1:] != slopes[:-1]).any(axis=1)]
        nodes = _grade(medium, nodes, np.union1d(turns, starts), waits, tolerance)
    places, kinds = medium.classes(nodes)
    clocks = tuple(choose(local) for local in places)
    stable = [clock for clock in clocks if isinstance(clock, StableClock)]
    worst = max(clocks, key=lambda clock: clock.bias)
    methods = [worst.method] * (worst.bias > 0.0) + ["waiting laws interpolated in x"] * graded
    return LocalClock(
        nodes,
        kinds.astype(np.int16),
        clocks,
        StableClocks(stable) if len(stable) == len(clocks) else None,
        graded,
        np.zeros(0, np.int16),
        worst.bias + 0.5 * tolerance * graded,
        "; ".join(methods),
        any(clock.reads_tail for clock in clocks),
        any(clock.instant for clock in clocks),
    )


def _grade(medium: Medium, nodes: Array, turns: Array, waits: Array, tolerance: float) -> Array:
    """Add nodes until the drift and the integrals of the tail are nearly linear between them."""

    def slowness(x: float) -> Array:
        local = medium.at(x)
        values = local.drift + local.limit_waiting.integrated_tail(waits[np.isfinite(waits)])
        if waits[-1] == np.inf:  # the share of a stationary law that is younger than the run
            return np.append(values, 1.0 + values[-1] / (local.drift + local.limit_waiting.mean))
        return np.asarray(values)

    # Where a number has levelled off, rounding makes turns that do not matter.
    columns = medium.columns(turns)
    moved = np.abs(np.diff(columns, axis=0)) > 1e-9 * np.abs(columns[1:])
    turns = turns[np.append(True, moved.any(axis=1))[: turns.size]]
    known = {float(x): slowness(x) for x in np.union1d(nodes, turns)[:_MOST_NODES]}
    cells = list(zip(known, list(known)[1:], strict=False))
    while cells:
        if len(known) >= _MOST_NODES:
            raise LimitError(
                f"The medium ({', '.join(medium.varying)}) varies so much that the particles would "
                f"need more than {_MOST_NODES} waiting laws. Add walls, or use earlier times."
            )
        low, high = cells.pop()
        if high - low < 1e-11 * max(abs(low), abs(high), 1e-3 * np.ptp(nodes)):
            continue
        left, right = known[low], known[high]
        size = np.minimum(left, right)
        size[0] = size[1]  # the shortest waits count by their share of the first interval
        misses = [slowness(low + u * (high - low)) - left - u * (right - left) for u in (0.3, 0.7)]
        if (np.abs(misses) > tolerance * size).any() or (np.abs(right - left) > 0.3 * size).any():
            middle = 0.5 * (low + high)
            known[middle] = slowness(middle)
            cells += [(low, middle), (middle, high)]
    return np.array(sorted(known))
