"""Read the law of site and age index out of a fast run, as the run goes by.

The ages at an output step are cut into segments, none of which straddles a bin's edge. A segment
is a range of earlier steps in which its walkers arrived, so it is summed when the run passes that
range, and nothing has to be kept for it. Walkers that never left the start are added afterwards.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ctrw.lattice.arrays import BATCH, Floats, Integers, Rows, SiteArray
from ctrw.lattice.plan import Plan
from ctrw.lattice.start.unmoved import waiting
from ctrw.lattice.stepping.fast import FastRun


def arrived(
    run: FastRun, steps: Floats, cuts: Sequence[Floats], on_pause: Callable[[], None] = lambda: None
) -> Iterator[Rows]:
    """Take ``run`` through the rising ``steps``, and yield the walkers that have jumped.

    ``cuts[output]`` are the age indices at which segments begin, from 0 up. ``on_pause`` is called
    whenever the run stands at one of ``steps``, and at other steps too.
    """
    ranges = _ranges(run.plan.first_step, steps.astype(np.int64), cuts)
    lasts, running = ranges[:, 1].copy(), SiteArray((len(steps),), run.window.first)
    done = 0
    while done < len(ranges):
        # Growth comes between batches, so that the rows of one batch share their sites.
        run.window.grow()
        first, low, high = run.window.first, run.window.low, run.window.high
        width, begin = run.window.width, done
        running.cover(first, first + width)
        last = lasts[min(done + BATCH // width, len(ranges) - 1)]
        stop = int(np.searchsorted(lasts, last, side="right"))
        masses = np.zeros((stop - begin, width))
        while run.step < last and not run.window.is_full:
            goal = min(last, steps[np.searchsorted(steps, run.step, side="right")])
            run.take(int(goal), ranges[done:stop], running.values, masses[done - begin :])
            done = int(np.searchsorted(lasts, run.step, side="right"))
            on_pause()
        oldest, newest, end, outputs = ranges[begin:done].T
        ages = (end - (oldest + newest + 1) // 2).astype(float)
        if done > begin:
            yield Rows(outputs, ages, first + low, masses[: done - begin, low:high])


def _ranges(first_step: int, steps: Integers, cuts: Sequence[Floats]) -> Integers:
    """The rows (first, last, end, output) of all segments, in the order of ``last``."""
    pieces = []
    for output, (step, starts) in enumerate(zip(steps, cuts, strict=True)):
        youngest = starts[starts < step - first_step].astype(np.int64)
        oldest = np.append(youngest, step - first_step)[1:] - 1
        same = np.ones_like(youngest)
        pieces.append(np.column_stack([step - oldest, step - youngest, step * same, output * same]))
    table = np.concatenate(pieces)
    return table[np.argsort(table[:, 1], kind="stable")]


class Census:
    """The mass at each site, of any age, in a run and its branches at the rising ``steps``."""

    def __init__(self, plan: Plan, steps: Floats) -> None:
        self.plan, self.steps = plan, steps
        self._unmoved = SiteArray((len(steps),), plan.start_sites.start)
        self._unmoved.cover(plan.start_sites.start, plan.start_sites.stop)
        for cohort in plan.cohorts:
            for rows in waiting(cohort, steps, [np.zeros(1)] * len(steps), plan.release):
                self._unmoved.add(rows.outputs, rows.first, rows.masses)

    def masses(self, run: FastRun, output: int) -> Floats:
        """Take ``run`` to the step of ``output``, and give its mass in each column."""
        run.advance(int(self.steps[output]))
        masses = run.survivors()
        first, factors = self._unmoved.first - run.window.first, run.start_factors
        unmoved = self._unmoved.values[output] * (1.0 if factors is None else factors)
        masses[first : first + len(unmoved)] += unmoved
        return masses
