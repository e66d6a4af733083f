"""The solver's side of a comparison: a model, its lattice or the limit, and how to solve it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from crosscheck.data.rebinning import merged_law, refines
from crosscheck.data.resolution import finer_bins
from ctrw.law import Law
from ctrw.model import AccuracyError, Array, Bins, LimitError, Limits, Model, Progress
from ctrw.solving import solve

_LOOSER_TOLS = (1e-5, 1e-4, 1e-3)
_MOST_REFINEMENTS = 8


@dataclass(frozen=True, eq=False)
class Reference:
    """A law that can be had in any bins. Without `n` it is the limit."""

    model: Model
    times: Array
    n: float | None = None
    scheme: str | None = None
    tol: float | None = None
    limits: Limits | None = None
    progress: Progress | None = None
    #: False saves time in the limit, if only the bins and the moments will be read.
    densities: bool = True

    @classmethod
    def of(cls, law: Law, limits: Limits | None, progress: Progress | None) -> Reference:
        """What a solved law came from."""
        n, scheme = (law.lattice.n, law.lattice.scheme) if law.lattice else (None, None)
        return cls(law.model, law.times, n, scheme, law.tol, limits, progress)

    def solve(self, bins: Bins | None = None) -> Law:
        """The law in `bins`, or by default in bins that resolve it at every time."""
        law = self._solve(bins)
        for _ in range(_MOST_REFINEMENTS if bins is None else 0):
            finer = finer_bins(law)
            if finer == law.bins:
                break
            try:
                law = self._solve(finer)
            except (AccuracyError, LimitError):
                break  # the coarser law is still right, and a verdict names the times it blurs
        return law

    def rebin(self, law: Law, bins: Bins) -> Law:
        """`law` in other bins, solved again only if its own do not fit into them."""
        return merged_law(law, bins) if refines(law.bins, bins) else self.solve(bins)

    def _solve(self, bins: Bins | None) -> Law:
        """Unless a tol was asked for, a looser one will do: the tests allow for the error."""
        options: dict[str, Any] = {
            "tol": self.tol,
            "limits": self.limits,
            "progress": self.progress,
        }
        try:
            if self.densities or self.n is not None or not isinstance(bins, Bins | None):
                return solve(
                    self.model, self.times, bins=bins, n=self.n, scheme=self.scheme, **options
                )
            from ctrw.limit import solve_limit

            return solve_limit(self.model, self.times, bins=bins, densities=False, **options)
        except AccuracyError as error:
            if self.tol is not None or self.n is not None:
                raise
            looser = [tol for tol in _LOOSER_TOLS if tol > 2 * error.estimate]
            return replace(self, tol=min(looser, default=_LOOSER_TOLS[-1]))._solve(bins)
