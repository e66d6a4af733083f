"""The result of ``simulate``: every particle's position and age at every output time."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ctrw.figures import Drawable, Panel
from ctrw.model import Bins, InputError, Model, Start, UnsupportedError
from montecarlo.results.counting import Counter
from montecarlo.results.counts import Tally
from montecarlo.results.display import Summarised
from montecarlo.running.engine import Batch, Bias, LatticeInfo

if TYPE_CHECKING:
    import pandas as pd

_BLOCK_VALUES = 2**17


@dataclass(frozen=True, eq=False, repr=False)
class Sample(Summarised, Drawable):
    """Independent paths, one to a column.

    Attributes:
        model: The model.
        times: The output times, in the order given.
        x: Position, ``[time, particle]``; NaN before release, and once absorbed or decayed.
        age: Time since the last jump, ``[time, particle]``; NaN where ``x`` is.
        unmoved: Whether the particle is alive and has not jumped yet, ``[time, particle]``.
        exit_side: -1 or 1 for the wall that absorbed the particle by the latest time, else 0.
        exit_time: When it was absorbed; infinite if not by the latest time.
        lattice: The lattice; None for the limit.
        seed: Pass it as ``rng`` to repeat the run.
        bias: The engine's estimate of its own bias; None if it is exact.
        start_x: Each particle's position X(0), ``[particle]``; None if all begin at the origin.
        decay_time: When decay or loss removed it; infinite if not by the latest time. None if the
            model has neither.
        release_time: When the inlet released it. None without an inlet.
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
    start_x: NDArray[np.float64] | None = None
    decay_time: NDArray[np.float64] | None = None
    release_time: NDArray[np.float64] | None = None

    @property
    def particles(self) -> int:
        """How many particles were started."""
        return int(self.x.shape[1])

    @property
    def absorbed(self) -> NDArray[np.float64]:
        """The share of particles absorbed, ``[time]``."""
        return np.asarray(self._fates()["absorbed"].mean(axis=1))

    @property
    def decayed(self) -> NDArray[np.float64]:
        """The share of particles removed by decay or loss, ``[time]``."""
        return np.asarray(self._fates()["decayed"].mean(axis=1))

    @property
    def unreleased(self) -> NDArray[np.float64]:
        """The share of particles that the inlet has yet to release, ``[time]``."""
        return np.asarray(self._fates()["unreleased"].mean(axis=1))

    def _fates(self) -> dict[str, NDArray[np.bool_]]:
        """Why a particle has no position, ``[time, particle]`` for each reason."""
        missing = np.isnan(self.x)
        release = -np.inf if self.release_time is None else self.release_time
        unreleased = missing & (release > self.times[:, None])
        gone, at_wall = missing & ~unreleased, self.exit_side != 0
        return {"absorbed": gone & at_wall, "decayed": gone & ~at_wall, "unreleased": unreleased}

    @property
    def msd(self) -> NDArray[np.float64]:
        """The estimate of ``E[(X(t) - X(0))**2, alive]``, ``[time]``."""
        origin = self.model.start.origin
        return self._mean_power(2, origin if self.start_x is None else self.start_x)

    def moment(self, k: int) -> NDArray[np.float64]:
        """The estimate of ``E[X**k, alive]``, ``[time]``.

        Args:
            k: The power, a whole number.
        """
        if not (isinstance(k, int | float | np.integer) and k >= 0 and float(k).is_integer()):
            raise InputError(f"k must be a whole number >= 0, got {k!r}. Use 2 for the square.")
        return self._mean_power(int(k), 0.0)

    def _mean_power(self, k: int, about: float | NDArray[np.float64]) -> NDArray[np.float64]:
        sums = [((row - about)[~np.isnan(row)] ** k).sum() for row in self.x]
        return np.array(sums) / self.particles

    def tally(self, bins: Bins) -> Tally:
        """Count these particles in cells of position and age.

        Args:
            bins: The cells.
        """
        counter = Counter(bins, self.times, float(self.model.start.origin), self.lattice)
        totals = counter.empty()
        arrays = {field.name: getattr(self, field.name) for field in fields(Batch)}
        size = max(_BLOCK_VALUES // self.times.size, counter.cells // 4, 1)
        for first in range(0, self.particles, size):
            part = np.s_[..., first : first + size]
            block = {name: array[part] for name, array in arrays.items() if array is not None}
            counts, sums = counter.count(Batch(**block))
            totals = totals.plus(counts, [sums])
        return counter.finish(totals, self.model, self.times, self.particles, self.seed, self.bias)

    def end_state(self) -> Start:
        """The particles at the latest time, as the start of another run.

        That run draws its own particles from these, so it inherits their sampling noise. Use at
        least as many particles here as there.
        """
        if self.model.inlet is not None:
            raise UnsupportedError(
                "An end state cannot hold an inlet. Simulate the later times in the same run."
            )
        latest = int(self.times.argmax())
        live = ~np.isnan(self.x[latest])
        if not live.any():
            raise InputError(
                f"Every particle is absorbed or has decayed by t = {self.times[latest]:g}, so "
                "there is no state to go on from. Use an earlier time or more particles."
            )
        left, right = (float(np.mean(self.exit_side == side)) for side in (-1, 1))
        return Start.from_state(
            self.x[latest, live],
            self.age[latest, live],
            np.full(np.count_nonzero(live), 1 / self.particles),
            time=float(self.times[latest]),
            origin=self.model.start.origin,
            absorbed=(left, right),
            decayed=float(self.decayed[latest]),
        )

    def overview(self) -> dict[str, NDArray[np.float64]]:
        """The main figures at each time, by name."""
        return self.tally(Bins(x=[-math.inf, math.inf])).overview()

    def to_frame(self) -> pd.DataFrame:
        """One row for each time and particle."""
        import pandas as pd

        fates = self._fates()
        return pd.DataFrame(
            {
                "time": np.repeat(self.times, self.particles),
                "particle": np.tile(np.arange(self.particles), self.times.size),
                "x": self.x.ravel(),
                "age": self.age.ravel(),
                "unmoved": self.unmoved.ravel(),
                "absorbed": fates.pop("absorbed").ravel(),
                **{name: fate.ravel() for name, fate in fates.items() if fate.any()},
            }
        )

    def panels(self) -> dict[str, Panel]:
        """What ``plot`` can draw: the same as for a solver's law, in bins that suit each time."""
        from ctrw.figures import binned, laws

        overview = self.overview()
        return laws.engine_panels(
            self.model,
            overview,
            2 * overview["msd_error"],
            lambda i: binned.of_particles(
                self.model, self.times[i], self.lattice, self.x[i], self.age[i], self.unmoved[i]
            ),
        )
