"""Numbers, arrays and tables as strict JSON, with the large arrays set aside for an npz file.

Strict JSON has no NaN and no infinity. NaN is written `null`, and the infinities `"inf"` and
`"-inf"`. A small array is a nested list. A large one is `{"array": key, "shape": [...], "crc32":
...}`. The key, which is the path to that field, finds it in the npz file, and the checksum tells it
from the same array of another run. Nothing is ever pickled.
"""

from __future__ import annotations

import math
import zlib
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from pandas import DataFrame, Series

Json = Any
Arrays = dict[str, NDArray[Any]]

INLINE_SIZE = 256
"""Arrays with at most this many elements stand in the JSON itself."""

_EXACT_IN_JSON = (np.dtype(np.float64), np.dtype(np.int64), np.dtype(np.bool_))


def encode_scalar(value: object) -> Json:
    """A number, a string, a truth value or None, as JSON can hold it."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    if value is None or isinstance(value, bool | int | float | str):
        return value
    raise TypeError(f"A value of type {type(value).__name__} cannot be stored.")


def decode_float(data: Json) -> float:
    """The inverse of `encode_scalar` for a real number."""
    if data is None:
        return math.nan
    if data in ("inf", "-inf") or isinstance(data, int | float):
        return float(data)
    raise ValueError(f"{data!r:.40} is not a number")


def encode_array(array: NDArray[Any], key: str, arrays: Arrays, inline: int) -> Json:
    """A nested list, or else a reference to the entry that this adds to `arrays`."""
    if array.dtype.hasobject:
        raise TypeError(f"{key} is an array of Python objects, which only a pickle could store.")
    if array.ndim and 0 < array.size <= inline and array.dtype in _EXACT_IN_JSON:
        cells = array.astype(object)
        for index in np.argwhere(~np.isfinite(array)):
            cells[tuple(index)] = encode_scalar(array[tuple(index)])
        return cells.tolist()
    while key in arrays:
        key += "'"
    arrays[key] = array
    return {"array": key, "shape": list(array.shape), "crc32": _checksum(array)}


def _checksum(array: NDArray[Any]) -> int:
    return zlib.crc32(array.tobytes())


def is_array_reference(data: Json) -> bool:
    """Whether this JSON value points into the npz file."""
    return isinstance(data, dict) and data.keys() >= {"array", "shape", "crc32"}


def decode_array(data: Json, arrays: Mapping[str, NDArray[Any]]) -> NDArray[Any]:
    """The inverse of `encode_array`."""
    if is_array_reference(data):
        array = arrays[data["array"]]
        if list(array.shape) != data["shape"] or _checksum(array) != data["crc32"]:
            raise ValueError(f"the array {data['array']} in the npz file belongs to another result")
        return array
    if not isinstance(data, list):
        raise ValueError(f"{data!r:.40} is not an array")
    array = np.array(data)
    if array.dtype.kind in "bif":
        return array
    cells = np.array(data, dtype=object)
    return np.array([decode_float(cell) for cell in cells.flat]).reshape(cells.shape)


def encode_table(table: DataFrame, key: str, arrays: Arrays, inline: int) -> Json:
    """A table column by column. A named index is kept; a mere row count is not."""
    index = [name for name in table.index.names if name is not None]
    flat = table.reset_index(drop=not index)
    if flat.columns.has_duplicates:
        raise TypeError(f"The table {key} has two columns of one name.")
    columns = {
        str(name): _encode_column(column, f"{key}.{name}", arrays, inline)
        for name, column in flat.items()
    }
    types = [str(dtype) for dtype in flat.dtypes]
    return {"columns": columns, "types": types, "index": [str(name) for name in index]}


def _encode_column(column: Series[Any], key: str, arrays: Arrays, inline: int) -> Json:
    if isinstance(column.dtype, np.dtype) and not column.dtype.hasobject:
        return encode_array(column.to_numpy(), key, arrays, inline)
    return [
        None if missing else encode_scalar(cell)
        for cell, missing in zip(column.astype(object), column.isna(), strict=True)
    ]


def is_table(data: Json) -> bool:
    """Whether this JSON value is a table."""
    return isinstance(data, dict) and data.keys() >= {"columns", "types", "index"}


def decode_table(data: Json, arrays: Mapping[str, NDArray[Any]]) -> DataFrame:
    """The inverse of `encode_table`."""
    import pandas as pd

    columns = {}
    for (name, cells), dtype in zip(data["columns"].items(), data["types"], strict=True):
        if is_array_reference(cells) or dtype == "float64":
            cells = decode_array(cells, arrays)
        columns[name] = pd.Series(cells, dtype=str(dtype))
    if len({len(column) for column in columns.values()}) > 1:
        raise ValueError("the columns of a table differ in length")
    table = pd.DataFrame(columns)
    return table.set_index(data["index"]) if data["index"] else table
