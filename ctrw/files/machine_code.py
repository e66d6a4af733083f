"""Keep numba's machine code on disk for as long as its sources stay the same.

numba's own cache watches only the file that defines a function, although the machine code also
holds every function and constant that it uses. This one follows those names into other files.
It is only ever a saving: code that is stale, damaged or cannot be written is compiled afresh.
"""

import contextlib
import hashlib
import inspect
import pickle
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import caching, serialize

from ctrw.files.identity import names_in


def cached_njit(function: Callable[..., Any], **options: Any) -> Any:
    """`numba.njit(function, **options)`, with its machine code kept where a folder is writable."""
    dispatcher = numba.njit(**options)(function)
    with contextlib.suppress(RuntimeError):  # numba found no writable folder
        dispatcher._cache = _Cache(function, options)
    return dispatcher


def is_uncached(kernel: Any) -> bool:
    """Whether a `cached_njit` has a folder for its machine code, and none there or in memory."""
    if kernel.signatures or not isinstance(cache := kernel._cache, _Cache):
        return False
    return not any(Path(cache.cache_path).glob(f"{cache._impl.filename_base}.*.nbc"))


class _Cache(caching.FunctionCache):
    """numba's choice of folder and its packing of machine code, with our test of freshness."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        super().__init__(function)
        self.options = options
        self.imported = time.time()

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        try:
            stored = self._path(signature, context.codegen()).read_bytes()
            seal, code = stored[:32], stored[32:]
            if seal == self._seal(signature, code):
                return self._impl.rebuild(context, pickle.loads(code))
        except OSError:
            pass
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not self._impl.check_cachable(compiled):
            return
        code = serialize.dumps(self._impl.reduce(compiled))
        path = self._path(signature, compiled.codegen)
        # A torn file has the wrong seal, so the write need not be atomic.
        with contextlib.suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(self._seal(signature, code) + code)

    def _path(self, signature: Any, codegen: Any) -> Path:
        key = hashlib.sha256(repr(self._index_key(signature, codegen)).encode()).hexdigest()
        return Path(self.cache_path) / f"{self._impl.filename_base}.{key[:16]}.nbc"

    def _seal(self, signature: Any, code: bytes) -> bytes:
        """A digest of the machine code together with all that it was made from."""
        parts = {repr((numba.__version__, np.__version__, self.options, _fields(signature)))}
        for part in _ingredients(self._py_func, self._py_func.__module__.split(".")[0], set()):
            if not isinstance(part, Path):
                parts.add(part)
            elif self.imported < part.stat().st_mtime <= time.time():
                return uuid.uuid4().bytes * 2  # the file no longer says what this process runs
            else:
                parts.add(hashlib.sha256(part.read_bytes()).hexdigest())
        return hashlib.sha256("\n".join(sorted(parts)).encode() + code).digest()


def _ingredients(function: Any, package: str, seen: set[Any]) -> Iterator[Path | str]:
    """The source files and the constants that a function reaches by name, each function once."""
    if function in seen:
        return
    seen.add(function)
    packages = {package, "ctrw", "montecarlo"}
    yield Path(function.__code__.co_filename)
    names = set(names_in(function.__code__))
    used = [(name, function.__globals__[name]) for name in names & function.__globals__.keys()]
    used += [("", cell.cell_contents) for cell in function.__closure__ or ()]
    used += [("", default) for default in function.__defaults__ or ()]
    modules = set()
    while used:
        name, value = used.pop()
        value = getattr(value, "py_func", None) or getattr(value, "_defn", value)
        if isinstance(value, ModuleType):
            if value.__name__.split(".")[0] in packages and value not in modules:
                modules.add(value)
                used += [(name, vars(value)[name]) for name in names & vars(value).keys()]
        elif isinstance(value, np.ndarray):
            digest = hashlib.sha256(value.tobytes()).hexdigest()
            yield f"{name} = {value.dtype} {value.shape} {digest}"
        elif isinstance(value, tuple):
            used += [(f"{name}[{index}]", item) for index, item in enumerate(value)]
        elif isinstance(value, int | float | complex | str | np.generic | numba.types.Type):
            yield f"{name} = {value!r}"
        elif (home := getattr(value, "__module__", None) or "").split(".")[0] in packages:
            if inspect.isfunction(value):
                yield from _ingredients(value, package, seen)
            else:
                yield Path(inspect.getfile(sys.modules[home]))


def _fields(types: Any) -> list[Any]:
    """The field names of the named tuples among arguments, which their types do not print."""
    return [
        (getattr(kind, "fields", None), _fields(kind))
        for kind in types
        if isinstance(kind, numba.types.BaseTuple)
    ]
