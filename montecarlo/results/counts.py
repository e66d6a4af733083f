"""The result of ``tally``: how many particles were where, without the particles themselves."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ctrw.model import Bins, InputError, Model
from montecarlo.results.display import Summarised
from montecarlo.running.engine import Bias, LatticeInfo

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Tally(Summarised):
    """Counts of particles at each time.

    At each time, ``counts``, ``outside`` and the two absorbed counts add up to ``particles``.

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
        unmoved: Particles that have not jumped since the start.
        power_sums: Sums of ``(X - origin)**k`` over live particles, ``[time, k]``, k = 0 to 8.
        lattice: The lattice; None for the limit.
        seed: Pass it as ``rng`` to repeat the run.
        bias: The engine's estimate of its own bias; None if it is exact.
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
        """The estimate of ``E[(X - origin)**2, not absorbed]``, ``[time]``."""
        return self.power_sums[:, 2] / self.particles

    @property
    def msd_error(self) -> NDArray[np.float64]:
        """The standard error of ``msd``; infinite for one particle."""
        if self.particles == 1:
            return np.full(self.times.size, np.inf)
        with np.errstate(over="ignore", invalid="ignore"):
            variance = self.power_sums[:, 4] / self.particles - self.msd**2
        variance = np.where(np.isnan(variance), np.inf, np.maximum(variance, 0.0))
        return np.asarray(np.sqrt(variance / (self.particles - 1)))

    def moment(self, k: int) -> NDArray[np.float64]:
        """The estimate of ``E[X**k, not absorbed]``, ``[time]``, from the exact positions."""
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
        """The main figures at each time, by name."""
        return {
            "time": self.times,
            "mean": self.moment(1),
            "msd": self.msd,
            "msd_error": self.msd_error,
            "mobile": self.mobile / self.particles,
            "unmoved": self.unmoved / self.particles,
            "absorbed": self.absorbed / self.particles,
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

    def plot(self) -> Figure:
        """Draw the densities of position and age."""
        from montecarlo.results.plotting import plot_tally

        return plot_tally(self)
