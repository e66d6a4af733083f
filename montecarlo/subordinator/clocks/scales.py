"""Which jumps count as small at each scale, and what stands in for them.

A subordinator has infinitely many jumps, so those below a threshold must be replaced. A fixed
threshold would turn them into a drift, and so into a mobile atom that is not there. Here the
threshold is a fixed share of the present *scale*, the distance to the level or from the start,
and falls with it. The stand-in is a drift plus Poisson jumps of one size, with the same first
three cumulants as the jumps that it replaces.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from montecarlo.subordinator.clocks.clock import Array
from montecarlo.subordinator.clocks.table import TailTable

_DEPHASING = 10.0  # e-foldings by which a comb of equal jumps must have blurred before it is small


class Scales(NamedTuple):
    """One entry for each octave of the scale. Rates are per unit of operational time.

    Attributes:
        height: The height of the threshold in the table.
        rate: The rate of jumps above the threshold.
        speed: The mean advance from the drift and the small jumps together.
        drift: The stand-in's drift, with the true one.
        small_rate: The rate of the stand-in's jumps.
        small_size: Their size.
        immobile: The integral of the tail up to the scale, as a share of that plus the true drift.
        span: The typical operational time to cover the scale.
        big_height: The height above which a jump is big, at about the scale or the longest jump.
        big_rate: The rate of those jumps.
    """

    height: Array
    rate: Array
    speed: Array
    drift: Array
    small_rate: Array
    small_size: Array
    immobile: Array
    span: Array
    big_height: Array
    big_rate: Array


def build_scales(table: TailTable, scale: Array, *, share: float, c: float, below: float) -> Scales:
    """Describe the octaves ``scale``; ``below`` is the integral of the tail below the table."""
    # The last entry of each array is for the jumps beyond the last node, which are all equal.
    size = np.exp(np.append(table.log_size, np.log(table.last_size)))
    height = np.append(table.height, np.inf)
    cells = [
        np.append(table.log_moments(order), order * np.log(table.last_size) - table.height[-1])
        for order in range(4)
    ]
    first, second, third = (np.append(-np.inf, np.logaddexp.accumulate(m)) for m in cells[1:])
    mean = np.exp(first) + max(below - size[0] * np.exp(-height[0]), 0.0)

    node = np.maximum(np.searchsorted(size, share * scale, side="right") - 1, 1)
    some = np.isfinite(second[node])
    with np.errstate(invalid="ignore"):
        small_size = np.where(some, np.exp(third[node] - second[node]), size[node])
        small_rate = np.where(some, np.exp(3.0 * second[node] - 2.0 * third[node]), 0.0)
    blur = [
        _blurring_rate(size, cells[0][:end], typical)
        for end, typical in zip(node, small_size, strict=True)
    ]
    with np.errstate(divide="ignore", invalid="ignore"):
        needed = np.where(some, _DEPHASING * mean[node] / np.array(blur), 0.0)
    # Where a finite tail is flat, its small jumps are only rounding error.
    needed[mean[node] < 1e-6 * size[node] * np.exp(-height[node])] = 0.0
    allowed = np.searchsorted(np.maximum.accumulate(np.maximum(needed, scale)), scale, "right")
    chosen = np.maximum(allowed - 1, 0)
    node, small_size, small_rate = node[chosen], small_size[chosen], small_rate[chosen]

    integral = below + np.append(0.0, np.cumsum(table.integrals()))
    waited = np.interp(np.log(scale), table.log_size, integral)
    big = np.interp(np.log(np.minimum(0.7 * scale, 0.5 * size[-1])), table.log_size, table.height)
    return Scales(
        height=height[node],
        rate=np.exp(-height[node]),
        speed=c + mean[node],
        drift=c + np.maximum(mean[node] - small_rate * small_size, 0.0),
        small_rate=small_rate,
        small_size=small_size,
        immobile=waited / (c + waited),
        span=np.maximum.accumulate(scale / (c + waited)),
        big_height=big,
        big_rate=np.exp(-big),
    )


def _blurring_rate(size: Array, log_mass: Array, typical: float) -> float:
    """How fast the small jumps wipe out a periodic pattern about as long as the typical one.

    When nearly all jumps are equal, as under a cut-off at small beta, the law of the age stays
    periodic in time for hundreds of jumps. Three cumulants cannot describe that.
    """
    start = min(int(np.searchsorted(size, 0.01 * typical)), log_mass.size - 1)
    middle = 0.5 * (size[start : log_mass.size] + size[start + 1 : log_mass.size + 1])
    mass = np.exp(log_mass[start:])
    periods = np.append(typical * np.geomspace(0.5, 1.5, 24), middle[np.argmax(mass * middle**2)])
    return float(((1.0 - np.cos(2.0 * np.pi * middle / periods[:, None])) @ mass).min())
