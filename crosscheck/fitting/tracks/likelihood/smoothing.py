"""The age at each frame, given the whole track: a pass backwards through the filter's history."""

import numpy as np

from crosscheck.fitting.tracks.likelihood.branches import (
    AGE,
    GOES,
    MOST_BRANCHES,
    History,
    new_history,
)
from crosscheck.fitting.tracks.likelihood.filtering import (
    Steps,
    follow,
)
from crosscheck.fitting.tracks.likelihood.first_ages import FirstAges
from crosscheck.fitting.tracks.likelihood.gaussians import compiled, inner
from crosscheck.fitting.tracks.likelihood.one_frame import (
    NODES,
    SOURCES,
    YOUNG,
    YOUNG_AGES,
    FrameLaw,
)
from ctrw.model import Array

COLUMNS = ("trapped", "mobile", "age", "age_drawn")
"""The chance of no move since the frame before, the chance of the age 0, the median of the age,
and its quantile at a level that differs from track to track, so that the tracks form a sample."""

_AGE, _BORN, _BEFORE, _LEFT, _STAYED, _GOES = range(GOES + 1 - AGE)


@compiled
def smooth(
    data: Steps, law: FrameLaw, first: FirstAges, track: int, numbers: Array, level: float
) -> Array:
    """The `COLUMNS` of each frame of a track, with ages in frames and a draw at `level`."""
    frames = data.offsets[track + 1] - data.offsets[track]
    history, found = new_history(frames + 1), np.empty((frames, len(COLUMNS)))
    follow(data, law, first, track, numbers, np.empty(frames), history)
    chances, shares = np.zeros(YOUNG + MOST_BRANCHES), np.zeros(YOUNG + MOST_BRANCHES)
    sources = np.zeros((2, SOURCES))
    for state in range(YOUNG):
        chances[state] = history.young[frames, state]
    for index in range(history.counts[frames]):
        chances[YOUNG + index] = history.branches[frames, index, _BEFORE]
    for frame in range(frames, 0, -1):
        if frame < frames:
            _step_back(history, frame, law, chances, shares, sources)
        ages, row = history.branches[frame, : history.counts[frame], _AGE], found[frame - 1]
        row[0], row[1] = 0.0, chances[0]
        for index in range(ages.size):
            row[0] += chances[YOUNG + index]
        row[2], row[3] = _quantile(chances, ages, 0.5), _quantile(chances, ages, level)
    return found


@inner
def _step_back(
    history: History, frame: int, law: FrameLaw, chances: Array, shares: Array, sources: Array
) -> None:
    """Turn the `chances` of the states after a frame into those before it.

    Each state hands its chance back to those that it came from, in proportion to what they gave.
    """
    young, moves, count = history.young[frame], history.chances[frame], history.counts[frame]
    branches = history.branches[frame]
    for state in range(shares.size):
        shares[state] = 1e-300 + young[YOUNG] * (state == 1)
    for state in range(YOUNG):
        for node in range(moves.size):
            shares[state] += moves[node] * law.landings[state, node]
    for index in range(count + 1):
        if branches[index, _GOES] >= 0:
            shares[YOUNG + int(branches[index, _GOES])] += branches[index, _STAYED]
    for state in range(YOUNG + history.counts[frame + 1]):
        shares[state] = chances[state] / shares[state]

    returned, given, staying = sources[0], sources[1], 1e-300
    for source in range(SOURCES):
        returned[source], given[source] = 0.0, 1e-300
        for state in range(YOUNG):
            for node in range(source * NODES, (source + 1) * NODES):
                returned[source] += moves[node] * law.landings[state, node] * shares[state]
    for index in range(count):
        given[YOUNG + (branches[index, _BORN] != frame - 1)] += branches[index, _LEFT]
    stray = young[YOUNG] * shares[1]
    for index in range(count + 1):
        branch = branches[index]
        chance = branch[_STAYED] * shares[YOUNG + int(branch[_GOES])] * (branch[_GOES] >= 0)
        if index < count:
            source = YOUNG + (branch[_BORN] != frame - 1)
            chance += returned[source] * (branch[_LEFT] / given[source]) + stray * branch[_BEFORE]
        chances[YOUNG + index] = chance
    for state in range(YOUNG):
        staying += young[state] * law.stays[state]
    for state in range(YOUNG):
        stayed = chances[YOUNG + count] * (law.stays[state] / staying)
        chances[state] = returned[state] + young[state] * (stayed + stray)


@inner
def _quantile(chances: Array, later_ages: Array, level: float) -> float:
    """The branches are in falling order of age, and their ages are those of a frame later."""
    below, age = 0.0, 0.0
    for rank in range(YOUNG + later_ages.size):
        index = YOUNG + later_ages.size - 1 - rank
        below += chances[rank if rank < YOUNG else YOUNG + index]
        age = YOUNG_AGES[rank] if rank < YOUNG else later_ages[index] - 1
        if below >= level:
            break
    return age
