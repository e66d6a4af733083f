"""An inlet of concentration C(t). It releases a walker at a random time of density C / ∫C."""

import math
import numbers
from collections.abc import Mapping
from functools import cached_property, partial
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import PlainValidator, model_validator

from ctrw.errors import ModelError
from ctrw.model.formulas.formula import Formula
from ctrw.model.formulas.landmarks import switch_points
from ctrw.model.formulas.piecewise import DEGREE
from ctrw.model.functions import (
    MissingFunction,
    accepts,
    call_on_arrays,
    restore_function,
    source_in_words,
)
from ctrw.model.spec import Array, Positive, Spec, lower_keys
from ctrw.model.start.continuous import DensityLaw, Polyline, scan_note
from ctrw.model.start.from_files import locate
from ctrw.model.start.marginals import Column
from ctrw.tables import TIME_NAMES, Role, read_columns

_NAMES = ("c", "concentration", "conc", "value", "values")
#: A reading further below 0 than this share of the peak is no noise.
_LOWEST_READING = 0.1


class Readings(Spec):
    """Measured concentrations `values`, one for each `time`. A repeated time makes a jump."""

    time: Column
    values: Column
    reading: str | None = None

    @model_validator(mode="after")
    def _check_rows(self) -> Self:
        time, values = self.time, self.values
        if time.size != values.size:
            raise ModelError(f"has {time.size} times and {values.size} values. Give one for each.")
        if time.min() < 0:
            raise ModelError(f"begins at t = {time.min():g}. Count times from 0 or later.")
        if (falling := np.flatnonzero(np.diff(time) < 0)).size:
            before, after = time[falling[0] : falling[0] + 2]
            raise ModelError(f"goes back from t = {before:g} to t = {after:g}. Sort the rows.")
        if values.min() < -_LOWEST_READING * max(values.max(), 0):
            raise ModelError(
                f"is {values.min():g} at t = {time[values.argmin()]:g}, too far below 0 to be "
                "noise. Correct the background, or remove that row."
            )
        return self


class _ReadingsFile(Spec):
    file: Path
    time: str | int | None = None
    column: str | int | None = None
    decimal: Literal[".", ","] | None = None

    def read(self) -> Readings:
        given = {"time": self.time, "concentration": self.column}
        columns = {role: name for role, name in given.items() if name is not None}
        return _read(locate(self.file), columns=columns, decimal=self.decimal)


def _read(table: Any, **options: Any) -> Readings:
    roles = {
        "time": Role(TIME_NAMES, required=True, option='time = "NAME"'),
        "concentration": Role(_NAMES, required=True, option='column = "NAME"'),
    }
    found = read_columns(table, roles, **options)
    return Readings(time=found["time"], values=found["concentration"], reading=found.summary())


def _check_concentration(value: Any) -> Any:
    value = restore_function(value)
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        if not 0 < float(value) < math.inf:
            raise ModelError(f"= {value} is out of range. Give a finite number above 0.")
        return float(value)
    if callable(value) and not accepts(value, 1):
        raise ModelError("takes the wrong arguments. Give a function of t.")
    if isinstance(value, str | Readings) or callable(value):
        return value
    if isinstance(value, Mapping):
        return _ReadingsFile(**value).read() if "file" in lower_keys(value) else Readings(**value)
    if hasattr(value, "columns"):
        return _read(value)
    if isinstance(value, tuple) and len(value) == 2:
        return Readings(time=value[0], values=value[1])
    raise ModelError(
        'is not known. Give a number, a formula in t, { file = "..." } or '
        "{ time = [...], values = [...] }."
    )


class Inlet(Spec):
    """Walkers enter over time, each with the law of the model's start.

    Args:
        concentration: C(t), as a number, a formula in t, a function of t, or a table. A table is
            `{"file": ..., "time": ..., "column": ...}`, `{"time": [...], "values": [...]}`, a
            DataFrame or a pair of arrays. It is linear between its rows and 0 outside them.
        until: When the inlet closes. Only a table needs none. For a step, give a time beyond
            the last that you ask for.
    """

    concentration: Annotated[Any, PlainValidator(_check_concentration)] = 1.0
    until: Positive | None = None

    @model_validator(mode="after")
    def _check_release(self) -> Self:
        if self.until is None and not isinstance(self.concentration, Readings):
            raise ModelError(
                "is missing. Give the time at which the inlet closes; for a step, any time "
                "beyond the last that you ask for.",
                "until",
            )
        try:
            _ = isinstance(self.concentration, MissingFunction) or self._law
        except ModelError as error:
            raise ModelError(error.problem, "concentration") from None
        return self

    @cached_property
    def polyline(self) -> tuple[Array, Array] | None:
        """Times and concentrations between which C is linear; None for a formula or a function."""
        source, until = self.concentration, self.until or math.inf
        if isinstance(source, float):
            return np.array([0.0, until]), np.array([source, source])
        if not isinstance(source, Readings):
            return None
        time, values = source.time, np.maximum(source.values, 0.0)
        kept = int(np.searchsorted(time, until))
        if kept == time.size:
            return time, values
        last = np.interp(until, time[: kept + 1], values[: kept + 1])
        return np.append(time[:kept], until), np.append(values[:kept], last)

    @cached_property
    def _function(self) -> Any:
        source = self.concentration
        return partial(call_on_arrays, source) if callable(source) else Formula(source, ("t",))

    @cached_property
    def _law(self) -> Polyline | DensityLaw:
        if self.polyline is not None:
            return Polyline(*self.polyline)
        return DensityLaw(self._function, 0.0, self.until or math.inf)

    @property
    def mass(self) -> float:
        """M, the integral of C over all time."""
        return self._law.mass

    @property
    def begin(self) -> float:
        """No walker is released before this time."""
        return self._law.support[0]

    @property
    def end(self) -> float:
        """No walker is released after this time."""
        return self._law.support[1]

    @cached_property
    def edges(self) -> Array:
        """The times between which C is a polynomial of at most `degree`, to 1e-12 of its peak."""
        law = self._law
        return law.fit.edges if isinstance(law, DensityLaw) else np.unique(law.x)

    @property
    def degree(self) -> int:
        """The degree of C between its `edges`."""
        return DEGREE if self.polyline is None else int(np.ptp(self.polyline[1]) > 0)

    @cached_property
    def breakpoints(self) -> tuple[float, ...]:
        """Where C may jump or have a kink, both ends included."""
        if not isinstance(self._law, DensityLaw):
            return tuple(self.edges.tolist())
        inner = np.array(self._law.fit.breakpoints)
        if isinstance(self._function, Formula):
            exact = switch_points(self._function, np.linspace(0, self.end, 5001))
            apart = abs(inner[:, None] - exact).min(axis=1, initial=np.inf) > 1e-6 * self.end
            inner = np.append(exact, inner[apart])
        return tuple(np.union1d(np.clip(inner, 0, self.end), self._law.support).tolist())

    @cached_property
    def peak(self) -> float:
        """The greatest concentration."""
        if self.polyline is not None:
            return float(self.polyline[1].max())
        inside = np.diff(self.edges) * np.linspace(0, 1, 33)[:, None]
        return float(self.at(self.edges[:-1] + inside).max())

    def at(self, t: ArrayLike) -> Array:
        """The concentration C, which is 0 while the inlet is closed.

        Args:
            t: Times.
        """
        return self.mass * self.pdf(t)

    def pdf(self, t: ArrayLike) -> Array:
        """C/M, the density of the time of release.

        Args:
            t: Times.
        """
        return self._law.pdf(t)

    def cdf(self, t: ArrayLike) -> Array:
        """The share of walkers released so far.

        Args:
            t: Times.
        """
        return self._law.cdf(t)

    def ppf(self, q: ArrayLike) -> Array:
        """The time by which a share of the walkers has been released.

        Args:
            q: Shares from 0 to 1.
        """
        return self._law.ppf(q)

    @property
    def notes(self) -> tuple[str, ...]:
        """What a user should know about how the concentration was read."""
        source = self.concentration
        if isinstance(source, Readings) and (count := int((source.values < 0).sum())):
            return (
                f"{count} of the inlet's {source.values.size} readings were below 0, down to "
                f"{source.values.min():g}, and were set to 0.",
            )
        if callable(source):
            return (scan_note("The inlet's concentration", self.until or 0.0),)
        return ()

    def describe(self) -> str:
        """The inlet in a few words."""
        source = self.concentration
        if isinstance(source, Readings):
            text = f"from a table of {source.time.size:,} rows"
        else:
            text = source_in_words(source)
        return f"concentration {text}" + (f" until t = {self.until:g}" if self.until else "")
