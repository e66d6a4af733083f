"""Named arrays from the files of NumPy, MATLAB and Octave. Pickles are never loaded."""

import io
import math
import re
import struct
import tokenize
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ctrw.errors import InputError
from ctrw.tables.names import is_called, listed
from ctrw.tables.table import Table
from ctrw.tables.text import DAMAGE, require_size

Arrays = dict[str, np.ndarray]

_OCTAVE_VARIABLE = re.compile(r"(?m)^[#%] name: (\S+)\n[#%] type: (.+)\n((?:[#%] (?!name:).*\n)*)")
_COMPRESSED = 15  # the type of a packed variable in a MAT-file


def numpy_arrays(path: Path, data: bytes) -> Arrays:
    """The arrays of a `.npy` or `.npz` file. The one array of a `.npy` file has the name ""."""
    try:
        if data.startswith(b"\x93NUMPY"):
            return _fields("", _npy(data))
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            files = {name.removesuffix(".npy"): archive.read(name) for name in archive.namelist()}
        return {k: v for name, file in files.items() for k, v in _fields(name, _npy(file)).items()}
    except (*DAMAGE, tokenize.TokenError, SyntaxError, TypeError) as error:
        raise InputError(
            f"{path} is damaged, or holds Python objects ({error}). Save plain arrays of numbers "
            "with np.save or np.savez."
        ) from None


def _npy(data: bytes) -> np.ndarray:
    """np.load would allocate all that the header claims before it finds the data short."""
    stream, npy = io.BytesIO(data), np.lib.format
    first = npy.read_magic(stream) == (1, 0)
    shape, by_columns, kind = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(
        stream
    )
    values = np.frombuffer(data, kind, math.prod(shape), stream.tell())
    return values.reshape(shape, order="F" if by_columns else "C")


def _fields(name: str, array: np.ndarray) -> Arrays:
    return {field: array[field] for field in array.dtype.names or ()} or {name: array}


def matlab_arrays(path: Path, data: bytes) -> Arrays:
    """The variables of a `.mat` file, and the fields of its structs."""
    from scipy.io import loadmat

    if data.startswith(b"MATLAB 7.3"):
        raise InputError(f"{path} has MATLAB's format 7.3. Save it with save(..., '-v7').")
    try:
        _require_unpacked_size(path, data)
        with warnings.catch_warnings(action="ignore"):
            variables = loadmat(io.BytesIO(data), simplify_cells=True)
    except InputError:
        raise
    except Exception as error:  # SciPy raises many kinds for a damaged file
        raise InputError(f"{path} is no readable MAT-file ({error}). Save it again.") from None
    arrays = dict(_numeric(variables))
    if not arrays:
        raise InputError(
            f"{path} holds no arrays of numbers. Save plain vectors or a matrix; for a MATLAB "
            "table, use writetable."
        )
    return arrays


def _numeric(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, np.ndarray]]:
    """A field is known by its own name if its struct is alone, and as struct.field otherwise."""
    variables = {name: value for name, value in variables.items() if not name.startswith("__")}
    for name, value in variables.items():
        if isinstance(value, dict):
            alone = sum(isinstance(other, dict) for other in variables.values()) == 1
            alone &= variables.keys().isdisjoint(value)
            yield from _numeric(value, prefix if alone else f"{prefix}{name}.")
        elif not isinstance(value, list) and np.asarray(value).dtype.kind in "fiuc":
            yield prefix + name, np.asarray(value)


def _require_unpacked_size(path: Path, data: bytes) -> None:
    order, offset, total = "<" if data[126:128] == b"IM" else ">", 128, 0
    while data.startswith(b"MATLAB") and offset + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, offset)
        if kind == _COMPRESSED:
            stream = zlib.decompressobj()
            for start in range(offset + 8, offset + 8 + size, 4096):
                total += len(stream.decompress(data[start : min(start + 4096, offset + 8 + size)]))
                require_size(path, total)
        offset += 8 + size


def octave_arrays(path: Path, text: bytes) -> Arrays | None:
    """The variables in Octave's own text format, or None if this is some other text."""
    if not _OCTAVE_VARIABLE.search(text[:2000].decode(errors="ignore")):
        return None
    _, *parts = _OCTAVE_VARIABLE.split(text.decode())
    arrays = {}
    for name, kind, sizes, body in zip(*(parts[start::4] for start in range(4)), strict=True):
        if not re.fullmatch(r"(global )?(float |u?int\d+ )?(matrix|scalar)|\w*_?range", kind):
            continue
        try:
            numbers = re.sub(r"(?m)^[#%].*", "", body).replace("NA", "nan").split()
            arrays[name] = _octave_array(kind, sizes, np.array(numbers, dtype=float))
        except (ValueError, ArithmeticError) as error:
            raise InputError(f"{path}: '{name}' is damaged ({error}). Save it again.") from None
    return arrays or None


def _octave_array(kind: str, sizes: str, values: np.ndarray) -> np.ndarray:
    if kind.endswith("range"):
        base, limit, step = map(float, values[:3])
        count = math.floor((limit - base) / step + 1e-9) + 1
        require_size(Path(kind), 8 * count)
        return base + step * np.arange(count)
    if axes := re.search(r"ndims: (\d+)", sizes):
        shape, values = np.split(values, [int(axes[1])])
        return values.reshape(shape.astype(int), order="F").squeeze()
    return values.reshape([int(n) for n in re.findall(r"(?:rows|columns): (\d+)", sizes)]).squeeze()


def arrays_table(path: Path, arrays: Arrays, expect: Sequence[str]) -> Table:
    """Vectors become named columns, and single numbers fill theirs. A lone matrix has no header."""
    import pandas as pd

    arrays = {name: array.squeeze() for name, array in arrays.items()}
    vectors = {name: array for name, array in arrays.items() if array.ndim == 1}
    known = [name for name in vectors if is_called(name, expect)]
    matrices = [name for name, array in arrays.items() if array.ndim == 2]
    if len(matrices) == 1 and not known:
        used, frame, header = matrices, pd.DataFrame(_native(arrays[matrices[0]])), None
    else:
        rows = max((vectors[name].size for name in known or vectors), default=1)
        used = [
            name
            for name, array in arrays.items()
            if array.shape == (rows,) * bool(vectors)
            or (array.ndim < 2 and is_called(name, expect))
        ]
        require_size(path, 8 * rows * (len(used) - len(vectors)))
        columns = [
            np.full(rows, arrays[name]) if name not in vectors else arrays[name] for name in used
        ]
        frame = pd.DataFrame({i: pd.Series(_native(column)) for i, column in enumerate(columns)})
        header = None if used == [""] else used
    if frame.empty:
        shapes = ", ".join(f"'{name}' {array.shape}" for name, array in arrays.items())
        raise InputError(f"{path} holds no table, but {shapes}. Save vectors, or one matrix.")
    others = [name for name in arrays if name not in used]
    skipped = [f"the arrays {listed(others)}"] if others else []
    return Table(path, frame.set_axis(frame.index + 1), header, place="row", skipped=skipped)


def _native(array: np.ndarray) -> np.ndarray:
    return array.astype(array.dtype.newbyteorder("="), copy=False)
