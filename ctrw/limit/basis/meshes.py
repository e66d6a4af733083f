"""One-dimensional meshes, and how to fit one to a function nobody has described.

A force, a tail or a distribution function may hide a jump, a kink or a narrow bump
anywhere. `resolve` samples each cell densely, far more densely than any quadrature
that follows, and splits it until a polynomial fits the samples. Jumps and kinks are
located by zooming in, so that each costs one node and not a cascade of bisections.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from ctrw.limit.basis.polynomials import EPSILON, Array, gauss_points, legendre, projector

Sampler = Callable[[Array], Array]
"""Maps points of any shape to values, with a new last axis for several functions."""

_FIT_TERMS = 12
_ZOOM_SAMPLES = 33
_ROUNDS = 64


def merge(nodes: Array, extra: Array, gap: float = 0.0) -> Array:
    """Add to `nodes` the interior points of `extra` that keep clear of every other node."""
    extra = np.sort(extra[(extra > nodes[0]) & (extra < nodes[-1])])
    if not extra.size:
        return nodes
    clearance = np.maximum(gap, 64 * EPSILON * np.abs(extra))
    after = np.searchsorted(nodes, extra)
    distance = np.minimum(nodes[after] - extra, extra - nodes[after - 1])
    distance[1:] = np.minimum(distance[1:], extra[1:] - extra[:-1])
    return np.sort(np.concatenate([nodes, extra[distance > clearance]]))


def midpoints(nodes: Array) -> Array:
    """Return the middle of every cell."""
    return nodes[:-1] + (nodes[1:] - nodes[:-1]) / 2


def bisect(nodes: Array, too_wide: Callable[[Array], np.ndarray]) -> Array:
    """Halve the cells that `too_wide` flags until it flags none that can be halved."""
    while True:
        finer = merge(nodes, midpoints(nodes)[too_wide(nodes)])
        if finer.size == nodes.size:
            return nodes
        nodes = finer


def octaves(low: float, high: float) -> Array:
    """Return the powers of two that span [low, high]."""
    return np.exp2(np.arange(np.floor(np.log2(low)), np.ceil(np.log2(high)) + 1))


def decay_steps(nodes: Array, rate: float) -> Array:
    """Split cells after time 0, until ten more degrees hold exp(-rate t) or it has vanished."""
    return merge(nodes, np.arange(0.0, 42.0, 2.0) / rate, 1e-3 / rate)


@dataclass(frozen=True)
class Resolution:
    """A mesh on whose cells a function is close to a polynomial."""

    nodes: Array
    corners: Array
    """The nodes that stand on a jump or a kink."""
    excess: float
    """The largest misfit left, in units of what was allowed; 0 when every cell fits."""
    worst: float = 0.0
    """Where that misfit is."""


def resolve(
    sample: Sampler,
    nodes: Array,
    allowed: Callable[[Array, Array], Array | float],
    *,
    samples: int,
    most_cells: int = 20_000,
) -> Resolution:
    """Split cells until the misfit of a polynomial is below `allowed(low, high)` on each."""
    fractions, basis = _fit(samples)
    low, high = nodes[:-1], nodes[1:]
    found, corners = [nodes], [np.empty(0)]
    excess = worst = 0.0
    for round_ in range(_ROUNDS):
        misfit, roughest, function = _misfits(sample, low, high, fractions, basis)
        ratio = misfit / allowed(low, high)
        rough = ratio > 1
        stuck = high - low < 4096 * EPSILON * np.maximum(np.abs(low), np.abs(high))
        if round_ == _ROUNDS - 1 or sum(map(len, found)) + rough.sum() > most_cells:
            stuck[:] = True
        left = np.where(rough & stuck, ratio, 0.0)
        if left.max() > excess:
            excess, worst = float(left.max()), float(low[left.argmax()])
        rough &= ~stuck
        if not rough.any():
            break
        low, high, roughest = low[rough], high[rough], roughest[rough]
        width = high - low
        point, sharp = _zoom(
            sample,
            low + width * fractions[roughest],
            low + width * fractions[roughest + 2],
            function[rough],
        )
        clear = np.minimum(point - low, high - point)
        sharp &= clear > np.maximum(1e-9 * width, 256 * EPSILON * np.abs(point))
        point = np.where(sharp, point, low + width / 2)
        found.append(point)
        corners.append(point[sharp])
        low, high = np.concatenate([low, point]), np.concatenate([point, high])
    nodes = np.unique(np.concatenate(found))
    return Resolution(nodes, np.sort(np.concatenate(corners)), excess, worst)


def follow(sample: Sampler, nodes: Array, terms: int, share: float, least: Array) -> Array:
    """Cut each cell evenly, so that `terms` polynomials miss a smooth function by little.

    Little is a `share` of how much it varies, or else the `least` of that cell.
    """
    values = projector(_FIT_TERMS, _FIT_TERMS) @ sample(gauss_points(nodes, _FIT_TERMS))
    allowed = np.maximum(share * np.abs(values[:, 1:]).max(axis=(1, 2)), least)[:, None]
    misses = np.abs(values[:, terms : terms + 2]).max(axis=2) / np.maximum(allowed, 1e-300)
    parts = np.ceil((misses ** (1 / np.arange(terms, terms + 2))).max(axis=1)).clip(1, 16)
    ends = np.append(0, np.cumsum(parts))
    return merge(nodes, np.interp(np.arange(ends[-1]), ends, nodes))


def expose(
    sample: Sampler,
    nodes: Array,
    allowed: Callable[[Array, Array], Array | float],
    suspects: Array,
) -> Array:
    """Add nodes around those `suspects` that hide a feature much narrower than their cell."""
    suspects = suspects[(suspects >= nodes[0]) & (suspects <= nodes[-1])]
    cell = np.clip(np.searchsorted(nodes, suspects) - 1, 0, nodes.size - 2)
    reach = np.outer(np.diff(nodes)[cell], np.outer([-1.0, 1.0], 32.0 ** -np.arange(1, 11)))
    near = np.broadcast_to(suspects[:, None], reach.shape)
    far = np.clip(near + reach, nodes[0], nodes[-1])
    wide = np.abs(far - near) > 4096 * EPSILON * np.abs(near)
    if not wide.any():
        return nodes
    low, high = np.minimum(near, far)[wide], np.maximum(near, far)[wide]
    rough = _misfits(sample, low, high, *_fit(128))[0] > allowed(low, high)
    gap = 1e-6 * np.min((high - low)[rough], initial=np.inf)
    return merge(nodes, np.append(low[rough], high[rough]), gap)


@cache
def _fit(samples: int) -> tuple[Array, Array]:
    """Return evenly spread fractions of a cell, and orthonormal polynomials on them."""
    fractions = np.linspace(1e-9, 1 - 1e-9, samples)
    return fractions, np.linalg.qr(legendre(fractions, _FIT_TERMS))[0]


def _misfits(
    sample: Sampler, low: Array, high: Array, fractions: Array, basis: Array
) -> tuple[Array, np.ndarray, np.ndarray]:
    """Return, per cell, the misfit, the sample where it bends most, and whose it is."""
    parts = []
    for first in range(0, low.size, 64):
        left, right = low[first : first + 64, None], high[first : first + 64, None]
        inset = np.minimum(16 * EPSILON * np.maximum(abs(left), abs(right)), (right - left) / 4)
        points = left + inset + (right - left - 2 * inset) * fractions
        values = np.ascontiguousarray(sample(points).swapaxes(1, 2))
        residual = values - (values @ basis) @ basis.T
        # Rounding blurs the values, and the points too, by the slope times their last digit.
        blur = np.maximum(abs(left), abs(right)) / (right - left)
        slope = np.abs(np.diff(values[..., :: max(1, fractions.size // 8)])).min(axis=2)
        noise = 256 * EPSILON * (np.abs(values).max(axis=2) + blur * slope)
        misfit = np.maximum(np.abs(residual).max(axis=2) - noise, 0.0)
        function = misfit.argmax(axis=1)
        bend = np.abs(np.diff(residual[np.arange(len(left)), function], 2))
        parts.append((misfit.max(axis=1), bend.argmax(axis=1), function))
    misfit, roughest, function = map(np.concatenate, zip(*parts, strict=True))
    return misfit, roughest, function


def _zoom(
    sample: Sampler, low: Array, high: Array, function: np.ndarray
) -> tuple[Array, np.ndarray]:
    """Follow the largest second difference inside each bracket down to a point.

    A bracket shrinks eightfold a step. The second difference of a smooth function then
    falls 64-fold, that of a kink eightfold and that of a jump not at all. A search that
    never leaves one end of its bracket is drawn by something on that end or beyond it.
    """
    cells = np.arange(low.size)
    fractions = np.linspace(0.0, 1.0, _ZOOM_SAMPLES)
    point = (low + high) / 2
    sharp = np.zeros(low.size, dtype=bool)
    going, inside = ~sharp, sharp.copy()
    for step in range(20):
        points = low[:, None] + (high - low)[:, None] * fractions
        values = sample(points)[cells, :, function]
        bend = np.abs(np.diff(values, 2))
        index, size = bend.argmax(axis=1), bend.max(axis=1)
        slope = np.median(np.abs(np.diff(values)), axis=1) * _ZOOM_SAMPLES / (high - low + 1e-300)
        rounding = EPSILON * (np.abs(values).max(axis=1) + np.abs(point) * slope)
        going = going & (size > 64 * rounding)
        point = np.where(going, points[cells, index + 1], point)
        peaked = size > 8 * np.median(bend, axis=1)
        inside |= going & peaked & (index > 0) & (index < _ZOOM_SAMPLES - 3)
        if step == 0:
            first_size = size
        elif step == 3:
            sharp = going = going & (size > first_size / 8.0**4)
        if not going.any():
            break
        low = points[cells, np.maximum(index - 1, 0)]
        high = points[cells, np.minimum(index + 3, _ZOOM_SAMPLES - 1)]
    return point, sharp & inside
