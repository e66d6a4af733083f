"""A force that is a short sum of products f(x)*g(t), as two tables that are small.

A table over sites and steps together outgrows the processor's cache, and then memory. The factors
are only a quicker way to the force's own values: a site at which they differ from those, at any of
some trial steps, is left to the force itself.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from montecarlo.running.executors import stop_if_cancelled
from montecarlo.walker.lanes import FactorTable
from montecarlo.walker.lattice import Lattice

Array = NDArray[np.float64]

MOST_VALUES = 2**24
_BLOCK = 2**16
_TRIAL_STEPS = 16
_AGREEMENT = 1e-12
_LARGEST_TERM = 1e3  # in a probability; larger terms would lose digits as they cancel


def count_factors(lattice: Lattice) -> int:
    """The products that make up the force; 0 if it does not separate."""
    formula = lattice.model.force.formula
    if formula is None or lattice.model.medium.varying or formula.used != {"x", "t"}:
        return 0
    return len(formula.products)


class Factors:
    """Keeps the ``table`` of factors for so many ``steps``, which at first holds no site."""

    def __init__(self, lattice: Lattice, first_step: float, steps: int) -> None:
        self.lattice, self.first_step = lattice, first_step
        formula = lattice.model.force.formula
        self.products = formula.products if formula else ()
        self.by_step = np.zeros((steps, count_factors(lattice)))
        for row in range(0, steps, _BLOCK):
            stop_if_cancelled()
            time = (first_step + np.arange(row, min(row + _BLOCK, steps))) * lattice.tau
            for term, (_, g) in enumerate(self.products):
                self.by_step[row : row + _BLOCK, term] = g(0.0, time)
        self._largest = [np.fmax.reduce(np.abs(column)) for column in self.by_step.T]
        self.tabulate(np.empty(0))

    def tabulate(self, site: Array) -> None:
        """Make the table one of these neighbouring sites."""
        lattice, x = self.lattice, self.lattice.position(site)
        rows = np.linspace(0, len(self.by_step) - 1, _TRIAL_STEPS).astype(np.intp)
        force = lattice.model.force.unchecked(x[:, None], (self.first_step + rows) * lattice.tau)
        table = np.zeros((x.size, self.by_step.shape[1]))
        with np.errstate(all="ignore"):
            for term, (f, _) in enumerate(self.products):
                table[:, term] = f(x, 0.0) * (0.5 * lattice.chi / lattice.a)
            error = np.abs(0.5 + table @ self.by_step[rows].T - lattice.right_probability(force))
            good = (error <= _AGREEMENT).all(axis=1) & (abs(table) @ self._largest <= _LARGEST_TERM)
        table[~good] = np.nan
        table = np.vstack([table, np.full(table.shape[1], np.nan)])
        first = float(site[0]) if site.size else 0.0
        flat = table.ravel(), self.by_step.ravel()
        self.table = FactorTable(*flat, table.shape[1], first, self.first_step)
