"""The base of every part of a model: frozen, validated on construction, and plain to store."""

import difflib
import hashlib
import json
import reprlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Annotated, Any, ClassVar, Self, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from ctrw.errors import ModelError
from ctrw.model.functions import function_name

Array = NDArray[np.float64]
_GREEK = {"β": "beta", "γ": "gamma"}


def refuse_booleans(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        raise ModelError(f"= {value} is not a number. Give a number.")
    return value


def _as_word(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


Real = Annotated[float, BeforeValidator(refuse_booleans)]
Positive = Annotated[Real, Field(gt=0)]
NonNegative = Annotated[Real, Field(ge=0)]
Choice = TypeVar("Choice")
Word = Annotated[Choice, BeforeValidator(_as_word)]


def suggest(word: object, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of the `known` words, or else all of them."""
    known = list(known)
    if (name := _GREEK.get(str(word))) in known:
        return f"Write {name}."
    spelt = {name.lower(): name for name in known}
    close = difflib.get_close_matches(str(word).lower(), spelt, n=1)
    return f"Did you mean '{spelt[close[0]]}'?" if close else f"Use one of: {', '.join(known)}."


def lower_keys(table: Mapping[Any, Any]) -> dict[str, Any]:
    """`table` with its keys trimmed and in lower case."""
    lowered: dict[str, Any] = {}
    for key, value in table.items():
        word = str(key).strip().lower()
        if word in lowered:
            raise ModelError("is given twice. Keep one.", word)
        lowered[word] = value
    return lowered


class Spec(BaseModel):
    """A part of a model.

    Two parts are equal when they store the same, apart from a field `reading`, which tells how a
    file was read.
    """

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        arbitrary_types_allowed=True,
        defer_build=True,
    )
    #: Advice for keys that belong somewhere else.
    misplaced: ClassVar[Mapping[str, str]] = {}
    #: Fields that are stored only where they differ from their defaults.
    unstated: ClassVar[tuple[str, ...]] = ()

    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**self._expand(lower_keys(fields)))
        except ValidationError as error:
            raise _explain(type(self), error) from None

    @classmethod
    def _expand(cls, fields: dict[str, Any]) -> dict[str, Any]:
        """Rewrite shorthands as fields."""
        return fields

    def _fields(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in type(self).model_fields}

    def _stored(self) -> Any:
        """What a model file would say, with parts, arrays and functions still as objects."""
        stored = {name: value for name, value in self._fields().items() if value is not None}
        for name in set(self.unstated) & set(stored):
            if stored[name] == type(self).model_fields[name].get_default(call_default_factory=True):
                del stored[name]
        return stored

    def _parts(self) -> Iterator[Any]:
        """All parts within this one, at any depth, and the values in them."""
        for value in self._fields().values():
            for item in value if isinstance(value, tuple) else (value,):
                yield item
                if isinstance(item, Spec):
                    yield from item._parts()

    def to_dict(self) -> dict[str, Any]:
        """Everything in this part, as plain data. A Python function is stored by name alone."""
        return plain(self, np.ndarray.tolist)

    def _digest(self) -> str:
        def digest(values: np.ndarray) -> str:
            return hashlib.sha256(values.tobytes()).hexdigest()

        return json.dumps(plain(self, digest, without="reading"), sort_keys=True)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """A changed copy. Unlike pydantic's, it is validated and holds no stale cache.

        Args:
            update: New values of fields, by name.
            deep: Without effect, since a model cannot be changed.
        """
        return type(self)(**{**self._fields(), **(update or {})})

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Spec) or type(self) is not type(other):
            return False
        theirs = other._fields()
        return all(
            np.array_equal(value, theirs[name])
            if isinstance(value, np.ndarray)
            else value == theirs[name]
            for name, value in self._fields().items()
            if name != "reading"
        )

    def __hash__(self) -> int:
        return hash(self._digest())


def plain(value: Any, array: Callable[[np.ndarray], Any], without: str = "") -> Any:
    """`value` as dicts and lists, with `array` applied to its arrays and one key left out."""
    if isinstance(value, Spec):
        return plain(value._stored(), array, without)
    if isinstance(value, dict):
        return {key: plain(item, array, without) for key, item in value.items() if key != without}
    if isinstance(value, tuple | list):
        return [plain(item, array, without) for item in value]
    if isinstance(value, np.ndarray):
        return array(value)
    return {"python": function_name(value)} if callable(value) else value


def _explain(spec: type[Spec], failure: ValidationError) -> ModelError:
    """Pydantic's first complaint in our words. A wrong key comes before the key it hides."""
    error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    path = [f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in error["loc"]]
    field = "".join(path).lstrip(".")
    kind, context, given = error["type"], error.get("ctx", {}), reprlib.repr(error["input"])
    cause = context.get("error")
    if isinstance(cause, ModelError):
        return ModelError(cause.problem, ".".join(filter(None, [field, cause.field])))
    if cause is not None:
        return ModelError(f"cannot be used. {cause}", field)
    if kind == "extra_forbidden":
        advice = spec.misplaced.get(field) or suggest(field, spec.model_fields)
        return ModelError(f"= {given} is not a known key. {advice}", field)
    if kind == "missing":
        return ModelError("is missing. Give it a value.", field)
    if kind == "literal_error":
        choices = context["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        return ModelError(f"= {given} is not known. {suggest(error['input'], choices)}", field)
    bounds = {"gt": "above", "ge": "of at least", "lt": "below", "le": "of at most"}
    for key, words in bounds.items():
        if key in context:
            return ModelError(
                f"= {given} is out of range. Give a number {words} {context[key]:g}.", field
            )
    if kind == "finite_number":
        return ModelError(f"= {given} is not finite. Give a finite number.", field)
    if kind in ("float_type", "float_parsing"):
        advice = " A formula is read only where this part is given to Model as a dict."
        advice *= isinstance(error["input"], str)
        return ModelError(f"= {given} is not a number. Give one such as 0.5.{advice}", field)
    if kind == "model_type":
        return ModelError(f"= {given} is not a table. Write it as {{ key = value, ... }}.", field)
    return ModelError(f"= {given} is not valid. {error['msg']}.", field)
