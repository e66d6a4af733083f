"""A case while it runs: its model and its laws, each solved once for all the checks."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from crosscheck.verification.case import Case
from ctrw.law import Law
from ctrw.model import Limits, Model
from ctrw.solving import solve
from montecarlo.running.executors import stop_if_cancelled


@dataclass
class Trial:
    """One run of one case. `workers` is for its particles."""

    case: Case
    limits: Limits
    workers: int
    _laws: dict[str, Law] = field(default_factory=dict, init=False)

    @cached_property
    def model(self) -> Model:
        return self.case.model

    def law(self, process: str) -> Law:
        """The solver's law on its default bins, for a scheme's name or "limit"."""
        if process not in self._laws:
            lattice = {} if process == "limit" else {"n": self.case.n, "scheme": process}
            self._laws[process] = self.solve(self.model, self.case.times, **lattice)
        return self._laws[process]

    def solve(self, model: Model, times: ArrayLike, **options: Any) -> Law:
        """`ctrw.solve` within the limits, and open to interruption on a worker thread."""
        return solve(
            model, times, limits=self.limits, progress=lambda *_: stop_if_cancelled(), **options
        )
