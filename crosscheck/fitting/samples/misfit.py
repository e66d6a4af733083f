"""The likelihood of counts in cells, as deviance residuals."""

import numpy as np
from scipy.special import xlogy

from crosscheck.fitting.estimation.free import Values, model_with
from crosscheck.fitting.estimation.objective import Differentiate, Objective, is_costly
from crosscheck.fitting.samples.cells import Cells
from ctrw import exact
from ctrw.exact.positions import Side
from ctrw.limit import solve_limit
from ctrw.model import AccuracyError, Array, Limits, Model

LEAST_CHANCE = 1e-10
"""Added to every probability, so that a stray value cannot make the misfit infinite."""


class SampleMisfit(Objective):
    """Residuals whose squares sum to -2 log likelihood.

    Snapshots count as independent in that sum. `information` allows for walkers that they share.
    """

    def __init__(
        self, model: Model, cells: Cells, tol: float | None = None, limits: Limits | None = None
    ) -> None:
        self._model, self.cells, self._limits = model, cells, limits
        self.tol = tol or (1e-4 if model.force.depends_on_t else 1e-5)
        self.closed, self._remembered = True, dict[tuple[float, ...], Array]()
        try:
            self._closed_form(model)
        except exact.NoClosedFormError:
            self.closed, self.step = False, 1e-3
        except AccuracyError:
            pass  # the guess is refused like any other trial point
        self.costly = not self.closed or is_costly(model)

    def terms(self, values: Values) -> Array:
        counts, expected = self.cells.counts.ravel(), self.expected(values)
        deviances = 2 * (xlogy(counts, counts / expected) - counts + expected)
        return np.asarray(np.sign(counts - expected) * np.sqrt(np.maximum(deviances, 0)))

    def expected(self, values: Values) -> Array:
        """The expected counts, flat."""
        key = tuple(values[name] for name in sorted(values))
        if key not in self._remembered:
            if len(self._remembered) > 200:
                self._remembered.clear()
            chances = self.probabilities(model_with(self._model, values)) + LEAST_CHANCE
            self._remembered[key] = (chances * self.cells.counts.sum(axis=1, keepdims=True)).ravel()
        return self._remembered[key]

    def information(self, values: Values, differentiate: Differentiate) -> tuple[Array, Array]:
        expected = self.expected(values)[:, None]
        scores = differentiate(self.expected) / expected
        fisher = scores.T @ (scores * expected)
        if self.cells.walkers is None:
            return fisher, fisher
        by_time = scores.reshape(*self.cells.counts.shape, -1)
        own = sum(table[labels] for table, labels in zip(by_time, self.cells.walkers, strict=True))
        return fisher, np.atleast_2d(np.cov(own, rowvar=False)) * self.cells.walkers.shape[1]

    def probabilities(self, model: Model) -> Array:
        """[snapshot, cell]"""
        if self.closed:
            try:
                return self._closed_form(model)
            except AccuracyError:
                if not model.limit_waiting.breakpoints:  # only their kinks are left to the solver
                    raise
        return self._solved(model, self.tol)

    def solver_gap(self, model: Model) -> tuple[float, bool]:
        """How far the solver's probabilities are from the fit's, and whether they may be."""
        tol, own = self.tol if self.closed else self.tol / 10, self.probabilities(model)
        gap = float(np.abs(self._solved(model, tol) - own).max())
        return (gap if self.closed else max(gap, tol)) / own.max(), gap <= 3 * self.tol

    def _solved(self, model: Model, tol: float) -> Array:
        cells = self.cells
        times = cells.rows if cells.exits else cells.times
        law = solve_limit(
            model, times, bins=cells.bins, tol=tol, limits=self._limits, densities=False
        )
        if not cells.exits:
            return _with_rest(law.probabilities)
        return _exits([law.absorbed_left, law.absorbed_right] if self._sided else [law.absorbed])

    @property
    def _sided(self) -> bool:
        return self.cells.columns.size > 2

    def _closed_form(self, model: Model) -> Array:
        cells = self.cells
        if not cells.exits:
            return _with_rest(exact.probabilities(model, cells.times, bins=cells.bins))
        sides: list[Side] = ["left", "right"] if self._sided else ["both"]
        return _exits([np.append(0, exact.absorbed(model, cells.rows[1:], side=s)) for s in sides])


def _exits(absorbed: list[Array]) -> Array:
    """The first cell also takes what is absorbed at the very start."""
    return _with_rest(np.diff(np.transpose(absorbed)[1:], axis=0, prepend=0)[None])


def _with_rest(grids: Array) -> Array:
    flat = np.maximum(grids.reshape(len(grids), -1), 0)
    return np.column_stack([flat, np.maximum(1 - flat.sum(axis=1), 0)])
