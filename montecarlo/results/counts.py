"""The result of ``tally``: how many particles were where, without the particles themselves."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ctrw.figures import Drawable, Panel
from ctrw.model import Bins, InputError, Model
from montecarlo.results.display import Summarised
from montecarlo.running.engine import Bias, LatticeInfo

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Tally(Summarised, Drawable):
    """Counts of particles at each time.

    At each time, ``counts``, ``outside``, the two absorbed counts, ``decayed`` and ``unreleased``
    add up to ``particles``. A live particle has been released, and neither absorbed nor decayed.

    Attributes:
        model: The model.
        times: The output times, in the order given.
        bins: The cells.
        particles: How many particles were started.
        counts: Particles in each cell, ``[time, x bin, age bin]``.
        absorbed_left: Particles absorbed at the left wall, ``[time]``.
        absorbed_right: The same at the right wall.
        outside: Live particles in no cell.
        mobile: Live particles of age 0; on a lattice, of age index 0.
        unmoved: Live particles that have not jumped since the start.
        power_sums: Sums of ``(X - origin)**k`` over live particles, ``[time, k]``, k = 0 to 8.
        lattice: The lattice; None for the limit.
        seed: Pass it as ``rng`` to repeat the run.
        bias: The engine's estimate of its own bias; None if it is exact.
        decayed: Particles removed by decay or loss, ``[time]``; zeros if not given.
        unreleased: Particles that the inlet has yet to release, ``[time]``; zeros if not given.
        displacement_sums: Sums of the square and the fourth power of ``X(t) - X(0)`` over live
            particles, ``[time, 2]``. If not given, every particle began at the origin.
    """

    model: Model
    times: NDArray[np.float64]
    bins: Bins
    particles: int
    counts: NDArray[np.int64]
    absorbed_left: NDArray[np.int64]
    absorbed_right: NDArray[np.int64]
    outside: NDArray[np.int64]
    mobile: NDArray[np.int64]
    unmoved: NDArray[np.int64]
    power_sums: NDArray[np.float64]
    lattice: LatticeInfo | None
    seed: int
    bias: Bias | None
    decayed: NDArray[np.int64] = field(default_factory=lambda: np.zeros(0, np.int64))
    unreleased: NDArray[np.int64] = field(default_factory=lambda: np.zeros(0, np.int64))
    displacement_sums: NDArray[np.float64] = field(default_factory=lambda: np.zeros((0, 2)))

    def __post_init__(self) -> None:
        for name in ("decayed", "unreleased"):
            if not len(getattr(self, name)):
                object.__setattr__(self, name, np.zeros(len(self.times), np.int64))
        if not len(self.displacement_sums):
            object.__setattr__(self, "displacement_sums", self.power_sums[:, [2, 4]])

    @property
    def absorbed(self) -> NDArray[np.int64]:
        """Particles absorbed at either wall, ``[time]``."""
        return self.absorbed_left + self.absorbed_right

    @property
    def probabilities(self) -> NDArray[np.float64]:
        """The share of all particles in each cell, ``[time, x bin, age bin]``."""
        return self.counts / self.particles

    @property
    def msd(self) -> NDArray[np.float64]:
        """The estimate of ``E[(X(t) - X(0))**2, alive]``, ``[time]``."""
        return self.displacement_sums[:, 0] / self.particles

    @property
    def msd_error(self) -> NDArray[np.float64]:
        """The standard error of ``msd``; infinite for one particle."""
        if self.particles == 1:
            return np.full(self.times.size, np.inf)
        with np.errstate(over="ignore", invalid="ignore"):
            variance = self.displacement_sums[:, 1] / self.particles - self.msd**2
        variance = np.where(np.isnan(variance), np.inf, np.maximum(variance, 0.0))
        return np.asarray(np.sqrt(variance / (self.particles - 1)))

    def moment(self, k: int) -> NDArray[np.float64]:
        """The estimate of ``E[X**k, alive]``, ``[time]``, from the exact positions.

        Args:
            k: The power, from 0 to 8.
        """
        highest = self.power_sums.shape[1] - 1
        if k not in range(highest + 1):
            raise InputError(
                f"k must be a whole number from 0 to {highest}, got {k!r}. "
                "For others, keep the particles with montecarlo.simulate."
            )
        k, origin = int(k), self.model.start.origin
        weights = [math.comb(k, j) * origin ** (k - j) for j in range(k + 1)]
        return self.power_sums[:, : k + 1] @ np.array(weights, dtype=float) / self.particles

    def overview(self) -> dict[str, NDArray[np.float64]]:
        """The main figures at each time, by name. Masses that are never there are left out."""
        rare = {"decayed": self.decayed, "unreleased": self.unreleased}
        return {
            "time": self.times,
            "mean": self.moment(1),
            "msd": self.msd,
            "msd_error": self.msd_error,
            "mobile": self.mobile / self.particles,
            "unmoved": self.unmoved / self.particles,
            "absorbed": self.absorbed / self.particles,
            **{name: count / self.particles for name, count in rare.items() if count.any()},
        }

    def to_frame(self) -> pd.DataFrame:
        """One row for each time and cell, with its edges, count and share."""
        import pandas as pd

        time, row, column = np.indices(self.counts.shape).reshape(3, -1)
        return pd.DataFrame(
            {
                "time": self.times[time],
                "x_low": self.bins.x[row],
                "x_high": self.bins.x[row + 1],
                "age_low": self.bins.age[column],
                "age_high": self.bins.age[column + 1],
                "count": self.counts.ravel(),
                "probability": self.probabilities.ravel(),
            }
        )

    def panels(self) -> dict[str, Panel]:
        """What ``plot`` can draw: the same as for a solver's law, in these bins."""
        from ctrw.figures import binned, laws

        count = self.particles
        return laws.engine_panels(
            self.model,
            self.overview(),
            2 * self.msd_error,
            lambda i: binned.of_cells(
                *(self.model, self.times[i], self.lattice, self.bins, self.counts[i] / count),
                mobile=self.mobile[i] / count,
                unmoved=self.unmoved[i] / count,
                particles=count,
            ),
        )
