"""The arguments of `compare` from a `.npy` or `.npz` file. Pickles are never loaded."""

import tokenize
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from crosscheck.data.columns import NAMES, VALUES, looks_like_grid, table_arguments
from crosscheck.data.samples import as_numbers
from ctrw.model import Array, InputError, Limits

_KEYS = {
    **{alias: what for what, aliases in NAMES.items() for alias in aliases},
    **{name: name for name in ("x_edges", "age_edges", "particles")},
    "edges": "x_edges",
}
_WORKING_COPIES = 4
_DAMAGE = (ValueError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, tokenize.TokenError)


def is_numpy_file(path: Path) -> bool:
    """Whether the file is one of NumPy's, by its name or its first bytes."""
    try:
        with path.open("rb") as file:
            opening = file.read(6)
    except (OSError, ValueError):
        return False  # the table reader says why
    return opening == b"\x93NUMPY" or path.suffix.lower() in (".npy", ".npz")


def numpy_arguments(
    path: Path, times: int, particles: int | None, limits: Limits
) -> tuple[dict[str, Any], list[str]]:
    """The arguments and some notes. `times` is how many the caller expects."""
    arrays = _load(path, limits)
    if len(arrays) == 1 and _key(name := next(iter(arrays))) is None:
        if arrays[name].dtype.names is None:
            return _unnamed(as_numbers("the array", arrays[name]), times)
        arrays = {field: arrays[name][field] for field in arrays[name].dtype.names or ()}
    found: dict[str, Any] = {}
    for name, array in arrays.items():
        if (key := _key(name)) in found:
            raise InputError(f"two arrays stand for {key}. Keep one.")
        if key is not None:
            found[key] = as_numbers(name, array)
    unknown = [name for name in arrays if _key(name) is None]
    is_grid = any(name in found for name in VALUES)
    if not is_grid and ("x" not in found or (unknown and looks_like_grid(found["x"].ravel()))):
        raise InputError(
            f"it is not clear what the arrays {', '.join(arrays)} hold. Name them x, age, times, "
            "x_edges, age_edges, counts, probabilities or density."
        )
    notes = [f"The arrays {', '.join(unknown)} of the file were not used."] if unknown else []
    return _arguments(found, particles), notes


def _key(name: str) -> str | None:
    return _KEYS.get(name.strip().lower())


def _arguments(found: dict[str, Any], particles: int | None) -> dict[str, Any]:
    started = found.pop("particles", None)
    if started is not None and started.size != 1:
        raise InputError("particles must be one number: how many walkers were started.")
    extra = {} if started is None else {"particles": started.item()}
    shapes = {array.shape for array in found.values()}
    if len(shapes) == 1 and len(shapes.pop()) == 1 and found.keys() <= NAMES.keys():
        return table_arguments(found, particles or extra.get("particles")) | extra
    if "time" in found:
        found["times"] = found.pop("time").ravel()
    if any(name.endswith(("_low", "_high")) for name in found):
        raise InputError("low and high edges must be columns of a table. Give x_edges instead.")
    for spare in [name for name in VALUES if name in found][1:]:
        del found[spare]
    return found | extra


def _unnamed(array: Array, times: int) -> tuple[dict[str, Any], list[str]]:
    """Positions, or at one time, positions and ages side by side."""
    if times > 1 or array.ndim != 2 or min(array.shape) != 2:
        return {"x": array}, []
    x, age = array if len(array) == 2 else array.T
    if looks_like_grid(x) or (age < 0).any():
        raise InputError(
            f"it is not clear what an array of shape {array.shape} holds. For two times, give "
            "both as times. Otherwise name its parts, as in np.savez(file, x=x, density=density)."
        )
    return {"x": x, "age": age}, ["The two parts of the array were read as x and age."]


def _load(path: Path, limits: Limits) -> dict[str, np.ndarray]:
    def require(size: int) -> None:
        limits.require("reading it", memory=_WORKING_COPIES * size, remedy="Give a histogram")

    try:
        if not zipfile.is_zipfile(path):
            require(path.stat().st_size)
            return {"": np.array(np.lib.format.open_memmap(path, mode="r"))}
        with zipfile.ZipFile(path) as members:
            require(sum(member.file_size for member in members.infolist()))
        with path.open("rb") as file, np.lib.npyio.NpzFile(file) as archive:
            return {name: np.asarray(archive[name]) for name in archive.files}
    except InputError:
        raise
    except (OSError, MemoryError, *_DAMAGE) as error:
        raise InputError(
            f"it is damaged, or holds Python objects ({error}). Save plain arrays of numbers with "
            "np.save or np.savez."
        ) from None
