"""The form in which paths are made: a stream of legs, for many paths at once.

A leg is a move followed by a rest. The move starts when the last leg ends, and reaches ``x`` at
the real time ``before``. The path then rests there until ``after``. On a lattice the move is one
jump and takes no time. In the limit it is a short stretch of diffusion, and the rest is a jump of
the clock. The first leg of a path is only a rest, which began its starting age before the start.

Whatever is wanted of the paths reads this stream, so it treats both kinds alike and need not keep
them.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ctrw.model import Array, Model
from montecarlo.running.engine import LatticeInfo


class Legs(NamedTuple):
    """The next legs of some paths. All but ``rows`` are arrays ``[leg, path]``.

    A path ends with the first leg whose ``after`` lies beyond the window; later ones mean nothing.

    Attributes:
        rows: Which paths these are.
        span: The operational time of the move.
        x: Where it ends.
        low: The lowest point on the way.
        high: The highest.
        before: When the rest begins.
        after: When it ends. It is infinite if, and only if, the path was absorbed at ``before``.
    """

    rows: NDArray[np.intp]
    span: Array
    x: Array
    low: Array
    high: Array
    before: Array
    after: Array


def first_legs(x: Array, before: Array, after: Array) -> Legs:
    """The rests that paths start in."""
    x = x[None].copy()
    return Legs(np.arange(x.size), np.zeros(x.shape), x, x, x, before[None], after[None].copy())


class Source(Protocol):
    """Makes the paths of one model. It is picklable and thread-safe.

    Attributes:
        model: The model.
        times: Sorted, distinct times at which the state is right; the last ends the window.
        stops: The same, moved up to any jump that only rounding has put after them.
        lattice: The lattice, or None for the limit.
        reach: Waits longer than this are all seen as such; 0 on a lattice.
        sees_longest_wait: Whether nearly every path has a wait longer than ``reach``.
        legs_per_path: Roughly how many legs a path has.
        seconds_per_leg: Time on one core, from a fixed cost model.
        seconds_per_round: The same for a leg of all paths together, however few they are.
    """

    model: Model
    times: Array
    stops: Array
    reach: float
    sees_longest_wait: bool
    legs_per_path: float
    seconds_per_leg: float
    seconds_per_round: float

    @property
    def lattice(self) -> LatticeInfo | None:
        """The lattice, or None for the limit."""

    def legs(self, count: int, generator: np.random.Generator) -> Iterator[Legs]:
        """The legs of ``count`` independent paths, in order of time."""
