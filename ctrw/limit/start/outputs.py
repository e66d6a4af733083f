"""When the law is wanted, and at which ages it is cut."""

from dataclasses import dataclass

import numpy as np

from ctrw.limit.basis.polynomials import Array
from ctrw.limit.start.release import Release
from ctrw.model import Bins


class AgeGrid:
    """The age edges of some bins, as thresholds on the true age.

    Under a cross-over the age shown is min(V, cap), so no edge above the cap is reached.

    Much of the mass can lie within rounding error of the ages in `crowded`: those that date from
    the start of a clock. An edge that misses one only by rounding is taken to be on it.
    """

    def __init__(self, edges: Array, cap: float, crowded: Array) -> None:
        self.bins = Bins(age=edges)
        self.cap = cap
        edges = np.maximum(edges, 0.0)
        for age in crowded:
            edges[np.abs(edges - age) <= 4 * np.finfo(float).eps * age] = age
        edges = np.where(edges <= cap * (1 + 1e-15), np.minimum(edges, cap), np.inf)
        self.ages = np.union1d(edges[np.isfinite(edges)], [0.0, cap] if cap < np.inf else 0.0)
        """The finite thresholds. The first is 0, and the last is the cap if there is one."""
        self._index = np.searchsorted(self.ages, edges)

    def cells(self, older: Array) -> Array:
        """Turn masses at or above each threshold, along the last axis, into masses per bin."""
        padded = np.concatenate([older, np.zeros_like(older[..., :1])], axis=-1)
        return -np.diff(padded[..., self._index])


@dataclass(frozen=True)
class Outputs:
    """The rising output `times` on the clock of a problem, its age edges, and its inlet."""

    times: Array
    grid: AgeGrid
    release: Release | None
