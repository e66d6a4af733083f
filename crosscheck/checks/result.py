"""The result of the cross-check: tests across the engines, and distances to the limit."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import NDArray

from crosscheck.comparison.result import Comparison, Marginal
from crosscheck.result import Result, Verdict
from ctrw.model import Model

if TYPE_CHECKING:
    from pandas import DataFrame

LIMIT = "limit"
"""The name of the leg that tests the limit solver against subordinator paths."""


@dataclass(frozen=True)
class MsdRow:
    """The mean squared displacement at one time. None where an engine did not run."""

    time: float
    lattice: float
    limit: float | None
    paths: float | None
    paths_standard_error: float | None
    relative_gap: float | None


@dataclass(frozen=True, eq=False)
class Gap:
    """How far one lattice is from the limit. A measurement, not a test of equal laws.

    Attributes:
        exact_distance: Kolmogorov distance of (X, V) to the limit solver, free of sampling noise.
        exact_x_distance: The same for X alone.
        exact_error: The solvers' error bound on both.
        distance: The distance to the subordinator paths.
        distance_low: With `distance_high`, a 99% confidence interval that allows for their bias.
        noise_floor: The median of `distance` for a lattice that was exactly the limit.
        first_age_edge: Ages below it share one bin, as the lattice cannot resolve them. None if
            no age was resolved, and only X was compared.
        x_marginal: The lattice as `expected`, the paths as `observed`.
        large: The distance is above the tolerance, or the MSD is off by more than 5%.
        statement: The gap in plain words, with what to do when it is large.
        verdict: Against `limit_tolerance`; None when that was not set.
    """

    scheme: str
    n: float
    first_age_edge: float | None
    msd: tuple[MsdRow, ...]
    exact_distance: float | None = None
    exact_x_distance: float | None = None
    exact_error: float | None = None
    distance: float | None = None
    distance_low: float | None = None
    distance_high: float | None = None
    noise_floor: float | None = None
    x_marginal: Marginal | None = None
    large: bool = False
    statement: str = ""
    verdict: Verdict | None = None


@dataclass(frozen=True, eq=False)
class CheckResult(Result):
    """The cross-check of one model.

    Attributes:
        verdict: "pass", "fail" or "inconclusive".
        reason: The verdict in plain words, naming every leg that was left out.
        p_value: Adjusted for every test of every leg.
        alpha: The bound on the chance that correct engines fail.
        tolerance: A pass needs the 99% upper bound on the distance below this.
        limit_tolerance: How near the limit each lattice had to be, if that was asked.
        particles_needed: The sample that would settle an inconclusive verdict, if any would.
        legs: Tests of equal laws, by scheme, and "limit" for the limit solver against subordinator
            paths. Each is judged at its share of `alpha`.
        gaps: Each lattice's distance to the limit, by scheme.
        left_out: The reason for each leg that did not run, under the same names as `legs`.
        model: The model.
        particle_model: Another model for the particles alone, as a control that should fail.
        times: The output times.
        n: The scale of the lattices, as given or as chosen.
        schemes: The lattices that were asked for.
        particles: The number in each pair of engines.
        seed: Pass it as `rng` to repeat the run.
        tol: The accuracy asked of the limit solver.
        step: The step of the limit's particles in operational time, where they take steps.
        notes: What the reader should know about how the check was set up.
    """

    kind: ClassVar[str] = "check"
    legend: ClassVar[str] = (
        "Each leg is a solver and its particles. The distance is the largest difference of their "
        "cumulative probabilities, with its 99% upper bound; the gap is that from the lattice to "
        "the limit."
    )

    verdict: Verdict
    reason: str
    p_value: float
    alpha: float
    tolerance: float
    limit_tolerance: float | None
    particles_needed: int | None
    legs: dict[str, Comparison]
    gaps: dict[str, Gap]
    left_out: dict[str, str]
    model: Model
    particle_model: Model | None
    times: NDArray[np.float64]
    n: float
    schemes: tuple[str, ...]
    particles: int
    seed: int
    tol: float | None = None
    step: float | None = None
    notes: tuple[str, ...] = ()

    def summary(self) -> list[str]:
        lines = [self.reason]
        if self.particle_model is not None:
            lines.append(f"A control: the particles had {self.particle_model.describe()}.")
        lines += [f"Left out, {leg_title(name)}: {why}" for name, why in self.left_out.items()]
        for name, leg in self.legs.items():
            if leg.verdict == "fail" or (leg.verdict != "pass" and self.particles_needed is None):
                details = " ".join([leg.reason, *leg.differences[:1], *leg.hints[:1]])
                lines.append(f"{leg_title(name).capitalize()}: {details}")
        gaps = sorted(self.gaps.values(), key=lambda gap: not gap.large)
        notes = dict.fromkeys(note for leg in self.legs.values() for note in leg.notes)
        return [*lines, *(gap.statement for gap in gaps), *self.notes, *notes]

    def tables(self) -> dict[str, DataFrame]:
        import pandas as pd

        tables = {"legs": pd.DataFrame(self._leg_row(name) for name in self.legs)}
        if self.gaps:
            tables["gaps"] = pd.DataFrame(map(_gap_row, self.gaps.values()))
            tables["msd"] = pd.DataFrame(
                {"scheme": name, **asdict(row)}
                for name, gap in self.gaps.items()
                for row in gap.msd
            )
        parts = {name: leg.tables() for name, leg in self.legs.items()}
        for title in ("tests", "masses", "moments", "cells"):
            found = {name: part[title] for name, part in parts.items() if title in part}
            if found:
                stacked = pd.concat(found, names=["leg"]).reset_index(level="leg")
                tables[title] = stacked.reset_index(drop=True)
        return tables

    def _leg_row(self, name: str) -> dict[str, object]:
        leg, gap = self.legs[name], self.gaps.get(name)
        row: dict[str, object] = {
            "leg": name,
            "verdict": leg.verdict,
            "p_value": leg.p_value,
            "distance": leg.distance,
            "bound": leg.distance_bound,
        }
        if gap is not None:
            exact = gap.exact_distance
            row["gap_to_limit"] = gap.distance if exact is None else exact
        return row


def leg_title(name: str) -> str:
    """A leg in words."""
    if name == LIMIT:
        return "limit solver against subordinator paths"
    return f"master equation against walker on the {name} lattice"


def _gap_row(gap: Gap) -> dict[str, object]:
    left_aside = ("msd", "x_marginal", "statement")
    return {name: value for name, value in vars(gap).items() if name not in left_aside}
