"""The J1 distance between coupled lattice and limit paths, and its rate in n.

The distance is bounded from above by the time change that matches the ends of the same waits. An
upper bound that falls shows convergence. One that does not fall shows nothing, so this part can
pass or be inconclusive, and cannot fail.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from crosscheck.skorokhod.design import Design
from crosscheck.skorokhod.distance import j1_bound, uniform_distance
from crosscheck.skorokhod.tightness import in_units
from crosscheck.skorokhod.trend import Finding, Outcome, make_finding
from ctrw.model import Array
from montecarlo.paths import Coupled

SPATIAL_RATE = 0.25
MEASURES = ("j1", "age_j1", "age_uniform")

_LEAST_RATE = 0.1  # a logarithm takes the apparent rate down to about 0.2
_LEAST_FAMILIES = 10
_RESAMPLES = 1000
_PICTURE_TIMES = 600


@dataclass(frozen=True, eq=False)
class CoupledDistances:
    """What coupled paths show. Distances are in units of the spread and of the window.

    Attributes:
        families: How many limit paths moved, each with one walk for every n.
        distances: For each n, the median of each measure with 99% bootstrap bounds: the bound on
            the J1 distance of (X, V), the same for V alone, and the uniform distance of V.
        rate: The fitted p in median J1 distance ∝ 1/nᵖ.
        rate_low: A lower 99% bound on it.
        rate_high: An upper one.
        predicted_rate: What it tends to.
        picture: The family with the median distance, `[path, time, (x, age)]`, at evenly spaced
            times. The last path is the limit.
        longest_wait: The median of the longest wait that a limit path completed.
    """

    families: int
    distances: pd.DataFrame
    rate: float
    rate_low: float
    rate_high: float
    predicted_rate: float
    picture: NDArray[np.float64]
    longest_wait: float | None = None

    def medians(self, measure: str) -> Array:
        """The median of a measure at each n."""
        return np.asarray(self.distances.loc[self.distances["measure"] == measure, "median"])


def measure_coupled(
    families: Iterable[Coupled], ladder: list[float], design: Design, order: float
) -> CoupledDistances | None:
    """The distances along the ladder; None if too few limit paths move."""
    times = np.linspace(design.limit.start.time, design.times[-1], _PICTURE_TIMES)
    measured, pictures, waits = [], [], []
    for family in families:
        if family.limit.places.size > 1:
            measured.append(_distances(family, design))
            age = family.limit.state.coordinate(1)
            waits.append((age.before - age.values).max() / design.duration)
            pictures.append([path.state(times) for path in (*family.walks, family.limit)])
    if len(measured) < _LEAST_FAMILIES:
        return None
    values = np.array(measured)  # [family, n, measure]
    draws = np.random.default_rng(0).integers(len(values), size=(_RESAMPLES, len(values)))
    resampled = np.array([np.median(values[draw], axis=0) for draw in draws])
    median, (low, high) = np.median(values, axis=0), np.quantile(resampled, [0.01, 0.99], axis=0)
    rows = [
        (name, n, median[i, k], low[i, k], high[i, k])
        for k, name in enumerate(MEASURES)
        for i, n in enumerate(ladder)
    ]
    rate_low, rate_high = np.quantile(_rate(ladder, resampled[..., 0].T), [0.01, 0.99])
    return CoupledDistances(
        families=len(values),
        distances=pd.DataFrame(rows, columns=["measure", "n", "median", "low", "high"]),
        rate=float(_rate(ladder, median[:, 0])),
        rate_low=float(rate_low),
        rate_high=float(rate_high),
        predicted_rate=min(SPATIAL_RATE, order),
        picture=np.array(pictures[np.argsort(values[:, -1, 0])[len(values) // 2]]),
        longest_wait=float(np.median(waits)),
    )


def judge_coupled(measured: CoupledDistances | None) -> Finding:
    """Pass if the distance is shown to fall at a useful rate."""
    if measured is None:
        why = "too few of the paths move: more are needed"
        return make_finding("coupling", "J1 distance", "unresolved", None, why)
    outcome: Outcome = "reached"
    why = (
        f"falls with rate {measured.rate:.2f} ({measured.rate_low:.2f} to {measured.rate_high:.2f})"
    )
    if measured.rate_low < _LEAST_RATE:
        outcome = "slow" if measured.predicted_rate < SPATIAL_RATE else "unresolved"
        why = f"{'slow convergence' if outcome == 'slow' else 'not resolved'}: {why}"
    return make_finding("coupling", "J1 distance", outcome, float(measured.medians("j1")[-1]), why)


def _distances(family: Coupled, design: Design) -> list[tuple[float, float, float]]:
    limit = in_units(family.limit, design)
    limit_age, found = limit.coordinate(1), []
    for walk, anchors in zip(family.walks, family.anchors, strict=True):
        state, ends = in_units(walk, design), np.array(anchors) / design.duration
        # Division may round neighbours together, or onto an end of the window.
        apart = np.diff(ends, prepend=state.start) > 0
        ends = ends[:, (apart & (ends < state.end)).all(axis=0)]
        change, age = {"first_times": ends[0], "second_times": ends[1]}, state.coordinate(1)
        uniform = uniform_distance(age, limit_age)
        j1 = j1_bound(state, limit, **change)
        found.append((j1, min(j1_bound(age, limit_age, **change), uniform), uniform))
    return found


def _rate(ladder: list[float], distances: Array) -> Array:
    return np.asarray(-np.polyfit(np.log(ladder), np.log(np.maximum(distances, 1e-16)), 1)[0])
