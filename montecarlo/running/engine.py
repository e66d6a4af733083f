"""What the driver asks of a particle engine.

An engine knows one model and one increasing list of output times. Given a count and a seed it
returns that many independent paths, and nothing else decides what they are. The driver can
therefore run chunks in any order, on any thread or machine, and get the same numbers.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Batch:
    """The particles of one chunk, at sorted and distinct times.

    Attributes:
        x: Position, ``[time, particle]``; NaN unless the particle is released and alive.
        age: Time since the last jump, ``[time, particle]``; NaN where ``x`` is.
        unmoved: Whether the particle is alive and has not jumped yet, ``[time, particle]``.
        exit_side: -1 or 1 for the wall that absorbed the particle by the last time, else 0.
        exit_time: When it was absorbed; infinite if not by the last time.
        start_x: The position X(0) from which each displacement counts; None if that is the
            start's ``origin`` for all.
        decay_time: When decay or loss removed the particle; infinite if not by the last time.
            None if the model has neither.
        release_time: When an inlet released it, which may be after the last time. It exceeds
            exactly those output times at which the particle is unreleased. None without an inlet.
    """

    x: NDArray[np.float64]
    age: NDArray[np.float64]
    unmoved: NDArray[np.bool_]
    exit_side: NDArray[np.int8]
    exit_time: NDArray[np.float64]
    start_x: NDArray[np.float64] | None = None
    decay_time: NDArray[np.float64] | None = None
    release_time: NDArray[np.float64] | None = None

    def displacement(self, origin: float) -> NDArray[np.float64]:
        """``X(t) - X(0)``, ``[time, particle]``, for a start with this ``origin``."""
        return self.x - (origin if self.start_x is None else self.start_x)


@dataclass(frozen=True, eq=False)
class Bias:
    """Estimated numerical bias of an engine that is not exact. Exact engines have none.

    Attributes:
        distance: Bound on the error of the probability of any rectangle in (x, age).
        moments: Bound on the error of ``E[(X - origin)^k]``, ``[time, k]`` for k = 0, 1, 2. The
            last also bounds the error of the mean squared displacement.
        step: The step that the estimate belongs to, if the engine takes steps.
        method: How the bias arises and how it was estimated.
        unresolved: Empty, or a sentence on a feature of the model that the steps pass over, with
            the step that would resolve it. The estimates are then no bounds, and the particles
            can neither confirm nor refute a law.
    """

    distance: float
    moments: NDArray[np.float64]
    step: float | None
    method: str
    unresolved: str = ""


@dataclass(frozen=True)
class LatticeInfo:
    """The lattice that a walker used.

    Attributes:
        scheme: ``"gill-straka"`` or ``"matched"``.
        n: The scale.
        tau: The time step.
        chi: The distance between sites, which are ``origin + i*chi``.
        origin: The position of site 0.
        left_wall: Where the left wall acts on this lattice; None on an open side.
        right_wall: The same on the right.
    """

    scheme: str
    n: float
    tau: float
    chi: float
    origin: float
    left_wall: float | None
    right_wall: float | None


class Engine(Protocol):
    """A source of independent paths. It is picklable, thread-safe and releases the GIL.

    An engine may also have an attribute ``smallest_chunk``, the count below which its fixed
    costs dominate, and a method ``warm_up()`` that compiles its kernels. Without that method the
    driver compiles them by running one particle. A method ``for_counting()`` may give an engine
    with the same particles, which leaves out what only a sample keeps.
    """

    @property
    def seconds_per_particle(self) -> float:
        """Time on one core from a fixed cost model. It sets the chunks, so it is never a clock."""

    def run(self, count: int, seed: np.random.SeedSequence) -> Batch:
        """Simulate ``count`` particles from the stream ``seed``."""
