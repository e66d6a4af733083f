"""Columns of numbers from a CSV file as users save it. No row is dropped or guessed at."""

import math
import os
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ctrw.errors import InputError
from ctrw.tables.layout import Layout, bare_name, find_layout, refusal, simple_name
from ctrw.tables.numbers import decimal_mark, is_missing, parse_infinity, parse_number
from ctrw.tables.text import read_text

_INDEX_NAMES = {"", "unnamed: 0", "index", "id", "row", "no", "no.", "nr"}
_SUMMARY_LABELS = {"total", "totals", "sum", "mean", "average", "median", "subtotal", "grand total"}


class Table:
    """The columns of a file. Without a header, `names` are their numbers from "1"."""

    def __init__(self, path: Path, layout: Layout, decimal: str | None) -> None:
        self.path = path
        self.has_header = layout.header is not None
        self._rows, self._delimiter, self._decimal = layout.rows, layout.delimiter, decimal
        self._line, names = layout.header or self._rows[0]
        width = max((i + 1 for i, name in enumerate(names) if name), default=1)
        first = self._rows[0][1]
        one_more = len(first) == width + 1 and first[-1] and self._delimiter != ","
        if self.has_header and one_more and self._counts_rows():
            names, width = ["", *names], width + 1  # R leaves its row names out of the header
        self.names = [name if self.has_header else str(i + 1) for i, name in enumerate(names)]
        del self.names[width:]
        for line, cells in self._rows:
            if len(cells) > width and any(cells[width:]):
                raise refusal(
                    path,
                    line,
                    f"this row has {len(cells)} cells, and line {self._line} has {width}. "
                    "Give every row the same columns, and quote numbers that hold commas.",
                )
            if cells[0].lower().rstrip(":") in _SUMMARY_LABELS:
                raise refusal(
                    path, line, f"'{cells[0]}' marks a summary, not data. Remove the row."
                )

    def __len__(self) -> int:
        return len(self._rows)

    def _counts_rows(self) -> bool:
        """Whether the first column runs 0, 1, 2, ... or 1, 2, 3, ..."""
        first = int(self._rows[0][1][0] == "1")
        return all(cells[0] == str(i) for i, (_, cells) in enumerate(self._rows, first))

    def find(self, *aliases: str | int) -> str | None:
        """The name of the first column that one of `aliases` names, or numbers from 1."""
        for alias in aliases:
            if isinstance(alias, int):
                found = self.names[alias - 1 : alias] if alias > 0 else []
            else:
                found = [name for name in self.names if simple_name(name) == simple_name(alias)]
                found = found or [n for n in self.names if bare_name(n) == simple_name(alias)]
            if len(found) > 1:
                raise refusal(
                    self.path, self._line, f"two columns are called '{alias}'. Rename one."
                )
            if found:
                return found[0]
        return None

    def choose(
        self, wanted: Mapping[str, Sequence[str | int]], *, optional: Collection[str] = ()
    ) -> dict[str, str]:
        """A column for each quantity in `wanted`, which lists the names that it may go by.

        Without a header, the columns are taken in order if there are just as many. A quantity in
        `optional` takes the only column left, whatever that is called.
        """
        found = {what: self.find(*aliases) for what, aliases in wanted.items()}
        missing = [what for what, name in found.items() if name is None]
        spare = [name for name in self.names if name not in found.values()]
        if self.has_header:
            spare = [name for name in spare if simple_name(name) not in _INDEX_NAMES]
            settled = len(spare) == len(missing) == len(optional) == 1 and missing[0] in optional
        else:
            indexed = len(spare) > 1 and len(self) > 2 and self._counts_rows()
            numbered = any(isinstance(wanted[what][0], int) for what in missing)
            settled = len(spare) == len(missing) and not indexed and not numbered
        if missing and not settled:
            raise self._no_column(wanted[missing[0]][0], missing[0])
        return {what: spare.pop(0) if name is None else name for what, name in found.items()}

    def _no_column(self, name: str | int, what: str) -> InputError:
        if self.has_header:
            listed = ", ".join(f"'{name}'" for name in self.names[:20])
            problem = f"no column is called '{name}'; the header has {listed}. Name one of those."
        else:
            problem = (
                f"there is no header, so it is not clear which of the {len(self.names)} columns "
                f"is the {what}. Add a header, or give the column's number, counted from 1."
            )
        return refusal(self.path, self._line, problem)

    def column(
        self,
        name: str | int | None = None,
        *,
        what: str = "value",
        minimum: float | None = None,
        allow_missing: bool = False,
        allow_infinite: bool = False,
    ) -> NDArray[np.float64]:
        """The numbers in a column; `name` may be left out if there is only one."""
        wanted = {what: (what if name is None else name,)}
        index = self.names.index(self.choose(wanted, optional=wanted if name is None else ())[what])
        cells = [row[index] if index < len(row) else "" for _, row in self._rows]
        values = self._numbers(cells)
        lowest = -math.inf if minimum is None else minimum
        for position in np.flatnonzero(~(np.isfinite(values) & (values >= lowest))):
            cell = cells[position]
            if allow_infinite and (bound := parse_infinity(cell)) and bound >= lowest:
                values[position] = bound
                continue
            if is_missing(cell):
                if allow_missing:
                    continue
                problem = f"the {what} is missing ('{cell}'). Fill it in, or remove the row."
            elif math.isfinite(values[position]):
                fault = "negative" if lowest == 0 else "too low"
                problem = f"the {what} is {cell}, which is {fault}. Give {lowest:g} or more."
            else:
                problem = (
                    f"the {what} '{cell[:40]}' is not a finite number in the style of the others. "
                    "Write plain numbers, without units and with one decimal mark throughout."
                )
            raise refusal(self.path, self._rows[position][0], problem)
        return values

    def _numbers(self, cells: list[str]) -> NDArray[np.float64]:
        decimal = self._decimal or decimal_mark(cells) or self._untold_mark(cells)
        text = "\n".join(cells)
        other = "," if decimal == "." else "."
        if text.isascii() and other not in text and "_" not in text:
            try:
                return np.array([cell.replace(",", ".") for cell in cells], dtype=float)
            except ValueError:
                pass
        return np.array([parse_number(cell, decimal) for cell in cells])

    def _untold_mark(self, cells: list[str]) -> str:
        """The decimal mark of a column in which every mark might as well group thousands."""
        marked = next((i for i, cell in enumerate(cells) if "," in cell or "." in cell), None)
        if marked is None or math.isnan(parse_number(cells[marked], ".")):
            return "."
        if elsewhere := decimal_mark(cell for _, row in self._rows[:1000] for cell in row):
            return elsewhere
        mark = "," if "," in cells[marked] else "."
        if (mark == ",") == (self._delimiter == ";"):
            return mark
        raise refusal(
            self.path,
            self._rows[marked][0],
            f"in '{cells[marked]}' the '{mark}' may be a decimal mark or may group thousands. "
            'Set decimal = "," or ".", or save the numbers without grouping.',
        )


def read_table(
    path: str | os.PathLike[str], *, expect: Sequence[str] = (), decimal: str | None = None
) -> Table:
    """Read a table. `expect` holds names by which its header can be told from titles above it."""
    path = Path(path)
    return Table(path, find_layout(path, read_text(path, "table"), expect, decimal), decimal)
