"""The result of comparing a law with a sample, a histogram or a density."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import NDArray

from crosscheck.result import Result, Verdict
from crosscheck.statistics import HypothesisTest, Mode
from ctrw.law import LatticeInfo
from ctrw.model import Bins, Model

if TYPE_CHECKING:
    from pandas import DataFrame


_MOST_TIMES_NAMED = 6


def times_in_words(times: NDArray[np.float64]) -> str:
    """The distinct times, or the first and the last of many."""
    words = [f"{time:g}" for time in np.unique(times)]
    return ", ".join(words if len(words) <= _MOST_TIMES_NAMED else [*words[:2], "...", words[-1]])


@dataclass(frozen=True)
class Mass:
    """A share of all particles, such as "mobile", with its 99% confidence interval."""

    name: str
    time: float
    expected: float
    observed: float
    low: float
    high: float


@dataclass(frozen=True)
class Moment:
    """The "mean" about the start, or the "msd", over live walkers. Shown, never tested."""

    name: str
    time: float
    expected: float
    observed: float
    standard_error: float


@dataclass(frozen=True, eq=False)
class Marginal:
    """One marginal, as probabilities [time, bin].

    `low` and `high` are a 99% confidence interval for each observed share, bin by bin. `atom` is
    the part of `expected` that has not moved since the start.
    """

    edges: NDArray[np.float64]
    expected: NDArray[np.float64]
    observed: NDArray[np.float64]
    low: NDArray[np.float64]
    high: NDArray[np.float64]
    atom: NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Comparison(Result):
    """A verdict on whether data follow a law, with everything behind it.

    Attributes:
        verdict: "pass", "fail" or "inconclusive".
        reason: The verdict in a sentence or two.
        mode: "equal" tests for the same law; "close" for a distance within the tolerance.
        source: What was judged: "particles", "samples", "counts", "probabilities" or "density".
        p_value: Adjusted for all the tests. None when the data involve no chance.
        alpha: A bound on the chance of failing a correct sampler.
        tolerance: A pass needs the 99% upper bound on the distance below this.
        particles: None when the data involve no chance.
        distance: The largest difference of the distribution functions and the masses.
        distance_low: A 99% lower bound on the true distance.
        distance_bound: A 99% upper bound. A pass needs it below `tolerance`.
        noise_floor: The median distance that a perfect sampler of this size would show.
        law_error: The solver's error bound, allowed for in every test.
        sample_bias: The sampler's or the grid's error bound, allowed for in every test.
        particles_needed: The sample that would settle an inconclusive verdict, if any would.
        tests: Every test, with its p-value before and after adjustment.
        masses: Named shares, such as the absorbed one, in the law and in the data.
        moments: The mean and the mean squared displacement. They are shown, and never tested.
        model: The model.
        times: The output times.
        lattice: The lattice of the law, or None for the limit.
        bins: The edges of the cells.
        expected: Probabilities [time, x bin, age bin]. Without ages there is one age bin.
        observed: The data's shares, in the same layout.
        residuals: Signed normal scores of each cell. None when the data involve no chance.
        x_marginal: The law and the data over the bins in x.
        age_marginal: None when the data have no ages.
        differences: Where the laws differ, on a fail.
        hints: Usual slips that would explain the difference.
        notes: What limits the meaning of the verdict.
        seed: The seed of the particles, if they were simulated here.
        particle_model: The model given to the particles, if it was another one.
    """

    kind: ClassVar[str] = "compare"

    verdict: Verdict
    reason: str
    mode: Mode
    source: str
    p_value: float | None
    alpha: float
    tolerance: float
    particles: int | None
    distance: float
    distance_low: float
    distance_bound: float
    noise_floor: float
    law_error: float
    sample_bias: float
    particles_needed: int | None
    tests: tuple[HypothesisTest, ...]
    masses: tuple[Mass, ...]
    moments: tuple[Moment, ...]
    model: Model
    times: NDArray[np.float64]
    lattice: LatticeInfo | None
    bins: Bins
    expected: NDArray[np.float64]
    observed: NDArray[np.float64]
    residuals: NDArray[np.float64] | None
    x_marginal: Marginal
    age_marginal: Marginal | None
    differences: tuple[str, ...] = ()
    hints: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    seed: int | None = None
    particle_model: Model | None = None

    @property
    def reference(self) -> str:
        """The law in words."""
        if self.lattice is None:
            return "the limit"
        return f"the {self.lattice.scheme} lattice at n = {self.lattice.n:g}"

    def summary(self) -> list[str]:
        data = f"the {self.source}"
        if self.particles is not None:
            data = "sample" if self.source == "samples" else "particle"
            data = f"{self.particles:,} {data}{'s' * (self.particles > 1)}"
        errors = f"error of the law {self.law_error:.1g}"
        if self.particles is not None:
            errors = f"sampling noise {self.noise_floor:.2g}, {errors}"
        if self.sample_bias:
            errors += f", numerical bias of the data {self.sample_bias:.2g}"
        return [
            self.reason,
            *self.differences,
            *(f"Hint: {hint}" for hint in self.hints),
            *self.notes,
            f"Compared {data} with {self.reference} at t = {times_in_words(self.times)}: "
            f"distance {self.distance:.2g}; {errors}.",
        ]

    def tables(self) -> dict[str, DataFrame]:
        import pandas as pd

        tables = {
            "tests": self._test_table(),
            "masses": pd.DataFrame(map(asdict, self.masses)),
            "moments": pd.DataFrame(map(asdict, self.moments)),
            "cells": self._cell_table(),
        }
        if not self.tests:
            tables = {"distance": self._distance_table(), **tables}
        return {name: table for name, table in tables.items() if not table.empty}

    def _test_table(self) -> DataFrame:
        import pandas as pd

        return pd.DataFrame(
            {
                "test": test.name,
                "time": self.times[test.histogram],
                "statistic": test.statistic,
                "sets": test.sets,
                "p_value": test.p_value,
                "adjusted_p_value": test.adjusted_p_value,
            }
            for test in sorted(self.tests, key=lambda test: test.p_value)
        )

    def _distance_table(self) -> DataFrame:
        import pandas as pd

        row = {"distance": self.distance, "bound": self.distance_bound, "tolerance": self.tolerance}
        return pd.DataFrame([row])

    def _cell_table(self) -> DataFrame:
        import pandas as pd

        time, x, age = np.indices(self.expected.shape).reshape(3, -1)
        columns = {
            "time": self.times[time],
            "x_low": self.bins.x[x],
            "x_high": self.bins.x[x + 1],
            "age_low": self.bins.age[age],
            "age_high": self.bins.age[age + 1],
            "expected": self.expected.ravel(),
            "observed": self.observed.ravel(),
        }
        if self.residuals is not None:
            columns["residual"] = self.residuals.ravel()
        return pd.DataFrame(columns)
