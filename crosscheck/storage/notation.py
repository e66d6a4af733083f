"""Strict JSON for what it has no notation for, with the large arrays set aside for an npz file.

NaN is written `null`, and the infinities `"inf"` and `"-inf"`. A small array is a nested list. A
large one is `{"array": key, "shape": [...], "crc32": ...}`. The key, which is the path to that
field, finds it in the npz file, and the checksum tells it from the same array of another run. A
model is written out once. Nothing is ever pickled.

pydantic tells a serialiser nothing of that path, which is why `Encoder` walks a result itself.
"""

from __future__ import annotations

import dataclasses
import math
import zlib
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pydantic_core
from numpy.typing import NDArray

from ctrw.model import Model
from ctrw.model.spec import Spec

if TYPE_CHECKING:
    from pandas import DataFrame

Json = Any
Arrays = dict[str, NDArray[Any]]

INLINE_SIZE = 256
"""Arrays with at most this many elements stand in the JSON itself."""

SAME_KEY = "same_as"
"""Stands for a model that is written out elsewhere in the document."""

_EXACT_IN_JSON = (np.dtype(np.float64), np.dtype(np.int64), np.dtype(np.bool_))


def stored_fields(cls: Any) -> list[str]:
    """The arguments of a dataclass or named tuple; the model first, so that it heads the file."""
    if dataclasses.is_dataclass(cls):
        names = [field.name for field in dataclasses.fields(cls) if field.init]
    else:
        names = list(cls._fields)
    return sorted(names, key=lambda name: name != "model")


class Encoder:
    """Encodes one result, and collects in `arrays` what is too large for JSON."""

    def __init__(self, inline: int = INLINE_SIZE) -> None:
        self.arrays: Arrays = {}
        self._inline = inline
        self._models: list[tuple[Model, str]] = []

    def encode(self, value: Any, path: str = "") -> Json:
        """Any value that a field may hold. `path` says where in the result it stands."""
        if isinstance(value, np.ndarray):
            return self._array(value, path, self._inline)
        if isinstance(value, Spec):
            return self._model(value, path)
        if type(value).__name__ == "DataFrame":
            return self._table(value, path)
        if dataclasses.is_dataclass(value) or hasattr(value, "_fields"):
            verdict = getattr(value, "verdict", None)  # it may be a property
            fields = {name: getattr(value, name) for name in stored_fields(type(value))}
            value = {"verdict": verdict, **fields} if verdict else fields
        if isinstance(value, Mapping):
            return {
                str(_scalar(key)): self.encode(item, f"{path}.{key}".lstrip("."))
                for key, item in value.items()
            }
        if isinstance(value, tuple | list):
            return [self.encode(item, f"{path}.{index}") for index, item in enumerate(value)]
        try:
            return _scalar(value)
        except pydantic_core.PydanticSerializationError:
            kind = type(value).__name__
            raise TypeError(f"{path} holds a {kind}, which cannot be stored.") from None

    def _array(self, array: NDArray[Any], key: str, inline: int) -> Json:
        if array.dtype.hasobject:
            raise TypeError(f"{key} is an array of Python objects, which only a pickle could hold.")
        if array.ndim and 0 < array.size <= inline and array.dtype in _EXACT_IN_JSON:
            cells = array.astype(object)
            for index in np.argwhere(~np.isfinite(array)):
                cells[tuple(index)] = _scalar(array[tuple(index)])
            return cells.tolist()
        while key in self.arrays:
            key += "'"
        self.arrays[key] = array
        return {"array": key, "shape": list(array.shape), "crc32": zlib.crc32(array.tobytes())}

    def _table(self, table: DataFrame, key: str) -> Json:
        """A table column by column. A named index is kept; a mere row count is not.

        A table of numbers whose index is called "name" goes row by row, to be looked up by name.
        """
        numbers = all(str(kind) in ("float64", "int64", "bool") for kind in table.dtypes)
        if table.index.name == "name" and table.index.is_unique and table.size and numbers:
            return self.encode(table.to_dict("index"), key)
        index = [str(name) for name in table.index.names if name is not None]
        flat = table.reset_index(drop=not index)
        if flat.columns.has_duplicates:
            raise TypeError(f"The table {key} has two columns of one name.")
        columns, types = {}, []
        for name, column in flat.items():
            # Text has the type "object" before pandas 3. The file is the same with either.
            is_text = column.dtype.name == "object" and {*map(type, column.dropna())} == {str}
            types.append("str" if is_text else str(column.dtype))
            if isinstance(column.dtype, np.dtype) and not column.dtype.hasobject:
                columns[str(name)] = self.encode(column.to_numpy(), f"{key}.{name}")
            else:
                cells = zip(column.astype(object), column.isna(), strict=True)
                columns[str(name)] = [None if absent else _scalar(cell) for cell, absent in cells]
        return {"columns": columns, "types": types, "index": index}

    def _model(self, model: Spec, path: str) -> Json:
        """A model, or a part of one, as a model file would state it."""
        for earlier, place in self._models:
            if earlier is model:
                return {SAME_KEY: place}
        if isinstance(model, Model):
            self._models.append((model, path))
        return self._plain(model.to_dict(), path)

    def _plain(self, value: Any, key: str) -> Json:
        if isinstance(value, dict):
            return {name: self._plain(item, f"{key}.{name}") for name, item in value.items()}
        if not isinstance(value, list):
            return _scalar(value)
        if len(value) > INLINE_SIZE and isinstance(value[0], float):
            return self._array(np.array(value), key, INLINE_SIZE)
        return [self._plain(item, f"{key}.{index}") for index, item in enumerate(value)]


def _scalar(value: object) -> Json:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value if type(value) is str else pydantic_core.to_jsonable_python(value)


def restore(data: Json, arrays: Arrays, places: dict[str, Json], path: str = "") -> Any:
    """The data with their large arrays and tables put back. `places` gets every object by path."""
    if isinstance(data, list):
        nested = any(isinstance(item, dict | list) for item in data)
        items = (restore(item, arrays, places, f"{path}.{k}") for k, item in enumerate(data))
        return list(items) if nested else data
    if not isinstance(data, dict):
        return data
    if data.keys() >= {"array", "shape", "crc32"}:
        array = arrays[data["array"]]
        if list(array.shape) != data["shape"] or zlib.crc32(array.tobytes()) != data["crc32"]:
            raise ValueError(f"the array {data['array']} in the npz file belongs to another result")
        return array
    places[path] = found = {
        key: restore(item, arrays, places, f"{path}.{key}".lstrip("."))
        for key, item in data.items()
    }
    return _from_columns(found) if data.keys() >= {"columns", "types", "index"} else found


def decode_float(data: Json) -> float:
    """A real number. An integer stays one, since it prints differently."""
    if data is None:
        return math.nan
    if isinstance(data, int | float):
        return data
    if isinstance(data, str) and data in ("inf", "-inf"):
        return float(data)
    raise ValueError(f"{data!r:.40} is not a number")


def decode_array(data: Json) -> NDArray[Any]:
    """An array, from a nested list if it is not one yet."""
    if isinstance(data, np.ndarray):
        return data
    if not isinstance(data, list):
        raise ValueError(f"{data!r:.40} is not an array")
    array = np.array(data)
    if array.dtype.kind in "bif":
        return array
    cells = np.array(data, dtype=object)
    return np.array([decode_float(cell) for cell in cells.flat], float).reshape(cells.shape)


def decode_table(data: Any) -> DataFrame:
    """A table, from rows by name if it is not one yet."""
    import pandas as pd

    if isinstance(data, pd.DataFrame):
        return data
    if not (isinstance(data, dict) and all(isinstance(row, dict) for row in data.values())):
        raise ValueError(f"{data!r:.40} is not a table")
    rows = [{key: decode_float(cell) for key, cell in row.items()} for row in data.values()]
    return pd.DataFrame(rows, index=pd.Index(list(data), name="name"))


def _from_columns(data: Json) -> DataFrame:
    import pandas as pd

    columns = {}
    for (name, cells), kind in zip(data["columns"].items(), data["types"], strict=True):
        # Before pandas 3 the type "str" would turn a missing cell into the word "None".
        dtype = object if kind == "str" and pd.__version__.startswith("2.") else str(kind)
        columns[name] = pd.Series(decode_array(cells) if kind == "float64" else cells, dtype=dtype)
    if len({len(column) for column in columns.values()}) > 1:
        raise ValueError("the columns of a table differ in length")
    table = pd.DataFrame(columns)
    return table.set_index(data["index"]) if data["index"] else table
