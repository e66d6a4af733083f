"""From JSON and arrays back to a result, led by the type hints of its class.

A value that does not fit its hint raises `ValueError` with the path to the field.
"""

from __future__ import annotations

import enum
import inspect
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import numpy as np

from crosscheck.storage import hints
from crosscheck.storage.arrays import (
    Arrays,
    Json,
    decode_array,
    decode_float,
    decode_table,
    is_array_reference,
    is_table,
)
from crosscheck.storage.encoding import CLASS_KEY, SAME_KEY
from crosscheck.storage.models import decode_model
from ctrw.model import Bins, Model

_NO_FIT = object()


class Decoder:
    """Decodes one result, whose large arrays are in `arrays`."""

    def __init__(self, arrays: Arrays) -> None:
        self._arrays = arrays
        self._models: dict[str, Model] = {}

    def record(self, data: Json, cls: type, path: str = "") -> Any:
        """An instance of one of our dataclasses. Keys that it does not know are passed over."""
        if not (hints.is_own(cls) and hints.is_record(cls)):
            raise ValueError(f"{path} is a {cls.__name__}, which is no class of this package")
        fields = hints.field_hints(cls)
        for name, parameter in inspect.signature(cls).parameters.items():
            if name not in data and parameter.default is parameter.empty:
                raise ValueError(f"{path}.{name} is missing".lstrip("."))
        values = {
            name: self.value(data[name], fields[name], f"{path}.{name}".lstrip("."))
            for name in sorted(fields, key=lambda name: name != "model")
            if name in data
        }
        return cls(**values)

    def value(self, data: Json, hint: Any, path: str) -> Any:
        """The value of the first member of the hint that the data fit."""
        options = hints.alternatives(hint)
        if data is None and type(None) in options:
            return None
        for option in options:
            value = self._attempt(data, option, path)
            if value is not _NO_FIT:
                return value
        raise ValueError(f"{path} cannot be {data!r:.40}")

    def _attempt(self, data: Json, hint: Any, path: str) -> Any:
        cls = hints.class_of(hint)
        if get_origin(hint) is Literal:
            return data if data in get_args(hint) else _NO_FIT
        if cls is None:
            return self._untyped(data, path)
        if cls is np.ndarray:
            fits = isinstance(data, list) or is_array_reference(data)
            return decode_array(data, self._arrays) if fits else _NO_FIT
        if isinstance(data, dict):
            return self._from_object(data, hint, cls, path)
        if isinstance(data, list):
            if cls not in (tuple, list, Sequence):
                return _NO_FIT
            pairs = enumerate(zip(data, hints.item_hints(hint, len(data)), strict=True))
            items = [self.value(*pair, f"{path}.{index}") for index, pair in pairs]
            return items if cls is list else tuple(items)
        return _scalar(data, cls)

    def _from_object(self, data: dict[str, Json], hint: Any, cls: type, path: str) -> Any:
        if cls is Model:
            if SAME_KEY in data:
                return self._models[data[SAME_KEY]]
            return self._models.setdefault(path, decode_model(data, self._arrays))
        if cls is Bins:
            return Bins(**{axis: decode_array(data[axis], self._arrays) for axis in ("x", "age")})
        if hints.is_table_hint(cls):
            return decode_table(data, self._arrays) if is_table(data) else _NO_FIT
        if CLASS_KEY in data:
            named = [own for own in hints.own_records(cls) if own.__name__ == data[CLASS_KEY]]
            return self.record(data, named[0], path) if named else _NO_FIT
        if hints.is_record(cls):
            return self.record(data, cls, path)
        if cls in (dict, Mapping):
            key_hint, item_hint = get_args(hint) or (str, Any)
            key_type = key_hint if key_hint in (int, float) else str
            return {
                key_type(key): self.value(item, item_hint, f"{path}.{key}")
                for key, item in data.items()
            }
        return _NO_FIT

    def _untyped(self, data: Json, path: str) -> Any:
        """A field declared `Any` comes back as plain data, never as an instance of a class."""
        if is_array_reference(data):
            return decode_array(data, self._arrays)
        if is_table(data):
            return decode_table(data, self._arrays)
        if isinstance(data, dict):
            return {key: self._untyped(item, f"{path}.{key}") for key, item in data.items()}
        if isinstance(data, list):
            return [self._untyped(item, path) for item in data]
        return data


def _scalar(data: Json, cls: type) -> Any:
    if issubclass(cls, enum.Enum):
        return cls(data)
    if cls is Path:
        return Path(data) if isinstance(data, str) else _NO_FIT
    if issubclass(cls, float | np.floating):
        if isinstance(data, int):  # an integer is a valid float, and prints differently
            return data
        fits = data in (None, "inf", "-inf") or isinstance(data, float)
        return decode_float(data) if fits else _NO_FIT
    if issubclass(cls, np.integer):
        cls = int
    return data if cls in (bool, int, str) and isinstance(data, cls) else _NO_FIT
