"""The scale and speed measures of the diffusion, on cells that cover the rough stretches of x.

With U the integral of 2b/a, the scale density is exp(-U) and the speed density 2 exp(U)/a under
Ito's convention. Fick's divides the first by a and multiplies the second by it. A cell's share of
the scale is its resistance, and its share of the speed is its mass. U is linear within a cell.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import exprel

from ctrw.model import LimitError
from montecarlo.subordinator.clocks.clock import Array
from montecarlo.subordinator.survey.survey import Survey

_CELLS_PER_HOP = 12
_RISE_PER_CELL = 0.12  # of the potential, or of a level of the medium
_MOST_FOR_RISE = 400  # cells in one patch
_MOST_ENTRIES = 2**21
_STEEPEST = 30.0


class Cells(NamedTuple):
    """Patches of cells, each over one rough stretch and as far beyond as a hop can go.

    Attributes:
        points: The nodes between cells.
        times: The real time of each slab of the table.
        table: ``[slab, cell, 4]``: the resistance, the growth of exp(U), and the masses that go to
            the left and the right node, each with U = 0 at its node and the left one for the
            resistance. Cell i lies left of node i, and one outside the patches has no resistance.
        starts: The nodes in rough stretches, but for one that absorbs.
        duration: The operational time of a hop from each node.
    """

    points: Array
    times: Array
    table: Array
    starts: NDArray[np.intp]
    duration: Array


def make_cells(
    survey: Survey, rough: Array, patches: Array, durations: Array, times: Array, exits: Array
) -> Cells:
    """Cells for the ``rough`` stretches within their ``patches``, both ``[stretch, end]``.

    ``exits`` are the places at which particles leave for good.
    """
    points, tables, entries = [], [], 0
    outside = np.tile([0.0, 1.0, 0.0, 0.0], (times.size, 1, 1))
    for stretch, patch, duration in zip(rough, patches, durations, strict=True):
        nodes, table = _patch(survey, stretch, patch, duration, times)
        points.append(nodes)
        tables += [outside, table]
        _require(entries := entries + nodes.size * times.size)
    nodes, sizes = np.concatenate(points), [part.size for part in points]
    low, high = np.repeat(rough, sizes, axis=0).T
    starts = np.flatnonzero((low <= nodes) & (nodes <= high) & ~np.isin(nodes, exits))
    table = np.concatenate([*tables, outside], axis=1)
    return Cells(nodes, times, table, starts, np.repeat(durations, sizes))


def _require(entries: float) -> None:
    if entries > _MOST_ENTRIES:
        raise LimitError(
            f"The force or the medium is rough in so many places, or changes so often, that the "
            f"particles would need a table of more than {_MOST_ENTRIES:,} entries. Add walls, "
            "use earlier times, or use the limit solver."
        )


def _patch(
    survey: Survey, stretch: Array, patch: Array, duration: float, times: Array
) -> tuple[Array, Array]:
    """The nodes and the table of one patch, summed from the finer cells of the survey."""
    medium, profile = survey.model.medium, survey.profile.between(*patch)
    edges = np.unique([*patch, *stretch])
    _require(10.0 * times.size)
    least = medium.a(survey.inside(0.5 * (edges[1:] + edges[:-1])), times[:, None]).min(axis=0)
    counts = 2.0 * _CELLS_PER_HOP * np.diff(edges) / np.sqrt(least * duration)
    _require((counts.sum() + profile.points.size + 257) * times.size / 4.0)
    even = [np.linspace(edges[i], edges[i + 1], int(count) + 2) for i, count in enumerate(counts)]
    if times.size > 1:  # the survey has seen the stretch at a few of these times only
        even.append(np.linspace(stretch[0], stretch[1], 257))
    fine = np.unique(np.concatenate([profile.points, *even]))
    width, middle = np.diff(fine), survey.inside(0.5 * (fine[1:] + fine[:-1]))
    a = medium.a(middle, times[:, None])
    rise, slowness = 2.0 * survey.force(middle, times[:, None]) * width / a, width / a

    change = np.minimum(np.abs(rise).max(axis=0), _STEEPEST)
    for level in profile.levels if profile.points.size else ():
        change += np.abs(np.diff(np.interp(fine, profile.points, level)))
    measure = change / max(_RISE_PER_CELL, change.sum() / _MOST_FOR_RISE)
    measure += _CELLS_PER_HOP * width / np.sqrt(a.min(axis=0) * duration)
    kept = np.append(True, np.diff(np.floor(np.append(0.0, np.cumsum(measure)))) > 0.0)
    kept[:-1] |= (measure > 1.0) | (width < 1e-9 * np.ptp(patch)) & (change > 1e-6)
    kept[np.searchsorted(fine, edges)] = True
    nodes, first = fine[kept], np.flatnonzero(kept)[:-1]

    rise, slowness = (np.add.reduceat(part, first, axis=1) for part in (rise, slowness))
    resistance, mass = np.broadcast_to(np.diff(nodes), rise.shape), 2.0 * slowness
    if survey.model.convention == "fick":
        resistance, mass = slowness, 2.0 * resistance
    held = np.clip(rise, -_STEEPEST, _STEEPEST)
    resistance = resistance * exprel(-held) * _STEEPEST / np.maximum(np.abs(rise), _STEEPEST)
    shares = mass * _share(rise), mass * _share(-rise)
    return nodes, np.stack([resistance, np.exp(held), *shares], axis=-1)


def _share(rise: Array) -> Array:
    """The mass of a cell, weighted by the chance of reaching its left end first."""
    with np.errstate(all="ignore"):
        return np.where(np.abs(rise) < 1e-4, 0.5 + rise / 12.0, -1.0 / np.expm1(-rise) - 1.0 / rise)
