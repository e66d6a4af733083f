"""Compile serial kernels that release the GIL.

Parallelism comes from running kernels on several threads, never from numba's own thread pools,
which do not survive ``fork``.
"""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, TypeVar, overload

from numba.core import event

from ctrw.files.machine_code import cached_njit

if TYPE_CHECKING:
    from ctrw.model import Progress

Function = TypeVar("Function", bound=Callable[..., Any])


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(**options: Any) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """Compile a function on first use: ``@kernel`` or ``@kernel(inline="always")``.

    Options go to ``numba.njit``. Division follows NumPy, since a check for zero in a loop would
    keep it from being vectorised.
    """
    settings: dict[str, Any] = {"nogil": True, "error_model": "numpy", **options}

    def decorate(target: Any) -> Any:
        return cached_njit(target, **settings)

    return decorate if function is None else decorate(function)


def lean_kernel(function: Function) -> Function:
    """A kernel that makes no array, and so need not count its references to them.

    Each count is an atomic operation, on memory that all threads share if the array is a table.
    In a short call with many arrays they cost more than the work itself.
    """
    return kernel(_nrt=False, no_cfunc_wrapper=True)(function)


def inner_kernel(function: Function) -> Function:
    """A lean kernel for other kernels alone. It compiles faster, but Python must never call it."""
    return kernel(_nrt=False, no_cfunc_wrapper=True, no_cpython_wrapper=True)(function)


def inlined_kernel(function: Function) -> Function:
    """An inner kernel that is compiled once, and then written into the loops that call it."""
    options = {"_nrt": False, "no_cfunc_wrapper": True, "no_cpython_wrapper": True}
    return kernel(forceinline=True, **options)(function)


class _CompileListener(event.Listener):
    """Reports the first compilation on the thread that made the listener."""

    def __init__(self, progress: Progress) -> None:
        self.progress = progress
        self.thread = threading.get_ident()
        self.started = False

    def on_start(self, event: event.Event) -> None:
        if not self.started and threading.get_ident() == self.thread:
            self.started = True
            self.progress("compiling", 0, 1)

    def on_end(self, event: event.Event) -> None:
        """Nothing to do: one kernel's end is usually the next one's start."""


@contextlib.contextmanager
def announce_compiling(progress: Progress | None) -> Iterator[None]:
    """Report the label ``"compiling"`` if, and only if, the block has to compile something."""
    if progress is None:
        yield
        return
    listener = _CompileListener(progress)
    with event.install_listener("numba:compile", listener):
        yield
    if listener.started:
        progress("compiling", 1, 1)
