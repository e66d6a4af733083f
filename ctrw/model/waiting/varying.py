"""A waiting law whose numbers depend on the position."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, NoReturn

from ctrw.errors import ModelError, UnsupportedError
from ctrw.model.formulas.coefficient import Coefficient, Range, check_variation
from ctrw.model.functions import MissingFunction, restore_function, source_in_words
from ctrw.model.spec import lower_keys
from ctrw.model.waiting.base import Waiting, check_waiting, kind_of

NUMBERS = ("beta", "gamma", "rate", "scale", "shape", "cutoff", "weight")


class Varying(Waiting):
    """The table of a waiting law with formulas in x, or functions, for some of its numbers.

    It has no tail of its own: `Medium.at` gives the law at a place.
    """

    table: dict[str, Any]

    valid_by_construction = True

    def _fields(self) -> dict[str, Any]:
        return self.table

    def _stored(self) -> Any:
        return self.table

    def _parts(self) -> Iterator[Any]:
        yield from self.template._parts()
        yield from (source for _, source, _ in _varying_numbers(self.table))

    @cached_property
    def template(self) -> Waiting:
        """The law with a stand-in for each number that varies. Building it checks the rest."""
        return check_waiting(_with_stand_ins(self.table))

    @cached_property
    def numbers(self) -> dict[str, Coefficient]:
        """The numbers that vary, by their dotted names."""
        return {
            name: Coefficient(source, name, allowed)
            for name, source, allowed in _varying_numbers(self.table)
        }

    @property
    def available(self) -> bool:
        return not any(isinstance(part, MissingFunction) for part in self._parts())

    def filled(self, values: Mapping[str, float]) -> Waiting:
        """The uniform law with these `numbers`, which must be in range."""
        return _filled(self.template, values, "waiting")

    def _refuse(self, *arguments: Any) -> NoReturn:
        raise UnsupportedError(
            f"This needs one waiting law for all places, but {' and '.join(self.numbers)} can "
            "differ between them. Give plain numbers, or take model.medium.at(x).waiting."
        )

    tail = mixture = _refuse  # type: ignore[assignment]
    _profile = added_drift = summands = property(_refuse)  # type: ignore[assignment]

    def describe(self) -> str:
        return _words(self.table)


def check_local_waiting(value: Any) -> Waiting:
    """The field `waiting` of a model, which may vary in space."""
    if not (isinstance(value, Mapping) and any(_varying_numbers(value))):
        return check_waiting(value)
    for name, source, _ in _varying_numbers(value):
        try:
            check_variation(source, in_time=False)
        except ModelError as error:
            raise ModelError(error.problem, name.removeprefix("waiting.")) from None
    law = Varying(table=_restored(value))
    _ = law.template
    return law


def _varies(key: str, value: Any) -> bool:
    return key in NUMBERS and (isinstance(value, str) or callable(restore_function(value)))


def _tables(table: Mapping[str, Any]) -> Iterator[tuple[int, Any]]:
    parts = table.get("parts")
    for number, part in enumerate(parts if isinstance(parts, list | tuple) else (), 1):
        if isinstance(part, Mapping):
            yield number, part


def _varying_numbers(table: Any, name: str = "waiting") -> Iterator[tuple[str, Any, Range]]:
    table = lower_keys(table)
    law = kind_of(table)
    for key, value in table.items():
        if law.is_built_in() and key in law.model_fields and _varies(key, value):
            ends = {"low": 0.0, "strict": key != "gamma"}
            if key == "beta" and law.model_fields["kind"].default != "pareto":
                ends["high"] = 1.0
            allowed = Range(1e-30, 1e30) if key == "cutoff" else Range(**ends)  # type: ignore[arg-type]
            yield f"{name}.{key}", restore_function(value), allowed
    for number, part in _tables(table):
        yield from _varying_numbers(part, f"{name}.parts.{number}")


def _mapped(table: Any, change: Any) -> dict[str, Any]:
    table = {key: change(key, value) for key, value in lower_keys(table).items()}
    if inner := dict(_tables(table)):
        parts = enumerate(table["parts"], 1)
        table["parts"] = [_mapped(part, change) if n in inner else part for n, part in parts]
    return table


def _restored(table: Any) -> dict[str, Any]:
    return _mapped(table, lambda key, value: restore_function(value))


def _with_stand_ins(table: Any) -> dict[str, Any]:
    return _mapped(table, lambda key, value: 0.5 if _varies(key, value) else value)


def _filled(law: Any, values: Mapping[str, float], name: str) -> Waiting:
    if not any(key.startswith(f"{name}.") for key in values):
        return law
    fields: dict[str, Any] = {
        key: values.get(f"{name}.{key}", value) for key, value in law._fields().items()
    }
    if "parts" in fields:
        parts = enumerate(fields["parts"], 1)
        fields["parts"] = tuple(_filled(part, values, f"{name}.parts.{n}") for n, part in parts)
    return type(law).model_construct(**fields)


def _words(value: Any) -> str:
    if isinstance(value, Waiting):
        return value.describe()
    if isinstance(value, Mapping):
        return ", ".join(f"{key} = {_words(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return " + ".join(f"({_words(part)})" for part in value)
    return source_in_words(value)
