"""The branches of the filter, and its history. They are compiled.

A *branch* is an old age, with its chance and a Gaussian law of the true position. Branches whose
ages are close in ratio are merged, on a schedule that depends on the frames alone. The work for a
frame then grows only like the logarithm of the age, and the likelihood is smooth in the parameters.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crosscheck.fitting.tracks.likelihood.gaussians import VARIANCE, WEIGHT, compiled, inner, merge
from crosscheck.fitting.tracks.likelihood.one_frame import (
    NODES,
    OCTAVES,
    PER_OCTAVE,
    SOURCES,
    YOUNG,
)
from ctrw.model import Array

MOST_BRANCHES = OCTAVES + 2 + 3 * 20
"""Those of the start, and three for each factor of two in a track of up to 2^20 frames."""

AGE, BORN, BEFORE, LEFT, STAYED, GOES = range(VARIANCE + 1, VARIANCE + 7)
"""The further columns of a branch. It was born in the frame after its last move, or else in -1.
The last four tell of the latest frame: the weight before it, the weights that moved and stayed,
and the row that the branch has afterwards, or -1."""

NEGLIGIBLE = 1e-10
_ROW_SHIFT = 52 - int(np.log2(PER_OCTAVE))


class History(NamedTuple):
    """What the filter did in each frame of a track, and in a last row how it ended.

    Attributes:
        young: The chances of the young states before the frame, and last the stray density.
        chances: The weights of the moves, by source and node.
        branches: The columns from `AGE` on of each branch, and last of the one just born.
        counts: How many branches there were before the frame.
    """

    young: Array
    chances: Array
    branches: Array
    counts: NDArray[np.int64]


@compiled
def new_history(frames: int) -> History:
    """Room for so many frames. With none, the filter records nothing."""
    return History(
        np.empty((frames, YOUNG + 1)),
        np.empty((frames, SOURCES * NODES)),
        np.empty((frames, MOST_BRANCHES, GOES + 1 - AGE)),
        np.empty(frames, np.int64),
    )


@inner
def leaving(leaves: Array, age: float) -> Any:
    """The chance to move at an old age, from a table that its leading bits index."""
    bits = np.float64(age).view(np.int64) - (1023 << 52)
    row, share = bits >> _ROW_SHIFT, (bits & ((1 << _ROW_SHIFT) - 1)) / (1 << _ROW_SHIFT)
    return leaves[row] + share * (leaves[row + 1] - leaves[row])


@inner
def prune(branches: Array, count: int, scale: float, frame: int) -> int:
    """Scale the weights, choose the row that each branch goes to, and count those rows.

    Neighbours share a row once the least aligned block of 2^k frames that holds both their births
    ended 2^k frames ago.
    """
    alive, older = 0, -1
    for index in range(count):
        branch = branches[index]
        branch[WEIGHT] *= scale
        branch[GOES] = -1.0
        if branch[WEIGHT] > NEGLIGIBLE:
            born, size = int(branch[BORN]), 2
            while older >= 0 and (older ^ born) >= size:
                size *= 2
            alive += older < 0 or frame < (born | (size - 1)) + size
            branch[GOES], older = alive - 1, born
    return alive


@inner
def close_up(branches: Array, count: int, dimensions: int) -> None:
    """Move the branches to their rows. Harmonic means of ages suit a power law's hazard."""
    last = -1
    for index in range(count):
        branch, row = branches[index], int(branches[index, GOES])
        if row > last:
            for column in range(BORN + 1 if row < index else 0):
                branches[row, column] = branch[column]
            last = row
        elif row >= 0:
            one = branches[row]
            inverse = one[WEIGHT] / one[AGE] + branch[WEIGHT] / branch[AGE]
            merge(one, branch, dimensions)
            one[AGE] = max(one[WEIGHT] / inverse, 1.0)


@inner
def record(
    history: History, frame: int, young: Array, chances: Array, branches: Array, count: int
) -> None:
    """Write a row of the history, if it has room."""
    if history.counts.size:
        history.counts[frame] = count
        for state in range(YOUNG + 1):
            history.young[frame, state] = young[state]
        for node in range(chances.size):
            history.chances[frame, node] = chances[node]
        for index in range(count + 1):
            for column in range(AGE, GOES + 1):
                history.branches[frame, index, column - AGE] = branches[index, column]
