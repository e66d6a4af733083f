"""What `observe` returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from crosscheck.result import Result
from ctrw.model import Array, Model

if TYPE_CHECKING:
    from pandas import DataFrame

_SHORT_COLUMNS = 6


@dataclass(frozen=True, eq=False)
class Observables(Result):
    """Quantities against time, from one engine.

    Attributes:
        model: The model.
        times: The times, sorted and distinct.
        n: The scale of the lattice; None in the limit.
        scheme: The kind of lattice; None in the limit.
        particles: The number of particles; None for a solver.
        seed: Pass it as `rng` to repeat the run; None for a solver.
        reference_time: The fixed time of the covariance, if that was asked for.
        table: Columns `time, quantity, value, error, bias`. The error is a standard error for
            particles and an estimated bound for a solver. The bias estimates what a finite step
            or window adds to that. A value that does not exist has no row.
        time_averages: Columns `time, lag, quantity, value, error, bias`, if lags were given.
        notes: What the reader should know before using the numbers.
        at: The position of the resident concentrations, if they were asked for.
    """

    kind: ClassVar[str] = "observe"
    model: Model
    times: Array
    n: float | None
    scheme: str | None
    particles: int | None
    seed: int | None
    reference_time: float | None
    table: DataFrame
    time_averages: DataFrame | None
    notes: tuple[str, ...]
    at: float | None = None

    @property
    def engine(self) -> str:
        """The engine's name."""
        if self.particles is None:
            return "limit solver" if self.n is None else "master equation"
        return "subordinator paths" if self.n is None else "lattice walker"

    def wide(self) -> DataFrame:
        """One row for each time, with columns such as `msd` and `msd_error`; NaN for no value."""
        import pandas as pd

        columns = {}
        for name, rows in self.table.set_index("time").groupby("quantity", sort=False):
            columns[name], columns[f"{name}_error"] = rows["value"], rows["error"]
        return pd.DataFrame(columns, index=pd.Index(self.times, name="time"))

    def summary(self) -> list[str]:
        lattice = "" if self.n is None else f" on the {self.scheme} lattice at n = {self.n:g}"
        errors = "Errors are the solver's estimated bounds."
        if self.particles is not None:
            errors = (
                f"Errors are standard errors of {self.particles:,} particles, seed {self.seed}."
            )
        sentences = [f"From the {self.engine}{lattice}. {errors}"]
        if not self.table.empty:
            largest = self.table.groupby("quantity", sort=False)["error"].max()
            listed = ", ".join(f"{name} {error:.1g}" for name, error in largest.items())
            sentences.append(f"The largest are: {listed}.")
        if self.n is not None:
            sentences.append("They do not include the lattice's distance from the limit.")
        if self.reference_time is not None:
            sentences.append(f"The covariance is that of X({self.reference_time:g}) and X(t).")
        if self.at is not None:
            sentences.append(f"Resident concentrations are those at x = {self.at:g}.")
        return [*sentences, *self.notes]

    def tables(self) -> dict[str, DataFrame]:
        tables = {}
        if not self.table.empty:
            tables = {"overview": self._overview(), "observables": self.table}
        if self.time_averages is not None:
            averages = {"time_averages": self.time_averages}
            tables = averages | tables
        return tables

    def _overview(self) -> DataFrame:
        """As many quantities as a terminal holds, leaving out first those that vanish."""
        wide, names = self.wide(), list(dict.fromkeys(self.table["quantity"]))
        for name in names if self.particles is None else ():
            wide[name] = wide[name].mask(wide[name].abs() <= wide[f"{name}_error"], 0.0)
        if wide.shape[1] > _SHORT_COLUMNS:
            telling = sorted(
                names, key=lambda name: vanishes(self.table[self.table["quantity"] == name])
            )
            wide = wide[[name for name in names if name in telling[:_SHORT_COLUMNS]]]
        return wide.reset_index()


def vanishes(rows: DataFrame) -> bool:
    """Whether these rows of the table are all 0, but for rounding."""
    return bool((rows["value"].abs() <= rows["error"].clip(upper=1e-9)).all())
