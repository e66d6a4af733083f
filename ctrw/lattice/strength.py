"""The watch for a force that would make a jump's chance leave [0, 1]."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ctrw.lattice.arrays import Floats

STRONGEST = 1 + 1e-12  # chi |b| / a, with room for rounding where it is exactly 1
IGNORED_MASS = 1e-9  # may jump from where the force is stronger


@dataclass(eq=False)
class Clipped:
    """The ``mass`` that has jumped with a chance cut back to 0 or 1.

    The largest share of it left ``site``, in one of ``steps``.
    """

    tolerated: float = IGNORED_MASS
    mass: float = 0.0
    site: int = 0
    steps: Floats = field(default_factory=lambda: np.zeros(1))
    _largest: float = 0.0

    def add(self, first_site: int, masses: Floats, steps: Floats) -> None:
        """Count ``masses`` at the sites from ``first_site`` on, and stop a run with too much."""
        total = float(masses.sum())
        if total > self._largest:
            self._largest, self.site, self.steps = total, first_site + int(masses.argmax()), steps
        self.mass += total
        if self.mass > self.tolerated:
            raise TooStrongError(self)


class TooStrongError(Exception):
    """Too much mass was ``clipped``. `scale.advising` turns this into advice on n."""

    def __init__(self, clipped: Clipped) -> None:
        super().__init__(clipped)
        self.clipped = clipped
