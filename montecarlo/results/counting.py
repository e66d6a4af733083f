"""Reduce a batch of particles to counts and power sums, which add up over batches."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctrw.model import Bins, InputError, Model
from montecarlo.results.counts import Tally
from montecarlo.running.engine import Batch, Bias, LatticeInfo

POWERS = 9
_SLACK = 1e-9  # of a site or a step: so close below an edge, a value counts as on it

# The columns of the counts that follow the cells of the bins.
_OUTSIDE, _LEFT, _RIGHT, _MOBILE, _UNMOVED = range(-5, 0)


class Totals(NamedTuple):
    """Counts ``[time, column]`` and sums of powers of the position ``[time, power]``."""

    counts: NDArray[np.int64]
    power_sums: NDArray[np.float64]

    def plus(self, counts: NDArray[np.int64], sums: Iterable[NDArray[np.float64]]) -> Totals:
        """These totals with more counts, and with more power sums added one by one."""
        with np.errstate(over="ignore", invalid="ignore"):
            return Totals(self.counts + counts, np.asarray(sum(sums, self.power_sums)))

    def at(self, order: NDArray[np.intp]) -> Totals:
        """The totals at the times numbered in ``order``."""
        return Totals(self.counts[order], self.power_sums[order])


def is_mobile(age: NDArray[np.float64], lattice: LatticeInfo | None) -> NDArray[np.bool_]:
    """Whether an age is exactly 0 or, on a lattice, has index 0."""
    return age == 0 if lattice is None else age < lattice.tau * (1 - _SLACK / 2)


@dataclass(frozen=True, eq=False)
class Counter:
    """Counts particles in ``bins``, and sums the powers of their distance from ``origin``."""

    bins: Bins
    origin: float
    lattice: LatticeInfo | None

    def __post_init__(self) -> None:
        if not isinstance(self.bins, Bins):
            raise InputError(
                f"bins must be a ctrw.Bins, got {self.bins!r}. "
                "Give their edges as in Bins(x=[-1, 0, 1], age=[0, 0.5, inf])."
            )

    @property
    def cells(self) -> int:
        """The number of cells in the bins."""
        return int(np.prod(self.bins.shape))

    def empty(self, times: int) -> Totals:
        """The totals of no particles."""
        return Totals(np.zeros((times, self.cells - _OUTSIDE), np.int64), np.zeros((times, POWERS)))

    def count(self, batch: Batch) -> Totals:
        """The totals of one batch."""
        x, age = np.ascontiguousarray(batch.x), np.ascontiguousarray(batch.age)
        chi, tau = (self.lattice.chi, self.lattice.tau) if self.lattice else (0.0, 0.0)
        row = self.bins.x_index(x, slack=_SLACK * chi)
        column = self.bins.age_index(age, slack=_SLACK * tau)
        width, gone = self.cells - _OUTSIDE, np.isnan(x)
        cell = row * self.bins.shape[1] + column
        cell[(row | column) < 0] = width + _OUTSIDE
        offset = x - self.origin
        if gone.any():
            cell = np.where(gone, width + np.where(batch.exit_side < 0, _LEFT, _RIGHT), cell)
            offset[gone] = 0.0
        cell += width * np.arange(len(x))[:, None]
        counts = np.bincount(cell.ravel(), minlength=len(x) * width).reshape(len(x), width)
        counts[:, _MOBILE] = np.count_nonzero(is_mobile(age, self.lattice), axis=1)
        counts[:, _UNMOVED] = np.count_nonzero(batch.unmoved, axis=1)
        sums = np.empty((len(x), POWERS))
        sums[:, 0] = x.shape[1] - counts[:, _LEFT] - counts[:, _RIGHT]
        power = offset.copy()
        with np.errstate(over="ignore", under="ignore", invalid="ignore"):
            for order in range(1, POWERS):
                sums[:, order] = power.sum(axis=1)
                power *= offset
        return Totals(counts.astype(np.int64, copy=False), sums)

    def finish(
        self,
        totals: Totals,
        model: Model,
        times: NDArray[np.float64],
        particles: int,
        seed: int,
        bias: Bias | None,
    ) -> Tally:
        """The result for these totals."""
        counts = totals.counts
        return Tally(
            model=model,
            times=times,
            bins=self.bins,
            particles=particles,
            counts=counts[:, :_OUTSIDE].reshape(times.size, *self.bins.shape),
            absorbed_left=counts[:, _LEFT],
            absorbed_right=counts[:, _RIGHT],
            outside=counts[:, _OUTSIDE],
            mobile=counts[:, _MOBILE],
            unmoved=counts[:, _UNMOVED],
            power_sums=totals.power_sums,
            lattice=self.lattice,
            seed=seed,
            bias=bias,
        )
