"""Tell whether two runs have the same model and the same program, so that one may resume the other.

A Python function cannot be told from another by trying it at some points. It is identified by what
it is made of: its code, defaults, closure and the global values that it names, each followed down
to numbers. An object that will not show its content counts as different every time.
"""

import functools
import hashlib
import inspect
import logging
import secrets
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from pydantic import BaseModel

from ctrw.files import release

_PACKAGES = ("ctrw", "montecarlo", "crosscheck")
_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))

# Their state changes with use, and says nothing about a model.
_INCIDENTAL = (np.random.RandomState, np.random.Generator, logging.Logger)


def program_identity() -> str:
    """The version of this package, with a digest of its sources, which an edit changes too."""
    return f"{release.__version__}+{_source_digest()}"


@functools.cache
def _source_digest() -> str:
    root = Path(__file__).parents[2]
    files = sorted(path for name in _PACKAGES for path in (root / name).rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:12]


def content_digest(thing: Any) -> str:
    """A digest of all that a Python object is made of."""
    digest = hashlib.sha256()
    seen: dict[int, tuple[int, Any]] = {}  # it holds each object, so that no id is used twice
    waiting = [thing]
    while waiting:
        value = waiting.pop()
        if value is None or type(value) in (bool, int, float, complex, str):
            digest.update(f"{value!r},".encode(errors="replace"))
        elif type(value) is bytes:
            digest.update(hashlib.sha256(value).digest())
        elif id(value) in seen:
            digest.update(f"#{seen[id(value)][0]},".encode())
        else:
            if type(value) is not tuple:  # whether equal tuples are one object is an accident
                seen[id(value)] = len(seen), value
            parts = _parts(value)
            waiting += [*parts, len(parts), type(value).__name__]
    return digest.hexdigest()


def names_in(code: CodeType) -> Iterator[str]:
    """The globals and attributes that a function names, with those of the functions inside it."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from names_in(constant)


def _parts(value: Any) -> list[Any]:
    """What a value is made of, one level down."""
    if type(value) in (tuple, list):
        return list(value)
    if type(value) is dict:
        return list(value.items())
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        return [str(value.dtype), value.shape, value.tobytes()]
    if isinstance(value, _INCIDENTAL) or type(value).__module__ == "_thread":
        return []
    if isinstance(value, ModuleType):
        return [value.__name__]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
    if isinstance(value, FunctionType):
        return _function_parts(value)
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, type):
        return _class_parts(value)
    if isinstance(value, BaseModel):
        return [type(value), *(getattr(value, name) for name in type(value).model_fields)]
    # Compiled, vectorised and cached functions, and properties, are what they wrap.
    for wrapped in ("py_func", "pyfunc", "__wrapped__", "fget"):
        if callable(inner := getattr(value, wrapped, None)):
            return [inner]
    if isinstance(value, functools.cached_property):
        return [value.func]
    try:
        recipe = value.__reduce_ex__(4) if not isinstance(value, np.ufunc) else _ufunc(value)
    except Exception:
        return [secrets.token_hex()]
    if isinstance(recipe, str):
        return [recipe]
    return [list(part) if isinstance(part, Iterator) else part for part in recipe]


def _ufunc(function: np.ufunc) -> str:
    if function.__name__.endswith("(vectorized)"):
        raise TypeError("np.frompyfunc hides the function that it wraps")
    return function.__name__


def _function_parts(function: FunctionType) -> list[Any]:
    cells = [cell.cell_contents for cell in function.__closure__ or () if "empty" not in repr(cell)]
    parts = [function.__code__, function.__defaults__, function.__kwdefaults__, cells]
    if _is_library(function):
        return parts
    names = sorted(set(names_in(function.__code__)))
    spaces = [function.__globals__, vars(function)]
    for space in spaces:  # it grows by each of the user's own modules that the function names
        used = [(name, space[name]) for name in names if name in space]
        parts.append(used)
        for value in [*cells, *(value for _, value in used)]:
            own = isinstance(value, ModuleType) and not _is_library(value)
            if own and not any(vars(value) is known for known in spaces):
                spaces.append(vars(value))
    return parts


def _class_parts(cls: type) -> list[Any]:
    if _is_library(cls):
        return [cls.__module__, cls.__qualname__]
    content = [
        (name, value)
        for name, value in vars(cls).items()
        if inspect.isfunction(value) or not name.startswith(("__", "_abc_", "model_"))
        if not inspect.ismemberdescriptor(value)
    ]
    return [cls.__bases__, content]


def _is_library(thing: Any) -> bool:
    """Whether a function, class or module was installed, and not written beside the script."""
    module = sys.modules.get(getattr(thing, "__module__", None) or thing.__name__)
    if module is None or module.__name__ == "__main__":
        return False
    file = getattr(module, "__file__", None)
    return file is None or file.startswith(_LIBRARIES) or module.__name__.split(".")[0] in _PACKAGES
