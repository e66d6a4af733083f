"""Samples in a table with one column for each time, or one row."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from crosscheck.data.long_tables import looks_like_grid
from crosscheck.data.rounding import as_asked
from ctrw.model import Array
from ctrw.tables import AGE_NAMES, TIME_NAMES, TRACK_NAMES, X_NAMES, Reading, Role, Table
from ctrw.tables.names import counted, is_called, listed, plain
from ctrw.tables.numbers import parse_numbers

_NUMBERED = re.compile(r"(?P<stem>\D*?)(?P<number>\d+([.,]\d+)?(e[-+]?\d+)?)\D*", re.IGNORECASE)
_OF_TIME = re.compile(r"(at)?(t|time)?$")
_POSITIONS = ("", "v", "var", "col", "column", *X_NAMES)  # R and MATLAB say V1 and Var1
_STEMS = {*map(plain, _POSITIONS), *AGE_NAMES}
_MOST_TIMES = 10_000
_WALKERS = (*_POSITIONS, "p", "run", *TRACK_NAMES)


def wide_arguments(
    table: Table, asked: Array | None, known: Sequence[str], may_vanish: bool
) -> tuple[dict[str, Any], Reading, str] | None:
    """The arguments of `compare`, the reading, and its roles in words.

    None for another layout, as when a column has one of the `known` names.
    """
    table = _with_times_across(table, asked)
    if table.frame.shape[1] > _MOST_TIMES:
        return None
    if any(is_called(name, known) for name in table.names if _stem(name) not in _STEMS):
        return None
    found = _by_name(table, asked) if table.has_header else None
    if found is None:
        found = _in_order(table, asked)
    if found is None:
        return None
    times, columns = found
    indices = {f"{what} {k}": i for what, group in columns.items() for k, i in enumerate(group)}
    if not may_vanish:
        table = _cut_to_shortest(table, list(indices.values()))
    role = Role((), missing=may_vanish)
    arguments: dict[str, Any] = {
        what: np.array([table.numbers(index, what, role) for index in group])
        for what, group in columns.items()
    }
    words = "; ".join(
        f"the columns {listed(table.names[index] for index in group)} as {what}"
        for what, group in columns.items()
    )
    shown = times if times.size <= 10 else times[[0, -1]]
    words += " at t = " + (", " if times.size <= 10 else " to ").join(f"{time:g}" for time in shown)
    return arguments | {"times": times}, Reading(table, indices, table.frame), words


def _with_times_across(table: Table, asked: Array | None) -> Table:
    """Turn a table that has a row for each time, and take a first row of times as the header."""
    rows, width = table.frame.shape
    if table.has_header:
        stems = {_stem(name) for name in table.names[1:100]}
        by_row = width > 2 and len(stems) == 1 and stems <= set(map(plain, _WALKERS))
        if not (by_row and is_called(table.names[0], TIME_NAMES)):
            return table
        turned = table.turned(named=True)
        return replace(turned, header=[f"t={name}" for name in turned.names])
    if asked is not None and rows == asked.size > 1 and (width != rows or table.place == "row"):
        return table.turned()
    if rows < 2 or not 2 <= width <= _MOST_TIMES:
        return table
    cells = [table.text(index, 1)[0] for index in range(width)]
    labels = cells[1:] if cells[0] == "" else cells  # pandas' index has no name
    times = parse_numbers(labels, table.usual_decimal or ".")
    if not (np.isfinite(times).all() and (np.diff(times) > 0).all() and times[0] >= 0):
        return table
    below = replace(table, frame=table.frame.iloc[1:])
    indexed = cells[0] == "" and below.is_index(0)
    named = asked is not None and np.array_equal(as_asked(times, asked), np.sort(asked))
    if not (indexed or (named and times.size > 1)):
        return table
    return replace(below, header=[cell and f"t={cell}" for cell in cells])


def _stem(name: str) -> str | None:
    """What is left of a name such as 'x(t=0.5)' without its number and the word for time."""
    match = _NUMBERED.fullmatch(name)
    if match is None:
        return None
    letters = re.sub(r"[\W_]", "", match["stem"].casefold())
    return letters if letters in _WALKERS else _OF_TIME.sub("", letters, count=1)


def _by_name(table: Table, asked: Array | None) -> tuple[Array, dict[str, list[int]]] | None:
    """Columns whose names carry their times."""
    groups: dict[str, dict[int, float]] = {"x": {}, "age": {}}
    for index, name in enumerate(table.names):
        stem, match = _stem(name), _NUMBERED.fullmatch(name)
        if match and stem in _STEMS and not table.is_index(index):
            groups["age" if stem in AGE_NAMES else "x"][index] = float(
                match["number"].replace(",", ".")
            )
    numbers = np.array(list(groups["x"].values()))
    stated = all("=" in table.names[index] for index in groups["x"])
    if numbers.size < (1 if stated else 2) or np.unique(numbers).size < numbers.size:
        return None
    others = set(_of_numbers(table)) - {*groups["x"], *groups["age"]}
    if any(looks_like_grid(parse_numbers(table.text(index, 1000), ".")) for index in others):
        return None  # the columns may hold a histogram or a density on that grid
    if groups["age"] and list(groups["age"].values()) != numbers.tolist():
        raise table.refusal("the columns of x and of age have other times. Give each the same.")
    times = as_asked(numbers, asked)
    counting = numbers[0] in (0, 1) and (np.diff(numbers) == 1).all()
    if counting and not stated:  # x1, x2, x3 may only number the columns
        if asked is None or asked.size != numbers.size:
            raise table.refusal(
                f"the columns {listed(table.names[i] for i in groups['x'])} do not state their "
                f"times. Give {numbers.size} times with --times, or choose with --column x=NAME."
            )
        times = asked
    return times, {what: list(group) for what, group in groups.items() if group}


def _in_order(table: Table, asked: Array | None) -> tuple[Array, dict[str, list[int]]] | None:
    """As many columns as times were asked for."""
    if asked is None or asked.size < 2 or table.unclear_header:
        return None
    bare = not table.has_header and len(table.names) == asked.size
    columns = list(range(asked.size)) if bare else _of_numbers(table)
    return (asked, {"x": columns}) if len(columns) == asked.size else None


def _of_numbers(table: Table) -> list[int]:
    """The columns other than those that number or label the walkers."""
    return [
        index
        for index, name in enumerate(table.names)
        if not (table.is_index(index) or is_called(name, TRACK_NAMES))
        and table.holds_numbers(index)
    ]


def _cut_to_shortest(table: Table, indices: list[int]) -> Table:
    """The tests need as many samples at each time. Where no walker is lost, any of them will do."""
    filled = table.frame.iloc[:, indices].notna().to_numpy()
    rows = len(table) - int(filled[::-1].argmax(axis=0).max())
    if rows == len(table):
        return table
    skipped = f"{counted(len(table) - rows, 'row')} below the end of the shortest column"
    return replace(table, frame=table.frame.iloc[:rows], skipped=(*table.skipped, skipped))
