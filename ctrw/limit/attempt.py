"""One solution on one mesh, with its error estimate and a proposal for a better mesh.

Where to refine is decided by dual-weighted residuals. The difference between the two
solutions in a weighted sum of the failing outputs equals the residual of the coarser
one, tested with the dual solution of that sum. That residual lives on the degrees that
the coarser solution lacks, so it says which panel or element lacks them.
"""

import numpy as np

from ctrw.limit.elements import Elements
from ctrw.limit.estimates import Estimate
from ctrw.limit.grid import Grid
from ctrw.limit.history import history_matrix
from ctrw.limit.marching import Level
from ctrw.limit.polynomials import Array
from ctrw.limit.problem import Problem
from ctrw.limit.readout import Readout


def degrees(tol: float) -> tuple[int, int]:
    """Return the number of polynomials on a panel and the degree in x, for the finer solution."""
    return (6, 6) if tol > 3e-5 else (8, 8) if tol > 3e-9 else (10, 10)


def cost(problem: Problem, panels: int, elements: int) -> tuple[float, float]:
    """Return the seconds and the bytes that an attempt of this size takes, by a fixed model."""
    count, degree = degrees(problem.tol)
    in_time, in_space = panels * count, elements * degree
    band = count * (degree + 1) if problem.forcing.varies_in_t else degree
    outputs = problem.times.size * (2 * problem.grid.ages.size + 1)
    seconds = in_time * in_space * (1.5e-6 + 1.5e-9 * band**2 + 3e-10 * in_time)
    seconds += 2e-7 * in_time**2 + 1e-9 * outputs * in_time * problem.bins.x.size
    numbers = 2 * in_time**2 + 10 * in_time * in_space + 12 * count * in_space * band
    numbers += 3 * outputs * in_time + (6 * outputs + 2 * in_time) * problem.bins.x.size
    return seconds, 8.0 * numbers


class Attempt:
    """The two solutions of `problem` on `grid`."""

    def __init__(self, problem: Problem, grid: Grid, resting: Array) -> None:
        panels, window, self.edges = grid.panels, grid.window, grid.edges
        count, degree = degrees(problem.tol)
        history = history_matrix(problem.memory, panels, count)
        lower = np.ascontiguousarray(history[:, :-2, :, :-2])
        self._fine, coarse = (
            Level(
                problem.model.a,
                problem.forcing,
                panels,
                Elements(window.nodes, own_degree, window.absorbing),
                own_history,
            )
            for own_degree, own_history in ((degree, history), (degree - 2, lower))
        )
        elements = self._fine.elements
        self._load = np.zeros((panels.size - 1, count, elements.size))
        for source in problem.sources:
            self._load += source.load(panels - problem.begin, count, elements)
        self._shared_unknowns = shared_unknowns = coarse.elements.within(elements)
        self._coarse = np.zeros_like(self._load)
        self._coarse[:, :-2, shared_unknowns] = coarse.solve(self._load[:, :-2, shared_unknowns])
        self._readout = Readout(problem, panels, count, elements, grid.edges)
        self.reading = self._readout.read(self._fine.solve(self._load))
        self.window, self.roundoff = window, self._fine.roundoff
        self.estimate = Estimate(
            problem,
            window,
            self.reading,
            self._readout.read(self._coarse),
            resting,
            grid.shared + 10 * self.roundoff,
        )

    def culprits(self, share: float) -> tuple[np.ndarray, np.ndarray]:
        """Mark the panels and the elements that cause `share` of the error."""
        level, elements = self._fine, self._fine.elements
        dual = level.solve_dual(self._readout.dual_load(self.estimate.blame()))
        errors = dual * level.residual(self._load, self._coarse)
        by_element = errors[..., :-1].reshape(*errors.shape[:2], -1, elements.degree)
        in_time = np.abs(errors[:, -2:, self._shared_unknowns].sum(axis=(1, 2)))
        in_space = np.abs(by_element[:, :-2, :, -2:].sum(axis=(0, 1, 3)))
        # What is left comes from both directions at once, or from the quadrature of the force.
        mixed = by_element[:, -2:, :, -2:].sum(axis=(1, 3))
        mixed += by_element[:, :-2, :, :-2].sum(axis=(1, 3))
        in_time += np.abs(mixed.sum(axis=1))
        in_space += np.abs(mixed.sum(axis=0))

        ranked = np.sort(np.nan_to_num(np.append(in_time, in_space)))[::-1]
        threshold = ranked[np.searchsorted(np.cumsum(ranked), share * ranked.sum() * (1 - 1e-12))]
        threshold = max(threshold, 1e-300)
        return in_time >= threshold, in_space >= threshold
