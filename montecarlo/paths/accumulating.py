"""Update the functionals of paths with each block of their legs, and forget the legs."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from ctrw.model import Array
from montecarlo.paths.legs import Legs
from montecarlo.running.compiling import kernel

#: The rows of the totals. The positions at the output times follow them, and then the ages.
MAXIMUM, MINIMUM, PASSAGE, OCCUPATION, LONGEST, EXIT, _NOW, _PLACE, _SEEN, STATES = range(10)


@kernel
def _add(totals: Array, legs: Legs, stops: Array, start: float, marks: Array) -> None:
    end, count = stops[-1], stops.size
    rise, fall, left, right = marks[0], marks[1], marks[2], marks[3]
    for i in range(legs.rows.size):
        own = totals[legs.rows[i]]
        now, place, seen = own[_NOW], own[_PLACE], int(own[_SEEN])
        top, bottom, inside, longest = own[MAXIMUM], own[MINIMUM], own[OCCUPATION], own[LONGEST]
        was_in = 1.0 if left <= place < right else 0.0
        for k in range(legs.x.shape[0]):
            if now > end:
                break
            x, before, after = legs.x[k, i], legs.before[k, i], legs.after[k, i]
            arrival, absorbed = max(before, start), after == math.inf
            top, bottom = max(top, legs.high[k, i]), min(bottom, legs.low[k, i])
            if top >= rise and bottom <= fall and own[PASSAGE] == math.inf:
                own[PASSAGE] = 0.5 * (now + arrival)
            rest = 0.0 if absorbed else min(after, end) - arrival
            is_in = 1.0 if left <= x < right else 0.0
            inside += 0.5 * (was_in + is_in) * (arrival - now) + is_in * rest
            longest = max(longest, rest)
            if absorbed:
                own[EXIT] = arrival
            while seen < count and stops[seen] < after:
                if stops[seen] < before:  # the last leg ended just at this time
                    own[STATES + seen], own[STATES + count + seen] = place, 0.0
                elif not absorbed:
                    own[STATES + seen], own[STATES + count + seen] = x, stops[seen] - before
                seen += 1
            now, place, was_in = after, x, is_in
        own[_NOW], own[_PLACE], own[_SEEN] = now, place, seen
        own[MAXIMUM], own[MINIMUM], own[OCCUPATION], own[LONGEST] = top, bottom, inside, longest


def accumulate(
    stream: Iterable[Legs],
    count: int,
    stops: Array,
    *,
    start: float,
    level: float,
    interval: tuple[float, float],
    slack: float,
) -> Array:
    """The totals ``[row, path]`` of ``count`` paths. Places within ``slack`` count as equal."""
    totals = np.zeros((count, STATES + 2 * stops.size))
    totals[:, [MINIMUM, PASSAGE, EXIT]], totals[:, MAXIMUM] = np.inf, -np.inf
    totals[:, _NOW], totals[:, STATES:] = start, np.nan
    marks = np.array([level - slack, level + slack, interval[0] - slack, interval[1] - slack])
    for legs in stream:
        _add(totals, legs, stops, start, marks)
    return totals.T
