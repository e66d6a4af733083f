"""Read the law of site and age index out of a fast run, as the run goes by.

The ages at an output step are cut into segments, none of which straddles a bin's edge. A segment
is a range of earlier steps in which its walkers arrived, so it is summed when the run passes that
range, and nothing has to be kept for it. Walkers that never left the start are added afterwards.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ctrw.lattice.arrays import Floats, Integers, SiteArray
from ctrw.lattice.start.ages import AgeLaw
from ctrw.lattice.start.cohorts import Cohort
from ctrw.lattice.stepping.fast import FastRun
from ctrw.lattice.walk.grid import Lattice

BATCH = 2**20  # numbers made at once
AGES_AT_ONCE = 8192


class Rows(NamedTuple):
    """Masses [row, site] from site ``first`` on. Each row has an output and a typical age index."""

    outputs: Integers
    ages: Floats
    first: int
    masses: Floats


def arrived(run: FastRun, steps: Integers, cuts: Sequence[Floats]) -> Iterator[Rows]:
    """Take ``run`` through the rising ``steps``, and yield the walkers that have jumped.

    ``cuts[output]`` are the age indices at which segments begin, from 0 up. The run stands at an
    output's step when the last rows of that output are yielded.
    """
    ranges, outputs = _ranges(run.plan.first_step, steps, cuts)
    lasts = np.ascontiguousarray(ranges[:, 1])
    running = SiteArray((len(steps),), run.window.first)
    done = 0
    while done < len(ranges):
        next_output = steps[np.searchsorted(steps, lasts[done])]
        run.advance(int(min(run.deadline(lasts[done]), next_output)))
        window = run.window
        running.cover(window.first, window.first + window.width)
        ready = int(np.searchsorted(lasts, run.step, side="right"))
        batch = slice(done, min(ready, done + BATCH // window.width + 1))
        masses = run.survivors(ranges[batch], outputs[batch], running.values)
        first, last, end = ranges[batch].T
        ages = (end - (first + last + 1) // 2).astype(float)
        yield Rows(
            outputs[batch], ages, window.first + window.low, masses[:, window.low : window.high]
        )
        done = batch.stop


def _ranges(first_step: int, steps: Integers, cuts: Sequence[Floats]) -> tuple[Integers, Integers]:
    """The rows (first, last, end) of all segments in the order of ``last``, and their outputs."""
    pieces = []
    for output, (step, starts) in enumerate(zip(steps, cuts, strict=True)):
        youngest = starts[starts < step - first_step].astype(np.int64)
        oldest = np.append(youngest, step - first_step)[1:] - 1
        same = np.ones_like(youngest)
        pieces.append(np.column_stack([step - oldest, step - youngest, step * same, output * same]))
    table = np.concatenate(pieces)
    table = table[np.argsort(table[:, 1], kind="stable")]
    return table[:, :3], table[:, 3]


def waiting(
    cohort: Cohort, lattice: Lattice, steps: Integers, cuts: Sequence[Floats]
) -> Iterator[Rows]:
    """The walkers of ``cohort`` that have not jumped by each of ``steps``, in the same segments."""
    # A law of ages is listed anew for each group, since every cut adds to the list.
    group = 8 if isinstance(cohort.ages, AgeLaw) else 128
    for first in range(0, len(steps), group):
        outputs = range(first, min(first + group, len(steps)))
        elapsed = (steps[first : outputs.stop] - cohort.first_step).astype(float)
        starts = [cuts[output] - k for output, k in zip(outputs, elapsed, strict=True)]
        for output, sums in zip(outputs, _sums(cohort, lattice, elapsed, starts), strict=True):
            ends = np.append(cuts[output][1:], 2 * cuts[output][-1] + 2)
            held = sums.any(axis=1)
            ages = np.floor((cuts[output] + ends - 1) / 2)[held]
            yield Rows(
                np.full(len(ages), output), ages, cohort.first_site, cohort.spread(sums[held])
            )


def _sums(cohort: Cohort, lattice: Lattice, elapsed: Floats, starts: list[Floats]) -> list[Floats]:
    """[segment, column] after each number of steps, for segments of the starting age index."""
    ages, weights = cohort.table(np.concatenate(starts))
    width = weights.shape[1]
    sums = [np.zeros((len(first), width)) for first in starts]
    for begin in range(0, len(ages), AGES_AT_ONCE):
        block = slice(begin, begin + AGES_AT_ONCE)
        entries = weights[block].tocoo()
        staying = lattice.survival(ages[block], elapsed).T
        for total, first, chance in zip(sums, starts, staying, strict=True):
            segment = np.searchsorted(first, ages[block], side="right") - 1
            cell = segment[entries.row] * width + entries.col
            masses = entries.data * chance[entries.row]
            total += np.bincount(cell, masses, total.size).reshape(total.shape)
    return sums
