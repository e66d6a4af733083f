"""What the type hints of a result say about its fields.

The hints steer the decoder. Since they come from our code and not from the file, a file can choose
only among the classes that a field was declared to hold, and of those only our own.
"""

from __future__ import annotations

import dataclasses
import functools
import importlib
import sys
import types
import typing
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Union, get_args, get_origin

OWN_PACKAGES = ("ctrw", "montecarlo", "crosscheck")

# Names that modules import only for type checkers, because importing them is slow.
_DEFERRED_MODULES = {"pd": "pandas", "np": "numpy", "npt": "numpy.typing"}
_DEFERRED_SOURCES = ("typing", "collections.abc", "numpy.typing", "ctrw.model")
_DEFERRED_NAMES = {
    "DataFrame": "pandas",
    "Law": "ctrw.law",
    "LatticeInfo": "ctrw.law",
    "Tally": "montecarlo",
    "Sample": "montecarlo",
    "Bias": "montecarlo",
}


def is_own(cls: type) -> bool:
    """Whether this project defines the class."""
    return cls.__module__.partition(".")[0] in OWN_PACKAGES


def is_record(cls: object) -> bool:
    """Whether this is a class of named fields: a dataclass or a named tuple."""
    return isinstance(cls, type) and (dataclasses.is_dataclass(cls) or hasattr(cls, "_fields"))


def field_hints(cls: type) -> Mapping[str, Any]:
    """The hint of each field that the constructor of a record takes, in order."""
    return _resolve_hints(cls)


@functools.cache
def _resolve_hints(cls: type) -> Mapping[str, Any]:
    if dataclasses.is_dataclass(cls):
        names = [field.name for field in dataclasses.fields(cls) if field.init]
    else:
        names = list(cls._fields)  # type: ignore[attr-defined]
    deferred: dict[str, Any] = {}
    while True:
        try:
            hints = typing.get_type_hints(cls, localns=deferred)
        except NameError as error:
            deferred[str(error.name)] = _deferred(str(error.name), cls)
        else:
            return {name: hints.get(name, Any) for name in names}


def _deferred(name: str, owner: type) -> Any:
    if name in _DEFERRED_MODULES:
        return importlib.import_module(_DEFERRED_MODULES[name])
    for source in [_DEFERRED_NAMES[name]] if name in _DEFERRED_NAMES else _DEFERRED_SOURCES:
        if hasattr(module := importlib.import_module(source), name):
            return getattr(module, name)
    raise TypeError(f"To be stored, {owner.__name__} must import {name} at run time.")


def alternatives(hint: Any) -> list[Any]:
    """The members of a union, with aliases, annotations and literals reduced to plain types."""
    origin = get_origin(hint)
    if origin in (Union, types.UnionType):
        return [member for argument in get_args(hint) for member in alternatives(argument)]
    if origin is Annotated:
        return alternatives(get_args(hint)[0])
    if hasattr(origin or hint, "__value__"):  # made by a `type` statement, as NDArray may be
        return alternatives((origin or hint).__value__)
    if hint is object or isinstance(hint, typing.TypeVar):
        return [Any]
    return [hint]


def class_of(hint: Any) -> type | None:
    """The class behind a hint, such as `tuple` for `tuple[int, ...]`."""
    origin = get_origin(hint) or hint
    return origin if isinstance(origin, type) and origin not in (Any, Literal) else None


def is_subclass(hint: Any, base: Any) -> bool:
    """Whether the hint stands for `base` or a subclass of it."""
    cls = class_of(hint)
    return cls is not None and issubclass(cls, base)


def is_table_hint(hint: Any) -> bool:
    """Whether the hint is `DataFrame`, without importing pandas to find out."""
    return "pandas" in sys.modules and is_subclass(hint, sys.modules["pandas"].DataFrame)


def item_hints(hint: Any, count: int) -> list[Any]:
    """The hint of each of `count` items of a sequence."""
    arguments = get_args(hint)
    if class_of(hint) is tuple and arguments and arguments[-1] is not ...:
        if len(arguments) != count:
            raise ValueError(f"{count} items stand where {len(arguments)} belong")
        return list(arguments)
    return [arguments[0] if arguments else Any] * count


def own_records(base: type) -> Iterator[type]:
    """The class and its subclasses, as far as they are records of this project."""
    if is_own(base):
        if is_record(base):
            yield base
        subclasses: list[type] = base.__subclasses__()
        for subclass in subclasses:
            yield from own_records(subclass)
