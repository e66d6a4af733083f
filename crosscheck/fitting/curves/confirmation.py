"""The fitted curves again, from the limit solver and from particles.

This tests the numerics of the fit, and not the model: it never looks at the measured values.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from crosscheck.comparison.criteria import ALPHA
from crosscheck.fitting.curves.measurements import stations
from crosscheck.fitting.curves.predictions import Predictor, Station
from crosscheck.fitting.result import PARTICLES, Confirmation, Finding
from ctrw.model import InputError, Model

_SOLVER_TIMES, _PARTICLE_TIMES = 40, 12
_NOISIEST = 0.25  # the relative standard error up to which particles say something


def confirm_curves(
    model: Model, table: pd.DataFrame, predictor: Predictor, seed: int, running: dict[str, Any]
) -> tuple[Confirmation, pd.DataFrame]:
    """The cross-check, and the particles' values.

    Args:
        model: The fitted model.
        table: The curves, with the model's own values, before any amplitude, as `value`.
        predictor: How those were computed.
        seed: The particles' seed.
        running: More arguments of `observe` for the particles.
    """
    curves = {station: rows.drop_duplicates("time") for station, rows in stations(table).items()}
    points = table.iloc[:0][["quantity", "at", "time", "value", "error"]]
    try:
        solver = _by_solver(model, curves, predictor)
    except InputError as error:
        solver = None, f"The limit solver could not confirm the fitted curve. {error}"
    try:
        particles, points = _by_particles(model, curves, predictor, {"rng": seed, **running})
    except InputError as error:
        particles = None, f"Particles could not confirm the fitted curve. {error}"
    return Confirmation.of([solver, particles], seed), points


def _by_solver(model: Model, curves: dict[Station, pd.DataFrame], predictor: Predictor) -> Finding:
    tol = 1e-5 if predictor.closed or not predictor.tol else predictor.tol / 10
    worst, agrees = 0.0, True
    for station, rows in curves.items():
        rows = _thinned(rows, _SOLVER_TIMES)
        found = predictor.observed(model, station, rows["time"].to_numpy(), tol=tol)
        gaps, size = (
            np.abs(found.value - rows["value"].to_numpy()),
            rows["value"].abs().max() or 1.0,
        )
        if np.isnan(gaps).all():
            raise InputError("It gives no value at these times.")
        allowed = 3 * (found.error + found.bias) + (1e-6 if predictor.closed else 100 * tol) * size
        agrees = agrees and not (gaps > allowed).any()
        # A tighter tolerance may leave the mesh as it was. The solver's estimate counts too.
        worst = max(worst, np.nanmax(gaps if predictor.closed else gaps + found.error) / size)
    who = (
        "The limit solver" if predictor.closed else "At a tenth of the tolerance, the limit solver"
    )
    if agrees:
        return True, f"{who} confirms the fitted curve to {worst:.0e} of its peak."
    return (
        False,
        f"{who} differs from the fitted curve by {worst:.1e} of its peak: do not trust the fit.",
    )


def _by_particles(
    model: Model, curves: dict[Station, pd.DataFrame], predictor: Predictor, running: dict[str, Any]
) -> tuple[Finding, pd.DataFrame]:
    parts = []
    for station, rows in curves.items():
        sizes = rows["value"].abs()
        if station.quantity.startswith("flux"):  # exits are counted in windows that grow with t
            sizes = sizes * rows["time"]
        rows = _thinned(rows[sizes >= 0.03 * sizes.max()], _PARTICLE_TIMES)
        times = rows["time"].to_numpy()
        found = predictor.observed(model, station, times, particles=PARTICLES, **running)
        part = rows.assign(fitted=rows["value"], **found._asdict())
        parts.append(part[part["error"] <= _NOISIEST * part[["value", "fitted"]].abs().max(axis=1)])
    points = pd.concat(parts, ignore_index=True)
    points = points[(points["error"] > 0) | np.isclose(points["value"], points["fitted"])]
    if points.empty:
        raise InputError(f"Too few of {PARTICLES:,} contribute to it.")
    # A count that is low by chance understates its own error.
    noise = points["error"] * np.sqrt(np.fmax((points["fitted"] / points["value"]).abs(), 1))
    gaps = (points["value"] - points["fitted"]).abs() - 1e-6 * points["fitted"].abs()
    worst = float(((gaps - 2 * points["bias"]) / noise).clip(lower=0).fillna(0).max())
    share = float((points["error"] / points["fitted"].abs()).median())
    agrees = bool(worst <= -ndtri(ALPHA / 2 / len(points)))
    sentence = (
        f"{PARTICLES:,} independent particles (seed {running['rng']}) confirm it at {len(points)} "
        f"times, within their noise of about {share:.1%}."
        if agrees
        else f"Particles (seed {running['rng']}) differ from the fitted curve by {worst:.1f} "
        "standard errors: do not trust the fit."
    )
    return (agrees, sentence), points[["quantity", "at", "time", "value", "error"]]


def _thinned(rows: pd.DataFrame, most: int) -> pd.DataFrame:
    return rows.iloc[np.unique(np.linspace(0, len(rows) - 1, most).round().astype(int))]
