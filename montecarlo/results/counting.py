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
_OUTSIDE, _LEFT, _RIGHT, _DECAYED, _UNRELEASED, _MOBILE, _UNMOVED = range(-7, 0)


class Totals(NamedTuple):
    """Counts ``[time, column]`` and sums ``[time, column]``.

    The sums are of the powers of the position, then of the displacement's square and fourth power.
    """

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
    """Counts particles in ``bins``, and sums the powers of their distance from ``origin``.

    ``times`` are those of the rows of a batch.
    """

    bins: Bins
    times: NDArray[np.float64]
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

    def empty(self) -> Totals:
        """The totals of no particles."""
        counts = np.zeros((self.times.size, self.cells - _OUTSIDE), np.int64)
        return Totals(counts, np.zeros((self.times.size, POWERS + 2)))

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
            fate = np.array([_LEFT, _DECAYED, _RIGHT])[batch.exit_side + 1]
            if batch.release_time is not None:
                fate = np.where(batch.release_time > self.times[:, None], _UNRELEASED, fate)
            cell = np.where(gone, width + fate, cell)
            offset[gone] = 0.0
        cell += width * np.arange(len(x))[:, None]
        counts = np.bincount(cell.ravel(), minlength=len(x) * width).reshape(len(x), width)
        counts[:, _MOBILE] = np.count_nonzero(is_mobile(age, self.lattice), axis=1)
        counts[:, _UNMOVED] = np.count_nonzero(batch.unmoved, axis=1)
        sums = np.empty((len(x), POWERS + 2))
        sums[:, 0] = x.shape[1] - counts[:, _LEFT:_MOBILE].sum(axis=1)
        power = offset.copy()
        with np.errstate(over="ignore", under="ignore", invalid="ignore"):
            for order in range(1, POWERS):
                sums[:, order] = power.sum(axis=1)
                power *= offset
            sums[:, POWERS:] = sums[:, [2, 4]]
            if batch.start_x is not None:
                squares = np.where(gone, 0.0, x - batch.start_x) ** 2
                sums[:, POWERS], sums[:, POWERS + 1] = squares.sum(axis=1), (squares**2).sum(axis=1)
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
            power_sums=totals.power_sums[:, :POWERS],
            lattice=self.lattice,
            seed=seed,
            bias=bias,
            decayed=counts[:, _DECAYED],
            unreleased=counts[:, _UNRELEASED],
            displacement_sums=totals.power_sums[:, POWERS:],
        )
