"""Holm's adjustment, which bounds the chance of any false alarm however the tests depend."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def holm(p_values: ArrayLike) -> NDArray[np.float64]:
    """Adjusted p-values, in the order given (Holm, Scand. J. Statist. 6, 1979).

    Args:
        p_values: The p-values of the single tests.
    """
    raw = np.asarray(p_values, dtype=float)
    if raw.ndim != 1 or not np.all((raw >= 0) & (raw <= 1)):
        raise ValueError(f"p_values must be a list of numbers from 0 to 1, got {raw}.")
    order = np.argsort(raw, kind="stable")
    adjusted = np.empty_like(raw)
    adjusted[order] = np.maximum.accumulate(raw[order] * np.arange(raw.size, 0, -1))
    return np.minimum(adjusted, 1.0)
