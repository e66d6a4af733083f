"""The residuals of a model's curves against measured ones."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np
import pandas as pd

from crosscheck.fitting.confirmation import thinned
from crosscheck.fitting.curves.measurements import stations
from crosscheck.fitting.curves.predictions import Predictor
from crosscheck.fitting.estimation.free import Values, model_with
from crosscheck.fitting.estimation.objective import Objective, is_costly
from ctrw import exact
from ctrw.model import AccuracyError, Array, InputError, Model

_TRANSFORMS: dict[str, Callable[[Array], Array]] = {
    "plain": np.asarray,
    "sqrt": np.sqrt,
    "log": np.log,
}
_CONFIRMED_TIMES = 40
_DEEPEST = 1e-12  # of a logarithmic residual's model value, relative to the smallest measured


class CurveMisfit(Objective):
    """Measured less modelled values, after the transform of the residuals and over their errors.

    With `scaled`, the curves have a free factor. It is `amplitude` if the values hold that, and
    otherwise the factor that fits best, which spares the search one dimension.
    """

    def __init__(
        self, model: Model, table: pd.DataFrame, residuals: str, predictor: Predictor, scaled: bool
    ) -> None:
        self._model, self._residuals, self._scaled = model, residuals, scaled
        self._curves = [
            (station, rows["time"].to_numpy(), table.index.get_indexer(rows.index))
            for station, rows in stations(table).items()
        ]
        values, errors = table["value"].to_numpy(), table["error"].to_numpy()
        self._transform = _TRANSFORMS[residuals]
        self._measured, self._weights = self._transform(values), np.ones_like(values)
        self._range = float(values.min() / values.max()) if residuals == "log" else 1.0
        self.kind = "unscaled" if np.isnan(errors).all() else "residuals"
        if self.kind == "residuals":
            slopes = {"plain": 1.0, "sqrt": 2 * self._measured, "log": values}
            self._weights = slopes[residuals] / errors
        self._latest: tuple[Values, Array] | None = None
        self.predictor = self._choose(predictor)
        accuracy = 1e-8 if self.predictor.closed else self.predictor.tol or 1e-6
        self.noise = accuracy * (
            1 / self._range**0.5 if residuals == "log" else np.abs(self._measured).max()
        )

    def _choose(self, predictor: Predictor) -> Predictor:
        """A closed form if the model has one, and otherwise the solver."""
        try:
            for station, times, _ in self._curves:
                Predictor(True, predictor.reference_time)(self._model, station, times[[0, -1]])
        except exact.NoClosedFormError:
            self.costly, self.step = True, 1e-3
            usual = 1e-4 if self._model.force.depends_on_t else 1e-5
            tol = predictor.tol or min(usual, max(1e-2 * self._range, 1e-4 * usual))
            return dataclasses.replace(predictor, closed=False, tol=tol)
        except AccuracyError:
            pass  # the guess is refused like any other trial point
        self.costly = is_costly(self._model)
        return predictor

    def terms(self, values: Values) -> Array:
        return (self._measured - self._transform(self.fitted(values))) * self._weights

    def fitted(self, values: Values) -> Array:
        """The model's value at each measured point."""
        return self.amplitude(values) * self._unscaled(values)

    def amplitude(self, values: Values) -> float:
        """The factor on the curves."""
        if not self._scaled or "amplitude" in values:
            return values["amplitude"] if self._scaled else 1.0
        shape, weights = self._transform(self._unscaled(values)), self._weights**2
        if self._residuals == "log":
            return math.exp(np.average(self._measured - shape, weights=weights))
        size = np.abs(shape).max()
        factor = (
            (weights * self._measured) @ (shape / size) / (weights @ (shape / size) ** 2) / size
        )
        return max(float(factor), 1e-100) ** (2 if self._residuals == "sqrt" else 1)

    def doubts(self, values: Values) -> list[str]:
        """A warning if logarithms are taken of model values that are too small to be trusted."""
        if self._residuals != "log":
            return []
        model, own = model_with(self._model, values), self._unscaled(values)
        errors = np.full_like(own, _DEEPEST * self._range * own.max())
        for station, times, rows in () if self.predictor.closed else self._curves:
            errors[rows] += self.predictor.solved(model, station, times, self.predictor.tol).error
        if not (count := int((errors > 0.1 * own).sum())):
            return []
        remedy = "Leave them out" + (", or lower tol" if not self.predictor.closed else "")
        return [
            f"At {count:,} points the model's value is too small to be computed to 10%, and they "
            f"pull on the fit. {remedy}."
        ]

    def solver_gap(self, values: Values) -> tuple[float, bool]:
        """How far the solver's curves are from the fit's, and whether they may be."""
        model, own = model_with(self._model, values), self._unscaled(values)
        closed = self.predictor.closed
        tol, worst, agrees = 1e-5 if closed else (self.predictor.tol or 1e-5) / 10, 0.0, True
        for station, times, rows in self._curves:
            picked = thinned(np.arange(times.size), _CONFIRMED_TIMES).astype(int)
            found = self.predictor.solved(model, station, times[picked], tol)
            gaps, size = np.abs(found.value - own[rows[picked]]), np.abs(own[rows]).max() or 1.0
            if np.isnan(gaps).all():
                raise InputError("It gives no value at these times.")
            allowed = 3 * (found.error + found.bias) + (1e-6 if closed else 100 * tol) * size
            agrees = agrees and not (gaps > allowed).any()
            # A tighter tolerance may leave the mesh as it was, so the solver's estimate counts too.
            worst = max(worst, np.nanmax(gaps if closed else gaps + found.error) / size)
        return worst, agrees

    def _unscaled(self, values: Values) -> Array:
        own = {
            name: value for name, value in values.items() if name != "amplitude" or not self._scaled
        }
        if self._latest is None or self._latest[0] != own:
            model, curves = model_with(self._model, own), np.empty_like(self._measured)
            if self._scaled and _drifts_away(model) and not _drifts_away(self._model):
                raise InputError(
                    "With a free amplitude, a flow from the wall only mirrors one to it."
                )
            for station, times, rows in self._curves:
                curves[rows] = self.predictor(model, station, times)
            if self._residuals != "plain":
                floor = _DEEPEST * self._range * curves.max() * (self._residuals == "log")
                curves = np.maximum(curves, max(floor, 0.0))
            self._latest = own, curves
        return self._latest[1]


def _drifts_away(model: Model) -> bool:
    """Whether a constant force carries walkers away from the only wall, which absorbs."""
    drift, walls = model.force.constant or 0.0, model.walls
    behind, ahead = (walls.left, walls.right) if drift > 0 else (walls.right, walls.left)
    return drift != 0 and ahead is None and behind is not None and behind.kind == "absorbing"
