"""Compile the solvers' inner loops.

Kernels are serial and release the GIL, so they work from several threads and after ``fork``.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ctrw.files.machine_code import cached_njit


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile ``function`` on first use, with NumPy's rules for division."""
    return cached_njit(function, nogil=True, error_model="numpy", **options)


def lean_kernel(function: Callable[..., Any], **options: Any) -> Any:
    """A kernel that allocates nothing. It counts no references, so it compiles and runs sooner."""
    return kernel(function, no_cfunc_wrapper=True, _nrt=False, **options)


def inner_kernel(function: Callable[..., Any]) -> Any:
    """A part of other kernels. It is written into them, so that it is not compiled twice."""
    return lean_kernel(function, inline="always")


def fused_kernel(function: Callable[..., Any]) -> Any:
    """A kernel in which a product and a sum may be one instruction, rounded once."""
    return kernel(function, fastmath={"contract"})
