"""The law of the positions at several times."""

from __future__ import annotations

import html
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ctrw.law import LatticeInfo
from ctrw.model import Array, Model

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class JointLaw:
    """The law of X at `times` on a lattice, with one axis for each time, in the order given.

    Attributes:
        model: The model that was solved.
        times: The times, one for each axis.
        x_edges: The edges of the bins.
        cells: Each axis has the bins, and then one more index for "gone, or in no bin". It sums
            to 1.
        error: An estimated bound on the error of any rectangle's probability.
        lattice: Its constants and effective walls.
    """

    model: Model
    times: Array
    x_edges: Array
    cells: Array
    error: float
    lattice: LatticeInfo

    @property
    def probabilities(self) -> Array:
        """The chance to be in the given bin at each time."""
        return self.cells[(slice(-1),) * len(self.times)]

    def to_frame(self) -> pd.DataFrame:
        """One row for each cell of `probabilities`. Columns are numbered like the times, from 1."""
        import pandas as pd

        columns = {}
        for number, index in enumerate(np.indices(self.probabilities.shape), start=1):
            columns[f"x{number}_low"] = self.x_edges[index.ravel()]
            columns[f"x{number}_high"] = self.x_edges[index.ravel() + 1]
        return pd.DataFrame({**columns, "probability": self.probabilities.ravel()})

    def _headings(self) -> list[str]:
        times = ", ".join(f"{time:g}" for time in self.times)
        where = f"the {self.lattice.scheme} lattice, n = {self.lattice.n:g}"
        return [f"Law of X at t = {times} on {where}", self.model.describe()]

    def __repr__(self) -> str:
        table = self.to_frame().to_string(index=False, max_rows=20, float_format="{:.6g}".format)
        return "\n".join([*self._headings(), table])

    def _repr_html_(self) -> str:
        table = self.to_frame().to_html(index=False, max_rows=20, float_format="{:.6g}".format)
        return "".join(f"<p>{html.escape(line)}</p>" for line in self._headings()) + table
