"""Compile the solvers' inner loops.

Kernels are serial and release the GIL, so they work from several threads and after ``fork``.
Machine code is cached on disk where some folder is writable. The cache does not notice an edit to
a callee in another file: delete ``__pycache__`` after making one.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile ``function`` on first use, with NumPy's rules for division."""
    try:
        return numba.njit(function, nogil=True, error_model="numpy", cache=True, **options)
    except RuntimeError:  # no folder is writable, so each process compiles for itself
        return numba.njit(function, nogil=True, error_model="numpy", **options)


def fused_kernel(function: Callable[..., Any]) -> Any:
    """A kernel in which a product and a sum may be one instruction, rounded once."""
    return kernel(function, fastmath={"contract"})
