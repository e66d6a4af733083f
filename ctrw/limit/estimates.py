"""The error estimate, and which outputs are to blame when it is too large.

The equation is solved twice on one mesh, the second time with two more degrees in both
time and space. The answer is the second solution, and its error is estimated by a
multiple of the difference. On a mesh that fits, two degrees gain about two digits, so
the estimate is mostly far above the truth. The multiple covers the slow convergence
next to a singularity that the mesh does not fit.
"""

import numpy as np

from ctrw.limit.elements import MOMENTS
from ctrw.limit.polynomials import Array
from ctrw.limit.problem import Problem
from ctrw.limit.readout import Reading
from ctrw.limit.window import Window

STRICT_MOMENTS = 3
"""Moments below this order must meet the tolerance; higher ones get a note if they do not."""

_SAFETY = 4.0
_RAGGED_SAFETY = 24.0
"""For a source with more jumps than the mesh has nodes, whose error falls slowly and at random."""
_ROUNDING = 2e-12
_ORDERS = np.arange(MOMENTS)


class Estimate:
    """Bounds on the errors of `fine`, and their ratios to what the tolerance allows.

    `resting` holds the moments of the walkers that have not moved, and `shared` is an
    error that both solutions have in common.
    """

    def __init__(
        self,
        problem: Problem,
        window: Window,
        fine: Reading,
        coarse: Reading,
        resting: Array,
        shared: float,
    ) -> None:
        tol = problem.tol
        self._safety = safety = (
            _RAGGED_SAFETY if problem.bursts.size or problem.scattered else _SAFETY
        )
        self._change = change = fine - coarse
        self._below = np.cumsum(change.masses, axis=2)
        lost = (np.abs(fine.left_through) + np.abs(change.left_through)) * window.is_open
        powers = np.abs(window.nodes[[0, -1], None]) ** _ORDERS

        moments = fine.moments + resting
        size = np.abs(moments)
        size[:, 1::2] = np.sqrt(size[:, :-1:2]) * np.sqrt(size[:, 2::2])
        # Absorbed walkers count as standing at their wall, or no digits of a remnant would do.
        remnant = np.minimum((np.abs(fine.left_through) * ~window.is_open) @ powers, 1.0)
        size = np.maximum(np.maximum(size, remnant), 1e-290)
        allowed = tol * size
        allowed[:, 1] = np.minimum(allowed[:, 1], tol * np.maximum(np.abs(moments[:, 1]), 1.0))
        allowed = np.maximum(allowed, 50 * _ROUNDING * size)
        self.finite_order = min(source.positions.finite_order for source in problem.sources)
        allowed[:, max(self.finite_order, 0) + 1 :] = np.inf

        balance = np.abs(moments[:, 0] + fine.left_through.sum(axis=1) - 1)
        own = np.maximum(np.abs(self._below).max(axis=(1, 2)), np.abs(change.left_through).max(1))
        floor = _ROUNDING + shared + np.maximum(balance - 1e-3 * tol, 0.0)
        self.error: Array = safety * own + lost.sum(axis=1) + floor + balance
        self.moment_error: Array = (
            safety * np.abs(change.moments)
            + 10 * lost @ powers
            + _ROUNDING * size
            + sum(source.weight * source.positions.moment_error for source in problem.sources)
        )
        self.moment_ratio: Array = self.moment_error / allowed
        self.moment_error += shared * size

        spans = (problem.times - problem.begin)[:, None]
        flux_allowed = tol * np.maximum(10 * np.abs(fine.flux), 1 / spans)
        flux_errors = safety * np.abs(change.flux) * ~window.is_open
        flux_floor = (self.error - safety * own)[:, None] * (np.abs(fine.flux) + 1 / spans)
        self.flux_error: Array = ((flux_errors + flux_floor) * ~window.is_open).max(axis=1)
        self.flux_ratio: Array = flux_errors / flux_allowed

        self.essential = max(self.error.max() / tol, self.moment_ratio[:, :STRICT_MOMENTS].max())
        """The worst ratio among the outputs that must meet the tolerance."""
        self.overall = max(self.essential, self.moment_ratio.max(), self.flux_ratio.max())

        orders = STRICT_MOMENTS if self.essential > 1e3 else MOMENTS
        loss_allowed = (allowed[:, None, :orders] / np.maximum(powers, 1e-10)[:, :orders]).min(2)
        loss_allowed = np.minimum(loss_allowed / 50, tol / 100)
        real = np.abs(fine.left_through) > 3 * np.abs(change.left_through)
        # A front far from every edge need not be sharp: room for it is cheaper than a fine mesh.
        real |= lost > 1e-3
        self.leak: Array = np.max(lost * (real & (lost > loss_allowed)), axis=0)
        """The mass lost on each side, where it is too much and no mere noise."""
        self._tol, self._allowed, self._flux_allowed = tol, allowed, flux_allowed
        self._exit_allowed = np.where(window.is_open, loss_allowed * safety, tol)
        self._orders = orders

    def blame(self) -> Reading:
        """Return weights for a sum of outputs in which every failing family counts alike."""
        change = self._change
        below = _weights(self._below, np.array(self._tol / self._safety))
        moments = np.where(self._orders > _ORDERS, change.moments, 0.0)
        return Reading(
            masses=2 * np.cumsum(below[..., ::-1], axis=2)[..., ::-1],
            moments=_weights(moments, self._allowed / self._safety),
            left_through=_weights(change.left_through, self._exit_allowed / self._safety),
            flux=_weights(change.flux * (self.flux_ratio > 0), self._flux_allowed / self._safety),
        )


def _weights(change: Array, allowed: Array) -> Array:
    """Weigh the worst members of a family, at each time, so that their changes sum to about 1."""
    ratio = np.abs(change) / allowed
    axes = tuple(range(1, change.ndim))
    worst = np.maximum(ratio.max(axis=axes, keepdims=True), 1e-300)
    shares = np.where(ratio > 0.3, (ratio / worst) ** 0.5, 0.0)
    shares /= np.maximum(shares.sum(axis=axes, keepdims=True), 1.0)
    shares *= np.log10(2 + worst)
    return np.asarray(np.divide(shares, change, out=np.zeros_like(shares), where=shares > 0))
