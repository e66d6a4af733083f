"""The filter over the age, which gives the likelihood of a track. It is compiled.

The young states share one Gaussian law of the true position, relative to the last position seen,
and each branch has its own. In each frame a walker either stays, and its Gaussian is updated as in
a Kalman filter, or it moves. All that move are merged into the young states.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crosscheck.fitting.tracks.likelihood.branches import (
    AGE,
    BEFORE,
    BORN,
    GOES,
    LEFT,
    MOST_BRANCHES,
    NEGLIGIBLE,
    STAYED,
    History,
    close_up,
    leaving,
    new_history,
    prune,
    record,
)
from crosscheck.fitting.tracks.likelihood.first_ages import FirstAges
from crosscheck.fitting.tracks.likelihood.gaussians import (
    VARIANCE,
    WEIGHT,
    add,
    collapse,
    compiled,
    density,
    inner,
    move,
    observe,
)
from crosscheck.fitting.tracks.likelihood.one_frame import (
    NODES,
    SOURCES,
    YOUNG,
    YOUNG_AGES,
    FrameLaw,
)
from ctrw.model import Array

_STRAY = 1e-10  # the weight of a step of any size, which bounds what one false link can cost


class Steps(NamedTuple):
    """Tracks as the filter takes them.

    Attributes:
        steps: For each frame, the displacement on three axes since the last position seen, or 0.
        seen: Whether the frame has a position.
        offsets: The first row of each track, and the end of the last.
        starts: Each track's row of `FirstAges`.
        dimensions: How many axes are in use.
    """

    steps: Array
    seen: NDArray[np.bool_]
    offsets: NDArray[np.int64]
    starts: NDArray[np.int64]
    dimensions: int


@compiled
def deviances(
    data: Steps, law: FrameLaw, first: FirstAges, tracks: NDArray[np.int64], numbers: Array
) -> Array:
    """-2 log likelihood of each frame of these tracks, given a row of a, b and noise for each."""
    terms, nothing, end = np.empty(_frames(data, tracks)), new_history(np.int64(0)), 0
    for row, track in enumerate(tracks):
        begin, end = end, end + data.offsets[track + 1] - data.offsets[track]
        follow(data, law, first, track, numbers[row], terms[begin:end], nothing)
    return terms


@inner
def _frames(data: Steps, tracks: NDArray[np.int64]) -> int:
    total = 0
    for track in tracks:
        total += data.offsets[track + 1] - data.offsets[track]
    return total


@compiled
def follow(
    data: Steps,
    law: FrameLaw,
    first: FirstAges,
    track: int,
    numbers: Array,
    terms: Array,
    history: History,
) -> None:
    """Filter one track, into `terms` and `history`."""
    young, chances = np.empty(YOUNG + 1), np.empty((2, SOURCES * NODES))
    branches, mixtures = np.zeros((MOST_BRANCHES, GOES + 1)), np.zeros((2, 4, VARIANCE + 1))
    start, noise, count = data.starts[track], numbers[2] ** 2, np.int64(0)
    for state in range(YOUNG):
        young[state] = first.young[start, state]
    for state in range(first.old.shape[1] - 1, -1, -1):
        if first.old[start, state] > NEGLIGIBLE:
            branch, count = branches[count], count + 1
            branch[WEIGHT], branch[AGE] = first.old[start, state], first.ages[start, state]
            branch[VARIANCE], branch[BORN] = noise, -1.0
    mixtures[0, 0, VARIANCE], terms[0] = noise, 0.0
    space = (young, chances, branches, mixtures)
    _run(
        data,
        law,
        data.offsets[track],
        (numbers[0], numbers[1], noise),
        space,
        count,
        terms,
        history,
    )


@inner
def _run(
    data: Steps,
    law: FrameLaw,
    offset: int,
    numbers: tuple[float, float, float],
    space: tuple[Array, Array, Array, Array],
    count: Any,
    terms: Array,
    history: History,
) -> None:
    """The mixtures are the young walkers, those that move from each old source, and all movers.

    A move in a missing frame may have had any length, which one Gaussian would hide. So its
    mixtures and chances are kept, and those that then stay are weighed by them in the next frame.
    """
    (a, b, noise), dimensions, young, branches = numbers, data.dimensions, space[0], space[2]
    chances, mixtures, movers = space[1][0], space[3][0], space[3][0, 3]
    hidden_chances, hidden = space[1][1], space[3][1]
    for frame in range(1, terms.size):
        step, seen = data.steps[offset + frame], data.seen[offset + frame]
        _begin_frame(young, law.stays, mixtures, branches[count], frame)
        total, given = 0.0, (a, b, noise, seen)
        for index in range(count + 1):
            branch = branches[index]
            if index < count:
                branch[BEFORE] = branch[WEIGHT]
                branch[LEFT] = branch[WEIGHT] * leaving(law.leaves, branch[AGE])
                branch[WEIGHT] -= branch[LEFT]
                source = 1 if branch[BORN] == frame - 1 else 2
                add(mixtures[source], branch[LEFT], branch, dimensions)
                branch[AGE] += 1
            if index == count and not data.seen[offset + frame - 1]:
                _move_all(hidden, hidden_chances, law.spans, step, given, dimensions, branch)
            elif seen:
                observe(branch, step, noise, dimensions)
            branch[STAYED] = branch[WEIGHT]
            total += branch[WEIGHT]

        for source in range(SOURCES):
            if source < YOUNG:
                moving = young[source] * (1 - law.stays[source])
            else:
                moving = mixtures[source - YOUNG + 1, WEIGHT]
                collapse(mixtures[source - YOUNG + 1], dimensions)
            for node in range(source * NODES, (source + 1) * NODES):
                chances[node] = moving * law.weights[node]
        _move_all(mixtures, chances, law.spans, step, given, dimensions, movers)
        square = step[0] ** 2 + step[1] ** 2 + step[2] ** 2
        young[YOUNG] = seen * _STRAY * density(0.0, 1 / (square + noise), dimensions)
        stray = young[YOUNG] / (movers[WEIGHT] + young[YOUNG] + 1e-290)
        movers[VARIANCE] += stray * (noise - movers[VARIANCE])
        total += movers[WEIGHT] + young[YOUNG]
        terms[frame] = -2 * np.log(total)

        if not seen:
            _hide(law, mixtures, chances, 1 / total, hidden, hidden_chances)
        for column in range(VARIANCE + 1):
            mixtures[0, column] = movers[column]
        alive = prune(branches, count + 1, 1 / total, frame)
        record(history, frame, young, chances, branches, count)
        for state in range(YOUNG):
            landed, landings = young[YOUNG] * (state == 1), law.landings[state]
            for node in range(chances.size):
                landed += chances[node] * landings[node]
            young[state] = landed / total
        close_up(branches, count + 1, dimensions)
        count = alive
    for index in range(count):
        branches[index, BEFORE] = branches[index, WEIGHT]
        branches[index, AGE] += 1
    record(history, terms.size, young, chances, branches, count)


@inner
def _begin_frame(young: Array, stays: Array, mixtures: Array, born: Array, frame: int) -> None:
    """Clear the sums, and make a branch of the young walkers that stay."""
    for column in range(VARIANCE + 1):
        born[column] = mixtures[0, column]
        mixtures[1, column] = mixtures[2, column] = 0.0
    staying = inverse = 1e-290
    for state in range(YOUNG):
        staying += young[state] * stays[state]
        inverse += young[state] * stays[state] / (1 + YOUNG_AGES[state])
    born[WEIGHT], born[AGE], born[BORN] = staying, max(staying / inverse, 1.0), frame


@inner
def _move_all(
    sources: Array,
    chances: Array,
    spans: Array,
    step: Array,
    numbers: tuple[float, float, float, bool],
    dimensions: int,
    into: Array,
) -> None:
    """Make `into` the Gaussian of all that move from the three sources."""
    for column in range(VARIANCE + 1):
        into[column] = 0.0
    for group in range(3):
        nodes = slice((YOUNG + group - 1) * NODES * (group > 0), (YOUNG + group) * NODES)
        move(sources[group], chances[nodes], spans[nodes], step, numbers, dimensions, into)
    collapse(into, dimensions)


@inner
def _hide(
    law: FrameLaw, mixtures: Array, chances: Array, scale: float, hidden: Array, staying: Array
) -> None:
    """Keep the sources of a missing frame, and the chances to move in it and then to stay."""
    for group in range(3):
        for column in range(VARIANCE + 1):
            hidden[group, column] = mixtures[group, column]
    for node in range(chances.size):
        staying[node] = 0.0
        for state in range(YOUNG):
            staying[node] += scale * chances[node] * law.landings[state, node] * law.stays[state]
