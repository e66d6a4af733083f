"""Compiled arithmetic on mixtures of Gaussians.

A Gaussian is the first five numbers of a row: a weight, a mean on three axes, of which the unused
ones are 0, and one variance for all axes.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ctrw.files.machine_code import cached_njit
from ctrw.model import Array

WEIGHT, X, Y, Z, VARIANCE = range(5)


def compiled(function: Callable[..., Any], **options: Any) -> Any:
    """A kernel that releases the GIL, and whose sums may be vectorised."""
    flags = {"contract", "reassoc", "nsz", "arcp"}
    return cached_njit(function, nogil=True, error_model="numpy", fastmath=flags, **options)


def inner(function: Callable[..., Any]) -> Any:
    """A kernel that only other kernels call, and that makes no array."""
    alone = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return compiled(function, _nrt=False, forceinline=True, **alone)


@inner
def density(square: float, inverse: float, dimensions: int) -> Any:
    """A Gaussian density without its 2 pi, from the squared distance and 1 over the variance.

    The exponential is written out, good to 1e-11, because a library's would not be vectorised.
    """
    power = max(-0.5 * square * inverse, -300.0) * 1.4426950408889634
    whole = np.floor(power + 0.5)
    x = (power - whole) * 0.6931471805599453
    high = 1 / 120 + x * (1 / 720 + x * (1 / 5040 + x * (1 / 40320 + x / 362880)))
    series = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * high))))
    bits = np.float64(whole + (2.0**52 + 1023)).view(np.int64) << 52
    root = np.sqrt(inverse) if dimensions != 2 else 1.0
    return series * np.int64(bits).view(np.float64) * root * (inverse if dimensions > 1 else 1.0)


@inner
def add(sums: Array, weight: float, part: Array, dimensions: int) -> None:
    """Add a Gaussian, with this weight, to the sums of a mixture."""
    x, y, z = part[X], part[Y], part[Z]
    sums[WEIGHT] += weight
    sums[X] += weight * x
    sums[Y] += weight * y
    sums[Z] += weight * z
    sums[VARIANCE] += weight * (part[VARIANCE] + (x * x + y * y + z * z) / dimensions)


@inner
def collapse(sums: Array, dimensions: int) -> None:
    """Turn the sums of a mixture into the one Gaussian with its mean and variance."""
    scale = 1 / max(sums[WEIGHT], 1e-290)
    x, y, z = sums[X] * scale, sums[Y] * scale, sums[Z] * scale
    sums[VARIANCE] = max(sums[VARIANCE] * scale - (x * x + y * y + z * z) / dimensions, 0.0)
    sums[X], sums[Y], sums[Z] = x, y, z


@inner
def merge(one: Array, other: Array, dimensions: int) -> None:
    """Make `one` the Gaussian with the weight, the mean and the variance of both."""
    share, square = other[WEIGHT] / (one[WEIGHT] + other[WEIGHT]), 0.0
    for axis in range(X, Z + 1):
        square += (other[axis] - one[axis]) ** 2
        one[axis] += share * (other[axis] - one[axis])
    one[VARIANCE] += share * (other[VARIANCE] - one[VARIANCE] + (1 - share) * square / dimensions)
    one[WEIGHT] += other[WEIGHT]


@inner
def observe(part: Array, step: Array, noise: float, dimensions: int) -> None:
    """Kalman's update by a position with the variance `noise`, which becomes the new origin."""
    x, y, z = part[X] - step[0], part[Y] - step[1], part[Z] - step[2]
    inverse = 1 / (part[VARIANCE] + noise)
    keep = noise * inverse
    part[WEIGHT] *= density(x * x + y * y + z * z, inverse, dimensions)
    part[X], part[Y], part[Z], part[VARIANCE] = keep * x, keep * y, keep * z, keep * part[VARIANCE]


@inner
def move(
    part: Array,
    chances: Array,
    spans: Array,
    step: Array,
    numbers: tuple[float, float, float, bool],
    dimensions: int,
    sums: Array,
) -> None:
    """Let a Gaussian diffuse for each of `spans`, observe it, and add the outcomes to `sums`.

    `numbers` are a, b, the variance of the noise, and whether the position was seen. The `chances`
    of the spans are multiplied by the likelihood of each.
    """
    a, b, noise, seen = numbers
    x, y, z = step[0] - part[X], step[1] - part[Y], step[2] - part[Z]
    across, before = y * y + z * z, part[VARIANCE]
    total = kept = along = second = 0.0
    for node in range(chances.size):
        variance, miss = before + a * spans[node], x - b * spans[node]
        inverse, square = 1 / (variance + noise), miss * miss + across
        chance = chances[node] * (density(square, inverse, dimensions) if seen else 1.0)
        keep = noise * inverse if seen else 1.0
        chances[node] = chance
        total += chance
        kept += chance * keep
        along += chance * keep * miss
        second += chance * keep * (variance + keep * square / dimensions)
    sums[WEIGHT] += total
    sums[X] -= along
    sums[Y] -= kept * y
    sums[Z] -= kept * z
    sums[VARIANCE] += second
