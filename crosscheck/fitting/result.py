"""What every fit returns, whatever the data."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from crosscheck.comparison.criteria import ALPHA
from crosscheck.fitting.confirmation import Confirmation
from crosscheck.fitting.estimation.rivals import ranking_in_words
from crosscheck.result import Result, Verdict
from ctrw.model import Model

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit(Result):
    """A model fitted to data.

    Attributes:
        model: The fitted model.
        parameters: By free name, the `value`, its standard `error`, and the ends `low` and `high`
            of its 95% interval. An interval reaches the name's bound, which may be infinite, where
            the data set none. The error is NaN on a bound, and infinite for a value that the data
            do not determine.
        correlations: Of the estimates, by name.
        aic: Akaike's criterion. Only differences between fits to the same data mean anything.
        p_value: The chance that data from the fitted model fit as badly; None without a test.
        alpha: The p-value below which the fit fails.
        rivals: Other models of the same data, best first, if they were asked for.
        confirmation: The cross-check of the fitted model, unless it was declined.
        warnings: Why a number may not be trusted.
        notes: What was read, and what was left out.
    """

    model: Model
    parameters: DataFrame
    correlations: DataFrame
    aic: float
    p_value: float | None = None
    alpha: float = ALPHA
    rivals: DataFrame | None = None
    confirmation: Confirmation | None = None
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def verdict(self) -> Verdict | None:
        """The outcome of the test, or None. No test counts if the engines disagree on the model."""
        if self.confirmation is not None and self.confirmation.agrees is False:
            return "inconclusive"
        return None if self.p_value is None else "fail" if self.p_value < self.alpha else "pass"

    def findings(self) -> list[str]:
        """The first sentences of the summary: what was fitted, and how well."""
        raise NotImplementedError

    def all_warnings(self) -> list[str]:
        """The warnings, after one on a cross-check that did not confirm the fit."""
        if self.confirmation is None or self.confirmation.agrees:
            return list(self.warnings)
        how = "is incomplete" if self.confirmation.agrees is None else "failed"
        return [f"The cross-check of the fitted model {how}.", *self.warnings]

    def summary(self) -> list[str]:
        sentences = [*self.findings(), *(f"Warning: {warning}" for warning in self.all_warnings())]
        if self.rivals is not None:
            sentences.append(ranking_in_words(self.rivals))
        if self.confirmation is not None:
            sentences += self.confirmation.sentences
        return [*sentences, *self.notes]

    def tables(self) -> dict[str, DataFrame]:
        tables = {"parameters": self.parameters, "correlations": self.correlations}
        return tables if self.rivals is None else tables | {"rivals": self.rivals}

    def _test_in_words(self) -> str:
        if self.p_value is None:
            return ""
        chance = f"p = {self.p_value:.2g}" if self.p_value > 1e-100 else "p < 1e-100"
        if self.p_value < self.alpha:
            return (
                f"The data reject this model ({chance}), so its errors and intervals do not hold."
            )
        return f"The data do not reject this model ({chance}), though others may fit as well."
