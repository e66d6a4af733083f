"""Observables from the master equation or the limit solver, with their error estimates."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

import ctrw
from crosscheck.observables.quantities import Curve, Formula, evaluate, kurtosis, worst_error
from crosscheck.observables.restarts import solved_covariance
from crosscheck.observables.windows import Windows
from ctrw.law import Law
from ctrw.model import Array, Bins, Model

_WINDOW = 0.02
_ROUNDING = 1e-15


def solved_curves(
    model: Model,
    times: Array,
    quantities: tuple[str, ...],
    reference: float,
    options: dict[str, Any],
) -> tuple[dict[str, Curve], list[str]]:
    """The curves and the solver's notes. `options` go to `ctrw.solve`."""
    tau = None
    if options["n"] is not None:
        from ctrw.lattice import make_lattice

        tau = make_lattice(model, options["n"], options["scheme"]).tau
    windows = Windows(times, model.start.time, _WINDOW, tau)
    grid = np.union1d(times, windows.nodes if "exponent" in quantities else times)
    grid = np.union1d(grid, [reference]) if "covariance" in quantities else grid

    def solve(model: Model, times: ArrayLike) -> Law:
        return ctrw.solve(model, times, bins=Bins(), **options)

    law = solve(model, grid)

    curves = _direct_curves(law, np.searchsorted(grid, times))
    if "exponent" in quantities:
        curves["exponent"] = _exponent(law, windows)
    if "covariance" in quantities:
        curves["covariance"] = solved_covariance(law, times, reference, solve, options["limits"])
    return {name: curves[name] for name in quantities}, list(law.notes)


def _direct_curves(law: Law, rows: NDArray[np.intp]) -> dict[str, Curve]:
    moments, errors = _moments(law, rows)
    origin = law.model.start.origin
    known = {
        "mean": (moments[1] + origin * moments[0], errors[1] + abs(origin) * errors[0]),
        "msd": (moments[2], errors[2]),
        "mobile": (law.mobile[rows], law.error[rows]),
        "unmoved": (law.unmoved[rows], law.error[rows]),
        "survival": (np.clip(moments[0], 0.0, 1.0), law.error[rows]),
        "flux_left": (law.flux_left[rows], law.flux_error[rows]),
        "flux_right": (law.flux_right[rows], law.flux_error[rows]),
    }
    curves = {name: Curve(*pair, np.zeros(rows.size)) for name, pair in known.items()}
    return curves | {"kurtosis": _ratio(kurtosis, moments, errors)}


def _moments(law: Law, rows: NDArray[np.intp]) -> tuple[Array, Array]:
    """The moments of orders 0 to 4 and their errors, with the order first."""
    moments, errors = law.moments.T[:5, rows], law.moment_error.T[:5, rows]
    return moments, errors + _ROUNDING * np.abs(moments)


def _exponent(law: Law, windows: Windows) -> Curve:
    """The five-point slope. Its distance from the three-point one bounds the window's effect."""
    moments, errors = _moments(law, np.searchsorted(law.times, windows.nodes))
    curve = _ratio(functools.partial(windows.slope, wide=True), moments[2], errors[2])
    narrow, _ = evaluate(functools.partial(windows.slope, wide=False), moments[2])
    return curve._replace(bias=np.abs(curve.value - narrow))


def _ratio(formula: Formula, terms: Array, errors: Array) -> Curve:
    """A pure number, left out where the errors of its terms leave no digit of it."""
    value, gradient = evaluate(formula, terms)
    error = worst_error(gradient, errors)
    value = np.where(error < 0.5 * np.maximum(np.abs(value), 1.0), value, np.nan)
    return Curve(value, error, np.zeros(value.size))
