"""The share of the law that one problem accounts for: its arrivals, and those still at rest."""

import numpy as np

from ctrw.limit.adaptive.attempt import Attempt
from ctrw.limit.basis.polynomials import Array
from ctrw.limit.equation.elements import MOMENTS
from ctrw.limit.equation.scanning import SCAN_CELLS, SCAN_SAMPLES
from ctrw.limit.problem import Problem
from ctrw.limit.start.positions import ContinuousPositions
from ctrw.model import Bins

Totals = dict[str, Array]
"""Arrays over the output times, under the names of the fields of `Law` and `Stations`."""

_MASSES = ("absorbed_left", "absorbed_right", "mobile", "unmoved", "lost", "decayed")
_OTHERS = ("flux_left", "flux_right", "error", "flux_error", "displacement", "displacement_error")
STATIONS = ("density", "arrivals", "density_error", "arrivals_error")


def empty_totals(times: int, stations: int) -> Totals:
    """Return totals with nothing in them."""
    totals = {name: np.zeros(times) for name in _MASSES + _OTHERS}
    totals |= {name: np.zeros((times, stations)) for name in STATIONS}
    return totals | {name: np.zeros((times, MOMENTS)) for name in ("moments", "moment_error")}


class Share:
    """The law of the walkers of `problem`. Without an `attempt`, no time has passed.

    `totals` holds all that needs no bins, and `notes` names the outputs that fall short.
    """

    def __init__(self, problem: Problem, attempt: Attempt | None) -> None:
        self.problem = problem
        self.totals = empty_totals(problem.times.size, problem.request.stations.size)
        self.notes: list[str] = []
        self.sources = problem.sources if problem.begin == 0 else []
        """Those with walkers at rest."""
        self._add_resting()
        self._rows = None
        if attempt is None:
            self.totals["error"] += sum(part.weight * part.ages.error for part in problem.sources)
            self.totals["moment_error"] += problem.start_moment_error
        else:
            self._add_arrivals(attempt)
            self._remark(attempt)
            self._elements, self._rows = attempt.elements, attempt.rows[:, :-1]
            self._changes = self._rows - attempt.coarse_rows[:, :-1]
            self._safety, self._floor = attempt.estimate.safety, attempt.estimate.floor
        if not problem.displaced:
            self.totals["displacement"] = self.totals["moments"][:, 2]
            self.totals["displacement_error"] = self.totals["moment_error"][:, 2]

    def _add_resting(self) -> None:
        totals, stations = self.totals, self.problem.request.stations
        totals["moments"] += self.problem.resting_moments
        for source in self.sources:
            totals["unmoved"] += source.totals[0]
            totals["mobile"] += source.totals[1]
            if stations.size and isinstance(source.positions, ContinuousPositions):
                totals["density"] += source.at_home[:, None] * source.positions.density()(stations)
        order = min(source.positions.finite_order for source in self.problem.sources)
        if order < MOMENTS - 1:
            self.notes.append(
                f"The starting position has heavy tails: moments above order {max(order, 0)} may "
                "be infinite, and those given leave out the farthest walkers."
            )

    def _add_arrivals(self, attempt: Attempt) -> None:
        problem, totals = self.problem, self.totals
        reading, estimate, is_open = attempt.reading, attempt.estimate, attempt.window.is_open
        masses = reading.masses.sum(axis=2)
        if problem.begin < 0:
            totals["unmoved"] += masses[:, problem.grid.ages.size]
        # At the very start, those that have moved in no time at all have the age 0.
        totals["mobile"] += np.where(problem.elapsed > problem.begin, masses[:, -1], masses[:, 0])
        totals["moments"] += reading.moments
        totals["displacement"] = reading.displacement[:, 0]
        totals["lost"] = np.abs(reading.left_through) @ is_open
        totals["absorbed_left"], totals["absorbed_right"] = (reading.left_through * ~is_open).T
        totals["flux_left"], totals["flux_right"] = (reading.flux * ~is_open).T
        if problem.removes:
            gone = totals["moments"][:, 0] + reading.left_through.sum(axis=1)
            totals["decayed"] = problem.released - gone
        for row, name in enumerate(STATIONS[:2]):
            totals[name] += reading.stations[:, row]
            totals[f"{name}_error"] = estimate.station_error[:, row]
        for name in ("error", "moment_error", "flux_error", "displacement_error"):
            totals[name] = getattr(estimate, name)

    def _remark(self, attempt: Attempt) -> None:
        estimate = attempt.estimate
        short = np.flatnonzero(estimate.ratio["moments"].max(axis=0) > 1)
        if short.size:
            self.notes.append(
                f"Moments from order {short[0]} on do not meet tol: see moment_error."
            )
        if estimate.blurred:
            self.notes.append(
                "The start is so wide against the displacement that rounding keeps the MSD from "
                "meeting tol: see msd_error."
            )
        if estimate.ratio["flux"].max() > 1:
            self.notes.append("The first-passage density does not meet tol: see flux_error.")
        for name, axis in (("positions", "x"), ("ages", "age")):
            if estimate.ratio[name].max(initial=0.0) > 1:
                self.notes.append(
                    f"The density of {axis} does not meet ten times tol: see "
                    f'marginal("{axis}").error. The probabilities of the bins do meet tol.'
                )

    def oldest(self) -> Array:
        """Return the mass at or above the last age threshold, at each time."""
        masses = sum(source.oldest() for source in self.sources) + np.zeros(self.problem.times.size)
        if self._rows is not None:
            masses += self._rows[:, self.problem.grid.ages.size - 1] @ self._elements.weights
        return np.asarray(masses)

    def cells(self, bins: Bins, which: np.ndarray) -> tuple[Array, Array, Array]:
        """Return the cells, their unmoved part, and their error, at `which` times."""
        grid = self.problem.grid
        unmoved = np.zeros((which.size, *bins.shape))
        cells, error = unmoved.copy(), self.totals["error"][which]
        for source in self.sources:
            resting, released = source.cells(bins, which)
            unmoved += resting
            cells += resting + released[..., None] * grid.cells(1.0 * (grid.ages == 0))
        if self._rows is None:
            return cells, unmoved, error
        finite = np.isfinite(bins.x)
        matrix = self._elements.cell_masses(bins.x[finite] - self.problem.model.start.origin)
        masses, changes = (
            (matrix @ rows[which].reshape(-1, matrix.shape[1]).T).reshape(
                -1, *rows[which].shape[:2]
            )
            for rows in (self._rows, self._changes)
        )
        own = self._safety * np.abs(np.cumsum(changes, axis=0)).max(axis=(0, 2))
        masses = masses[int(finite[0]) : len(masses) - int(finite[-1])].swapaxes(0, 1)
        cells += grid.cells(masses[..., : grid.ages.size])
        if self.problem.begin < 0:
            unmoved += grid.cells(masses[..., grid.ages.size : -1])
        return cells, unmoved, np.maximum(error, own + self._floor[which])


def scan_spacings(problem: Problem, attempt: Attempt) -> dict[tuple[str, str], float]:
    """Return the spacing at which each Python function was scanned, by its name and variable."""
    lengths = {"x": float(np.ptp(attempt.window.nodes)), "t": problem.span}
    return {
        (field.coefficient.name, variable): lengths[variable] / (SCAN_CELLS * (SCAN_SAMPLES - 1))
        for field in (problem.forcing.force, problem.forcing.diffusivity)
        for variable, varies in (("x", field.in_x), ("t", field.in_t))
        if field.is_opaque and varies and (variable == "t" or field is problem.forcing.force)
    }
