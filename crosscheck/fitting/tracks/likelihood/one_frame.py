"""The law of one frame: how far the operational time advances, and what age the frame leaves.

Time is counted in frames here. A walker that moved during the last frame is *young*. Its age is
shared between the two nearest of a few fixed ages, or it is mobile. Any other walker is *old*, and
keeps its age as a number. A walker that moves in the next frame does so from one of eight
*sources*: the six young states, the ages from 1 to 2, and all greater ages.

The frame is cut into ticks. With h(j) the mean of the tail over tick j, the subordinator after the
operational time r has the generating function exp(-r (1 - z) sum h(j) z^j), and it leaves the frame
from j ticks before its end at the rate h(j). The law of r that follows is reduced to a Gauss rule.
"""

from typing import NamedTuple

import numpy as np

from ctrw.model import Array, Waiting

YOUNG, SOURCES, NODES = 6, 8, 8
"""The young states, of which the first is mobile; the sources; the nodes of each Gauss rule."""

OCTAVES, PER_OCTAVE = 40, 16
"""Old ages reach 2^OCTAVES frames. Their table has evenly spaced rows in each factor of two."""

_TICKS = 512
_YOUNG_TICKS = np.array([0, 15, 76, 230, _TICKS - 1])
_NEAR_ZERO = 16  # ticks over which a tail may be too steep for its value at the middle
_SPAN_EDGES = 20 * np.linspace(0, 1, 97) ** 2  # in units of the typical operational time
_LEAST = 1e-9  # no chance is smaller, so that no track is impossible

YOUNG_AGES = np.concatenate([[0.0, 0.0], (_YOUNG_TICKS[1:] + 0.5) / _TICKS])
TICK_AGES = (np.arange(_TICKS) + 0.5) / _TICKS
_OLD_AGES = np.outer(2.0 ** np.arange(OCTAVES + 2), 1 + np.arange(PER_OCTAVE) / PER_OCTAVE).ravel()

# Coefficients are read off a circle so small that higher powers of z fold back by 1e-9 at most.
_DAMPING = 1e-9 ** (np.arange(_TICKS) / (2 * _TICKS))
_Z = _DAMPING[1] * np.exp(-1j * np.pi * np.arange(_TICKS + 1) / _TICKS)
_LAST_COEFFICIENT = _Z ** (1 - _TICKS) * np.r_[0.5, np.ones(_TICKS - 1), 0.5] / _TICKS


class FrameLaw(NamedTuple):
    """What one frame does to a walker.

    Attributes:
        stays: The chance that a young walker does not move, by state.
        leaves: The chance that an old walker moves, by age.
        spans: The operational times of the Gauss rules, as [source * NODES + node].
        weights: Their chances, given that the walker moves.
        landings: The chance of each young state after such a move, as [state, source and node].
        places: For an age in each tick, its place among the young states, from 1 to 5.
    """

    stays: Array
    leaves: Array
    spans: Array
    weights: Array
    landings: Array
    places: Array


def frame_law(waiting: Waiting, drift: float, frame_time: float) -> FrameLaw:
    """The law of one frame, for a subordinator with these jumps and this drift."""
    tail = _mean_tail(waiting, frame_time)
    with np.errstate(all="ignore"):
        ticks = _YOUNG_TICKS[:, None] + np.arange(_TICKS + 1)
        lasting = np.nan_to_num(tail[ticks] / tail[_YOUNG_TICKS, None])
        staying = np.nan_to_num(tail[_TICKS : 2 * _TICKS] / tail[:_TICKS])
        leaves = -np.expm1(waiting.log_survival(frame_time * _OLD_AGES, frame_time))
    if waiting.tail_at_zero == np.inf:  # a wait of age 0 then ends at once
        lasting[0] = 0.0
    lasting[:, 0] = 1.0
    near, far = tail[_TICKS : 2 * _TICKS], tail[2 * _TICKS :]
    exits = np.vstack([np.eye(1, _TICKS), -np.diff(lasting), near - far, far])
    exits = np.maximum(exits, 0.0) + 1e-200
    exits /= exits.sum(axis=1, keepdims=True)

    # Sharing an age by its chance to stay leaves that chance exact.
    rank = np.maximum.accumulate(staying) + 0.02 * TICK_AGES / (1 + TICK_AGES)
    anchors = np.append(lasting[0, -1], rank[_YOUNG_TICKS[1:]])
    places = np.interp(rank, anchors, np.arange(1.0, YOUNG))
    rates = np.maximum(1 - np.abs(places - np.arange(YOUNG)[:, None]), 0.0) * tail[:_TICKS]
    rates[0, 0] = drift * _TICKS / frame_time

    spans, masses = _joint_law(exits, rates)
    nodes, weights = _gauss_rules(np.sqrt(spans / spans[-1]), masses.sum(axis=1))
    return FrameLaw(
        np.clip(np.append(0.0, lasting[:, -1]), _LEAST, 1 - _LEAST),
        np.clip(leaves, _LEAST, 1 - _LEAST),
        spans[-1] * nodes.ravel() ** 2,
        weights.ravel(),
        _landings(masses, weights),
        places,
    )


def _mean_tail(waiting: Waiting, frame_time: float) -> Array:
    """The mean of the tail over each tick of three frames."""
    tick = frame_time / _TICKS
    tail = waiting.tail(tick * (np.arange(3 * _TICKS) + 0.5))
    tail[:_NEAR_ZERO] = np.diff(waiting.integrated_tail(tick * np.arange(_NEAR_ZERO + 1))) / tick
    return np.minimum.accumulate(np.maximum(tail, 0.0))


def _joint_law(exits: Array, rates: Array) -> tuple[Array, Array]:
    """Cells of the operational time, and the masses of [source, young state, cell]."""
    entering, leaving = (np.fft.rfft(rows * _DAMPING, 2 * _TICKS) for rows in (exits, rates))
    exponent = (1 - _Z) * leaving.sum(axis=0)
    edges = _SPAN_EDGES * _TICKS / (rates.sum(axis=0) @ np.exp(-TICK_AGES))
    occupied = -np.diff(np.exp(-np.outer(exponent, edges)))
    paths = (entering[:, None] * leaving * (_LAST_COEFFICIENT / exponent)).reshape(-1, _Z.size)
    masses = np.maximum((paths @ occupied).real, 0.0).reshape(SOURCES, YOUNG, -1)
    masses[:, 1] -= 1e-7 * np.diff(np.exp(-_SPAN_EDGES / 2))  # keeps a narrow law's rule smooth
    return (edges[1:] + edges[:-1]) / 2, masses / masses.sum(axis=(1, 2), keepdims=True)


def _gauss_rules(points: Array, masses: Array) -> tuple[Array, Array]:
    """Nodes and weights for each row of masses, by the recursion of Lanczos."""
    jacobi = np.zeros((SOURCES, NODES + 1, NODES + 1))
    earlier, vector = np.zeros_like(masses), np.sqrt(masses)
    for node in range(NODES):
        jacobi[:, node, node] = vector**2 @ points
        rest = (points - jacobi[:, node, node, None]) * vector
        rest -= jacobi[:, node, node - 1, None] * earlier
        jacobi[:, node + 1, node] = np.linalg.norm(rest, axis=1)
        earlier, vector = vector, rest / jacobi[:, node + 1, node, None]
    nodes, vectors = np.linalg.eigh(jacobi[:, :NODES, :NODES])
    return nodes, vectors[:, 0] ** 2


def _landings(masses: Array, weights: Array) -> Array:
    """Each node takes the young states of its own stretch of the quantiles."""
    below = np.pad(masses.cumsum(axis=2), [(0, 0), (0, 0), (1, 0)])
    cuts = np.pad(weights.cumsum(axis=1), [(0, 0), (1, 0)])
    taken = [
        [np.diff(np.interp(cut, states.sum(axis=0), state)) for state in states]
        for cut, states in zip(cuts, below, strict=True)
    ]
    shares = np.hstack([np.array(rows) for rows in taken]) + 1e-30
    return np.asarray(shares / shares.sum(axis=0))
