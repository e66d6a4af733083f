"""Means and covariances over particles, gathered chunk by chunk in constant memory."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from crosscheck.observables.quantities import Formula, evaluate
from ctrw.model import Array

if TYPE_CHECKING:
    from montecarlo.driver import Chunks, Job
    from montecarlo.running.engine import Batch

Terms = Callable[["Batch"], Iterator[tuple[str, Array]]]
"""Names and gives, one group after another, what is to be averaged: `[term, time, particle]`."""


@dataclass(frozen=True, eq=False)
class Averages:
    """The means `[term, time]` of some terms, and their centred products `[time, term, term]`."""

    count: int
    means: Array
    products: Array

    @classmethod
    def of(cls, terms: Array) -> Averages:
        """The averages of `[term, time, particle]`."""
        means = terms.mean(axis=-1)
        centred = (terms - means[..., None]).swapaxes(0, 1)
        return cls(terms.shape[-1], means, centred @ centred.swapaxes(1, 2))

    def merged(self, other: Averages) -> Averages:
        """The averages over both groups of particles, by the update of Chan, Golub and LeVeque."""
        count, shift = self.count + other.count, other.means - self.means
        between = np.einsum("it,jt->tij", shift, shift) * (self.count * other.count / count)
        means = self.means + shift * (other.count / count)
        return Averages(count, means, self.products + other.products + between)

    def estimate(self, formula: Formula) -> tuple[Array, Array, Array]:
        """A function of the means, its standard error by the delta method, and its gradient."""
        value, gradient = evaluate(formula, self.means)
        if self.count == 1:
            return value, np.full(value.shape, np.inf), gradient
        with np.errstate(over="ignore", invalid="ignore"):
            squares = np.einsum("it,tij,jt->t", gradient, self.products, gradient)
        error = np.sqrt(np.maximum(squares, 0.0) / self.count / (self.count - 1))
        return value, np.where(np.isnan(error), np.inf, error), gradient


def average(job: Job, terms: Terms, seed: int, running: dict[str, Any]) -> dict[str, Averages]:
    """Run the job. `running` holds the workers, the executor and the progress callback."""
    totals: dict[str, Averages] = {}
    results = job.results(functools.partial(_average_chunks, terms), job.chunks(seed), **running)
    with contextlib.closing(results), np.errstate(over="ignore", invalid="ignore"):
        for _, parts in results:
            for name, part in parts:
                totals[name] = totals[name].merged(part) if name in totals else part
    return totals


def _average_chunks(terms: Terms, chunks: Chunks, group: range) -> list[tuple[str, Averages]]:
    """Chunks stay apart, so that the order of the sums does not depend on the workers."""
    parts = []
    for batch in chunks.run(group):
        with np.errstate(over="ignore", under="ignore", invalid="ignore"):
            parts += [(name, Averages.of(values)) for name, values in terms(batch)]
    return parts
