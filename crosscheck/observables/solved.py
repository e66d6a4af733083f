"""Observables from the master equation or the limit solver, with their error estimates."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

import ctrw
from crosscheck.observables.concentrations import nearest_site, starts_on_points, unit_of
from crosscheck.observables.quantities import (
    AT_A_POINT,
    Curve,
    Formula,
    evaluate,
    kurtosis,
    worst_error,
)
from crosscheck.observables.restarts import solved_covariance
from crosscheck.observables.windows import Windows
from ctrw.law import Law
from ctrw.model import Array, Bins, InputError, Model

if TYPE_CHECKING:
    from ctrw.lattice import Lattice

_WINDOW = 0.02
_ROUNDING = 1e-15


def solved_curves(
    model: Model,
    times: Array,
    quantities: tuple[str, ...],
    reference: float,
    at: float | None,
    options: dict[str, Any],
) -> tuple[dict[str, Curve], list[str]]:
    """The curves and the solver's notes. `options` are those of `ctrw.solve`."""

    def lattice_until(time: float) -> Lattice | None:
        n, scheme = options["n"], options["scheme"]
        return None if n is None else ctrw.lattice.make_lattice(model, n, scheme, until=time)

    lattice = lattice_until(times[-1])
    windows = Windows(times, model.start.time, _WINDOW, lattice.tau if lattice else None)
    grid = np.union1d(times, windows.nodes if "exponent" in quantities else times)
    grid = np.union1d(grid, [reference]) if "covariance" in quantities else grid
    lattice = lattice_until(grid[-1])  # the spacing follows the largest a up to then

    def solve(model: Model, times: ArrayLike, at: float | None = None) -> Law:
        if lattice is not None:
            return ctrw.solve(model, times, bins=_site_bins(lattice, at), **options)
        if options["scheme"] is not None:
            raise InputError(
                f"scheme = {options['scheme']!r} needs a lattice. Give n, or leave both out for "
                "the limit."
            )
        return ctrw.limit.solve_limit(
            model,
            times,
            bins=Bins(),
            at=() if at is None else [at],
            densities=False,
            **{name: options[name] for name in ("tol", "limits", "progress")},
        )

    law = solve(model, grid, at)
    rows = np.searchsorted(grid, times)
    curves = _direct_curves(law, rows)
    if at is not None:
        for name, pair in zip(AT_A_POINT, _densities(law, lattice), strict=True):
            value, error = (part[rows] * unit_of(name, model) for part in pair)
            curves[name] = Curve(value, error, np.zeros(rows.size))
    if "exponent" in quantities:
        curves["exponent"] = _exponent(law, windows)
    if "covariance" in quantities:
        curves["covariance"] = solved_covariance(law, times, reference, solve, options["limits"])
    return {name: curves[name] for name in quantities}, list(law.notes)


def _site_bins(lattice: Lattice, at: float | None) -> Bins:
    """The site nearest to `at`, with its arrivals in the first age bin."""
    if at is None:
        return Bins()
    x = nearest_site(lattice.info(), at) + lattice.chi * np.array([-0.5, 0.5])
    return Bins(x=x, age=[0, lattice.tau, np.inf])


def _densities(
    law: Law, lattice: Lattice | None
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    """The density of X and that of the arrivals at the probe, each with its error."""
    if lattice is None:
        probe = law.stations
        assert probe is not None
        return (
            (probe.density[:, 0], probe.density_error[:, 0]),
            (probe.arrivals[:, 0], probe.arrivals_error[:, 0]),
        )
    cells, error = law.probabilities[:, 0] / lattice.chi, law.error / lattice.chi
    atoms = law.unmoved_probabilities[:, 0].sum(axis=1) / lattice.chi * starts_on_points(law.model)
    stay = lattice.scale_at(law.bins.x.mean()) * lattice.tau
    return (cells.sum(axis=1) - atoms, error), (cells[:, 0] / stay, error / stay)


def _direct_curves(law: Law, rows: NDArray[np.intp]) -> dict[str, Curve]:
    moments, errors = _moments(law, rows)
    origin, mass = law.model.start.origin, unit_of("outflow", law.model)
    known = {
        "mean": (moments[1] + origin * moments[0], errors[1] + abs(origin) * errors[0]),
        "msd": _msd(law, rows),
        "mobile": (law.mobile[rows], law.error[rows]),
        "unmoved": (law.unmoved[rows], law.error[rows]),
        "survival": (np.clip(moments[0], 0.0, 1.0), law.error[rows]),
        "absorbed": (law.absorbed[rows], law.error[rows]),
        "decayed": (law.decayed[rows], law.error[rows]),
        "outflow": (mass * (law.flux_left + law.flux_right)[rows], mass * law.flux_error[rows]),
        "flux_left": (law.flux_left[rows], law.flux_error[rows]),
        "flux_right": (law.flux_right[rows], law.flux_error[rows]),
    }
    curves = {name: Curve(*pair, np.zeros(rows.size)) for name, pair in known.items()}
    return curves | {"kurtosis": _ratio(kurtosis, moments, errors)}


def _moments(law: Law, rows: NDArray[np.intp]) -> tuple[Array, Array]:
    """The moments of orders 0 to 4 and their errors, with the order first."""
    moments, errors = law.moments.T[:5, rows], law.moment_error.T[:5, rows]
    return moments, errors + _ROUNDING * np.abs(moments)


def _msd(law: Law, rows: NDArray[np.intp]) -> tuple[Array, Array]:
    return law.msd[rows], law.msd_error[rows] + _ROUNDING * law.msd[rows]


def _exponent(law: Law, windows: Windows) -> Curve:
    """The five-point slope. Its distance from the three-point one bounds the window's effect."""
    msd, error = _msd(law, np.searchsorted(law.times, windows.nodes))
    curve = _ratio(functools.partial(windows.slope, wide=True), msd, error)
    narrow, _ = evaluate(functools.partial(windows.slope, wide=False), msd)
    return curve._replace(bias=np.abs(curve.value - narrow))


def _ratio(formula: Formula, terms: Array, errors: Array) -> Curve:
    """A pure number, left out where the errors of its terms leave no digit of it."""
    value, gradient = evaluate(formula, terms)
    error = worst_error(gradient, errors)
    value = np.where(error < 0.5 * np.maximum(np.abs(value), 1.0), value, np.nan)
    return Curve(value, error, np.zeros(value.size))
