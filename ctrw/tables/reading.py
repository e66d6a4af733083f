"""The columns that a caller asked for, checked, and one line that says what was read."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ctrw.errors import InputError
from ctrw.tables.formats import frame_table, read_table
from ctrw.tables.names import counted, is_called, listed, plain, split_unit
from ctrw.tables.numbers import is_missing
from ctrw.tables.roles import Columns, Role, checked_columns
from ctrw.tables.table import Table

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False)
class Reading:
    """Columns by their roles. `reading["time"]` is an array, and `"time" in reading` a test.

    Attributes:
        table: All that the source holds.
        indices: The column of each role that has one, counted from 0.
        frame: A column for each of those roles. The index is each row's place in the file.
    """

    table: Table
    indices: Mapping[str, int]
    frame: DataFrame

    def __contains__(self, role: str) -> bool:
        return role in self.indices

    def __getitem__(self, role: str) -> np.ndarray:
        return self.frame[role].to_numpy()

    def get(self, role: str) -> np.ndarray | None:
        """The values of a role, or None if no column has it."""
        return self.frame[role].to_numpy() if role in self else None

    @property
    def names(self) -> dict[str, str]:
        """The name of each role's column."""
        return {role: self.table.names[index] for role, index in self.indices.items()}

    @property
    def units(self) -> dict[str, str]:
        """The units that the table states, in a row of their own or in the names."""
        row = dict(enumerate(self.table.units))
        found = {
            r: row.get(i) or split_unit(self.table.names[i])[1] for r, i in self.indices.items()
        }
        return {role: unit for role, unit in found.items() if unit not in ("", "-")}

    @property
    def unused(self) -> list[str]:
        """The names of the columns that have no role, other than those without a name."""
        used = set(self.indices.values())
        return [name for index, name in enumerate(self.table.names) if name and index not in used]

    def refusal(self, row: int, problem: str) -> InputError:
        """An error that blames the place in the file of a row, counted from 0."""
        return self.table.refusal(problem, row)

    def summary(self, roles: str | None = None) -> str:
        """One line on what was read. `roles` replaces the words on which column became what."""
        table = self.table
        roles = roles or ", ".join(self._role_in_words(role) for role in self.indices)
        skipped = [
            *table.skipped,
            *[counted(table.empty_rows, "empty row")] * bool(table.empty_rows),
        ]
        if self.unused:
            skipped.insert(0, f"the column{'s' * (len(self.unused) > 1)} {listed(self.unused)}")
        sentences = [f"Read {counted(len(table), 'row')} of {table.path.name}: {roles}."]
        sentences += [f"Skipped {'; '.join(skipped)}."] if skipped else []
        return " ".join([*sentences, *table.remarks])

    def _role_in_words(self, role: str) -> str:
        name = self.names[role]
        if not self.table.has_header:
            return f"column {name} as {role}"
        return role if plain(name) == plain(role) else f"'{name}' as {role}"


def read_columns(
    source: Any,
    roles: Mapping[str, Role],
    *,
    columns: Columns | None = None,
    decimal: str | None = None,
) -> Reading:
    """Read a table, and find and check the column of each role.

    Args:
        source: The path of a file, a DataFrame, a dict of columns, or a `Table`.
        roles: What to look for. A table without a header holds the roles in this order.
        columns: The user's choice for some roles: a name, a number from 1, or "none".
        decimal: "." or ",", for text in which that is ambiguous.
    """
    expect = expected_names(roles, columns)
    if isinstance(source, str | os.PathLike):
        source = read_table(source, expect=expect, decimal=decimal)
    table = source if isinstance(source, Table) else frame_table(source)
    table = upright(table, roles, columns)
    return read_assigned(table, roles, table.assign(roles, columns))


def expected_names(roles: Mapping[str, Role], columns: Columns | None) -> list[str]:
    """The names that mark a header."""
    chosen = [name for name in checked_columns(columns, roles).values() if isinstance(name, str)]
    return [*chosen, *(name for role in roles.values() for name in role.names)]


def upright(table: Table, roles: Mapping[str, Role], columns: Columns | None) -> Table:
    """The table with its axes swapped, if its rows fit the roles and its columns do not."""
    rows, width = table.frame.shape
    expect = expected_names(roles, columns)
    named = table.has_header and any(is_called(name, expect) for name in table.names[:100] if name)
    if named or width <= rows or rows > 20:
        return table
    if any(is_called(label, expect) for label in table.text(0) if label):
        return table.turned(named=True)
    least = sum(role.required for role in roles.values())
    most = sum(role.required or role.positional for role in roles.values())
    by_number = any(str(choice).isdigit() for choice in (columns or {}).values())
    fits = least <= rows <= most < width and not (table.has_header or by_number)
    return table.turned() if fits else table


def read_assigned(table: Table, roles: Mapping[str, Role], indices: Mapping[str, int]) -> Reading:
    """The reading in which each role has the column, counted from 0, that `indices` gives it."""
    import pandas as pd

    if not any(roles[role].missing for role in indices):
        table = _without_overhang(table, list(indices.values()))
    values = {
        role: (_labels if roles[role].labels else Table.numbers)(table, index, role, roles[role])
        for role, index in indices.items()
    }
    return Reading(table, indices, pd.DataFrame(values, table.frame.index, copy=False))


def _without_overhang(table: Table, indices: list[int]) -> Table:
    """Drop the last rows, if only other, longer columns of numbers reach them."""
    if not table.frame.iloc[-1, indices].isna().all():
        return table
    filled = np.flatnonzero(table.frame.iloc[:, indices].notna().any(axis=1))
    longer = np.flatnonzero(table.frame.iloc[-1].notna()).tolist()
    if not filled.size or not any(table.holds_numbers(i) and not table.is_index(i) for i in longer):
        return table
    rows = int(filled[-1]) + 1
    skipped = f"{counted(len(table) - rows, 'row')} at the end that only other columns reach"
    return replace(table, frame=table.frame.iloc[:rows], skipped=(*table.skipped, skipped))


def _labels(table: Table, index: int, what: str, role: Role) -> np.ndarray:
    column = table.frame.iloc[:, index]
    if column.dtype.kind in "fiu":
        values = table.numbers(index, what, role)
        return column.to_numpy() if column.dtype.kind in "iu" and not column.hasnans else values
    labels = np.array([np.nan if is_missing(cell) else cell for cell in table.text(index)], object)
    gaps = np.flatnonzero(labels != labels)
    if gaps.size and not role.missing:
        raise table.refusal(f"the {what} is missing. Fill it in, or remove the row.", int(gaps[0]))
    return labels
