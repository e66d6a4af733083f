"""What a solver returns: the joint law of position and age at each output time."""

import html
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ctrw.model import Array, Bins, InputError, Limits, Model, Start

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class LatticeInfo:
    """The lattice of a run. The walls are its effective ones; None is an open side."""

    scheme: str
    n: float
    tau: float
    chi: float
    origin: float
    left_wall: float | None
    right_wall: float | None


@dataclass(frozen=True, eq=False, repr=False)
class Law:
    """The law of (X, V). Every array has the output times as its first axis.

    `probabilities`, `outside`, `absorbed` and `lost` sum to 1.
    """

    model: Model
    times: Array
    bins: Bins
    #: [time, x bin, age bin]
    probabilities: Array
    #: The part of `probabilities` that has not jumped since the start.
    unmoved_probabilities: Array
    #: [time, k]: E[(X − start.origin)^k, not absorbed] for k = 0 to 8.
    moments: Array
    absorbed_left: Array
    absorbed_right: Array
    #: The first-passage densities at the walls.
    flux_left: Array
    flux_right: Array
    #: The mass at age 0; on a lattice, at age index 0.
    mobile: Array
    unmoved: Array
    #: The live mass that no bin holds.
    outside: Array
    #: The mass that left the solver's window on an open side.
    lost: Array
    #: An estimated bound on the error of any rectangle's probability, and of each mass.
    error: Array
    moment_error: Array
    flux_error: Array
    method: str
    tol: float | None = None
    lattice: LatticeInfo | None = None
    #: On a lattice, the positions of the sites and the mass [time, site] on each.
    sites: Array | None = None
    site_probabilities: Array | None = None
    notes: tuple[str, ...] = ()

    @property
    def absorbed(self) -> Array:
        return self.absorbed_left + self.absorbed_right

    @property
    def msd(self) -> Array:
        """E[(X − start.origin)², not absorbed]."""
        return self.moments[:, 2]

    @property
    def x_marginal(self) -> Array:
        """[time, x bin], over the ages that the bins hold."""
        return self.probabilities.sum(axis=2)

    @property
    def age_marginal(self) -> Array:
        """[time, age bin], over the positions that the bins hold."""
        return self.probabilities.sum(axis=1)

    def moment(self, order: int) -> Array:
        """E[X^order, not absorbed], from the full law and not from the bins."""
        highest = math.inf if self.sites is not None else self.moments.shape[1] - 1
        if not (isinstance(order, int | np.integer) and 0 <= order <= highest):
            raise InputError(f"order = {order!r} is not held. Give a whole number, 0 to {highest}.")
        if self.sites is not None and self.site_probabilities is not None:
            return self.site_probabilities @ self.sites**order
        origin = self.model.start.origin
        shift = [math.comb(order, k) * origin ** (order - k) for k in range(order + 1)]
        return self.moments[:, : order + 1] @ np.array(shift)

    def end_state(self, *, limits: Limits | None = None) -> Start:
        """The start that goes on from the latest time. No history is kept, so it solves again."""
        time, limits = float(self.times.max()), limits or Limits()
        if self.lattice is None:
            from ctrw.limit import limit_end_state

            return limit_end_state(self.model, time, limits=limits)
        from ctrw.lattice import lattice_end_state

        n, scheme = self.lattice.n, self.lattice.scheme
        return lattice_end_state(self.model, time, n=n, scheme=scheme, limits=limits)

    def to_frame(self) -> "pd.DataFrame":
        """One row for each time and cell."""
        import pandas as pd

        time, x, age = np.indices(self.probabilities.shape).reshape(3, -1)
        return pd.DataFrame(
            {
                "time": self.times[time],
                "x_low": self.bins.x[x],
                "x_high": self.bins.x[x + 1],
                "age_low": self.bins.age[age],
                "age_high": self.bins.age[age + 1],
                "probability": self.probabilities.ravel(),
                "unmoved": self.unmoved_probabilities.ravel(),
            }
        )

    def overview(self) -> "pd.DataFrame":
        """One row for each time, with the moments and masses."""
        import pandas as pd

        return pd.DataFrame(
            {
                "time": self.times,
                "mean": self.moment(1),
                "msd": self.msd,
                "mobile": self.mobile,
                "unmoved": self.unmoved,
                "absorbed": self.absorbed,
                "error": self.error,
            }
        )

    def plot(self) -> "Figure":
        """Both marginals at each time, with atoms drawn as stems."""
        from ctrw.law_plot import plot_law

        return plot_law(self)

    def _headings(self) -> list[str]:
        lattice = self.lattice
        where = f"on the {lattice.scheme} lattice, n = {lattice.n:g}" if lattice else "in the limit"
        return [f"Law of (X, V) {where}", self.model.describe(), *self.notes]

    def __repr__(self) -> str:
        table = self.overview().to_string(index=False, max_rows=20, float_format="{:.6g}".format)
        return "\n".join([*self._headings(), table])

    def _repr_html_(self) -> str:
        table = self.overview().to_html(index=False, max_rows=20, float_format="{:.6g}".format)
        return "".join(f"<p>{html.escape(line)}</p>" for line in self._headings()) + table
