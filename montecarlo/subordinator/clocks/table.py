"""A Levy tail as a table that compiled code can invert.

The table holds log w against the *height* -log Psi(w), joined by straight lines, so it is exact
for a power law. Cells are halved until the line is within a tolerance of the tail. An atom of the
Levy measure is a cell of no width. A jump longer than w is the size at the height of w plus an
exponential variable.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from ctrw.model import Waiting
from montecarlo.subordinator.clocks.clock import Array

#: The relative error allowed in the tail, wherever jumps are frequent enough to matter.
TOLERANCE = 1e-6

_NODES_PER_OCTAVE = 16
_HALVINGS = 36
_MOST_NODES = 200_000
_FREQUENT = np.log(1e-3)  # the importance from which the whole tolerance is kept
_NEVER = 1e-18  # an expected number of jumps, and a share of the mean wait, that is left out


@dataclass(frozen=True, eq=False)
class TailTable:
    """The tail between two sizes.

    Attributes:
        log_size: Nodes in log w, increasing, with a repeat at each atom.
        height: -log Psi at the nodes, increasing.
        last_size: The size given to every jump beyond the last node.
        error: The relative error of the tail between nodes.
        fine_below: The size up to which that error holds. Beyond, jumps are rare and it may grow.
    """

    log_size: Array
    height: Array
    last_size: float
    error: float
    fine_below: float

    def log_moments(self, order: int) -> Array:
        """Log of the integral of w^order over the Levy measure of each cell."""
        width, rise = np.diff(self.log_size), np.diff(self.height)
        with np.errstate(divide="ignore"):
            shape = np.log(rise * exprel(order * width - rise))
        return np.asarray(order * self.log_size[:-1] - self.height[:-1] + shape)

    def integrals(self) -> Array:
        """The integral of the tail over each cell."""
        width, rise = np.diff(self.log_size), np.diff(self.height)
        return np.asarray(np.exp(self.log_size - self.height)[:-1] * width * exprel(width - rise))


def tabulate(waiting: Waiting, low: float, high: float, *, span: float, mean: float) -> TailTable:
    """Tabulate the tail from ``low`` up to ``high``, or to where it stops mattering.

    It matters at w while a jump that long may occur within the operational time ``span``, or
    while w*Psi(w) is a noticeable part of ``mean``.
    """

    def height_at(log_size: Array) -> Array:
        return -np.asarray(waiting.log_tail(np.exp(log_size)), dtype=float)

    def log_importance(log_size: Array, height: Array) -> Array:
        return np.asarray(np.maximum(np.log(span), log_size - np.log(mean)) - height)

    top = min(high, waiting.end)
    log_size = _first_nodes(waiting, low, top)
    height = height_at(log_size)
    needless = np.flatnonzero(log_importance(log_size, height) < np.log(_NEVER))
    if needless.size:
        keep = max(int(needless[0]), 1) + 1
        log_size, height, top = log_size[:keep], height[:keep], float(np.exp(log_size[keep - 1]))
    # A tail that underflows or ends inside the last cell is given a height that is never drawn.
    ceiling = float(height[np.isfinite(height)].max()) + 100.0
    height = np.minimum(height, ceiling)

    error, open_cells = TOLERANCE, np.arange(log_size.size - 1)
    for _ in range(_HALVINGS):
        middle = 0.5 * (log_size[open_cells] + log_size[open_cells + 1])
        true = np.minimum(height_at(middle), ceiling)
        miss = np.abs(true - 0.5 * (height[open_cells] + height[open_cells + 1]))
        importance = log_importance(middle, height[open_cells])
        miss *= np.exp(0.5 * np.minimum(importance - _FREQUENT, 0.0))
        split = (miss > TOLERANCE) & (middle - log_size[open_cells] > 1e-12)
        if not split.any():
            break
        if log_size.size > _MOST_NODES:  # a noisy tail: say so, since halving will not help
            error = float(miss[split].max())
            break
        cells = open_cells[split]
        log_size = np.insert(log_size, cells + 1, middle[split])
        height = np.insert(height, cells + 1, true[split])
        moved = cells + np.arange(cells.size)
        open_cells = np.column_stack([moved, moved + 1]).ravel()
    # An atom is never drawn too short, or a jump that should just pass a level might not.
    for point in np.log([point for point in waiting.breakpoints if low < point < top]):
        log_size[np.abs(log_size - point) < 1.5e-13] = point + 1e-14
    fine = np.exp(log_size[log_importance(log_size, height) < _FREQUENT].min(initial=np.inf))
    return TailTable(log_size, np.maximum.accumulate(height), top, error, min(float(fine), top))


def _first_nodes(waiting: Waiting, low: float, top: float) -> Array:
    """An even grid in log w that ends just below ``top``, with nodes astride each breakpoint."""
    ends = np.log([low, top]) - [0.0, 1e-13]
    count = int(np.ptp(ends) / np.log(2.0) * _NODES_PER_OCTAVE) + 2
    breaks = np.log([point for point in waiting.breakpoints if low < point < top])
    even = np.linspace(ends[0], ends[1], count)
    return np.unique(np.concatenate([even, breaks - 1e-13, breaks + 1e-13]))
