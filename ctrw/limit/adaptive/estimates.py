"""The error estimate, and which outputs are to blame when it is too large.

The equation is solved twice on one mesh, the second time with two more degrees in both
time and space. The answer is the second solution, and its error is estimated by a
multiple of the difference. On a mesh that fits, two degrees gain about two digits, so
the estimate is mostly far above the truth. The multiple covers the slow convergence
next to a singularity that the mesh does not fit.
"""

import numpy as np

from ctrw.limit.adaptive.readout import Reading, Readout
from ctrw.limit.adaptive.window import Window
from ctrw.limit.basis.polynomials import Array
from ctrw.limit.equation.elements import MOMENTS
from ctrw.limit.problem import Problem

STRICT_MOMENTS = 3
"""Moments below this order must meet the tolerance; higher ones get a note if they do not."""

DENSITY_TOL = 10.0
"""Densities are refined to this many times the tolerance, relative to their peak."""

UNPOLISHED = 1e-3
"""The share of the tolerance that rounding may take, where it saves iterative refinement."""

_LEAN_ORDER = 4
"""The highest moment that is refined where no densities are wanted."""
_SAFETY = 4.0
_POINT_SAFETY = 0.3
"""For densities. The worst of very many probes is never small by luck."""
_AGE_SAFETY = 0.1
"""At the ends of a panel, two more degrees in time gain a factor of 20 or more."""
_FAINTEST = 1e-3
"""A density below this share of an even spread counts as being that high."""
_RAGGED_SAFETY = 24.0
"""For a source with more jumps than the mesh has nodes, whose error falls slowly and at random."""
_ROUNDING = 2e-12
_ORDERS = np.arange(MOMENTS)


class Estimate:
    """Bounds on the errors of `fine`, and their ratios to what the tolerance allows.

    `rows` holds the densities behind `fine`, and `shared` is an error that both solutions
    have in common.
    """

    def __init__(
        self,
        problem: Problem,
        window: Window,
        fine: Reading,
        coarse: Reading,
        rows: Array,
        readout: Readout,
        shared: float,
    ) -> None:
        self._problem, self._window, self._fine = problem, window, fine
        self.safety = _RAGGED_SAFETY if problem.bursts.size or problem.scattered else _SAFETY
        self._change = fine - coarse
        self._spans = (problem.times - problem.begin)[:, None]
        self._lengths = np.minimum(
            problem.forcing.length(problem.memory, self._spans), np.ptp(window.nodes)
        )
        self._lost = (
            np.abs(fine.left_through) + np.abs(self._change.left_through)
        ) * window.is_open
        self._powers = np.abs(window.nodes[[0, -1], None]) ** _ORDERS
        self._allowed: dict[str, Array] = {}
        """The change that each family of outputs may show."""
        self.ratio: dict[str, Array] = {}
        """Each error over what the tolerance allows."""
        moments = fine.moments + problem.resting_moments
        self._masses(moments[:, 0], shared)
        self._moments(moments, shared)
        self._displacement(shared)
        self._fluxes()
        self._densities(rows, readout)

        strict = [self.ratio[name] for name in ("masses", "displacement", "outflow", "stations")]
        strict.append(self.ratio["moments"][:, :STRICT_MOMENTS])
        self.essential = float(np.max([ratio.max(initial=0.0) for ratio in strict]))
        """The worst ratio among the outputs that must meet the tolerance."""
        wanted = ["moments", "flux", "ages"] + ["positions"] * (not problem.scattered)
        others = [self.ratio[name].max(initial=0.0) for name in wanted]
        self.overall = float(np.max([self.essential, *others]))
        self._leaks()

    def _hold(self, name: str, allowed: Array, safety: float, floor: Array | float = 0.0) -> Array:
        """Hold a family to `allowed`, and return its errors."""
        errors = safety * np.abs(getattr(self._change, name)) + floor
        self._allowed[name], self.ratio[name] = allowed / safety, errors / allowed
        return np.asarray(errors)

    def _masses(self, alive: Array, shared: float) -> None:
        problem, change = self._problem, self._change
        allowed = problem.tol * problem.scale
        self._below = np.cumsum(change.masses, axis=2)
        self._gone = problem.released - alive - self._fine.left_through.sum(axis=1)
        balance = np.maximum(-self._gone, 0.0) if problem.removes else np.abs(self._gone)
        self.floor: Array = (_ROUNDING + shared) * problem.scale + self._lost.sum(axis=1) + balance
        """The part of `error` that holds for any bins."""
        self.floor += np.maximum(balance - 1e-3 * allowed, 0.0)
        own = np.maximum(np.abs(self._below).max(axis=(1, 2)), np.abs(change.left_through).max(1))
        self.error: Array = self.safety * own + self.floor
        self.ratio["masses"] = self.error / allowed

    def _moments(self, moments: Array, shared: float) -> None:
        problem, tol = self._problem, self._problem.tol
        size = np.abs(moments)
        size[:, 1::2] = np.sqrt(size[:, :-1:2]) * np.sqrt(size[:, 2::2])
        # Absorbed walkers count as standing at their wall, or no digits of a remnant would do.
        self._absorbed = np.abs(self._fine.left_through) * ~self._window.is_open
        size = np.maximum(size, np.minimum(self._absorbed @ self._powers, problem.scale[:, None]))
        # So, faintly, do those that have decayed or have yet to set out.
        self._absent = 1e-9 * problem.removes + 1e-3 * (problem.release is not None)
        faint = self._absent * problem.scale[:, None] * self._lengths**_ORDERS
        size = np.maximum(np.fmax(size, faint), 1e-290)
        allowed = tol * size
        mean = tol * np.maximum(np.abs(moments[:, 1]), problem.scale)
        allowed[:, 1] = np.minimum(allowed[:, 1], mean)
        allowed = np.maximum(allowed, (50 * _ROUNDING) * size)
        finite_order = min(source.positions.finite_order for source in problem.sources)
        highest = MOMENTS if problem.request.densities or problem.request.rough else _LEAN_ORDER
        allowed[:, max(min(finite_order, highest), 0) + 1 :] = np.inf
        floor = 10 * self._lost @ self._powers + _ROUNDING * size
        floor += np.outer(problem.released, problem.start_moment_error)
        self.moment_error = self._hold("moments", allowed, self.safety, floor) + shared * size

    def _displacement(self, shared: float) -> None:
        problem, window, fine = self._problem, self._window, self._fine
        remnant = self._absorbed.sum(axis=1) + self._absent * problem.scale
        size = np.maximum(np.abs(fine.displacement), remnant[:, None] * self._lengths**2 / 16)
        spans = np.array([source.positions.span for source in problem.sources])
        self._reach = np.abs(window.nodes[[0, -1]] - [spans.min(), spans.max()]) + self._lengths
        lost = (self._lost * self._reach**2).sum(axis=1, keepdims=True)
        # The three solutions cancel, by the variance of the start over the displacement.
        about = fine.moments[:, :3] @ [problem.centre**2, -2 * problem.centre, 1.0]
        self.cancelled = 1e-14 * np.abs(about)[:, None] * problem.displaced
        allowed = np.maximum(problem.tol * size, np.maximum(100 * self.cancelled, 1e-290))
        floor = (10 * lost + self.cancelled + UNPOLISHED * problem.tol * size) * problem.displaced
        errors = self._hold("displacement", allowed, self.safety, floor) + shared * size
        self.displacement_error = errors[:, 0]
        self.blurred = bool(
            problem.displaced and np.any((errors > problem.tol * size)[problem.elapsed > 0])
        )
        """Whether rounding keeps the displacement from meeting the tolerance."""

    def _fluxes(self) -> None:
        problem, flux, walls = self._problem, np.abs(self._fine.flux), ~self._window.is_open
        scale = problem.scale[:, None]
        allowed = np.where(walls, problem.tol * np.maximum(10 * flux, scale / self._spans), np.inf)
        floor = self.floor[:, None] * (flux / scale + 1 / self._spans) * walls
        self.ratio["outflow"] = np.zeros(0)
        if problem.release:
            level = problem.tol * problem.release.peak
            allowed = np.where(walls, np.minimum(allowed, level / 2), np.inf)
            errors = self.safety * np.abs(self._change.flux) * walls + floor
            self.ratio["outflow"] = errors / level
        self.flux_error = (self._hold("flux", allowed, self.safety) * walls + floor).max(axis=1)

    def _densities(self, rows: Array, readout: Readout) -> None:
        problem, tol, fine = self._problem, self._problem.tol, self._fine
        least = _FAINTEST * problem.scale[:, None] / np.ptp(self._window.nodes)
        rate = problem.memory.renewals(self._spans) / self._spans
        peaks = np.maximum(rows[:, [0, -1]].max(axis=2), np.hstack([least, least * rate]))
        errors = self._hold("positions", DENSITY_TOL * tol * peaks[:, :1], _POINT_SAFETY)
        relative = (self.floor / problem.scale)[:, None]
        self.position_error = errors.max(axis=1, initial=0.0) + (relative * peaks)[:, 0]

        allowed = tol * peaks[..., None] + 0 * fine.stations
        if problem.release and problem.velocity:
            level = tol * problem.release.peak / problem.velocity
            allowed = np.maximum(level, 1e-10 * np.abs(fine.stations))
        self.station_error = self._hold("stations", allowed, self.safety)
        self.station_error += relative[..., None] * np.abs(fine.stations)

        heights, spans = np.abs(fine.ages), self._spans[readout.probed]
        peak = np.max(heights * readout.inner, axis=1, keepdims=True, initial=0.0)
        scale = problem.scale[readout.probed, None]
        peak = np.maximum(peak, _FAINTEST * (scale if problem.inlet else 1.0) / spans)
        # Where the density rises without bound, so may its error.
        level = np.maximum(heights * np.where(readout.oldest, 5.0, 1.0), peak)
        self._hold("ages", DENSITY_TOL * tol * level, _AGE_SAFETY)
        worst = self.ratio["ages"].max(axis=1, initial=0.0) * DENSITY_TOL * tol * peak[:, 0]
        errors = np.interp(
            problem.times, problem.times[readout.probed], worst + _ROUNDING * peak[:, 0]
        )
        self.age_error = errors * (problem.scale if problem.dense else 1.0)

    def _leaks(self) -> None:
        problem, lost = self._problem, self._lost
        self._orders = orders = STRICT_MOMENTS if self.essential > 1e3 else MOMENTS
        moments = self.safety * self._allowed["moments"][:, None, :orders]
        allowed = (moments / np.maximum(self._powers, 1e-10)[:, :orders]).min(2)
        if problem.displaced:
            allowed = np.minimum(
                allowed, self.safety * self._allowed["displacement"] / self._reach**2
            )
        mass = problem.tol * problem.scale[:, None]
        allowed = np.minimum(allowed / 50, mass / 100)
        real = np.abs(self._fine.left_through) > 3 * np.abs(self._change.left_through)
        self.leak_is_doubtful = bool(np.any(~real & (lost > 1e-3 * problem.scale[:, None])))
        """Whether the two solutions disagree on a large loss."""
        # A front far from every edge need not be sharp: room for it is cheaper than a fine mesh.
        real |= lost > 1e-3 * problem.scale[:, None]
        self.leak: Array = np.max(lost * (real & (lost > allowed)) / problem.scale[:, None], axis=0)
        """The share lost on each side, where it is too much and no mere noise."""
        self._allowed["left_through"] = np.where(self._window.is_open, allowed, mass / self.safety)

    def blame(self) -> Reading:
        """Return weights for a sum of outputs in which every failing family counts alike."""
        problem, changes = self._problem, dict(vars(self._change))
        changes["moments"] = np.where(self._orders > _ORDERS, changes["moments"], 0.0)
        changes["positions"] = changes["positions"] * (not problem.scattered)
        weights = {name: _weights(changes[name], limit) for name, limit in self._allowed.items()}
        below = _weights(self._below, (problem.tol * problem.scale / self.safety)[:, None, None])
        return Reading(masses=2 * np.cumsum(below[..., ::-1], axis=2)[..., ::-1], **weights)


def _weights(change: Array, allowed: Array) -> Array:
    """Weigh the worst members of a family, at each time, so that their changes sum to about 1."""
    ratio = np.abs(change) / allowed
    axes = tuple(range(1, change.ndim))
    worst = np.maximum(ratio.max(axis=axes, keepdims=True, initial=0.0), 1e-300)
    shares = np.where(ratio > 0.3, (ratio / worst) ** 0.5, 0.0)
    shares /= np.maximum(shares.sum(axis=axes, keepdims=True), 1.0)
    shares *= np.log10(2 + worst)
    return np.asarray(np.divide(shares, change, out=np.zeros_like(shares), where=shares > 0))
