"""Rebuild a result from its JSON with pydantic, led by the type hints of its fields.

Results are plain dataclasses that know nothing of storage. `_stored` gives pydantic each hint as it
stands in a file. Since the hints come from our code, a file can never choose what is built.
"""

from __future__ import annotations

import dataclasses
import functools
import importlib
import inspect
import operator
import types
import typing
from collections.abc import Iterator
from typing import Annotated, Any, Literal, NotRequired, Union, get_args, get_origin

import numpy as np
from pydantic import (
    AfterValidator,
    PlainValidator,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
)
from typing_extensions import TypedDict

from crosscheck.result import Result
from crosscheck.storage.notation import (
    SAME_KEY,
    Json,
    decode_array,
    decode_float,
    decode_table,
    stored_fields,
)
from ctrw.model.spec import Spec

OWN_PACKAGES = ("ctrw", "montecarlo", "crosscheck")

# Where to find the names that a module imports only for type checkers.
_MODULES = {"pd": "pandas", "np": "numpy", "npt": "numpy.typing"}
_SOURCES = ("typing", "collections.abc", "numpy.typing", "ctrw.model", "pandas", *OWN_PACKAGES)


def build(hint: Any, data: Json, places: dict[str, Json]) -> Any:
    """The value of this type that restored `data` stand for. Unknown keys are passed over.

    Raises:
        ValueError: With the path to the first field that does not fit.
    """
    try:
        return _adapter(hint).validate_python(data, context={"places": places, "built": {}})
    except ValidationError as failure:
        error = failure.errors()[0]
        path = ".".join(map(str, error["loc"])) or "it"
        problem = error["msg"].removeprefix("Value error, ")
        raise ValueError(
            f"{path} is missing" if error["type"] == "missing" else f"{path}: {problem}"
        ) from None


def result_class(kind: str) -> type[Result] | None:
    """Our class of this kind, if there is one. The package is imported until it turns up."""
    package = importlib.import_module("crosscheck")
    likely_first = iter(sorted(package.__all__, key=lambda name: kind not in name.lower()))
    while True:
        for cls in _subclasses(Result):
            if vars(cls).get("kind") == kind and _is_own(cls):
                return cls
        if (name := next(likely_first, None)) is None:
            return None
        getattr(package, name)


def _subclasses(base: type[Result]) -> Iterator[type[Result]]:
    for cls in base.__subclasses__():
        yield cls
        yield from _subclasses(cls)


def _is_own(cls: type) -> bool:
    return cls.__module__.partition(".")[0] in OWN_PACKAGES


@functools.cache
def _adapter(hint: Any) -> TypeAdapter[Any]:
    return TypeAdapter(_stored(hint))


@functools.cache
def _stored(hint: Any) -> Any:
    """The hint, with what pydantic needs to know about arrays, tables, models and NaN."""
    cls, arguments = get_origin(hint) or hint, get_args(hint)
    if hasattr(cls, "__value__"):  # made by a `type` statement, as NDArray may be
        return _stored(cls.__value__)
    if cls is Annotated:
        return _stored(arguments[0])
    if cls in (Union, types.UnionType):
        return functools.reduce(operator.or_, map(_stored, arguments))
    if cls is Literal or not isinstance(cls, type):
        return hint
    if issubclass(cls, float | np.floating):
        return Annotated[Any, PlainValidator(decode_float)]
    if issubclass(cls, np.integer):
        return int
    if cls is np.ndarray:
        return Annotated[Any, PlainValidator(decode_array)]
    if cls.__name__ == "DataFrame":
        return Annotated[Any, PlainValidator(decode_table)]
    if issubclass(cls, Spec):
        return Annotated[Any, PlainValidator(lambda data, info: _model_part(cls, data, info))]
    if dataclasses.is_dataclass(cls) or hasattr(cls, "_fields"):
        return _record(cls)
    if len(arguments) == 2 and hasattr(cls, "keys"):  # keys are text in JSON, even numbers
        return types.GenericAlias(dict, (arguments[0], _stored(arguments[1])))
    return types.GenericAlias(cls, tuple(map(_stored, arguments))) if arguments else hint


def _record(cls: type) -> Any:
    """A dataclass or named tuple. A field with a default may be absent, as in an older file."""
    if not _is_own(cls):
        raise ValueError(f"{cls.__name__} is no class of this package")
    hints, parameters = _hints(cls), inspect.signature(cls).parameters
    fields = {name: _stored(hints[name]) for name in stored_fields(cls)}
    for name in fields:
        if parameters[name].default is not inspect.Parameter.empty:
            fields[name] = NotRequired[fields[name]]
    table = TypedDict(cls.__name__, fields)  # type: ignore[misc]
    return Annotated[table, AfterValidator(lambda values: cls(**values))]


def _hints(cls: type) -> dict[str, Any]:
    deferred: dict[str, Any] = {}
    while True:
        try:
            return typing.get_type_hints(cls, localns=deferred)
        except NameError as error:
            deferred[str(error.name)] = _deferred(str(error.name), cls)


def _deferred(name: str, owner: type) -> Any:
    if name in _MODULES:
        return importlib.import_module(_MODULES[name])
    for source in (owner.__module__.partition(".")[0], *_SOURCES):
        if hasattr(module := importlib.import_module(source), name):
            return getattr(module, name)
    raise TypeError(f"To be stored, {owner.__name__} must import {name} at run time.")


def _model_part(cls: type[Spec], data: Json, info: ValidationInfo) -> Spec:
    """A model, or a part of one, validated as if a user had written it."""
    context: Any = info.context
    if not isinstance(data, dict):
        raise ValueError(f"{data!r:.40} is not a model")
    data = context["places"][data[SAME_KEY]] if SAME_KEY in data else data
    if id(data) not in context["built"]:
        context["built"][id(data)] = data, cls(**data)
    part: Spec = context["built"][id(data)][1]
    return part
