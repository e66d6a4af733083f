"""Show a result of particles as a short table, in a terminal or a notebook."""

from __future__ import annotations

import html
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from ctrw.model import Model
    from montecarlo.running.engine import Bias, LatticeInfo

_SHOWN_AT_EACH_END = 6


class Summarised(ABC):
    """Gives a result its text and HTML views, both from ``overview``."""

    if TYPE_CHECKING:  # the subclasses' fields

        @property
        def model(self) -> Model: ...
        @property
        def particles(self) -> int: ...
        @property
        def lattice(self) -> LatticeInfo | None: ...
        @property
        def seed(self) -> int: ...
        @property
        def bias(self) -> Bias | None: ...

    @abstractmethod
    def overview(self) -> dict[str, NDArray[np.float64]]:
        """The main figures at each time, by name."""

    def _heading(self) -> list[str]:
        where = "in the limit"
        if lattice := self.lattice:
            where = (
                f"on the {lattice.scheme} lattice, n = {lattice.n:g} "
                f"(tau = {lattice.tau:.4g}, chi = {lattice.chi:.4g})"
            )
        count = f"{self.particles:,} particle{'s' * (self.particles > 1)}"
        lines = [f"{type(self).__name__} of {count} {where}, seed {self.seed}"]
        lines.append(self.model.describe())
        if lattice:
            walls = (("left", lattice.left_wall), ("right", lattice.right_wall))
            if acting := [f"{side} {at:.6g}" for side, at in walls if at is not None]:
                lines.append(f"Effective walls: {', '.join(acting)}")
        if bias := self.bias:
            lines.append(f"Estimated bias of a probability: {bias.distance:.2g} ({bias.method})")
            lines += [bias.unresolved] if bias.unresolved else []
        return lines

    def _rows(self) -> list[list[str]]:
        columns = self.overview()
        table = np.column_stack(list(columns.values()))
        rows = [[f"{value:.5g}" for value in row] for row in table]
        if len(rows) > 2 * _SHOWN_AT_EACH_END + 1:
            rows[_SHOWN_AT_EACH_END:-_SHOWN_AT_EACH_END] = [["..."] * len(columns)]
        return [list(columns), *rows]

    def __repr__(self) -> str:
        rows = self._rows()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join([*self._heading(), *("  ".join(map(str.rjust, r, widths)) for r in rows)])

    def _repr_html_(self) -> str:
        names, *rows = self._rows()
        head = "".join(f"<th>{name}</th>" for name in names)
        body = "".join(f"<tr>{''.join(f'<td>{cell}</td>' for cell in row)}</tr>" for row in rows)
        heading = "<br>".join(map(html.escape, self._heading()))
        return f"<p>{heading}</p><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
