"""The result of ``simulate``: every particle's position and age at every output time."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ctrw.model import Bins, InputError, Model, Start
from montecarlo.results.counting import Counter
from montecarlo.results.counts import Tally
from montecarlo.results.display import Summarised
from montecarlo.running.engine import Batch, Bias, LatticeInfo

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_BLOCK_VALUES = 2**17


@dataclass(frozen=True, eq=False, repr=False)
class Sample(Summarised):
    """Independent paths, one to a column.

    Attributes:
        model: The model.
        times: The output times, in the order given.
        x: Position, ``[time, particle]``; NaN once absorbed.
        age: Time since the last jump, ``[time, particle]``; NaN once absorbed.
        unmoved: Whether the particle has not jumped since the start, ``[time, particle]``.
        exit_side: -1 or 1 for the wall that absorbed the particle by the latest time, else 0.
        exit_time: When it was absorbed; infinite if not by the latest time.
        lattice: The lattice; None for the limit.
        seed: Pass it as ``rng`` to repeat the run.
        bias: The engine's estimate of its own bias; None if it is exact.
    """

    model: Model
    times: NDArray[np.float64]
    x: NDArray[np.float64]
    age: NDArray[np.float64]
    unmoved: NDArray[np.bool_]
    exit_side: NDArray[np.int8]
    exit_time: NDArray[np.float64]
    lattice: LatticeInfo | None
    seed: int
    bias: Bias | None

    @property
    def particles(self) -> int:
        """How many particles were started."""
        return int(self.x.shape[1])

    @property
    def absorbed(self) -> NDArray[np.float64]:
        """The share of particles absorbed, ``[time]``."""
        return np.asarray(np.isnan(self.x).mean(axis=1))

    @property
    def msd(self) -> NDArray[np.float64]:
        """The estimate of ``E[(X - origin)**2, not absorbed]``, ``[time]``."""
        return self._mean_power(2, self.model.start.origin)

    def moment(self, k: int) -> NDArray[np.float64]:
        """The estimate of ``E[X**k, not absorbed]``, ``[time]``."""
        if not (isinstance(k, int | float | np.integer) and k >= 0 and float(k).is_integer()):
            raise InputError(f"k must be a whole number >= 0, got {k!r}. Use 2 for the square.")
        return self._mean_power(int(k), 0.0)

    def _mean_power(self, k: int, about: float) -> NDArray[np.float64]:
        sums = [((row[~np.isnan(row)] - about) ** k).sum() for row in self.x]
        return np.array(sums) / self.particles

    def tally(self, bins: Bins) -> Tally:
        """Count these particles in ``bins``."""
        counter = Counter(bins, float(self.model.start.origin), self.lattice)
        totals = counter.empty(self.times.size)
        size = max(_BLOCK_VALUES // self.times.size, counter.cells // 4, 1)
        for first in range(0, self.particles, size):
            part = np.s_[..., first : first + size]
            fields = (self.x, self.age, self.unmoved, self.exit_side, self.exit_time)
            counts, sums = counter.count(Batch(*(field[part] for field in fields)))  # type: ignore[arg-type]
            totals = totals.plus(counts, [sums])
        return counter.finish(totals, self.model, self.times, self.particles, self.seed, self.bias)

    def end_state(self) -> Start:
        """The particles at the latest time, as the start of another run.

        That run draws its own particles from these, so it inherits their sampling noise. Use at
        least as many particles here as there.
        """
        latest = int(self.times.argmax())
        live = ~np.isnan(self.x[latest])
        if not live.any():
            raise InputError(
                f"Every particle is absorbed by t = {self.times[latest]:g}, so there is no state "
                "to go on from. Use an earlier time or more particles."
            )
        left, right = (float(np.mean(self.exit_side == side)) for side in (-1, 1))
        return Start.from_state(
            self.x[latest, live],
            self.age[latest, live],
            np.full(np.count_nonzero(live), 1 / self.particles),
            time=float(self.times[latest]),
            origin=self.model.start.origin,
            absorbed=(left, right),
        )

    def overview(self) -> dict[str, NDArray[np.float64]]:
        """The main figures at each time, by name."""
        return self.tally(Bins(x=[-math.inf, math.inf])).overview()

    def to_frame(self) -> pd.DataFrame:
        """One row for each time and particle."""
        import pandas as pd

        return pd.DataFrame(
            {
                "time": np.repeat(self.times, self.particles),
                "particle": np.tile(np.arange(self.particles), self.times.size),
                "x": self.x.ravel(),
                "age": self.age.ravel(),
                "unmoved": self.unmoved.ravel(),
                "absorbed": np.isnan(self.x).ravel(),
            }
        )

    def plot(self) -> Figure:
        """Draw the densities of position and age, with atoms as stems."""
        from montecarlo.results.plotting import plot_sample

        return plot_sample(self)
