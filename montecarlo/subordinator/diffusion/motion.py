"""The diffusion A, run for a given span of operational time.

A constant force needs one Gaussian step, also beside one wall. Otherwise each span is cut into
equal steps of Heun's method, which has weak order two for a smooth force. The force is called on
whole arrays, so a formula and a Python function are treated alike and nothing is compiled for it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from ctrw.model import Force, Model
from montecarlo.running.executors import stop_if_cancelled
from montecarlo.subordinator.clocks.clock import Array
from montecarlo.subordinator.clocks.passages import draw_state
from montecarlo.subordinator.diffusion.steps import (
    Box,
    draw_noise,
    finish_step,
    guess_end,
    hitting_point,
)
from montecarlo.subordinator.diffusion.tabulated import ForceTable
from montecarlo.subordinator.elementary import VECTOR_FUNCTIONS

#: The chance, at each step in a box, that the farther wall is met unseen or the start remembered.
BOX_ERROR = 2e-9

_SWEEP = 8  # steps between removals of finished particles


def lockstep(block: Array, counts: Array, take_step: Callable[[Array, int], None]) -> Array:
    """Call ``take_step(columns, k)`` until each column has had its count of steps.

    Row 0 of ``block`` is the length of a step; setting it to 0 retires the column. Columns are
    sorted by their counts, so those still at work are always a contiguous slice.
    """
    most = int(counts.max(initial=0))
    if most == 1 and counts.min() == 1:
        take_step(block, 0)
        return block
    left = (most - counts).astype(np.uint16 if most < 2**16 else np.int64)
    order = np.argsort(left, kind="stable")
    work, left = block.take(order, axis=1), left[order].astype(np.int64)
    for k in range(most):
        if k % _SWEEP == 0 and k:
            stop_if_cancelled()
            busy = (work[0] > 0.0) & (left < most - k)
            if 4 * np.count_nonzero(busy) < 3 * busy.size:
                block[:, order[~busy]] = work[:, ~busy]
                work, left, order = work.compress(busy, axis=1), left[busy], order[busy]
        active = int(np.searchsorted(left, most - k))
        if not active:
            break
        take_step(work[:, :active], k)
    for row, values in zip(block, work, strict=True):
        row[order] = values
    return block


@dataclass(frozen=True)
class Motion:
    """The diffusion with generator ``(a/2) d²/dx² + b d/dx`` in a box.

    Attributes:
        a: Twice the diffusivity.
        force: The force b.
        box: The walls.
        step: The longest step; infinite where one step is exact.
        memory: A span after which the start is forgotten, so that a longer one can be cut to it.
        table: The force, if it is to be read from a table.
    """

    a: float
    force: Force
    box: Box
    step: float
    memory: float = np.inf
    table: ForceTable | None = None

    @property
    def walled(self) -> bool:
        """Whether there is any wall."""
        return self.box[0] > -np.inf or self.box[1] < np.inf

    def count_steps(self, span: Array) -> tuple[Array, Array]:
        """The length and the number of the equal steps that cover each span."""
        span = np.minimum(span, self.memory)
        counts = np.maximum(np.ceil(span / self.step), 1.0)
        return span / counts, counts

    def heun_forces(
        self, x: Array, noise: Array, length: Array, begin: Array | float, end: Array | float
    ) -> tuple[Array, Array]:
        """The force at the start of a step, and at a first guess of its end."""
        if self.table:
            first = self.table.read(x, self.force)
            return first, self.table.read(guess_end(self.box, x, noise, first, length), self.force)
        first = np.require(self.force(x, begin), float, ["C", "W"])
        if self.force.constant is not None:
            return first, first
        guess = guess_end(self.box, x, noise, first, length) if self.force.depends_on_x else x
        return first, np.require(self.force(guess, end), float, ["C", "W"])

    def move(
        self, x: Array, span: Array, begin: Array | float, end: Array | float, generator: Generator
    ) -> tuple[Array, Array, Array]:
        """Run for ``span`` while real time goes evenly from ``begin`` to ``end``.

        Returns the positions, the side on which each particle was absorbed or 0, and the span
        after which it was.
        """
        state, (side, exit_span) = draw_state(generator), np.zeros((2, x.size))
        if self.force.constant is not None and not self.walled:
            moved = draw_noise(self.a, span, state)
            moved += x + span * self.force.constant if self.force.constant else x
            return moved, side, exit_span
        length, counts = self.count_steps(span)
        timed = self.force.depends_on_t
        block = np.empty((6 if timed else 4, x.size))
        block[0], block[1], block[2], block[3] = length, x, -1.0, 0.0
        if timed:
            block[4], block[5] = begin, (end - begin) / counts

        def take_step(columns: Array, k: int) -> None:
            length, x, hit_step, hit_end = columns[:4]
            now, later = (columns[4], columns[4] + columns[5]) if timed else (0.0, 0.0)
            noise = draw_noise(self.a, length, state)
            forces = self.heun_forces(x, noise, length, now, later)
            hits = (hit_step, hit_end)
            finish_step(self.box, self.a, length, x, noise, forces, float(k), hits, state)
            if timed:
                columns[4] = later

        moved, hit_step, hit_end = lockstep(block, counts, take_step)[1:4]
        if (hit := np.flatnonzero(hit_step >= 0.0)).size:
            variance = self.a * length[hit]
            side[hit], share = hitting_point(
                *self.box[:2], moved[hit], hit_end[hit], variance, generator
            )
            exit_span[hit] = (hit_step[hit] + share) * length[hit]
        return moved, side, exit_span


def make_motion(model: Model, horizon: tuple[float, float]) -> Motion:
    """The model's diffusion, with the longest step its box allows over these real times."""
    walls, a = model.walls, float(model.a)
    low, high = float(walls.low), float(walls.high)
    left, right = (w is not None and w.kind == "absorbing" for w in (walls.left, walls.right))
    box, width = (low, high, left, right), high - low
    free = Motion(a, model.force.using(VECTOR_FUNCTIONS), box, np.inf)
    if width == np.inf:
        return free

    x = low + width * (np.arange(1024) + 0.5) / 1024
    times = np.linspace(*horizon, 17 if model.force.depends_on_t else 1)
    force = np.broadcast_to(model.force(x, times[:, None]), (times.size, x.size))
    # Crossing the box in one step must take 6.5 standard deviations, on top of the drift.
    typical = float(np.abs(force).mean(axis=1).max())
    step = min(width**2 / (49.0 * a), width / (14.0 * typical) if typical else np.inf)
    if left or right or model.force.depends_on_t:
        return replace(free, step=step)
    # Holley and Stroock: a potential lowers the spectral gap by at most exp(its range).
    depth = float(np.ptp(np.append(0.0, np.cumsum(force[0])))) * 2.0 * width / (1024 * a)
    gap = 0.5 * a * (np.pi / width) ** 2
    if model.force.constant is None:
        gap *= np.exp(-min(depth, 600.0))
    else:
        gap += model.force.constant**2 / (2.0 * a)
    return replace(free, step=step, memory=float((21.0 + 0.5 * depth) / gap))
