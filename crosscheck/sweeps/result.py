"""What `sweep` returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from crosscheck.result import Result
from crosscheck.sweeps.grid import SETTINGS, Grid
from ctrw.model import Array, InputError, Model

if TYPE_CHECKING:
    from pandas import DataFrame

_SHORT_COLUMNS = 7
_REASONS_TOLD = 3
_VALUES_TOLD = 6


@dataclass(frozen=True, eq=False)
class Sweep(Result):
    """Observables over a grid of models.

    Attributes:
        model: The model before any field is varied.
        times: The times, sorted and distinct.
        fields: The names of the varied fields, which are the first columns of both tables.
        n: The scale of the lattice; None in the limit, or if it is varied.
        scheme: The kind of lattice; None in the limit, or if it is varied.
        particles: The number of particles at each point; None for a solver.
        seed: Pass it as `rng` to repeat the sweep; None for a solver.
        reference_time: The fixed time of the covariance, if one was given.
        table: The fields, then `time, quantity, value, error, bias` as from `observe`.
        points: The fields, then `status` ("done" or "failed") and `message`, which holds the
            reason for a failure or else the engine's notes.
        at: The position of the resident concentrations, if one was given.
        notes: What the reader should know before using the numbers.
    """

    kind: ClassVar[str] = "sweep"
    model: Model
    times: Array
    fields: tuple[str, ...]
    n: float | None
    scheme: str | None
    particles: int | None
    seed: int | None
    reference_time: float | None
    table: DataFrame
    points: DataFrame
    at: float | None = None
    notes: tuple[str, ...] = ()

    @property
    def failures(self) -> DataFrame:
        """The points that gave no rows, with the reason for each."""
        return self.points[self.points["status"] == "failed"].drop(columns="status")

    @property
    def vanishing(self) -> list[str]:
        """The quantities that are 0 at every point and time. Plots leave them out."""
        table = self.table
        zero = table["value"].abs() <= (table["error"] if self.particles is None else 0)
        groups = zero.groupby(table["quantity"], sort=False).all()
        return [] if groups.all() else list(groups.index[groups])

    def wide(self) -> DataFrame:
        """One row for each point and time, with columns such as `msd` and `msd_error`."""
        keys = [*self.fields, "time"]
        wide = self.table[keys].drop_duplicates()
        for name, rows in self.table.groupby("quantity", sort=False):
            named = rows.rename(columns={"value": name, "error": f"{name}_error"})
            wide = wide.merge(named[[*keys, name, f"{name}_error"]], on=keys, how="left")
        return wide.set_index(keys)

    @property
    def varied(self) -> list[str]:
        """The fields that take more than one value, or else the first."""
        return [name for name in self.fields if self.points[name].nunique() > 1] or [self.fields[0]]

    def shown_model(self) -> Model | None:
        """The model of the first point that was done, if its stored values can rebuild it."""
        done = self.points[self.points["status"] == "done"]
        first = {name: list(done[name].iloc[:1]) for name in self.fields if name not in SETTINGS}
        try:
            return Grid(self.model, first).build(0)[0] if first else self.model
        except InputError:  # a value such as a Python function is stored as words only
            return None

    def model_lines(self) -> list[str]:
        """What was varied, and the model of a point that was run."""
        lines = []
        for name in self.fields:
            values = [label_text(value) for value in dict.fromkeys(self.points[name])]
            shown = values if len(values) <= _VALUES_TOLD else [*values[:2], "...", values[-1]]
            lines.append(f"Varied: {name} = {', '.join(shown)}")
        if model := self.shown_model():
            return [*lines, f"Model at the first point: {model.describe()}", *model.notes]
        return [*lines, f"Model before these values were put in: {self.model.describe()}"]

    def summary(self) -> list[str]:
        failures, total = self.failures, len(self.points)
        sentences = [
            f"{total - len(failures):,} of {total:,} points over {', '.join(self.fields)} are "
            f"done, by the {self._engine()}."
        ]
        reasons = list(failures.groupby("message", sort=False))
        for message, alike in reasons[:_REASONS_TOLD]:
            first = ", ".join(f"{name} = {label_text(alike[name].iloc[0])}" for name in self.fields)
            more = f" and at {len(alike) - 1:,} more" if len(alike) > 1 else ""
            sentences.append(f"Failed at {first}{more}: {message}")
        if untold := sum(len(alike) for _, alike in reasons[_REASONS_TOLD:]):
            sentences.append(f"{untold:,} more failed: see the table of points.")
        if noted := int((self.points["message"] != "").sum()) - len(failures):
            sentences.append(
                f"The engine left notes on {noted:,} of them: see the table of points."
            )
        if self.particles is None:
            sentences.append("Errors are the solver's estimated bounds.")
        else:
            sentences.append(
                f"Errors are standard errors of {self.particles:,} particles a point, "
                f"seed {self.seed}."
            )
        if self.n is not None or "n" in self.fields:
            sentences.append("They do not include a lattice's distance from the limit.")
        return [*sentences, *self.notes]

    def _engine(self) -> str:
        limit, lattice = (
            ("limit solver", "master equation")
            if self.particles is None
            else ("subordinator paths", "lattice walker")
        )
        if "n" in self.fields:
            both = (self.points["n"] == "none").any()
            return f"{lattice}, and the {limit} where n is none" if both else lattice
        if self.n is None:
            return limit
        return f"{lattice} at n = {self.n:g}" + (f", {self.scheme}" if self.scheme else "")

    def tables(self) -> dict[str, DataFrame]:
        return {"overview": self._overview(), "sweep": self.table, "points": self.points}

    def _overview(self) -> DataFrame:
        """The latest time, with as many quantities as a terminal holds; with errors if few."""
        wide = self.wide().reset_index()
        wide, keys = wide[wide["time"] == wide["time"].max()], [*self.fields, "time"]
        if wide.shape[1] <= _SHORT_COLUMNS:
            return wide
        names = [name for name in self.table["quantity"].unique() if name not in self.vanishing]
        return wide[keys + names[: max(_SHORT_COLUMNS - len(keys), 1)]]


def label_text(label: float | str) -> str:
    """One value of a field, for reading."""
    return label if isinstance(label, str) else f"{label:.6g}"
