"""The densities of X and of V, from the polynomials that the solver has anyway."""

from dataclasses import replace

import numpy as np

from ctrw.densities import Curves, DensityPart, MarginalLaw, PointMasses, Surface, Waits
from ctrw.limit.adaptive.attempt import Attempt
from ctrw.limit.basis.polynomials import Array, as_curves, ends
from ctrw.limit.basis.timeline import is_sliver, rate_curve
from ctrw.limit.equation.memory import Memory
from ctrw.limit.problem import Problem
from ctrw.limit.shares import Share
from ctrw.limit.start.first_waits import age_cells
from ctrw.limit.start.positions import AtomPositions
from ctrw.limit.start.sources import Source

_MOST_ATOMS = 3e6
_MOST_NUMBERS = 3e7
_LARGEST_SURFACE = 6e4
_SURFACE_TERMS = 5
_SMALLEST_ATOM = 1e-14


class _Collected:
    """One marginal law, as its parts come in."""

    def __init__(self, times: int) -> None:
        self.parts: list[DensityPart] = []
        self.waits: list[Waits] = []
        self.error = np.zeros(times)
        self._atoms = [PointMasses()]
        self._count = 0

    def has_room(self, atoms: int) -> bool:
        """Book so many more atoms, and return whether all of them can be listed."""
        self._count += atoms
        return self._count <= _MOST_ATOMS

    def add_atoms(self, rows: np.ndarray, places: Array | float, masses: Array) -> None:
        """Add `masses` [row, atom]."""
        rows, places, masses = np.broadcast_arrays(rows[:, None], places, masses)
        self._atoms.append(PointMasses(rows.ravel(), places.ravel(), masses.ravel()))

    def law(self, cap: float = np.inf) -> MarginalLaw | None:
        """Return the law, or None if it is too large to hold."""
        numbers = sum(part.curves.coefficients.size for part in self.parts)
        if self._count > _MOST_ATOMS or numbers > _MOST_NUMBERS:
            return None
        rows, places, masses = map(
            np.concatenate, zip(*(vars(a).values() for a in self._atoms), strict=True)
        )
        order = np.lexsort((places, rows))
        rows, places, masses = rows[order], places[order], masses[order]
        first = np.flatnonzero(np.diff(rows, prepend=-1) | (np.diff(places, prepend=0.0) != 0))
        masses = np.add.reduceat(masses, first) if first.size else masses
        kept = masses > _SMALLEST_ATOM * masses.max(initial=0.0)
        atoms = PointMasses(rows[first][kept], places[first][kept], masses[kept])
        return MarginalLaw(tuple(self.parts), atoms, self.error, tuple(self.waits), cap)


class Marginals:
    """Collects both laws over the problems of one solve. `order` maps its times to the distinct."""

    def __init__(self, order: np.ndarray) -> None:
        self._order = order
        self._x, self._age = _Collected(order.size), _Collected(order.size)
        self._cap = np.inf

    def laws(self) -> dict[str, MarginalLaw | None]:
        """Return the fields of a `Law`."""
        return {"x_law": self._x.law(), "age_law": self._age.law(self._cap)}

    def add(self, share: Share, attempt: Attempt | None, part: slice) -> None:
        """Add the walkers of one problem, whose times are `part` of the distinct ones."""
        problem, self._cap = share.problem, share.problem.grid.cap
        rows = np.flatnonzero((self._order >= part.start) & (self._order < part.stop))
        own = self._order[rows] - part.start
        self._age.add_atoms(rows, 0.0, problem.weight * share.totals["mobile"][own, None])
        for source in share.sources:
            if source.totals[2][:, 0].any():
                self._add_resting(problem, source, rows, own)
        if attempt is not None:
            self._add_arrivals(problem, attempt, rows, own)
            # A walker that has not moved has a density in x only if the start has one.
            if not all(isinstance(s.positions, AtomPositions) or s.is_fresh for s in share.sources):
                self._age.waits = [replace(waits, surface=None) for waits in self._age.waits]
        if self._cap < np.inf:
            self._age.add_atoms(rows, self._cap, problem.weight * share.oldest()[own, None])

    def _add_resting(
        self, problem: Problem, source: Source, rows: np.ndarray, own: np.ndarray
    ) -> None:
        weight, times = problem.weight, problem.elapsed[own]
        if not isinstance(source.positions, AtomPositions):
            density = source.positions.density()
            scaled = weight * source.at_home[own, None, None] * density.coefficients
            self._x.parts.append(DensityPart(rows, Curves(density.edges, scaled)))
        elif self._x.has_room(rows.size * (places := source.positions.places()).values.size):
            self._x.add_atoms(rows, places.values, weight * source.by_place(places.weights)[own])
        (ages, masses), start = source.by_age(), source.ages.density()
        if problem.release is None and self._age.has_room(rows.size * ages.size):
            logs = source.memory.log_survival(ages, times).T - source.memory.decay * times[:, None]
            shown = np.add.outer(times, ages)
            lasting = np.where(times[:, None] > 0, np.exp(logs), 1.0) * (shown < self._cap)
            self._age.add_atoms(rows, shown, weight * masses * lasting)
        if problem.release is None:
            ages, masses = ages[:0], masses[:0]
        if start is None and not ages.size:
            return
        oldest = max(ages.max(initial=0.0), start.edges[-1] if start else 0.0)
        if start:
            total = weight * source.weight * source.positions.moments()[0]
            start = Curves(start.edges, total * start.coefficients)
        if waits := _waits(problem, source.memory, rows, times, oldest):
            held = replace(waits, start=start, start_ages=ages, start_masses=weight * masses)
            self._age.waits.append(held)

    def _add_arrivals(
        self, problem: Problem, attempt: Attempt, rows: np.ndarray, own: np.ndarray
    ) -> None:
        weight, times, panels = problem.weight, problem.elapsed[own], attempt.panels
        elements, nodes = attempt.elements, attempt.elements.nodes + problem.model.start.origin
        density = weight * elements.expansions(attempt.rows[own, 0])
        self._x.parts.append(DensityPart(rows, as_curves(nodes, density)))
        self._x.error[rows] += weight * attempt.estimate.position_error[own]
        self._age.error[rows] += weight * attempt.estimate.age_error[own]
        by_clock = weight * attempt.readout.by_clock(attempt.solutions[0])
        for memory, arrivals in zip(attempt.blend.memories, by_clock, strict=True):
            waits = _waits(problem, memory, rows, times, -problem.begin)
            if waits is None or not problem.elapsed[-1] > problem.begin:
                continue
            if problem.instant and not problem.release:
                instants = is_sliver(panels)
                arrived = np.where(
                    panels[:-1] == problem.begin, panels[:-1], panels[:-1] + np.diff(panels) / 3
                )
                ages = np.subtract.outer(times, arrived[instants])
                ages[np.abs(ages) < 1e-11 * times[:, None]] = 0.0
                lasting = np.array(
                    [waits.lasting(t, np.abs(v)) for t, v in zip(times, ages, strict=True)]
                )
                shown = (ages >= 0) & (ages < self._cap)
                self._age.add_atoms(rows, ages, lasting * shown * arrivals[instants, 0])
                arrivals = arrivals * ~instants[:, None]
            rates = rate_curve(panels, arrivals, memory.waiting.tail_at_zero == np.inf)
            surface = None
            if attempt.blend.shares is None and not (problem.release or problem.instant):
                surface = _surface(attempt, nodes, weight)
            inlet = waits.inlet if problem.dense else None
            self._age.waits.append(replace(waits, arrivals=rates, surface=surface, inlet=inlet))


def _waits(
    problem: Problem, memory: Memory, rows: np.ndarray, times: Array, oldest: float
) -> Waits | None:
    """Return the part for one clock with no walkers in it yet; None if nobody waits there."""
    waiting = memory.waiting
    if not waiting.end:
        return None
    last = min((oldest + problem.times[-1]) * (1 + 1e-9), waiting.end * (1 - 1e-12))
    cells = age_cells(memory, min(memory.nodes[0] * 1e12, last / 4), last, np.empty(0))
    log_tail = Curves.fit(waiting.log_tail, cells, 12)
    held = int(np.logical_and.accumulate(np.isfinite(log_tail.coefficients[0, :, 0])).sum())
    if not held:
        return None
    log_tail = Curves(cells[: held + 1], log_tail.coefficients[:, :held])
    power = -np.diff(log_tail.at(cells[:2]))[0] / np.log(cells[1] / cells[0])
    power = float(power) if waiting.tail_at_zero == np.inf else 0.0
    inlet = problem.release.density if problem.release else None
    return Waits(rows, times, log_tail, power, memory.decay, inlet)


def _surface(attempt: Attempt, nodes: Array, weight: float) -> Surface | None:
    """Return the arrivals in x and time, to the few degrees that a picture needs."""
    panels, terms = attempt.panels, _SURFACE_TERMS
    if panels.size * nodes.size * terms**2 > _LARGEST_SURFACE:
        return None
    rates = attempt.solutions[0].values[:, :terms] / np.diff(panels)[:, None, None]
    expansions = attempt.elements.expansions(weight * rates * ends(terms)[1][:, None])
    return Surface(panels, as_curves(nodes, expansions[..., :terms]))
