"""What `fit_curve` returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from crosscheck.fitting.curves.predictions import Predictor, Station
from crosscheck.fitting.result import Fit
from ctrw.model import Array, InputError, check_times

if TYPE_CHECKING:
    from pandas import DataFrame

_RESIDUAL_WORDS = {"plain": "plain", "sqrt": "square-root", "log": "logarithmic"}


@dataclass(frozen=True, eq=False, kw_only=True)
class CurveFit(Fit):
    """A `Fit` to one or more curves.

    Attributes:
        residuals: "plain", "sqrt" or "log", which is the natural logarithm.
        sum_of_squares: Of those residuals, each over its error if errors were given.
        amplitude: The factor on the model's curves; 1 unless it was free.
        method: "closed form" or "limit solver".
        reference_time: The fixed time of a covariance.
        points: One row for each measurement: `quantity`, `at`, `time`, `value`, `error`, whether
            it was `used`, and if so the `fitted` value and the `residual`.
        curves: The fitted curves at more times, for drawing.
    """

    kind: ClassVar[str] = "fit_curve"
    residuals: str
    sum_of_squares: float
    amplitude: float
    method: str
    reference_time: float | None
    points: DataFrame
    curves: DataFrame

    def predict(
        self, times: ArrayLike, *, at: float | None = None, quantity: str | None = None
    ) -> Array:
        """The fitted curve at any times, with its amplitude.

        Args:
            times: The times.
            at: The station, which need not be one of those fitted. It may be left out if only one
                was fitted.
            quantity: Any quantity of `observe`; by default the one that was fitted.
        """
        from ctrw.exact import NoClosedFormError

        checked = check_times(times, self.model)
        fitted = self.points[self.points["quantity"] == (quantity or self.points["quantity"])]
        names, places = fitted["quantity"].unique(), fitted["at"].dropna().unique()
        if len(names) > 1 or (at is None and len(places) > 1):
            raise InputError("Several curves were fitted. Say which one with at= or quantity=.")
        place = float(places[0]) if at is None and len(places) else at
        station = Station(quantity or names[0], place)
        station.check(self.model)
        try:
            values = Predictor(True, self.reference_time)(self.model, station, checked)
        except NoClosedFormError:
            values = Predictor(False, self.reference_time)(self.model, station, checked)
        return np.asarray((self.amplitude if len(names) else 1.0) * values)

    def findings(self) -> list[str]:
        used = self.points[self.points["used"]]
        count = len(used.drop_duplicates(["quantity", "at"]))
        what = " and ".join(used["quantity"].unique()) + f" in {count} curves" * (count > 1)
        weighed = ", each over its error," * bool(used["error"].notna().any())
        sentences = [
            f"Fitted {', '.join(self.parameters.index)} to {len(used):,} values of {what}, by the "
            f"{self.method}. The squares of the {_RESIDUAL_WORDS[self.residuals]} residuals"
            f"{weighed} sum to {self.sum_of_squares:.4g}."
        ]
        untested = "Without errors of measurement the fit cannot be tested: look at its residuals."
        return [*sentences, self._test_in_words() or untested]

    def tables(self) -> dict[str, DataFrame]:
        return super().tables() | {"points": self.points, "curves": self.curves}
