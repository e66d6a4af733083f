"""The watch for a force that would make a jump's chance leave [0, 1]."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ctrw.lattice.arrays import Floats
from ctrw.lattice.walk.grid import Lattice
from ctrw.model import UnsupportedError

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

    def worst(self, lattice: Lattice) -> tuple[float, str]:
        """chi |b| / a where most was clipped, and that place in words.

        If it is the model that fails there and not the lattice, this raises the model's refusal.
        """
        model, medium, times = lattice.model, lattice.model.medium, self.steps * lattice.tau
        x = lattice.origin + self.site * lattice.chi
        if lattice.sites and not lattice.sites.is_valid(np.array([x]))[0]:
            raise medium.refusal("left" if x < medium.home else "right")
        model.force(x, times)
        ratios = np.abs(lattice.jumps(range(self.site, self.site + 1), times)[0][:, 0])
        if np.isnan(ratios).any():
            time = times[np.isnan(ratios)][0]
            medium.a((x + lattice.chi * np.linspace(-1, 1, 33)).clip(*medium.valid), time)
            raise UnsupportedError(
                f"Near x = {x:.4g}, t = {time:.4g}, a exceeds {lattice.a:.6g}, the largest value "
                "that was found from the start of the clock on and that set the spacing of the "
                "sites. Solve the limit, which needs no n."
            )
        when = f", t = {times[ratios.argmax()]:.4g}" if lattice.depends_on_t else ""
        return float(ratios.max()), f"x = {x:.4g}{when}"

    def notes(self, lattice: Lattice) -> tuple[str, ...]:
        """What to tell of a finished run, if more than rounding error was clipped."""
        if self.mass < 1e-12:
            return ()
        return (
            f"A mass of {self.mass:.1g} jumped from where the force is too strong for this "
            f"lattice, as at {self.worst(lattice)[1]}. The error includes it.",
        )


class TooStrongError(Exception):
    """Too much mass was ``clipped``. `scale.advising` turns this into advice on n."""

    def __init__(self, clipped: Clipped) -> None:
        super().__init__(clipped)
        self.clipped = clipped
