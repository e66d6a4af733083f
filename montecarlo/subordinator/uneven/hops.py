"""Cross a rough stretch of x by hopping from a point to the end of an interval round it.

Whatever a and b do inside the interval, quadrature of the scale and speed measures gives the chance
of leaving it on each side, and the mean and variance of the operational time until then. That time
is drawn from the gamma law with those moments. A particle that is looked at before it has left is
drawn from the interval's Green's function. Jumps of a thus get the skewness of their convention,
and a barrier or a well of any width its true resistance and capacity.

An interval extends until diffusion would take the time ``duration`` to cross it. So it ends in a
deep well, and a hop from the bottom of one has the exponential law that it should.
"""

from __future__ import annotations

from math import sqrt
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from montecarlo.subordinator.clocks.clock import Array
from montecarlo.subordinator.clocks.local import round_randomly
from montecarlo.subordinator.elementary import inner, scalar_kernel
from montecarlo.subordinator.uneven.cells import Cells

Index = NDArray[np.intp]

_RESISTANCE, _GROWTH, _TO_LEFT, _TO_RIGHT = range(4)
_WIDEST_LEVEL = 1e40


@inner
def _extent(cells: Array, node: int, way: int, duration: float) -> int:
    """The node at which an interval ends, by the sum of the relaxation times of its one side."""
    level, scale, weighted, trace = 1.0, 0.0, 0.0, 0.0
    while True:
        cell = node + (way > 0)  # row 0 of the cells lies left of node 0
        if cells[cell, _RESISTANCE] == 0.0:
            return node
        left = level if way > 0 else level / cells[cell, _GROWTH]
        level = left * cells[cell, _GROWTH] if way > 0 else left
        scale += cells[cell, _RESISTANCE] / left
        trace += weighted * cells[cell, _RESISTANCE] / left
        node += way
        if 3.0 * trace > duration * scale or not 1.0 / _WIDEST_LEVEL < level < _WIDEST_LEVEL:
            return node
        weighted += scale * level * (cells[node, _TO_RIGHT] + cells[node + 1, _TO_LEFT])


@inner
def _solve(cells: Array, low: int, node: int, high: int, work: Array) -> None:
    """Fill ``work`` with the chances of leaving left and right, and with mass times resistance.

    The Green's function between two nodes is the chance of leaving right from the lower, times that
    of leaving left from the upper, times that last row.
    """
    level, total = 1.0, 0.0
    for i in range(low, high + 1):
        work[2, i] = level * (cells[i, _TO_RIGHT] + cells[i + 1, _TO_LEFT])
        work[1, i], work[0, i] = total, cells[i + 1, _RESISTANCE] / level if i < high else 0.0
        total += work[0, i]
        level *= cells[i + 1, _GROWTH]
    # An interval that ends at its own start has a wall there, which is a huge resistance.
    left, right = 1e15 * total * (low == node), 1e15 * total * (high == node)
    total += left + right
    for i in range(high, low - 1, -1):
        right += work[0, i]
        work[0, i], work[1, i] = right / total, (work[1, i] + left) / total
        work[2, i] *= total


@scalar_kernel
def _tabulate(
    cells: Array, nodes: Index, duration: Array, ends: Index, laws: Array, work: Array
) -> None:
    """Fill ``ends[slab, node, side]``, and ``laws`` with each side's chance, mean and variance."""
    for slab in range(cells.shape[0]):
        for node in nodes:
            for side in range(2):
                ends[slab, node, side] = _extent(cells[slab], node, 2 * side - 1, duration[node])
            low, high = ends[slab, node, 0], ends[slab, node, 1]
            _solve(cells[slab], low, node, high, work)
            for side in range(2):
                mean = square = from_start = to_end = 0.0
                for i in range(low, high + 1):
                    green = work[1, min(i, node)] * work[0, max(i, node)] * work[2, i]
                    leaving = work[2, i] * work[side, i]
                    to_end += work[1, i] * leaving
                    square += 2.0 * work[0, i] * (green * to_end + leaving * from_start)
                    from_start += work[1, i] * green
                    mean += green * work[side, i]
                chance = max(work[side, node], 1e-200)
                laws[slab, node, side, 0], laws[slab, node, side, 1] = chance, mean / chance
                laws[slab, node, side, 2] = square / chance - (mean / chance) ** 2


@scalar_kernel
def _place(
    cells: Array, points: Array, ends: Index, laws: Array, hops: Index, random: Array, work: Array
) -> None:
    """Overwrite the first row of ``random`` with a position from within each hop."""
    for k in range(hops.shape[1]):
        slab, node, side = hops[0, k], hops[1, k], hops[2, k]
        low, high, here = ends[slab, node, 0], ends[slab, node, 1], cells[slab]
        _solve(here, low, node, high, work)
        left, chosen = random[0, k] * laws[slab, node, side, 0] * laws[slab, node, side, 1], node
        for i in range(low, high + 1):
            left -= work[1, min(i, node)] * work[0, max(i, node)] * work[2, i] * work[side, i]
            if left < 0.0:
                chosen = i
                break
        below, above = here[chosen, _TO_RIGHT], here[chosen + 1, _TO_LEFT]
        beside = chosen - 1 if random[1, k] * (below + above) < below else chosen + 1
        random[0, k] = points[beside] + sqrt(random[2, k]) * (points[chosen] - points[beside])


class Hop(NamedTuple):
    """Some hops: their slab, node and side ``[3, hop]``, their ends, and their spans."""

    entry: Index
    end: Array
    span: Array


class Hops:
    """The hops from every node of ``cells`` that lies in a rough stretch."""

    def __init__(self, cells: Cells) -> None:
        self.cells, (slabs, size) = cells, (cells.times.size, cells.points.size)
        self.ends = np.zeros((slabs, size, 2), np.intp) + np.arange(size)[:, None]
        self.laws = np.full((slabs, size, 2, 3), 1e-100)  # a particle on an absorbing wall stays
        _tabulate(cells.table, cells.starts, cells.duration, self.ends, self.laws, self._work())

    def _work(self) -> Array:
        return np.empty((3, self.cells.points.size))

    def draw(self, x: Array, now: Array, generator: Generator) -> Hop:
        """Hops from ``x`` at the real times ``now``, both rounded at random to the table."""
        points = self.cells.points
        slab, node = (
            round_randomly(now, self.cells.times, generator),
            round_randomly(x, points, generator),
        )
        row = 2 * (slab * points.size + node)
        laws = self.laws.reshape(-1, 3)
        side = generator.random(x.size) >= laws[row, 0]
        _, mean, variance = laws[row + side].T
        shape = np.clip(mean**2 / np.maximum(variance, 1e-300), 1e-3, 1e6)
        span = np.maximum(generator.standard_gamma(shape) * mean / shape, 1e-100)
        return Hop(np.array([slab, node, side]), points[self.ends.ravel()[row + side]], span)

    def place(self, index: Index, generator: Generator) -> Array:
        """Where particles are at a random moment of these hops."""
        random, cells = generator.random(index.shape), self.cells
        index = np.ascontiguousarray(index)
        _place(cells.table, cells.points, self.ends, self.laws, index, random, self._work())
        return np.asarray(random[0])
