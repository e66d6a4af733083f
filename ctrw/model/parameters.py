"""Named parameters. They are put into every formula before the model is built.

Engines therefore see numbers, and formulas in x, t and w alone. The model keeps each formula as
it was written, for its file and for `Model.replace`.
"""

import graphlib
import math
from collections.abc import Mapping
from typing import Any, Self

from pydantic import model_validator

from ctrw.errors import ModelError
from ctrw.model.formulas.coefficient import as_number
from ctrw.model.formulas.formula import RESERVED, Formula, names_in
from ctrw.model.medium import COEFFICIENTS
from ctrw.model.spec import Real, Spec, lower_keys
from ctrw.model.waiting import KINDS
from ctrw.model.waiting.varying import NUMBERS

#: The keys from the top of a model down to one value. Items of a list count from 1.
Path = tuple[str, ...]

#: Keys whose values are no formulas, and keys whose values are.
_WORDS = {
    *("title", "units", "kind", "position", "distribution", "convention", "table", "state"),
    *("reading", "python"),
}
_NUMBERS = {
    *("a", "b", "c", "decay", "loss", "value", "low", "high", "at", "until", "concentration"),
    *(*NUMBERS, "tail", "x", "age"),
}
_VARIABLES = {"tail": ("w",), "density": ("x",), "concentration": ("t",)}


class Parameter(Spec):
    """A named number that formulas can use, and sweeps and fits can vary.

    Args:
        value: Its value.
        low: The least value that it may take; by default there is none.
        high: The greatest value that it may take; by default there is none.
    """

    value: Real
    low: Real | None = None
    high: Real | None = None

    @property
    def bounds(self) -> tuple[float, float]:
        """The least and the greatest value, infinite where none was given."""
        return (
            -math.inf if self.low is None else self.low,
            math.inf if self.high is None else self.high,
        )

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        low, high = self.bounds
        if low >= high:
            raise ModelError(f"= {low:g} is not below high = {high:g}. Swap or widen them.", "low")
        if not low <= self.value <= high:
            raise ModelError(
                f"= {self.value:g} is outside its bounds, {low:g} to {high:g}. Change the value, "
                "or widen low and high."
            )
        return self

    def _stored(self) -> Any:
        return self.value if self.low is None and self.high is None else super()._stored()


class Resolution:
    """The fields of a model with the parameters' values put in.

    `written` holds the formulas that name a parameter, and `unused` the parameters that no field
    depends on.
    """

    def __init__(self, fields: Mapping[str, Any]) -> None:
        self.written: dict[Path, str] = {}
        self._values: dict[str, float] = {}
        self._used: set[str] = set()
        tables = _parameter_tables(fields.get("parameters", {}))
        needs = {
            name: set().union(*(names_in(str(item)) for item in table.values())) & set(tables)
            for name, table in tables.items()
        }
        order = _in_order(needs)
        parameters = {name: self._parameter(name, tables[name]) for name in order}
        self._used = set()  # by the fields alone
        self.fields = {
            key: self._resolve(value, (key,))
            for key, value in fields.items()
            if key != "parameters"
        }
        self.fields["parameters"] = {name: parameters[name] for name in tables}
        for name in reversed(order):
            self._used |= needs[name] if name in self._used else set()
        self.unused = [name for name in tables if name not in self._used]

    def _parameter(self, name: str, table: dict[str, Any]) -> Parameter:
        numbers = self._resolve(table, ("parameters", name))
        try:
            parameter = Parameter(**numbers)
        except ModelError as error:
            inner = "" if error.field in ("", "value") else f".{error.field}"
            raise ModelError(error.problem, f"parameters.{name}{inner}") from None
        self._values[name] = parameter.value
        return parameter

    def _resolve(self, value: Any, path: Path) -> Any:
        if path[-1] in _WORDS and path[0] != "parameters":
            return value
        if isinstance(value, str):
            return _reduced(self._formula(value, path), path)
        if callable(value):
            return _reduced(value, path)
        if isinstance(value, list | tuple) and _may_hold_formulas(value, path):
            return [self._resolve(item, (*path, str(i + 1))) for i, item in enumerate(value)]
        if isinstance(value, Mapping):
            try:
                table = lower_keys(value)
            except ModelError as error:
                raise ModelError(error.problem, dotted((*path, error.field))) from None
            law = KINDS.get(str(table.get("kind")))
            if "file" not in table and (law is None or law.is_built_in()):
                return {key: self._resolve(item, (*path, key)) for key, item in table.items()}
        return value

    def _formula(self, text: str, path: Path) -> float | str:
        named = names_in(text) & set(self._values)
        if not (named or _is_formula(text, path)):
            return text
        try:
            formula = Formula(text, _variables(path), self._values)
        except ModelError as error:
            raise ModelError(error.problem, dotted(path)) from None
        if named:
            self._used |= named
            self.written[path] = text
        elif path == ("b",) or path[-1] in ("tail", "density"):
            return text
        if formula.used or path[-1] in ("tail", "density"):
            return formula.text
        return float(formula(*[0.0] * len(formula.variables)))


def dotted(path: Path) -> str:
    """A path as messages show it: start.mixture[2].age."""
    return "".join(f"[{key}]" if key.isdigit() else f".{key}" for key in path).lstrip(".")


def _in_medium(path: Path) -> bool:
    in_law = path[0] == "waiting" and path[-1] in NUMBERS
    return in_law or (len(path) == 1 and path[0] in COEFFICIENTS)


def _variables(path: Path) -> tuple[str, ...]:
    if path in (("a",), ("b",)):
        return ("x", "t")
    return ("x",) if _in_medium(path) else _VARIABLES.get(path[-1], ())


def _reduced(source: Any, path: Path) -> Any:
    """A coefficient of the medium as a number, if it is the same everywhere."""
    if isinstance(source, float) or not _in_medium(path):
        return source
    try:
        number = as_number(source)
    except ModelError as error:
        raise ModelError(error.problem, dotted(path)) from None
    return source if number is None else number


def _is_formula(text: str, path: Path) -> bool:
    """False for a word, or a text under a key that takes none. Those get their own messages."""
    if path[-1] == "age" and "eq" in text.lower():
        return False
    return path[-1] in _NUMBERS or path[-1].isdigit() or path[-2:-1] in (("x",), ("age",))


def _may_hold_formulas(items: list[Any] | tuple[Any, ...], path: Path) -> bool:
    if path[-1] in ("parts", "mixture"):
        return True
    return path[-1] in ("values", "weights", "time") and str in set(map(type, items))


def _parameter_tables(given: Any) -> dict[str, dict[str, Any]]:
    if not isinstance(given, Mapping):
        raise ModelError(f"= {given!r} is not a table. Write it as {{ D = 1.5 }}.", "parameters")
    tables = {}
    for name, value in given.items():
        if names_in(str(name)) != {name}:
            problem = "is no name for a formula. Use letters, digits and _, a letter first."
            raise ModelError(problem, f"parameters.{name}")
        if name in RESERVED:
            problem = f"would hide {RESERVED[name]} in formulas. Call it {name}_0, say."
            raise ModelError(problem, f"parameters.{name}")
        value = value._fields() if isinstance(value, Parameter) else value
        tables[name] = dict(value) if isinstance(value, Mapping) else {"value": value}
    return tables


def _in_order(needs: dict[str, set[str]]) -> list[str]:
    """The names, each after those that its value needs."""
    try:
        return list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        circle = error.args[1][::-1]
        raise ModelError(
            f"is circular: {' needs '.join(circle)}. Give one of them a number.",
            f"parameters.{circle[0]}",
        ) from None
