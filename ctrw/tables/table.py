"""A table as it was found: its columns, their roles, and their numbers."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ctrw.errors import InputError
from ctrw.tables.names import INDEX_NAMES, is_called, listed, plain, split_unit
from ctrw.tables.numbers import decimal_mark, is_missing, is_number, parse_number, parse_numbers
from ctrw.tables.roles import Columns, Role, checked_columns, how_to_name

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False)
class Table:
    """The cells of a table, with a record of what was passed over. `read_table` makes one.

    Attributes:
        path: The file, or a name for a table that was given in memory.
        frame: The cells. Columns are counted from 0, and the index is each row's place in the file.
        header: The names of the columns, if the table has any.
        units: The cells of a row of units.
        place: What the index counts: "line", "row" or "column".
        header_line: Where the names stand.
        unclear_header: A line that seems to name the columns, but cannot be matched to them.
        skipped: What was passed over, in words.
        remarks: What was assumed, in words.
        empty_rows: How many rows held only delimiters. They are not in `frame`.
        decimal: The decimal mark that the user gave.
        usual_decimal: The one that the opening rows use.
        delimiter: That of a text file.
    """

    path: Path
    frame: DataFrame
    header: Sequence[str] | None = None
    _: KW_ONLY
    units: Sequence[str] = ()
    place: str = "line"
    header_line: int | None = None
    unclear_header: str | None = None
    skipped: Sequence[str] = ()
    remarks: Sequence[str] = ()
    empty_rows: int = 0
    decimal: str | None = None
    usual_decimal: str | None = None
    delimiter: str = ","

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def has_header(self) -> bool:
        """Whether the columns have names."""
        return self.header is not None

    @cached_property
    def names(self) -> list[str]:
        """The names of the columns. Without a header, their numbers from "1"."""
        return list(self.header or map(str, range(1, self.frame.shape[1] + 1)))

    def refusal(self, problem: str, row: int | None = None) -> InputError:
        """An error that blames a row, counted from 0, or else the header."""
        line = self.header_line if row is None else self.frame.index[row]
        where = "" if line is None else f", {self.place} {line}"
        return InputError(f"{self.path}{where}: {problem}")

    def turned(self, *, named: bool = False) -> Table:
        """The table with rows for columns. If `named`, the first column becomes the header."""
        import pandas as pd

        cells = self.frame.to_numpy()[:, int(named) :].T
        places = np.arange(len(cells)) + 1 + named
        lone = (
            [self.unclear_header.lstrip("#% ")] if self.unclear_header and len(self) == 1 else None
        )
        return replace(
            self,
            frame=pd.DataFrame(cells, places, dtype=cells.dtype),
            header=self.text(0) if named else lone,
            unclear_header=None if lone else self.unclear_header,
            place="column",
            header_line=None,
            remarks=(*self.remarks, "Its rows were read as columns."),
            empty_rows=0,
        )

    def text(self, index: int, rows: int | None = None) -> list[str]:
        """The cells of a column as text, or the first `rows` of them."""
        cells = self.frame.iloc[:rows, index]
        return [str(cell).strip() for cell in cells.to_numpy(dtype=object, na_value="")]

    def is_index(self, index: int) -> bool:
        """Whether a column only numbers or labels the rows."""
        if self.has_header:
            return is_called(self.names[index], INDEX_NAMES)
        cells = [parse_number(cell, ".") for cell in self.text(index, 1000)]
        return index == 0 and len(cells) > 2 and cells[0] in (0, 1) and set(np.diff(cells)) == {1}

    def holds_numbers(self, index: int) -> bool:
        """Whether a column has any number near its top."""
        return any(map(is_number, self.text(index, 1000)))

    def _index(self, alias: str | int, option: str = "") -> int | None:
        """The column that a name or number stands for. `option` is given for a usual name."""
        if isinstance(alias, int):
            return alias - 1 if 0 < alias <= len(self.names) else None
        if not option and self.names.count(alias) == 1:
            return self.names.index(alias)
        for forms in self._plain_names:
            found = [index for index, form in enumerate(forms) if form == plain(alias)]
            if len(found) > 1:
                raise self.refusal(
                    f"two columns are called '{alias}': {listed(self.names[i] for i in found)}. "
                    f"Rename one, or choose by full name or number{option and f' with {option}'}."
                )
            if found:
                return found[0]
        return None

    @cached_property
    def _plain_names(self) -> tuple[list[str], list[str]]:
        return [*map(plain, self.names)], [plain(split_unit(name)[0]) for name in self.names]

    def find(self, *aliases: str | int) -> str | None:
        """The name of the first column that one of `aliases` names, or None.

        Args:
            aliases: Names, whatever their case or unit, or numbers counted from 1.
        """
        found = (index for alias in aliases if (index := self._index(alias)) is not None)
        return next((self.names[index] for index in found), None)

    def assign(self, roles: Mapping[str, Role], columns: Columns | None = None) -> dict[str, int]:
        """A column, counted from 0, for each role that has one.

        The user's `columns` come first, and then the usual names. One required role that is left
        takes the only column of numbers that is left. Without a header, roles go in their order.
        """
        chosen = checked_columns(columns, roles)
        found: dict[str, int] = {}
        for name, choice in chosen.items():
            if choice is None and roles[name].required:
                raise InputError(f"The table must have a column for the {name}. Name one.")
            if choice is not None and (index := self._chosen(name, choice)) is not None:
                if index in found.values():
                    raise self.refusal(f"'{self.names[index]}' is given two roles. Give it one.")
                found[name] = index
        for name in (name for name in roles if name not in chosen and self.has_header):
            usual = (self._index(one, how_to_name(name, roles[name])) for one in roles[name].names)
            index = next((i for i in usual if i is not None and i not in found.values()), None)
            if index is not None:
                found[name] = index
        needed = [n for n in roles if n not in found and (roles[n].required or chosen.get(n))]
        extra = [n for n in roles if roles[n].positional and n not in (*chosen, *needed)]
        if needed:
            found |= self._guessed(roles, needed, extra, set(found.values()))
        elif not self.has_header and len(found) > 1 and len(found) + len(extra) == len(self.names):
            found |= self._guessed(roles, extra, [], set(found.values())) if extra else {}
        return {name: found[name] for name in roles if name in found}

    def _chosen(self, role: str, choice: str | int) -> int | None:
        """Without a header, a name stands for the next column in order, and gives None."""
        index = self._index(choice)
        if index is None and isinstance(choice, str):
            if choice.isdigit() or "!" in choice:
                rest = choice.rpartition("!")[2]  # a sheet's name may stand before it
                return self._chosen(role, int(rest) if rest.isdigit() else rest)
            if not self.has_header:
                return None
        if index is None:
            has = f"the header has {listed(self.names, 20)}" if self.has_header else ""
            raise self.refusal(
                f"no column is called '{choice}'; {has or f'there are {len(self.names)}'}. Give "
                f"the {role} one of those, by name or by its number from 1."
            )
        return index

    def _guessed(
        self, roles: Mapping[str, Role], needed: list[str], extra: list[str], taken: set[int]
    ) -> dict[str, int]:
        spare = [index for index in range(len(self.names)) if index not in taken]
        option = how_to_name(needed[0], roles[needed[0]])
        if self.has_header:
            spare = [index for index in spare if not self.is_index(index)]
            if len(spare) > 1:
                spare = [index for index in spare[:100] if self.holds_numbers(index)]
            if len(spare) == len(needed) == 1:
                return {needed[0]: spare[0]}
            raise self.refusal(
                f"no column is called '{(*roles[needed[0]].names, needed[0])[0]}'; the header has "
                f"{listed(self.names, 20)}. Say which is the {needed[0]} with {option}."
            )
        used = [*needed, *extra][: len(spare)]
        indexed = len(spare) > len(needed) and self.is_index(0)
        if len(spare) == len(used) >= len(needed) and not indexed and not self.unclear_header:
            return dict(zip((name for name in roles if name in used), spare, strict=True))
        cause = f"'{self.unclear_header}' does not fit" if self.unclear_header else "there is no"
        raise self.refusal(
            f"{cause} {'as a ' * bool(self.unclear_header)}header, so it is not clear which of the "
            f"{len(self.names):,} columns is the {needed[0]}. Add a header with one name for each, "
            f"or give the column's number, counted from 1, with {option.replace('NAME', 'NUMBER')}."
        )

    def choose(
        self, wanted: Mapping[str, Sequence[str | int]], *, optional: Collection[str] = ()
    ) -> dict[str, str]:
        """The name of a column for each quantity. Without a header they are taken in order.

        Args:
            wanted: For each quantity, the names or numbers that it may go by.
            optional: Quantities that take the only column left, whatever that is called.
        """
        roles = {what: Role((str(names[0]),), required=True) for what, names in wanted.items()}
        found = {what: self.find(*names) for what, names in wanted.items()}
        columns = {
            what: wanted[what][0] if name is None else self.names.index(name) + 1
            for what, name in found.items()
            if name is not None or what not in optional
        }
        return {what: self.names[index] for what, index in self.assign(roles, columns).items()}

    def column(
        self,
        name: str | int | None = None,
        *,
        what: str = "value",
        minimum: float | None = None,
        allow_missing: bool = False,
        allow_infinite: bool = False,
    ) -> NDArray[np.float64]:
        """The numbers in a column.

        Args:
            name: Its name, or its number from 1. It may be left out if there is only one.
            what: What to call a value in a refusal.
            minimum: The lowest value allowed.
            allow_missing: Whether a missing value becomes NaN, or is refused.
            allow_infinite: Whether infinity is allowed.
        """
        role = Role((what,), True, minimum, allow_missing, allow_infinite)
        index = self.assign({what: role}, None if name is None else {what: name})[what]
        return self.numbers(index, what, role)

    def numbers(self, index: int, what: str, role: Role) -> NDArray[np.float64]:
        """The numbers in a column, counted from 0, if they all suit its role."""
        column, cells = self.frame.iloc[:, index], None
        if column.dtype.kind in "fiu":
            values = column.to_numpy(dtype=float, na_value=np.nan)
        else:
            cells = self.text(index)
            values = parse_numbers(cells, self.decimal or self._decimal_mark(cells))
        lowest = -math.inf if role.minimum is None else role.minimum
        fine = (values >= lowest) & (np.isfinite(values) | role.infinite)
        if role.missing and cells is None:
            fine |= np.isnan(values)
        for row in map(int, np.flatnonzero(~fine)):
            cell = f"{values[row]:g}" if cells is None else cells[row]
            if not (role.missing and is_missing(cell)):
                raise self.refusal(_fault(what, cell, values[row], lowest), row)
        return values

    def _decimal_mark(self, cells: list[str]) -> str:
        if mark := decimal_mark(cells):
            return mark
        # Every mark in this column might as well group thousands.
        marked = next((i for i, cell in enumerate(cells) if "," in cell or "." in cell), None)
        if marked is None or math.isnan(parse_number(cells[marked], ".")):
            return "."
        mark = "," if "," in cells[marked] else "."
        if self.usual_decimal or (mark == ",") == (self.delimiter == ";"):
            return self.usual_decimal or mark
        raise self.refusal(
            f"in '{cells[marked]}' the '{mark}' may be a decimal mark or may group thousands. "
            'Set decimal = "," or ".", or save the numbers without grouping.',
            marked,
        )


def _fault(what: str, cell: str, value: float, lowest: float) -> str:
    if is_missing(cell):
        return f"the {what} is missing. Fill it in, or remove the row."
    if math.isfinite(value):
        fault = "negative" if lowest == 0 else "too low"
        return f"the {what} is {cell}, which is {fault}. Give {lowest:g} or more."
    return (
        f"the {what} '{cell[:40]}' is not a finite number in the style of the others. "
        "Write plain numbers, without units and with one decimal mark throughout."
    )
