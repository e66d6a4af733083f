"""The walkers of a cohort that have yet to make their first jump, in segments of age."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from ctrw.lattice.arrays import BATCH, Floats, Integers, Rows, convolved, middles
from ctrw.lattice.start.ages import AgeLaw
from ctrw.lattice.start.cohorts import Cohort
from ctrw.lattice.start.first_jumps import still_waiting
from ctrw.lattice.walk.waits import Waits

AGES_AT_ONCE = 8192


def waiting(
    cohort: Cohort, steps: Floats, cuts: Sequence[Floats], release: Floats | None = None
) -> Iterator[Rows]:
    """The walkers of ``cohort`` that have not jumped by each of ``steps``.

    ``cuts[output]`` are the age indices at which segments begin, from 0 up. ``release[step]`` is
    the share of the cohort that an inlet lets in at that step.
    """
    elapsed = steps - float(cohort.first_step)
    if release is None:
        sums = _present(cohort, elapsed, cuts)
    else:
        sums = _released(cohort, elapsed, cuts, release)
    parts: list[tuple[Integers, Floats, Floats]] = []
    size = 0
    for output, masses in enumerate(sums):
        held = np.flatnonzero(masses.any(axis=1))
        parts.append((np.full(len(held), output), middles(cuts[output])[held], masses[held]))
        size += len(held) * len(cohort.sites)
        if size > BATCH or output + 1 == len(steps):
            outputs, ages, columns = (np.concatenate(part) for part in zip(*parts, strict=True))
            yield Rows(outputs, ages, cohort.first_site, cohort.spread(columns))
            parts, size = [], 0


def _present(cohort: Cohort, elapsed: Floats, cuts: Sequence[Floats]) -> Iterator[Floats]:
    """[segment, column] after each number of steps, of a cohort that was there from the first."""
    # A law of ages is listed anew for each group, since every cut adds to the list.
    group = 8 if isinstance(cohort.ages, AgeLaw) else 128
    for first in range(0, len(elapsed), group):
        steps = elapsed[first : first + group]
        starts = [cuts[output] - k for output, k in enumerate(steps, start=first)]
        ages, weights = cohort.table(np.concatenate(starts))
        width = weights.shape[1]
        sums = [np.zeros((len(edges), width)) for edges in starts]
        for begin in range(0, len(ages), AGES_AT_ONCE):
            block = slice(begin, begin + AGES_AT_ONCE)
            entries = weights[block].tocoo()
            staying = cohort.waits.survival(ages[block], steps) * cohort.waits.outliving(steps)
            for total, edges, chance in zip(sums, starts, staying.T, strict=True):
                segment = np.searchsorted(edges, ages[block], side="right") - 1
                cell = segment[entries.row] * width + entries.col
                masses = entries.data * chance[entries.row]
                total += np.bincount(cell, masses, total.size).reshape(total.shape)
        yield from sums


def _released(
    cohort: Cohort, elapsed: Floats, cuts: Sequence[Floats], release: Floats
) -> Iterator[Floats]:
    """The same of a cohort that enters over time, so that one starting age fills many segments."""
    waits, since = cohort.waits, np.arange(elapsed.max() + 1)
    outliving, (ages, weights) = waits.outliving(since), cohort.table()
    staying = None
    if len(ages) == 1:
        staying = still_waiting(waits, ages, sparse.csr_array([[1.0]]), since)[:, 0]
    for steps, edges in zip(elapsed.astype(int), cuts, strict=True):
        shares = release[steps::-1] * outliving[: steps + 1]  # by the steps since their release
        if staying is not None:
            yield np.outer(
                _in_segments(ages[0], shares * staying[: steps + 1], edges), weights.data
            )
            continue
        ages, weights = cohort.table(edges, listed=[(edge - steps, edge) for edge in edges[1:]])
        early, late = (np.searchsorted(edges, ages + k, side="right") - 1 for k in (0, steps))
        sums = np.zeros((len(edges), weights.shape[1]))
        for segment in np.unique(early[early == late]):
            inside = np.flatnonzero((early == segment) & (late == segment))
            table = still_waiting(waits, ages[inside], weights[inside], since[: steps + 1])
            sums[segment] = shares @ table
        crossing = np.flatnonzero(early < late)
        yield sums + _spread_out(waits, ages[crossing], weights[crossing], shares, edges)


def _spread_out(
    waits: Waits, ages: Floats, weights: sparse.csr_array, shares: Floats, edges: Floats
) -> Floats:
    """[segment, column] of the masses weights[j] shares[k] h(j + k) / h(j), at the ages j + k."""
    sums, levels = np.zeros((len(edges), weights.shape[1])), waits.log_h(ages)
    begin = 0
    while begin < len(ages):
        # The rounding error of an FFT grows with the range of h over the ages.
        near = np.searchsorted(ages, ages[begin] + 4 * len(shares))
        stop = max(min(near, np.searchsorted(-levels, 5 - levels[begin])), begin + 1)
        offsets = (ages[begin:stop] - ages[begin]).astype(int)
        lags = np.arange(offsets[-1] + len(shares), dtype=float)
        h = still_waiting(waits, ages[begin : begin + 1], sparse.csr_array([[1.0]]), lags)
        for first in range(0, weights.shape[1], 32):
            block = weights[begin:stop, first : first + 32].toarray()
            dense = np.zeros((offsets[-1] + 1, block.shape[1]))
            dense[offsets] = block / h[offsets]
            masses = h * convolved(shares, dense)
            sums[:, first : first + 32] += _in_segments(ages[begin], masses, edges)
        begin = int(stop)
    return sums


def _in_segments(age: float, masses: Floats, edges: Floats) -> Floats:
    """Sum ``masses`` at the age indices from ``age`` on, between ``edges``."""
    bounds = np.clip(np.append(edges, np.inf) - age, 0, len(masses)).astype(int)
    sums, held = np.zeros((len(edges), *masses.shape[1:])), np.diff(bounds) > 0
    sums[held] = np.add.reduceat(masses, bounds[:-1][held], axis=0)
    return sums
