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
from ctrw.lattice.stepping.kernels import collect, take_steps
from ctrw.lattice.stepping.long_blocks import convolve_long_piece
from ctrw.lattice.stepping.memory import LONGEST_PRODUCT, make_memory
from ctrw.lattice.stepping.window import Window
from ctrw.lattice.strength import STRONGEST, Clipped

TABLE_SIZE = 2**18  # numbers in one table of forces or first jumps
MOST_WORK = 2**24  # sites times steps between two chances to report progress or to be interrupted


class FastRun:
    """The state after ``step``. ``on_steps`` is told how many steps each chunk took."""

    def __init__(
        self, plan: Plan, on_steps: Callable[[int], None], clipped: Clipped | None = None
    ) -> None:
        self.plan, self.on_steps = plan, on_steps
        self.memory = memory = make_memory(plan.lattice, plan.steps)
        self._products = memory.products()
        self.window = Window(plan, memory.rows)
        self._first_jumps = [
            first_jumps(cohort, plan.lattice, plan.last_step - cohort.first_step, plan.limits)
            for cohort in plan.cohorts
        ]
        self.step = plan.first_step
        #: What the start's mass at each of its sites is multiplied by, if the run is a branch.
        self.start_factors: Floats | None = None
        self.absorbed, self.last_absorbed = np.zeros(2), np.zeros(2)
        self.lost, self.clipped = plan.cut_off, clipped or Clipped()

    @property
    def error(self) -> float:
        """An estimated bound on the error of any probability so far, lost mass apart."""
        return self.plan.base_error + 10 * self.memory.error + self.clipped.mass

    def advance(self, step: int) -> None:
        """Go on until ``step`` has been taken."""
        while self.step < step:
            convolve_long_piece(self.window.work, self.memory, self.step - self.plan.first_step)
            taken = self._take(self._chunk(step))
            self.step += taken
            if self.window.allowance.min() < 0:
                self.window.grow()
            self.on_steps(taken)

    def _chunk(self, goal: int) -> int:
        """How many steps the kernel can take in one call."""
        plan, width = self.plan, self.window.width
        tabled = width if plan.lattice.model.force.depends_on_t else len(plan.start_sites)
        count = min(goal - self.step, CHUNK, TABLE_SIZE // tabled + 1, MOST_WORK // width + 1)
        if self.memory.block > LONGEST_PRODUCT:
            period = 2 * LONGEST_PRODUCT
            count = min(count, period - (self.step - plan.first_step) % period)
        later = (cohort.first_step - self.step for cohort in plan.cohorts)
        return min([count, *(gap for gap in later if gap > 0)])

    def _source(self, count: int) -> Floats:
        """First jumps [step, site of the start] in the next ``count`` steps."""
        sites = self.plan.start_sites
        source = np.zeros((count, len(sites)))
        for cohort, leaving in zip(self.plan.cohorts, self._first_jumps, strict=True):
            if cohort.first_step <= self.step:
                first = cohort.first_site - sites.start
                jumps = cohort.spread(leaving(self.step - cohort.first_step, count))
                source[:, first : first + jumps.shape[1]] += jumps
        return source if self.start_factors is None else source * self.start_factors

    def _take(self, count: int) -> int:
        plan, window, lattice = self.plan, self.window, self.plan.lattice
        steps = self.step + 1 + np.arange(count, dtype=float)
        force, source, exits = window.force(steps), self._source(count), np.zeros((2, 2))
        if self.step == plan.first_step:
            self._refuse_at_start(force, source, steps)
        taken: int = take_steps(
            window.work,
            len(self.memory.rates),
            self.memory.previous,
            self.step - plan.first_step,
            self._products,
            window.low,
            window.high,
            bool(lattice.reflects[0] and window.at_wall[0]),
            bool(lattice.reflects[1] and window.at_wall[1]),
            force,
            lattice.chi / lattice.model.a,
            STRONGEST,
            source,
            plan.start_sites.start - window.first,
            window.scratch,
            window.allowance,
            exits,
        )
        gone, last = exits
        self.absorbed = self.absorbed + gone * window.at_wall
        self.last_absorbed = last * window.at_wall
        self.lost += float(gone @ ~window.at_wall)
        clipped = window.scratch[1]
        self.clipped.add(window.first, clipped, steps[:taken])
        clipped[:] = 0.0
        return taken

    def _refuse_at_start(self, force: Floats, source: Floats, steps: Floats) -> None:
        """Find a force that is too strong for the first jumps, without waiting for the compiler."""
        plan, lattice = self.plan, self.plan.lattice
        first = plan.start_sites.start - self.window.first
        strongest = STRONGEST * lattice.model.a / lattice.chi
        weak = np.abs(force[:, first : first + source.shape[1]]) <= strongest
        clipped = (source * ~weak).sum(axis=0)
        if clipped.sum() > self.clipped.tolerated:
            self.clipped.add(plan.start_sites.start, clipped, steps)

    def deadline(self, step: int) -> int:
        """The last step after which `survivors` can still end a range at ``step``."""
        block, first = self.memory.block, self.plan.first_step
        return first + ((step - first - 1) // block + 2) * block

    def survivors(self, ranges: Integers, chains: Integers, running: Floats) -> Floats:
        """[range, column]: the arrivals from step first to last that are still there at end.

        ``ranges`` has the rows (first, last, end). The ranges of one chain share their end and
        follow one another from the first step on; ``running[chain]`` carries their sum.
        """
        memory, first = self.memory, self.plan.first_step + 1
        masses = np.zeros((len(ranges), self.window.width))
        collect(
            self.window.work,
            memory.previous,
            (self.step - first) // memory.block * memory.block,
            memory.head,
            memory.weights,
            memory.rates,
            np.column_stack([ranges - first, chains]),
            running,
            masses,
        )
        return masses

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
