"""The output of a single engine as a result, so that it is stored and shown like any other."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeAlias, cast

import numpy as np

from crosscheck.result import Result
from crosscheck.storage.densities import density_tables
from ctrw.law import Law
from ctrw.model import Array, Bins, InputError, Limits, Model, Progress
from ctrw.solving import LATTICE_NOTE

if TYPE_CHECKING:
    from pandas import DataFrame

    from montecarlo import LatticeInfo, Sample, Tally

Storable: TypeAlias = "Result | Law | Tally | Sample"

_MARGIN = 0.3  # of the particles' range, added on each side for the rarer ones of a larger run
_MASSES = ("mobile", "unmoved", "absorbed_left", "absorbed_right", "decayed", "unreleased")
_NOT_MEASURED = (
    "This lattice may be far from the limit. The distance was not measured: 'ctrw check' does that."
)


class _EngineResult(Result):
    """What one engine gave. On a lattice, `distance` says how far that is from the limit."""

    def with_distance(self, limits: Limits, progress: Progress) -> Self:
        """The result with the distance to the limit, measured if that is cheap."""
        result: Any = self
        if result.n is None:
            return self
        from crosscheck.checks import distance_to_limit

        progress("Measuring the distance to the limit", 0, 0)
        lattice = {"n": result.n, "scheme": result.scheme, "limits": limits}
        try:
            distance = distance_to_limit(result.model, result.times, **lattice)
        except InputError:  # a solver's refusal must not cost the finished result
            return self
        return cast(Self, replace(result, distance=distance))


@dataclass(frozen=True, eq=False)
class Solution(_EngineResult):
    """A solver's law. `n` and `scheme` are None in the limit, and `tol` is None on a lattice."""

    kind: ClassVar[str] = "solve"

    model: Model
    times: Array
    n: float | None
    scheme: str | None
    tol: float | None
    law: Law
    distance: str = ""

    @classmethod
    def of(cls, law: Law) -> Solution:
        """The result that holds this law."""
        n, scheme = (law.lattice.n, law.lattice.scheme) if law.lattice else (None, None)
        return cls(law.model, law.times, n, scheme, law.tol, law)

    def summary(self) -> list[str]:
        law = self.law
        if law.lattice is None:
            lines = [
                f"Solved the limit of many small jumps, with no lattice. The estimated error of "
                f"any probability is at most {law.error.max():.1e}"
                + (f" (asked for {law.tol:g})." if law.tol else ".")
            ]
        else:
            lines = [
                f"Solved the master equation on {_lattice_in_words(law.lattice)}.",
                *_lattice_remarks(law.lattice, self.model, self.distance),
            ]
        notes = [note for note in law.notes if note != LATTICE_NOTE]  # the lines above say more
        return [*lines, *_outside_remarks(law.outside), *notes]

    def tables(self) -> dict[str, DataFrame]:
        law = self.law
        overview = law.overview()
        rounding = overview["mean"] ** 2 < 1e-26 * overview["msd"]
        overview.loc[rounding, "mean"] = 0.0
        names = (*_MASSES, "flux_left", "flux_right", "outside", "lost")
        masses = overview[["time"]].assign(**{name: getattr(law, name) for name in names})
        tables = {"overview": overview, "masses": masses, "cells": law.to_frame()}
        return tables | density_tables(law)


@dataclass(frozen=True, eq=False)
class Simulation(_EngineResult):
    """The counts of a particle engine. `n` and `scheme` are None in the limit."""

    kind: ClassVar[str] = "simulate"

    model: Model
    times: Array
    n: float | None
    scheme: str | None
    particles: int
    seed: int
    tally: Tally
    distance: str = ""
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, tally: Tally) -> Simulation:
        """The result that holds these counts."""
        n, scheme = (tally.lattice.n, tally.lattice.scheme) if tally.lattice else (None, None)
        return cls(tally.model, tally.times, n, scheme, tally.particles, tally.seed, tally)

    def summary(self) -> list[str]:
        tally = self.tally
        count = f"{self.particles:,} particle{'s' * (self.particles != 1)}"
        where = (
            f"on {_lattice_in_words(tally.lattice)}" if tally.lattice else "of the limit process"
        )
        lines = [f"Simulated {count} {where}, with seed {self.seed}."]
        if tally.lattice is not None:
            lines += _lattice_remarks(tally.lattice, self.model, self.distance)
        if tally.bias is not None:
            lines.append(
                f"The sampler is not exact for this model: a probability may be off by "
                f"{tally.bias.distance:.1e} ({tally.bias.method.rstrip('.')})."
            )
        return [*lines, *_outside_remarks(tally.outside / self.particles), *self.notes]

    def tables(self) -> dict[str, DataFrame]:
        import pandas as pd

        tally = self.tally
        counts = {name: getattr(tally, name) for name in (*_MASSES, "outside")}
        return {
            "overview": pd.DataFrame(tally.overview()),
            "counts": pd.DataFrame({"time": self.times, **counts}),
            "cells": tally.to_frame(),
        }


def as_result(value: Storable) -> Result:
    """A result as it is, and an engine's output as a result. A sample is reduced to its counts."""
    if isinstance(value, Result):
        return value
    if isinstance(value, Law):
        return Solution.of(value)
    from montecarlo import Sample, Tally

    if isinstance(value, Sample):
        return Simulation.of(
            value.tally(bins_around(value.x, value.model, value.times, value.lattice))
        )
    if isinstance(value, Tally):
        return Simulation.of(value)
    raise InputError(
        f"A {type(value).__name__} cannot be stored. Give the result of a check or a study, a Law, "
        "a Tally or a Sample."
    )


def bins_around(x: Array, model: Model, times: Array, lattice: LatticeInfo | None) -> Bins:
    """Default bins that hold these positions, and nearly all of a larger run of the same kind."""
    from ctrw.binning import default_age_edges, default_x_edges

    alive = x[np.isfinite(x)]
    low, high = np.quantile(alive, [2e-4, 1 - 2e-4]) if alive.size else [model.start.origin] * 2
    margin = _MARGIN * (high - low)
    low, high = max(low - margin, model.walls.low), min(high + margin, model.walls.high)
    chi, tau = (lattice.chi, lattice.tau) if lattice else (None, None)
    return Bins(
        x=default_x_edges(low, high, origin=model.start.origin, chi=chi, cells=64),
        age=default_age_edges(model, times, tau),
    )


def _lattice_in_words(lattice: Any) -> str:
    return (
        f"the {lattice.scheme} lattice at n = {lattice.n:g} "
        f"(time step {lattice.tau:.3g}, spacing {lattice.chi:.3g})"
    )


def _lattice_remarks(lattice: Any, model: Model, distance: str) -> list[str]:
    remarks = [distance or _NOT_MEASURED]
    for side, acts_at in (("left", lattice.left_wall), ("right", lattice.right_wall)):
        wall = getattr(model.walls, side)
        if wall is not None and abs(acts_at - wall.at) > 1e-9 * lattice.chi:
            remarks.append(f"The {side} wall, set at {wall.at:g}, acts at {acts_at:.6g} here.")
    return remarks


def _outside_remarks(outside: Array) -> list[str]:
    share = outside.max()
    return [f"Up to {share:.2g} of the mass lies outside the bins."] if share > 1e-9 else []
