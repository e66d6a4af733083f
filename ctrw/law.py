"""What a solver returns: the joint law of position and age at each output time.

This module imports no solver. A law that has to be solved again, for its end state, asks the
package `ctrw` for the solver by its public name, as a user would.
"""

import html
import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

import ctrw
from ctrw.densities import MarginalLaw, Stations
from ctrw.figures import Drawable, Panel
from ctrw.model import Array, Atoms, Bins, InputError, Limits, Model, Start

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class LatticeInfo:
    """The lattice of a run.

    Args:
        scheme: "gill-straka" or "matched".
        n: The scale.
        tau: The time step.
        chi: The spacing of the sites.
        origin: The position of one site.
        left_wall: Where the left wall acts on this lattice; None for an open side.
        right_wall: The same on the right.
    """

    scheme: str
    n: float
    tau: float
    chi: float
    origin: float
    left_wall: float | None
    right_wall: float | None


@dataclass(frozen=True, eq=False, repr=False)
class Law(Drawable):
    """The law of (X, V). Every array has the output times as its first axis.

    `probabilities`, `outside`, `absorbed`, `decayed`, `unreleased` and `lost` sum to 1. Moments,
    densities and the mobile and unmoved masses count only walkers that are released and alive.

    Args:
        model: The model that was solved.
        times: The output times, as they were given.
        bins: The bins in x and age.
        probabilities: [time, x bin, age bin].
        unmoved_probabilities: The part of `probabilities` that has not jumped since the start.
        moments: [time, k]: E[(X − start.origin)^k, alive] for k = 0 to 8.
        absorbed_left: The mass that the left wall has taken.
        absorbed_right: The mass that the right wall has taken.
        flux_left: The first-passage density at the left wall.
        flux_right: The first-passage density at the right wall.
        mobile: The mass at age 0; on a lattice, at age index 0.
        unmoved: The mass that has not jumped since the start.
        outside: The live mass that no bin holds.
        lost: The mass that left the solver's window on an open side.
        error: An estimated bound on the error of any rectangle's probability, and of each mass.
        moment_error: The same for `moments`.
        flux_error: The same for the first-passage densities.
        method: "limit", or how the lattice was solved.
        tol: The tolerance that was asked for, in the limit.
        lattice: The lattice, or None in the limit.
        sites: On a lattice, the positions of the sites.
        site_probabilities: On a lattice, the mass [time, site] on each.
        notes: What a user should know about this result.
        decayed: The mass that decay and loss have removed.
        unreleased: The mass that the inlet has yet to release.
        displacement: E[(X(t) − X(0))², alive], or None if that is `moments[:, 2]`. Read `msd`.
        displacement_error: Its error. Read `msd_error`.
        x_law: The law of X alone, where the solver kept it. See `marginal`.
        age_law: The same for V.
        stations: The densities at the positions that `ctrw.limit.solve_limit` was given as `at`.
    """

    model: Model
    times: Array
    bins: Bins
    probabilities: Array
    unmoved_probabilities: Array
    moments: Array
    absorbed_left: Array
    absorbed_right: Array
    flux_left: Array
    flux_right: Array
    mobile: Array
    unmoved: Array
    outside: Array
    lost: Array
    error: Array
    moment_error: Array
    flux_error: Array
    method: str
    tol: float | None = None
    lattice: LatticeInfo | None = None
    sites: Array | None = None
    site_probabilities: Array | None = None
    notes: tuple[str, ...] = ()
    decayed: Array = field(default_factory=lambda: np.zeros(0))
    unreleased: Array = field(default_factory=lambda: np.zeros(0))
    displacement: Array | None = None
    displacement_error: Array | None = None
    x_law: MarginalLaw | None = None
    age_law: MarginalLaw | None = None
    stations: Stations | None = None

    def __post_init__(self) -> None:
        for name in ("decayed", "unreleased"):
            if not getattr(self, name).size:
                object.__setattr__(self, name, np.zeros(len(self.times)))

    @property
    def absorbed(self) -> Array:
        return self.absorbed_left + self.absorbed_right

    @property
    def msd(self) -> Array:
        """E[(X(t) − X(0))², alive]. After an end state, X(0) is the first run's origin."""
        return self.moments[:, 2] if self.displacement is None else self.displacement

    @property
    def msd_error(self) -> Array:
        """An estimated bound on the error of `msd`."""
        error = self.displacement_error
        return self.moment_error[:, 2] if error is None else error

    @property
    def x_marginal(self) -> Array:
        """[time, x bin], over the ages that the bins hold."""
        return self.probabilities.sum(axis=2)

    @property
    def age_marginal(self) -> Array:
        """[time, age bin], over the positions that the bins hold."""
        return self.probabilities.sum(axis=1)

    def moment(self, order: int) -> Array:
        """E[X^order, alive], from the full law and not from the bins.

        Args:
            order: A whole number; at most 8 in the limit.
        """
        highest = math.inf if self.sites is not None else self.moments.shape[1] - 1
        if not (isinstance(order, int | np.integer) and 0 <= order <= highest):
            raise InputError(f"order = {order!r} is not held. Give a whole number, 0 to {highest}.")
        if self.sites is not None and self.site_probabilities is not None:
            return self.site_probabilities @ self.sites**order
        origin = self.model.start.origin
        shift = [math.comb(order, k) * origin ** (order - k) for k in range(order + 1)]
        return self.moments[:, : order + 1] @ np.array(shift)

    def pdf(self, x: ArrayLike) -> Array:
        """The density of X as [time, point], without the atoms that `atoms` lists.

        On a lattice it is the mass of the nearest site over the spacing.

        Args:
            x: One position or several.
        """
        return self.marginal("x").density(_check_points("x", x))

    def cdf(self, x: ArrayLike) -> Array:
        """P(X ≤ x, alive) as [time, point], atoms included.

        Args:
            x: One position or several.
        """
        points = _check_points("x", x)
        if self.lattice is None or self.sites is None or self.site_probabilities is None:
            return self.marginal("x").below(points)
        below = np.pad(np.cumsum(self.site_probabilities, axis=1), ((0, 0), (1, 0)))
        return below[:, np.searchsorted(self.sites, points + 1e-9 * self.lattice.chi, "right")]

    def age_pdf(self, v: ArrayLike) -> Array:
        """The density of the age V as [time, point], without the atoms that `atoms` lists.

        Args:
            v: One age or several.
        """
        return self.marginal("age").density(_check_points("v", v))

    def joint_pdf(self, x: ArrayLike, v: ArrayLike) -> Array:
        """The density of (X, V) as [time, x, v], without atoms, for drawing.

        It is not held to `tol`. In the limit it is smooth, and good to about 1% away from the
        ages 0 and t. Where the solver kept no such surface, it is each bin's mass over its area.

        Args:
            x: One position or several.
            v: One age or several.
        """
        places, ages = _check_points("x", x), _check_points("v", v)
        smooth = self.age_law.joint_density(places, ages) if self.age_law else None
        if smooth is not None:
            return smooth
        cells = self.probabilities.copy()
        if all(isinstance(part.position, Atoms) for part in self.model.start.components):
            cells -= self.unmoved_probabilities
        cells /= np.outer(np.diff(self.bins.x), np.diff(self.bins.age))
        cells = np.pad(cells, ((0, 0), (0, 1), (0, 1)))  # the index -1 stands for no bin
        return np.asarray(cells[:, self.bins.x_index(places)][..., self.bins.age_index(ages)])

    def atoms(self, of: Literal["x", "age"] = "x") -> "pd.DataFrame":
        """The masses that sit on single points, with a row for each time and point.

        They are the walkers that have not moved, and at age 0 the mobile ones.

        Args:
            of: "x" or "age", which also names the column of places.
        """
        import pandas as pd

        atoms = self.marginal(of).atoms
        return pd.DataFrame(
            {"time": self.times[atoms.rows], of: atoms.places, "mass": atoms.masses}
        )

    def marginal(self, of: Literal["x", "age"]) -> MarginalLaw:
        """The law of one coordinate, with its support and error. It is solved for if not held.

        Args:
            of: "x" or "age".
        """
        if of not in ("x", "age"):
            raise InputError(f'of = {of!r} is not a coordinate. Give "x" or "age".')
        held: MarginalLaw | None = getattr(self, f"{of}_law") or getattr(self._again, f"{of}_law")
        if held is None:
            raise InputError(
                f"This law is too large to hold the density of {of}. Solve for fewer times, or "
                "read the bins."
            )
        return held

    @cached_property
    def _again(self) -> "Law":
        if self.lattice is None:
            return ctrw.solve(self.model, self.times, bins=Bins(), tol=self.tol)
        n, scheme = self.lattice.n, self.lattice.scheme
        return ctrw.solve(self.model, self.times, bins=self.bins, n=n, scheme=scheme)

    def end_state(self, *, limits: Limits | None = None) -> Start:
        """The start that goes on from the latest time. No history is kept, so it solves again.

        Args:
            limits: The time and memory that solving may take.
        """
        time, limits = float(self.times.max()), limits or Limits()
        if self.lattice is None:
            return ctrw.limit.limit_end_state(self.model, time, limits=limits)
        n, scheme = self.lattice.n, self.lattice.scheme
        return ctrw.lattice.lattice_end_state(self.model, time, n=n, scheme=scheme, limits=limits)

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

        rarer = {"decayed": self.decayed, "unreleased": self.unreleased}
        return pd.DataFrame(
            {
                "time": self.times,
                "mean": self.moment(1),
                "msd": self.msd,
                "mobile": self.mobile,
                "unmoved": self.unmoved,
                "absorbed": self.absorbed,
                **{name: mass for name, mass in rarer.items() if mass.any()},
                "error": self.error,
            }
        )

    def panels(self) -> dict[str, Panel]:
        """What `plot` can draw: "x", "age", "joint", and with enough times "msd" and "masses"."""
        from ctrw.figures import binned, laws

        held: dict[Literal["x", "age"], MarginalLaw | None] = {"x": self.x_law, "age": self.age_law}
        return laws.engine_panels(
            self.model,
            self.overview(),
            self.msd_error,
            lambda i: binned.of_cells(
                *(self.model, self.times[i], self.lattice, self.bins, self.probabilities[i]),
                mobile=self.mobile[i],
                unmoved=self.unmoved[i],
                unmoved_cells=self.unmoved_probabilities[i],
                error=self.error[i],
                held={axis: law.at(i) for axis, law in held.items() if law},
            ),
        )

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


def _check_points(name: str, points: ArrayLike) -> Array:
    try:
        values = np.atleast_1d(np.asarray(points, dtype=float))
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if values.ndim > 1 or np.isnan(values).any():
        raise InputError(f"{name} must be a number or a flat list of numbers, none of them NaN.")
    return values
