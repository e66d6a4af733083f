"""The error of hops and steps, measured against a run that takes much longer ones.

A path that stops at edges, and whose clock depends on where it is, cannot be coupled to a copy. So
two independent samples are compared, one of them eight times as coarse. The method has at least
order one, so the error of the finer is at most a seventh of their difference, and so is the noise.
"""

from __future__ import annotations

from dataclasses import replace
from typing import cast

import numpy as np

from montecarlo.running.engine import Batch
from montecarlo.running.seeds import child_seed
from montecarlo.subordinator.bias.halving import (
    AGE_QUANTILES,
    X_QUANTILES,
    StepError,
    largest_rectangle,
)
from montecarlo.subordinator.clocks.clock import Array
from montecarlo.subordinator.engine import SubordinatorEngine
from montecarlo.subordinator.uneven.route import UnevenRoute

COARSENING = 8.0
_CHUNK_VALUES = 2**21  # particles times output times


def compare_coarser(
    engine: SubordinatorEngine, count: int, seed: np.random.SeedSequence
) -> StepError:
    """Compare ``count`` particles of ``engine`` with as many coarse ones."""
    route = replace(cast(UnevenRoute, engine.route), coarsening=COARSENING)
    size = min(count, 2**16, max(_CHUNK_VALUES // engine.times.size, 1))
    chunks, edges = -(-count // size), None
    cells = np.zeros((2, engine.times.size, AGE_QUANTILES.size + 2, X_QUANTILES.size + 1))
    fates, powers = np.zeros((2, engine.times.size, 3)), np.zeros((2, 2, engine.times.size, 4))
    for chunk in range(chunks):
        for copy, source in enumerate((engine, replace(engine, route=route))):
            batch = source.run(count // chunks, child_seed(seed, copy, chunk))
            edges = edges or _edges(batch)
            cells[copy] += [_histogram(*row) for row in zip(batch.x, batch.age, edges, strict=True)]
            gone = np.isnan(batch.x)
            fates[copy] += np.array(
                [(gone & (batch.exit_side == side)).sum(axis=1) for side in (-1, 0, 1)]
            ).T
            shifted, moved = (
                batch.x - engine.model.start.origin,
                batch.displacement(engine.model.start.origin),
            )
            terms = np.nan_to_num([~gone, shifted, shifted**2, moved**2])
            powers[copy] += terms.sum(axis=2).T, (terms**2).sum(axis=2).T
    count, factor = count // chunks * chunks, 1.0 / (COARSENING - 1.0)
    distance = max(
        largest_rectangle(np.diff(cells, axis=0)).max(), np.abs(np.diff(fates, axis=0)).max()
    )
    mean, square = np.moveaxis(powers, 1, 0) / count
    variance = np.maximum(square - mean**2, 0.0)
    return StepError(
        np.array([factor * distance / count]),
        np.array([factor * (2.1 + 0.1 * np.log(engine.times.size)) / np.sqrt(count)]),
        factor * np.abs(np.diff(mean, axis=0)),
        factor * np.sqrt(variance.sum(axis=0, keepdims=True) / count),
        np.sqrt(variance[0]),
    )


def _edges(batch: Batch) -> list[tuple[Array, Array]]:
    """Edges in x and age for each time, from the particles that have moved. Age 0 has a bin."""
    edges = []
    for x, age, unmoved in zip(batch.x, batch.age, batch.unmoved, strict=True):
        telling = np.isfinite(x) & ~unmoved
        x, age = (x[telling], age[telling]) if telling.any() else np.zeros((2, 1))
        edges.append((np.quantile(x, X_QUANTILES), np.append(0.0, np.quantile(age, AGE_QUANTILES))))
    return edges


def _histogram(x: Array, age: Array, edges: tuple[Array, Array]) -> Array:
    live, width = np.isfinite(x), edges[0].size + 1
    cell = np.searchsorted(edges[1], age[live]) * width + np.searchsorted(edges[0], x[live])
    return np.bincount(cell, minlength=(edges[1].size + 1) * width).reshape(-1, width).astype(float)
