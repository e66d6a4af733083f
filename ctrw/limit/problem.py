"""One run of the solver: the part of a start and the output times that share a mesh.

The equation is linear, so a start may be split. Walkers that were prepared with their
position kept have a past of their own, and each such past is a problem by itself.
Output times are split too, since a mesh that served fifteen decades would be large and
ill-conditioned.
"""

from collections.abc import Iterator

import numpy as np

from ctrw.limit.ages import Ages, AtomAges, ContinuousAges, EquilibriumAges
from ctrw.limit.forcing import Forcing
from ctrw.limit.memory import Memory
from ctrw.limit.polynomials import Array
from ctrw.limit.positions import AtomPositions, ContinuousPositions, Positions
from ctrw.limit.preparation import PreparedAges
from ctrw.limit.sources import AgeGrid, PairedSource, Source
from ctrw.model import (
    AccuracyError,
    Atoms,
    Bins,
    Component,
    Continuous,
    Equilibrium,
    Model,
    Prepared,
)

_WIDEST_RATIO = 100.0
_MOST_TIMES = 40


class Problem:
    """Walkers of total mass 1 that set out at `begin`, which is 0 or earlier.

    `times` rise, and are counted from the start time of the model. A `rough` problem needs
    neither high moments nor fluxes.
    """

    def __init__(
        self,
        model: Model,
        parts: list[tuple[Component, Positions]],
        begin: float,
        times: Array,
        bins: Bins,
        tol: float,
        rough: bool,
    ) -> None:
        self.rough = rough
        self.model = model
        self.begin = begin
        self.times = times
        self.bins = bins
        self.tol = tol
        self.weight = sum(component.weight for component, _ in parts)
        self.forcing = Forcing(model)
        crossover = model.max_age is not None and model.max_age.kind == "crossover"
        pasts = [part.age.time for part, _ in parts if isinstance(part.age, Prepared)]
        # A sum is rounded up, so that no sliver of time is left before the edge.
        before = np.nextafter(np.add.outer(times, np.setdiff1d(pasts, 0.0)), np.inf)
        cap = model.max_age.at if model.max_age and crossover else np.inf
        self.grid = AgeGrid(bins, cap, np.append(before, times))
        lags = np.append(times, pasts) if np.any(times) or np.any(pasts) else np.ones(1)
        self.memory = Memory(
            model.limit_waiting, model.c, lags[lags > 0].min(), lags.max() + max(pasts, default=0)
        )
        self.sources = [
            (PairedSource if part.paired else Source)(
                part.weight / self.weight, positions, self._ages(part)
            )
            for part, positions in parts
        ]
        bursts = np.unique(np.concatenate([source.ages.bursts() for source in self.sources]))
        self.bursts = bursts[bursts < times[-1]]
        """The times at which the source jumps, and that are too many for a node on each."""
        self.scattered = any(source.positions.scattered for source in self.sources)

    @property
    def span(self) -> float:
        """How long the walkers move."""
        return float(self.times[-1] - self.begin)

    def cuts(self) -> Array:
        """Return the times after which an arrival is too late to reach some age edge."""
        cuts = np.subtract.outer(self.times, self.grid.ages).ravel()
        return cuts[cuts > self.begin]

    def refusal(self, why: str, remedy: str, estimate: float = np.inf) -> AccuracyError:
        """Return the error that says why the tolerance is out of reach."""
        time = self.times[-1] + self.model.start.time
        what = "find default bins" if self.rough else f"reach tol = {self.tol:g}"
        if estimate < 5e-4 and not self.rough:
            remedy = f"give tol = {2 * estimate:.0e} or more, {remedy}"
        reached = f" Its error estimate is {estimate:.2g}." if estimate < 1 else ""
        return AccuracyError(
            f"The limit solver cannot {what} at t = {time:g}: {why}.{reached} "
            f"{remedy[0].upper()}{remedy[1:]}, or solve on a lattice by giving n.",
            estimate=float(estimate),
        )

    def _ages(self, component: Component) -> Ages:
        age, memory = component.age, self.memory
        if isinstance(age, Atoms):
            return AtomAges(memory, age)
        if isinstance(age, Continuous):
            cuts = self.cuts()
            return ContinuousAges(memory, age, cuts.min() / 100 if cuts.size else 1.0)
        if isinstance(age, Equilibrium):
            return EquilibriumAges(memory)
        if self.begin < 0 or age.time == 0:
            return AtomAges(memory, Atoms.point(0.0))
        return PreparedAges(memory, age.time, self.times, self.grid.ages, self.tol / 10)


def split_start(model: Model, tol: float) -> dict[float, list[tuple[Component, Positions]]]:
    """Group the components of the start by the time at which their walkers begin to move."""
    groups: dict[float, list[tuple[Component, Positions]]] = {}
    made: dict[int, Positions] = {}
    for component in model.start.components:
        if component.weight <= 0:
            continue
        law, age, origin = component.position, component.age, model.start.origin
        if id(law) not in made:
            made[id(law)] = (
                AtomPositions(law, origin)
                if isinstance(law, Atoms)
                else ContinuousPositions(law, origin, model.walls, tol)
            )
        begin = -age.time if isinstance(age, Prepared) and age.keep_position else 0.0
        groups.setdefault(begin + 0.0, []).append((component, made[id(law)]))
    return groups


def split_times(times: Array, begin: float) -> Iterator[slice]:
    """Split rising times into runs of similar scale. A time equal to `begin` stands alone."""
    spans, first = times - begin, 0
    while first < times.size:
        stop = int(np.searchsorted(spans, _WIDEST_RATIO * spans[first], "right"))
        stop = min(stop, first + _MOST_TIMES)
        yield slice(first, stop)
        first = stop
