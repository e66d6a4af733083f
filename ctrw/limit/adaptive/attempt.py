"""One solution on one mesh, with its error estimate and a proposal for a better mesh.

Where to refine is decided by dual-weighted residuals. The difference between the two
solutions in a weighted sum of the failing outputs equals the residual of the coarser
one, tested with the dual solution of that sum. That residual lives on the degrees that
the coarser solution lacks, so it says which panel or element lacks them.
"""

from collections.abc import Callable

import numpy as np

from ctrw.limit.adaptive.estimates import UNPOLISHED, Estimate
from ctrw.limit.adaptive.grid import Grid
from ctrw.limit.adaptive.readout import Readout
from ctrw.limit.basis.polynomials import Array
from ctrw.limit.equation.elements import Elements
from ctrw.limit.equation.marching import Arrivals, Level
from ctrw.limit.equation.past import GROUP, ONE_GROUP, Past
from ctrw.limit.problem import Problem


def cost(problem: Problem, grid: Grid) -> tuple[float, float]:
    """Return the seconds and the bytes that an attempt of this size takes, by a fixed model."""
    count, degree = grid.count, grid.degree
    panels, clocks, ages = grid.panels.size, len(grid.blend.memories), problem.grid.ages.size
    in_time, in_space = panels * count, grid.window.nodes.size * degree
    whole = panels <= ONE_GROUP or (problem.begin < 0 and problem.removes)
    history = clocks * in_time * (in_time if whole else 4 * GROUP * count + in_time / 100)
    coupled = problem.forcing.varies_in_t or clocks > 1
    outputs = problem.times.size * (2 * ages + 2)
    filters = clocks * in_time * ((ages + 2) * in_time if problem.dense else outputs)
    seconds = in_time * in_space * (3e-6 if coupled else 1e-6) * (1 + problem.displaced / 2)
    seconds += 1e-3 * panels + (history + filters) * (1e-7 + 3e-10 * in_space)
    numbers = 2 * history + 3 * filters + in_space * (20 * in_time + 6 * outputs)
    numbers += 40 * count**2 * degree * in_space + 6 * outputs * grid.edges.size
    return seconds, 8.0 * numbers


class Attempt:
    """The two solutions of `problem` on `grid`."""

    def __init__(
        self, problem: Problem, grid: Grid, memory: float, tick: Callable[[], None]
    ) -> None:
        """Factors are kept for a second use, as far as they fit in `memory` bytes."""
        self._problem, self._tick = problem, tick
        self.panels, self.window, self.blend = grid.panels, grid.window, grid.blend
        count, degree = grid.count, grid.degree
        past = Past(grid.blend.memories, grid.panels, count)
        costly = problem.forcing.varies_in_t or grid.blend.shares is not None
        self._fine = fine = self._level(past, degree, memory * (costly or problem.displaced))
        coarse = self._level(past.lower(count - 2), degree - 2, memory / 2 * problem.displaced)
        self.elements = elements = fine.elements
        self._loads = sum(
            source.loads(
                grid.panels - problem.begin,
                count,
                elements,
                self._powers(elements)[: 1 if problem.begin < 0 else 3],
                problem.inlet,
            )
            for source in problem.sources
        ) + np.zeros(1)
        self.solutions = [fine.solve(self._loads[0])]
        # The other solutions may keep a little rounding error, unless it would be magnified.
        polish = ~(fine.corrections * problem.cancellation < UNPOLISHED * problem.tol)
        self._solve(fine, self._loads, polish, self.solutions)
        self._shared_unknowns = shared_unknowns = coarse.elements.within(elements)
        self._coarse: list[Arrivals] = []
        for solution in self._solve(coarse, self._loads[:, :, :-2, shared_unknowns], polish, []):
            unknowns = np.zeros_like(self._loads[0])
            unknowns[:, :-2, shared_unknowns] = solution.unknowns
            self._coarse.append(fine.arrivals(unknowns, self._given(fine, self._coarse)))
        self.readout = Readout(problem, grid, count, elements)
        self.reading, self.rows = self.readout.read(self.solutions)
        rough, self.coarse_rows = self.readout.read(self._coarse, coarse=True)
        self.roundoff = fine.roundoff
        shared = grid.shared + 10 * self.roundoff
        self.estimate = Estimate(
            problem, self.window, self.reading, rough, self.rows, self.readout, shared
        )

    def _level(self, past: Past, degree: int, memory: float) -> Level:
        samples = degree + (5 if self._problem.model.medium.varying else 3)
        elements = Elements(self.window.nodes, degree, self.window.absorbing, samples)
        shares = self.blend.at(elements.points)
        return Level(self._problem.forcing, self.panels, elements, past, shares, memory, self._tick)

    def _powers(self, elements: Elements) -> Array:
        """Return the weight of a starting position in each solution, at the points."""
        orders = np.arange(3 if self._problem.displaced else 1)
        return np.asarray((elements.points - self._problem.centre) ** orders[:, None])

    def _given(self, level: Level, found: list[Arrivals]) -> Array | None:
        """Return the past of the next solution: walkers that ran before 0 start where they wait."""
        if not found or self._problem.begin == 0:
            return None
        past = found[0].values[self.panels[1:] <= 0]
        return np.asarray(past * self._powers(level.elements)[len(found)])

    def _load(self, loads: Array, number: int) -> Array:
        return np.asarray(loads[number] if number < len(loads) else 0 * loads[0])

    def _solve(
        self, level: Level, loads: Array, polish: np.ndarray, found: list[Arrivals]
    ) -> list[Arrivals]:
        """Add the solutions that `found` lacks."""
        for number in range(len(found), 3 if self._problem.displaced else 1):
            found.append(level.solve(self._load(loads, number), self._given(level, found), polish))
        return found

    def forget_factors(self) -> None:
        """Free the memory that only `culprits` needs."""
        self._fine.forget_factors()

    def _weighted(self) -> tuple[list[tuple[Array, Array]], Array]:
        """Return each dual solution with its residual, and what coarse reading adds on a panel."""
        level = self._fine
        gradients, misread = self.readout.dual_loads(self.estimate.blame(), self._coarse)
        pairs, powers = [], self._powers(self.elements)
        for number in reversed(range(len(gradients))):
            first = int(np.sum(self.panels < 0)) if number else 0
            dual, earlier = level.solve_dual(gradients[number], first)
            gradients[0].values[:first] += earlier * powers[number]
            load = self._load(self._loads, number)
            pairs.append((dual, level.residual(load, self._coarse[number])))
        return pairs, misread

    def culprits(self, share: float) -> tuple[np.ndarray, np.ndarray]:
        """Mark the panels and the elements that cause `share` of the error."""
        (pairs, misread), degree = self._weighted(), self.elements.degree
        errors = np.sum([dual * residual for dual, residual in pairs], axis=0)
        by_element = errors[..., :-1].reshape(*errors.shape[:2], -1, degree)
        in_time = np.abs(errors[:, -2:, self._shared_unknowns].sum(axis=(1, 2)) + misread)
        in_space = np.abs(by_element[:, :-2, :, -2:].sum(axis=(0, 1, 3)))
        # What is left comes from both directions at once, or from the quadrature of the force.
        mixed = by_element[:, -2:, :, -2:].sum(axis=(1, 3))
        mixed += by_element[:, :-2, :, 1:-2].sum(axis=(1, 3))
        # A wrong flux, if only by rounding, leaves one hat and enters the next. Summed by parts,
        # it meets just the rise of the dual solution between them.
        by_parts = -np.sum(
            [
                np.diff(dual[:, :-2, ::degree]) * residual[:, :-2, :-1:degree].cumsum(axis=2)
                for dual, residual in pairs
            ],
            axis=(0, 2),
        )
        by_node = by_element[:, :-2, :, 0].sum(axis=1)
        mixed += min(by_parts, by_node, key=lambda hats: np.abs(hats.sum(axis=0)).sum())
        in_time += np.abs(mixed.sum(axis=1))
        in_space += np.abs(mixed.sum(axis=0))

        ranked = np.sort(np.nan_to_num(np.append(in_time, in_space)))[::-1]
        threshold = ranked[np.searchsorted(np.cumsum(ranked), share * ranked.sum() * (1 - 1e-12))]
        threshold = max(threshold, 1e-300)
        return in_time >= threshold, in_space >= threshold
