"""The fast method: step the arrivals J(i, k) = xi(i, 0, k) alone.

All other ages follow from them, xi(i, j, k) = J(i, k - j) h(j), apart from the walkers that have
not yet left the start. `memory.py` says how a site remembers its arrivals, and `kernels.py` holds
the loops. This file feeds those loops, a chunk of steps at a time.
"""

from __future__ import annotations

import copy
from collections.abc import Callable

import numpy as np

from ctrw.lattice.arrays import Floats, Integers
from ctrw.lattice.plan import Plan
from ctrw.lattice.start.first_jumps import CHUNK, first_jumps
from ctrw.lattice.stepping.kernels import take_steps
from ctrw.lattice.stepping.long_blocks import convolve_long_piece
from ctrw.lattice.stepping.memory import LONGEST_PRODUCT
from ctrw.lattice.stepping.window import Window
from ctrw.lattice.strength import STRONGEST, Clipped

TABLE_SIZE = 2**16  # numbers in one table of forces or first jumps: it then stays in the cache
MOST_WORK = 2**24  # sites times steps between two chances to report progress or to be interrupted
NO_RANGES, NOTHING = np.zeros((0, 4), np.int64), np.zeros((0, 0))


class FastRun:
    """The state after ``step``. ``on_steps`` is told how many steps each chunk took."""

    def __init__(self, plan: Plan, on_steps: Callable[[int], None]) -> None:
        self.plan, self.on_steps = plan, on_steps
        self.window = Window(plan)
        self._first_jumps = [
            first_jumps(cohort, plan.last_step - cohort.first_step, plan.limits, plan.release)
            for cohort in plan.cohorts
        ]
        self.step = plan.first_step
        #: What the start's mass at each of its sites is multiplied by, if the run is a branch.
        self.start_factors: Floats | None = None
        self.absorbed, self.last_absorbed, self.lost = plan.before
        self.clipped = Clipped(plan.tolerated)

    @property
    def error(self) -> float:
        """An estimated bound on the error of any probability, lost and clipped mass apart."""
        return self.plan.base_error + 10 * self.window.tables.error

    def advance(self, step: int) -> None:
        """Go on until ``step`` has been taken."""
        while self.step < step:
            self.window.grow()
            self.take(step, NO_RANGES, NOTHING, NOTHING)

    def take(self, goal: int, ranges: Integers, running: Floats, answers: Floats) -> None:
        """Take one chunk of steps towards ``goal``, or fewer if the window fills up.

        ``ranges`` has the rows (first, last, end, chain), in the order of last. For each that the
        run passes, ``answers[range, column]`` is set to the arrivals from step first to last that
        are still there at end. The ranges of one chain share their end and follow one another from
        the first step on; ``running[chain]`` carries their sum.
        """
        plan, window, count = self.plan, self.window, self._chunk(goal)
        done, steps = self.step - plan.first_step, self.step + 1 + np.arange(count, dtype=float)
        source, exits = self._source(count), np.zeros((2, 2))
        if count:
            convolve_long_piece(window.work, window.tables, done)
        if count and not done:
            self._refuse_at_start(source, steps)
        taken: int = take_steps(
            window.work.reshape(-1),
            window.shape,
            done,
            window.tables.products,
            window.chances(steps),
            source,
            plan.start_sites.start - window.first,
            window.scratch,
            window.allowance,
            exits,
            window.tables.survival,
            window.tables.kinds,
            ranges - (plan.first_step + 1) * np.array([1, 1, 1, 0]),
            window.factors,
            running,
            answers,
        )
        if not taken:
            return
        gone, last = exits
        self.absorbed = self.absorbed + gone * window.at_wall
        self.last_absorbed = last * window.at_wall
        self.lost += float(gone @ ~window.at_wall)
        self.step += taken
        self.clipped.add(window.first, window.scratch[1], steps[:taken])
        window.scratch[1] = 0.0
        self.on_steps(taken)

    def _chunk(self, goal: int) -> int:
        """How many steps the kernel can take in one call."""
        plan, width = self.plan, self.window.width
        tabled = max(self.window.chances.size, len(plan.start_sites))
        count = min(goal - self.step, CHUNK, TABLE_SIZE // tabled + 1, MOST_WORK // width + 1)
        if self.window.shape.block > LONGEST_PRODUCT:
            period = 2 * LONGEST_PRODUCT
            count = min(count, period - (self.step - plan.first_step) % period)
        later = (cohort.first_step - self.step for cohort in plan.cohorts)
        return min([count, *(gap for gap in later if gap > 0)])

    def _source(self, count: int) -> Floats:
        """First jumps [step, site of the start] in the next ``count`` steps."""
        sites = self.plan.start_sites
        source = np.zeros((count, len(sites)))
        for cohort, leaving in zip(self.plan.cohorts, self._first_jumps, strict=True):
            if count and cohort.first_step <= self.step:
                first = cohort.first_site - sites.start
                jumps = cohort.spread(leaving(self.step - cohort.first_step, count))
                source[:, first : first + jumps.shape[1]] += jumps
        return source if self.start_factors is None else source * self.start_factors

    def _refuse_at_start(self, source: Floats, steps: Floats) -> None:
        """Find a force that is too strong for the first jumps, without waiting for the compiler."""
        lattice, sites, steps = self.plan.lattice, self.plan.start_sites, steps[:16]
        bias = lattice.jumps(sites, steps * lattice.tau)[0]
        clipped = (source[: len(steps)] * ~(np.abs(bias) <= STRONGEST)).sum(axis=0)
        if clipped.sum() > self.clipped.tolerated:
            self.clipped.add(sites.start, clipped, steps)

    def survivors(self) -> Floats:
        """The mass in each column of the walkers that have jumped."""
        running, masses = np.zeros((2, 1, self.window.width))
        if self.step > self.plan.first_step:
            whole = np.array([[self.plan.first_step + 1, self.step, self.step, 0]])
            self.take(self.step, whole, running, masses)
        return masses.ravel()

    def branch(self, factors: Floats) -> FastRun:
        """A copy in which the mass now in each column is multiplied by its factor."""
        other = copy.copy(self)
        other.absorbed, other.clipped = np.zeros(2), copy.copy(self.clipped)
        other.window = copy.copy(self.window)
        other.window.work = self.window.scaled(factors)
        other.window.allowance = self.window.allowance.copy()
        first = self.plan.start_sites.start - self.window.first
        at_start = factors[first : first + len(self.plan.start_sites)]
        other.start_factors = at_start * (1 if self.start_factors is None else self.start_factors)
        return other
