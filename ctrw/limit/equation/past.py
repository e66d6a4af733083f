"""The pull of earlier panels on later ones, held so that thousands of panels stay cheap.

Panels are taken in groups. Within a group, and from the groups just before it, the history
matrix is held in full. Between groups that are far apart Psi is smooth, so each of them acts
only through a few moments over its whole length.
"""

import copy
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ctrw.limit.basis.meshes import decay_steps
from ctrw.limit.basis.polynomials import Array, restriction
from ctrw.limit.equation.history import history_matrix, own_blocks, pair_blocks
from ctrw.limit.equation.memory import Memory

ONE_GROUP = 96
"""Up to this many panels form one group."""
GROUP = 24
_EXTRA_TERMS = 6


@dataclass(frozen=True)
class Group:
    """The panels from `first` up to `stop`. The first axis of a matrix runs over the clocks."""

    first: int
    stop: int
    near: int
    """The earliest panel that acts through `blocks`."""
    blocks: Array
    """[clock, panel, polynomial, panel from `near` on, polynomial]"""
    far: Array
    """[clock, moment, earlier group * moment]"""
    moments: Array
    """[moment, panel, polynomial]: from arrivals to their moments over the group."""
    tests: Array
    """The same shape: from a smooth pull on the whole group to that on each panel."""


class Past:
    """The history matrices of the clocks `memories`, each with its share of every point in x."""

    def __init__(self, memories: list[Memory], panels: Array, count: int) -> None:
        self.count = count
        size = panels.size - 1
        prepared = panels[0] < 0 and any(memory.decay or memory.loss for memory in memories)
        if size <= ONE_GROUP or prepared:
            matrix = _after_preparation if prepared else history_matrix
            blocks = np.stack([matrix(memory, panels, count) for memory in memories])
            far, moments = np.zeros((len(memories), 0, 0)), np.zeros((0, size, count))
            self.groups = [Group(0, size, 0, blocks, far, moments, moments)]
        else:
            starts = np.append(np.arange(0, size, GROUP), size)
            self.groups = [
                _group(memories, panels, starts, index, count) for index in range(starts.size - 1)
            ]

    def lower(self, count: int) -> "Past":
        """Return the same for fewer polynomials."""
        past = copy.copy(self)
        past.count = count
        past.groups = [
            Group(
                *(group.first, group.stop, group.near),
                np.ascontiguousarray(group.blocks[:, :, :count, :, :count]),
                group.far,
                group.moments[..., :count],
                group.tests[..., :count],
            )
            for group in self.groups
        ]
        return past

    def own(self) -> Array:
        """Return the block of each panel on itself, as [panel, clock, polynomial, polynomial]."""
        return np.concatenate(
            [
                group.blocks[:, panels - group.first, :, panels - group.near]
                for group in self.groups
                for panels in [np.arange(group.first, group.stop)]
            ]
        )


def forwards(past: Past, shares: Array | None, values: Array) -> Iterator[tuple[int, Array]]:
    """Yield each panel and the pull on it of the earlier `values` [panel, polynomial, point].

    The values of a panel may be filled in after it has been yielded.
    """
    count, points = values.shape[1:]
    summaries = np.zeros((len(past.groups), len(past.groups[0].moments), points))
    for group, summary in zip(past.groups, summaries, strict=True):
        flat = values[group.near : group.stop].reshape(-1, points)
        blocks = group.blocks.reshape(len(group.blocks), -1, len(flat))
        before = (group.first - group.near) * count
        pulls = blended(blocks[..., :before], flat[:before], shares).reshape(-1, count, points)
        if group.far.size:
            far = blended(group.far, summaries.reshape(-1, points)[: group.far.shape[2]], shares)
            pulls += np.tensordot(group.tests, far, (0, 0))
        for index, pull in enumerate(pulls):
            rows, within = slice(index * count, (index + 1) * count), before + index * count
            pull += blended(blocks[:, rows, before:within], flat[before:within], shares)
            yield group.first + index, pull
        summary[:] = np.tensordot(group.moments, values[group.first : group.stop], 2)


def backwards(past: Past, shares: Array | None, values: Array) -> Iterator[tuple[int, Array]]:
    """The transpose of `forwards`: yield panels from the last, and the pull of the later ones."""
    count, points = values.shape[1:]
    summaries = np.zeros((len(past.groups), len(past.groups[0].moments), points))
    pulls = np.zeros_like(values)
    for group, summary in zip(past.groups[::-1], summaries[::-1], strict=True):
        own = values[group.first : group.stop]
        flat, before = own.reshape(-1, points), (group.first - group.near) * count
        blocks = group.blocks.reshape(len(group.blocks), len(flat), -1).swapaxes(1, 2)
        pulls[group.first : group.stop] += np.tensordot(group.moments, summary, (0, 0))
        for index in reversed(range(len(own))):
            later = (index + 1) * count
            rows = blocks[:, before + later - count : before + later, later:]
            panel = group.first + index
            yield panel, pulls[panel] + blended(rows, flat[later:], shares)
        near = blended(blocks[:, :before], flat, shares)
        pulls[group.near : group.first] += near.reshape(-1, count, points)
        far = blended(group.far.swapaxes(1, 2), np.tensordot(group.tests, own, 2), shares)
        summaries.reshape(-1, points)[: len(far)] += far


def blended(matrices: Array, values: Array, shares: Array | None) -> Array:
    """Apply a matrix for each clock to `values` [column, point], and weigh by the `shares`."""
    if shares is None:
        return np.asarray(matrices[0] @ values)
    return np.asarray(np.einsum("mrx,mx->rx", matrices @ values, shares))


def _group(
    memories: list[Memory], panels: Array, starts: np.ndarray, index: int, count: int
) -> Group:
    edges, terms = panels[starts], count + _EXTRA_TERMS
    first, stop = int(starts[index]), int(starts[index + 1])
    gaps, reach = edges[index] - edges[1 : index + 1], edges[index + 1] - edges[:index]
    apart = gaps >= 0.9 * np.maximum(np.diff(edges)[:index], edges[index + 1] - edges[index])
    for memory in memories:
        apart &= np.searchsorted(memory.marks, gaps) == np.searchsorted(
            memory.marks, reach, "right"
        )
    distant = np.arange(np.logical_and.accumulate(apart).sum())
    near = int(starts[distant.size])
    targets, sources = np.nonzero(np.arange(first, stop)[:, None] > np.arange(near, stop))
    own = np.arange(stop - first)
    blocks = np.zeros((len(memories), own.size, count, stop - near, count))
    far = np.zeros((len(memories), terms, distant.size, terms))
    for memory, block, coupling in zip(memories, blocks, far, strict=True):
        block[own, :, own + first - near] = own_blocks(memory, np.diff(panels)[first:stop], count)
        block[targets, :, sources] = pair_blocks(
            memory, panels, targets + first, sources + near, count
        )
        coupling[:] = pair_blocks(memory, edges, 0 * distant + index, distant, terms).swapaxes(0, 1)
    moments = restriction(panels[first : stop + 1], edges[index : index + 2], terms, terms)
    moments = moments.reshape(terms, own.size, terms)[..., :count]
    tests = moments * np.diff(panels)[first:stop, None] / (edges[index + 1] - edges[index])
    return Group(first, stop, near, blocks, far.reshape(len(memories), terms, -1), moments, tests)


def _after_preparation(memory: Memory, panels: Array, count: int) -> Array:
    """Return the history matrix when decay and loss set in at time 0, after the first panels."""
    plain, zero = memory.without_removal(), int(np.searchsorted(panels, 0.0))
    matrix = history_matrix(plain, panels, count)
    if zero == panels.size - 1:
        return matrix
    matrix[zero:, :, zero:] = history_matrix(memory, panels[zero:], count)
    if memory.decay:
        fine, terms = decay_steps(panels, memory.decay), count + 10
        targets, sources = np.indices((fine.size - 1 - zero, zero)).reshape(2, -1)
        blocks = pair_blocks(plain, fine, targets + zero, sources, terms)[..., :count]
        blocks = blocks.reshape(-1, zero, terms, count).swapaxes(1, 2).reshape(-1, zero * count)
        weighted = restriction(fine[zero:], panels[zero:], terms, count, memory.decay) @ blocks
        matrix[zero:, :, :zero] = weighted.reshape(-1, count, zero, count)
    return matrix
