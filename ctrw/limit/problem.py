"""One run of the solver: the part of a start and the output times that share a mesh."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ctrw.densities import Curves
from ctrw.limit.basis.polynomials import Array
from ctrw.limit.basis.timeline import SLIVER
from ctrw.limit.equation.clocks import Clocks
from ctrw.limit.equation.forcing import Forcing
from ctrw.limit.equation.memory import Memory
from ctrw.limit.request import Parts, Request
from ctrw.limit.start.ages import Ages, AtomAges, ContinuousAges, EquilibriumAges
from ctrw.limit.start.outputs import AgeGrid, Outputs
from ctrw.limit.start.positions import AtomPositions, Positions
from ctrw.limit.start.preparation import PreparedAges
from ctrw.limit.start.sources import PairedSource, Source
from ctrw.model import (
    AccuracyError,
    Atoms,
    Component,
    Continuous,
    Equilibrium,
    Feature,
    Prepared,
    UnsupportedError,
)


class Problem:
    """Walkers of total mass 1 that set out at `begin`, which is 0 or earlier.

    `elapsed` rises, and is counted from when the clock starts.
    """

    def __init__(self, request: Request, parts: Parts, begin: float, elapsed: Array) -> None:
        self.request, self.begin, self.elapsed = request, begin, elapsed
        self.model, self.tol, self.release = request.model, request.tol, request.release
        self.weight = sum(component.weight for component, _ in parts)
        self.forcing = Forcing(self.model, request.zero, request.watch)
        self.dense = request.reads_between(elapsed.size, begin)
        """Whether outputs are read from polynomials in time. An inlet then enters the reading."""
        self.inlet = None if self.dense else self.release
        """The inlet, where it has to enter the source."""
        pasts = [part.age.time for part, _ in parts if isinstance(part.age, Prepared)]
        lags = np.append(elapsed, pasts) if np.any(elapsed) or np.any(pasts) else np.ones(1)
        horizon = lags.max() + max(pasts, default=0)
        self.clocks = Clocks(self.model, lags[lags > 0].min(), horizon, self.tol, request.watch)
        self.memory = self.clocks.home
        self.instant = Feature.INSTANT_MOVES in self.model.features
        self.times = self._just_after(elapsed, max(pasts, default=0.0))
        cap = self.model.max_age
        # A sum is rounded up, so that no sliver of time is left before the edge.
        before = np.nextafter(np.add.outer(elapsed, np.setdiff1d(pasts, 0.0)), np.inf)
        self.grid = AgeGrid(
            request.age,
            cap.at if cap and cap.kind == "crossover" else np.inf,
            np.append(before, elapsed),
        )
        self._outputs = Outputs(self.times, self.grid, self.release)
        self.sources = [source for part in parts for source in self._sources(*part)]
        bursts = np.unique(np.concatenate([source.ages.bursts() for source in self.sources]))
        if self.inlet:
            bursts = np.setdiff1d(self.inlet.breakpoints, self.inlet.corners)
        self.bursts = bursts[bursts < self.times[-1]]
        """The times at which the source jumps, and that are too many for a node on each."""
        self.scattered = any(source.positions.scattered for source in self.sources)
        spread = any(np.any(positions.span) for _, positions in parts)
        self.displaced = begin < 0 or (spread and self.model.start.state is None)
        """Whether the displacement differs from the distance to the origin."""
        self.centre = sum(part.weight * positions.centre for part, positions in parts) / self.weight
        self.released = self.release.released(elapsed) if self.release else np.ones(elapsed.size)
        self.scale = self.release.scale(elapsed) if self.release else self.released
        """The mass to which errors are relative."""
        self.removes = bool(self.model.features & (Feature.DECAY | Feature.LOSS))

    @cached_property
    def resting_moments(self) -> Array:
        """The moments of the walkers that are still where they started."""
        moments = sum(source.totals[2] for source in self.sources)
        return np.asarray(moments) * (self.begin == 0)

    @cached_property
    def start_moment_error(self) -> Array:
        """What the cut-off tails of the starting position add to the error of each moment."""
        return np.asarray(sum(part.weight * part.positions.moment_error for part in self.sources))

    @cached_property
    def cancellation(self) -> float:
        """About how much the displacement magnifies rounding errors."""
        if self.begin < 0:
            return np.inf
        if not self.displaced:
            return 10.0
        about = np.array([self.centre**2, -2 * self.centre, 1.0])
        variance = sum(part.weight * part.positions.moments()[:3] @ about for part in self.sources)
        return float(10 + abs(variance) / self.forcing.length(self.memory, self.times[0]) ** 2)

    @cached_property
    def velocity(self) -> float:
        """|b| at the start, which turns a density into a concentration."""
        return abs(float(self.forcing.force(np.array([self.centre]), np.zeros(1))[0]))

    def _just_after(self, elapsed: Array, past: float) -> Array:
        """Return the times at which to read the law, so that moves made at `elapsed` count."""
        if self.release:
            return self.release.snapped(elapsed)
        if not self.instant:
            return elapsed
        if elapsed[0] > 0 or self.begin < 0:
            return np.asarray(elapsed + SLIVER * (elapsed + past))
        if self.model.medium.clock_varies:
            raise UnsupportedError(
                "The limit solver cannot give the law at t = 0 in a medium where some walkers move "
                "in no time at all (c = 0 with finite waits). Ask for a time above 0."
            )
        waiting, lags = self.memory.waiting, np.exp2(np.arange(-200.0, 200.0))
        typical = lags[np.argmax(waiting.tail(lags) < waiting.tail_at_zero / 2)]
        return np.array([SLIVER * (min(typical, 1.0) + past)])

    @property
    def span(self) -> float:
        """How long the walkers move."""
        return float(self.times[-1] - self.begin)

    def cuts(self) -> Array:
        """Return the times after which an arrival is too late to reach some age edge."""
        cuts = np.subtract.outer(self.times, self.grid.ages).ravel()
        return cuts[cuts > self.begin + 1e-9 * self.instant * (self.times[0] - self.begin)]

    def refusal(self, why: str, remedy: str, estimate: float = np.inf) -> AccuracyError:
        """Return the error that says why the tolerance is out of reach."""
        time, rough = self.elapsed[-1] + self.request.zero, self.request.rough
        what = "find default bins" if rough else f"reach tol = {self.tol:g}"
        if estimate < 5e-4 and not rough:
            remedy = f"give tol = {2 * estimate:.0e} or more, {remedy}"
        reached = f" Its error estimate is {estimate:.2g}." if estimate < 1 else ""
        lattice = "" if self.instant else ", or solve on a lattice by giving n"
        return AccuracyError(
            f"The limit solver cannot {what} at t = {time:g}: {why}.{reached} "
            f"{remedy[0].upper()}{remedy[1:]}{lattice}.",
            estimate=float(estimate),
        )

    def _sources(self, part: Component, positions: Positions) -> Iterator[Source]:
        """Split a component by the clock under which its first wait runs."""
        age, kind = part.age, PairedSource if part.paired else Source
        if self.begin < 0 or (isinstance(age, Prepared) and age.time == 0):
            age = Atoms.point(0.0)
        pieces = [(self.memory, positions)]
        if self.model.medium.clock_varies and not (isinstance(age, Atoms) and not age.values.any()):
            pieces = self._by_clock(positions)
        for memory, piece in pieces:
            ages = self._ages(age, memory)
            yield kind(part.weight / self.weight, piece, ages, memory, self._outputs)

    def _by_clock(self, positions: Positions) -> list[tuple[Memory, Positions]]:
        if isinstance(positions, AtomPositions) and not positions.scattered:
            clocks, index = self.clocks.classes(positions.points)
            return [
                (self.clocks.memory(clock), positions.part(1.0 * (index == number)))
                for number, clock in enumerate(clocks)
            ]
        blend = self.clocks.blend(*positions.span, of_starts=True)
        if blend.shares is None:
            return [(blend.memories[0], positions)]
        shares = [Curves(blend.shares.edges, share[None]) for share in blend.shares.coefficients]
        return [
            (memory, positions.part(share.at(positions.points)))
            if isinstance(positions, AtomPositions)
            else (memory, positions.part(share))
            for memory, share in zip(blend.memories, shares, strict=True)
        ]

    def _ages(self, age: Atoms | Continuous | Equilibrium | Prepared, memory: Memory) -> Ages:
        if isinstance(age, Atoms):
            return AtomAges(memory, age)
        if isinstance(age, Continuous):
            if age.support[0] >= memory.waiting.end:
                return AtomAges(memory, Atoms.point(0.0))
            cuts = self.cuts()
            return ContinuousAges(memory, age, cuts.min() / 100 if cuts.size else 1.0)
        if isinstance(age, Equilibrium):
            return EquilibriumAges(memory)
        pointwise = self.request.densities or self.release is not None
        times = self.times[:: 1 + self.times.size // 40] if self.dense else self.times
        return PreparedAges(memory, age.time, times, self.grid.ages, self.tol / 10, pointwise)
