"""What `fit_samples` returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from numpy.typing import ArrayLike

import ctrw
from crosscheck.fitting.result import Fit

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False, kw_only=True)
class SampleFit(Fit):
    """A `Fit` to positions, ages or exit times.

    Attributes:
        data: What was fitted, in words.
        method: "closed form" or "limit solver".
        histograms: For each `time` and `variable`, cells from `low` to `high` with their `count`,
            the `expected` count of the fitted model, and the number of `walkers` in all.
    """

    kind: ClassVar[str] = "fit_samples"
    data: str
    method: str
    histograms: DataFrame

    def predict(self, times: ArrayLike, *, bins: ctrw.Bins | None = None) -> ctrw.Law:
        """The law of the fitted model at any times, with its densities and its absorbed mass.

        Args:
            times: The times.
            bins: The cells of its joint law; by default the solver chooses them.
        """
        return ctrw.solve(self.model, times, bins=bins)

    def findings(self) -> list[str]:
        return [
            f"Fitted {', '.join(self.parameters.index)} to {self.data}, by maximum likelihood "
            f"with the {self.method}.",
            self._test_in_words() or "There are too few walkers to test the fit.",
        ]

    def tables(self) -> dict[str, DataFrame]:
        return super().tables() | {"histograms": self.histograms}
