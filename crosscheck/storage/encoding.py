"""From a result to strict JSON and a set of arrays. Field names become the keys."""

from __future__ import annotations

import enum
import os
from collections.abc import Mapping, Sequence
from typing import Any, get_args

import numpy as np

from crosscheck.result import Result, verdict_of
from crosscheck.storage import hints
from crosscheck.storage.arrays import (
    INLINE_SIZE,
    Arrays,
    Json,
    encode_array,
    encode_scalar,
    encode_table,
)
from crosscheck.storage.models import encode_model
from ctrw.model import Bins, Model

CLASS_KEY = "$class"
"""Names the class of a record, where its field could hold more than one."""

SAME_KEY = "same_as"
"""Stands for a model that is written out elsewhere in the document."""


class Encoder:
    """Encodes one result, and collects in `arrays` what is too large for JSON."""

    def __init__(self, inline: int = INLINE_SIZE) -> None:
        self.arrays: Arrays = {}
        self._inline = inline
        self._models: list[tuple[Model, str]] = []

    def record(self, value: Any, path: str = "") -> dict[str, Json]:
        """The fields of a dataclass, with the verdict first if it is a result that has one."""
        data: dict[str, Json] = {}
        if isinstance(value, Result) and verdict_of(value):
            data["verdict"] = verdict_of(value)
        for name, hint in _in_storage_order(hints.field_hints(type(value))):
            data[name] = self.value(getattr(value, name), hint, f"{path}.{name}".lstrip("."))
        return data

    def value(self, value: Any, hint: Any, path: str) -> Json:
        """Any value that a field may hold. `path` says where in the result it stands."""
        options = [option for option in hints.alternatives(hint) if option is not type(None)]
        if isinstance(value, enum.Enum):
            return encode_scalar(value.value)
        if value is None or isinstance(value, str | int | float | np.generic):
            return encode_scalar(value)
        if isinstance(value, np.ndarray):
            return encode_array(value, path, self.arrays, self._inline)
        if isinstance(value, Model):
            return self._model(value, path)
        if isinstance(value, Bins):
            return self.value({"x": value.x, "age": value.age}, Any, path)
        if hints.is_table_hint(type(value)):
            return encode_table(value, path, self.arrays, self._inline)
        if hints.is_record(type(value)):
            tag = {} if options == [type(value)] else {CLASS_KEY: type(value).__name__}
            return tag | self.record(value, path)
        if isinstance(value, Mapping):
            declared = next((o for o in options if hints.is_subclass(o, Mapping)), Any)
            item_hint = (get_args(declared) or (Any,))[-1]
            return {
                str(encode_scalar(key)): self.value(item, item_hint, f"{path}.{key}")
                for key, item in value.items()
            }
        if isinstance(value, tuple | list):
            declared = next((o for o in options if _holds_items(o)), Any)
            pairs = zip(value, hints.item_hints(declared, len(value)), strict=True)
            return [self.value(*pair, f"{path}.{index}") for index, pair in enumerate(pairs)]
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        raise TypeError(f"{path} holds a {type(value).__name__}, which cannot be stored.")

    def _model(self, model: Model, path: str) -> Json:
        for earlier, place in self._models:
            if earlier is model:
                return {SAME_KEY: place}
        self._models.append((model, path))
        return encode_model(model, path, self.arrays)


def _holds_items(hint: Any) -> bool:
    return hints.is_subclass(hint, Sequence) and not hints.is_subclass(hint, str)


def _in_storage_order(fields: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """The model first, so that it is written out at the top and not inside some part."""
    return sorted(fields.items(), key=lambda field: field[0] != "model")
