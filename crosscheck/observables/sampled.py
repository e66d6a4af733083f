"""Observables from particles, with standard errors and the bias that the engine states."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from crosscheck.observables.averaging import Averages, average
from crosscheck.observables.concentrations import Probe
from crosscheck.observables.estimators import Estimator
from crosscheck.observables.quantities import Curve, absorbs
from crosscheck.observables.windows import FLUX_WIDTHS, OUTFLOW_WIDTHS, Windows
from ctrw.model import Array, Model

if TYPE_CHECKING:
    from montecarlo.driver import Job
    from montecarlo.running.engine import Batch, LatticeInfo

_PILOT_PARTICLES, _PILOT_STREAM = 256, 98
_SIDES = {"flux_left": -1, "flux_right": 1}
_SHAKY = 0.1  # the relative standard error of the MSD beyond which a note is added


def sampled_curves(
    model: Model,
    times: Array,
    quantities: tuple[str, ...],
    reference: float,
    at: float | None,
    *,
    request: dict[str, Any],
    seed: int,
    running: dict[str, Any],
) -> tuple[dict[str, Curve], list[str]]:
    """The curves and some notes. `request` plans the particles and `running` runs them."""
    from montecarlo.driver import plan_job

    tau = None
    if request["n"] is not None:
        lattice = plan_job(model, times, **request).lattice
        tau = lattice.tau if lattice else None
    # The noise of a slope falls like 1/sqrt(particles * share), and its bias grows like share^2.
    share = float(np.clip(1.5 * request["particles"] ** -0.2, 0.02, 0.2))
    windows = Windows(times, model.start.time, share, tau)
    grid = np.union1d(times, windows.nodes if "exponent" in quantities else times)
    if "covariance" in quantities:
        grid = np.union1d(grid, [reference])
    fluxes = (name in quantities and absorbs(model, name.removeprefix("flux_")) for name in _SIDES)
    if "outflow" in quantities or any(fluxes):
        grid = np.union1d(grid, [(times + windows.reach(2)).max()])

    job = plan_job(model, grid, **request)
    centres = _centres(job, seed, running)
    probe = None if at is None else Probe.place(model, at, times, share, job.lattice)
    origin = model.start.origin
    terms = _Terms(quantities, windows, grid, reference, centres, origin, job.lattice, probe)
    averages = average(job, terms, seed, running)
    bias = job.bias(seed, running["progress"])
    estimator = Estimator(model, windows, grid, reference, centres, averages, bias, probe)
    curves = {name: estimator.curve(name) for name in quantities}
    unresolved = [bias.unresolved] if bias and bias.unresolved else []
    return curves, [*unresolved, *_notes(averages["msd"], times)]


def _centres(job: Job, seed: int, running: dict[str, Any]) -> Array:
    """Rough mean positions. Powers are taken about them, or a strong drift would cancel digits."""
    from montecarlo.running.compiling import announce_compiling
    from montecarlo.running.seeds import child_seed

    with announce_compiling(running["progress"]):
        count = min(job.particles, _PILOT_PARTICLES)
        x = job.engine.run(count, child_seed(seed, _PILOT_STREAM)).x
    origin = job.model.start.origin
    return origin + np.nansum(x - origin, axis=1) / np.maximum(np.isfinite(x).sum(axis=1), 1)


@dataclass(frozen=True, eq=False)
class _Terms:
    """What each particle adds to the expectations behind each quantity."""

    quantities: tuple[str, ...]
    windows: Windows
    grid: Array
    reference: float
    centres: Array
    origin: float
    lattice: LatticeInfo | None
    probe: Probe | None

    def __call__(self, batch: Batch) -> Iterator[tuple[str, Array]]:
        from montecarlo.results.counting import is_mobile

        rows = np.searchsorted(self.grid, self.windows.times)
        live = ~np.isnan(batch.x)
        squares = np.where(live, batch.displacement(self.origin), 0.0) ** 2
        makers: dict[str, Callable[[], Any]] = {
            "msd": lambda: squares[None, rows],
            "survival": lambda: live[None, rows],
            "mean": lambda: np.where(live[rows], batch.x[rows], 0.0)[None],
            "mobile": lambda: is_mobile(batch.age[rows], self.lattice)[None],
            "unmoved": lambda: batch.unmoved[None, rows],
            "exponent": lambda: squares[np.searchsorted(self.grid, self.windows.nodes)],
            "kurtosis": lambda: self._powers(batch.x[rows] - self.centres[rows, None]),
            "covariance": lambda: self._pairs(batch.x - self.centres[:, None], rows),
            "absorbed": lambda: ((batch.exit_side != 0) & self._gone(batch.exit_time))[None],
            "decayed": lambda: (self._gone(batch.decay_time) & ~live[rows])[None],
            "outflow": lambda: self._exits(batch, 0, OUTFLOW_WIDTHS),
            **{
                name: functools.partial(self._exits, batch, side, FLUX_WIDTHS)
                for name, side in _SIDES.items()
            },
        }
        if probe := self.probe:
            makers["resident"] = lambda: probe.holds(batch, rows, arrivals=False)
            makers["mobile_resident"] = lambda: probe.holds(batch, rows, arrivals=True)
        for name in dict.fromkeys(("msd", *self.quantities)):
            yield name, makers[name]()

    def _gone(self, when: Array | None) -> NDArray[np.bool_]:
        """Whether each particle's event has happened by each time. None stands for never."""
        slack = 1e-9 * self.lattice.tau if self.lattice else 0.0
        return np.asarray((np.inf if when is None else when) <= self.windows.times[:, None] + slack)

    def _powers(self, shifted: Array) -> Array:
        powers = np.empty((5, *shifted.shape))
        powers[0] = ~np.isnan(shifted)
        powers[1] = np.nan_to_num(shifted)
        for order in range(2, 5):
            np.multiply(powers[order - 1], powers[1], out=powers[order])
        return powers

    def _pairs(self, shifted: Array, rows: NDArray[np.intp]) -> Array:
        first, second = shifted[np.searchsorted(self.grid, self.reference)], shifted[rows]
        both = ~np.isnan(first + second)
        first, second = np.where(both, first, 0.0), np.where(both, second, 0.0)
        return np.array([both, first, second, first * second])

    def _exits(self, batch: Batch, side: int, widths: tuple[float, ...]) -> Array:
        """Whether a particle left within each window, on this side or, for side 0, on either."""
        time = np.where(batch.exit_side == -side, np.inf, batch.exit_time)
        return np.array([self.windows.holds(time, width) for width in widths])


def _notes(squares: Averages, times: Array) -> list[str]:
    msd, error, _ = squares.estimate(lambda terms: terms[0])
    shaky = times[error > _SHAKY * msd]
    if not shaky.size:
        return []
    return [
        f"At {shaky.size} of the times, first at t = {shaky[0]:g}, the moments rest on so few "
        "particles that their standard errors may be too small. Use more particles."
    ]
