"""Finding the delimiter, the header and the rows in the text of a table.

Lines above the header are titles. A line that could be data is never taken for one: it is either
read, or refused by its number.
"""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ctrw.errors import InputError
from ctrw.tables.numbers import is_missing, is_number, looks_like_value

#: The header must stand within this many rows of the top.
_PREAMBLE = 200
_ONE_DECIMAL = re.compile(r"\s*[-+]?\d+(,\d+)?([eE][-+]?\d+)?\s*")
_QUOTED = re.compile(r'"[^"]*"')

Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Layout:
    """`rows` are pairs of a line number and that line's cells. `header` may be absent."""

    delimiter: str
    header: Row | None
    rows: list[Row]


def refusal(path: Path, line: int, problem: str) -> InputError:
    return InputError(f"{path}, line {line}: {problem}")


def simple_name(name: str) -> str:
    """A column's name without case and stray spaces."""
    return " ".join(name.lstrip("#").casefold().split())


def bare_name(name: str) -> str:
    """A column's name without a unit in brackets after it."""
    return re.sub(r" ?[(\[].*[)\]]$", "", simple_name(name))


def find_layout(path: Path, text: str, expect: Sequence[str], decimal: str | None) -> Layout:
    declared = re.match(r'"?sep=(.)"?[ \t]*(?=\n)', text, re.IGNORECASE)
    text = text[declared.end() :] if declared else text
    delimiter = declared[1] if declared else _delimiter(text)
    layout = _split(path, text, delimiter, expect)
    if delimiter != "," or declared or decimal == "." or _width(layout.header) > 1:
        return layout
    # Under a header of one name, or under none, 0,5 may be one number or two.
    lines = text.split("\n")
    split = [number for number, cells in layout.rows if len(cells) > 1]
    if not split or not all(_ONE_DECIMAL.fullmatch(lines[number - 1]) for number in split):
        return layout
    named = layout.header and (not expect or _holds(layout.header[1], expect))
    if named or decimal == ",":
        return _split(path, text, "\0", expect)
    raise refusal(
        path,
        split[0],
        f"'{lines[split[0] - 1].strip()}' may be one number with a decimal comma, or two. "
        'Add a header that names each column, or set decimal = "," or ".".',
    )


def _width(row: Row | None) -> int:
    return len(row[1]) if row else 0


def _delimiter(text: str) -> str:
    tail = text.rstrip()[-20_000:].split("\n")[-100:]
    lines = [_QUOTED.sub("0", line) for line in tail if re.search(r"\d", line)]
    lines = [line for line in lines if not _is_comment(line)]
    for mark in (";", "\t", "|"):
        if 2 * sum(mark in line for line in lines) >= max(len(lines), 1) and mark in lines[-1]:
            return mark
    spaced = [line.split() for line in lines[-1:] if " " in line.strip()]
    return " " if spaced and all(is_number(cell) for cell in spaced[0]) else ","


def _is_comment(line: str) -> bool:
    return line.startswith(("# ", "##")) or line == "#"


def _rows(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    """The rows that are not empty. A lone "" is how pandas writes a missing value, and stays."""
    lines = text.split("\n")
    source = io.StringIO(re.sub(r"(?m)^ +| +$", "", text))
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            line = lines[start - 1]
            if reader.line_num > start and any(
                looks_like_value(part.split(delimiter)[0])
                for part in lines[start : reader.line_num]
            ):
                raise refusal(path, start, 'a quote (") is not closed. Close or remove it.')
            cells = [cell.strip() for cell in cells]
            if any(cells) or line.strip() == '""':
                yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        raise refusal(path, start, f"{error}. Check the quotes on this line.") from None


def _holds(cells: list[str], names: Sequence[str]) -> bool:
    found = {form(cell) for cell in cells for form in (simple_name, bare_name)}
    return any(simple_name(name) in found for name in names if not name.isdigit())


def _split(path: Path, text: str, delimiter: str, expect: Sequence[str]) -> Layout:
    rows = list(_rows(path, text, delimiter))
    top = rows[:_PREAMBLE]
    position = _row_of_expected_names(top, expect)
    if position is None:
        position = _last_row_of_names(top)
    if position is not None:
        for line, cells in top[:position]:
            if all(is_number(cell) for cell in cells if cell):
                raise refusal(
                    path,
                    line,
                    f"numbers stand above the header on line {top[position][0]}. "
                    "Move them below it, or start the line with '# '.",
                )
    header = None if position is None else rows[position]
    if header and header[1][0] == "#" and delimiter == " ":
        header = (header[0], header[1][1:])
    body = rows if position is None else rows[position + 1 :]
    body = [row for row in body if not (_is_comment(row[1][0]) and _is_remark(row[1], delimiter))]
    if not body:
        raise InputError(f"{path} has no rows of numbers. Give at least one.")
    return Layout(delimiter, header, body)


def _is_remark(cells: list[str], delimiter: str) -> bool:
    """Whether a row that opens like a comment is one, rather than data with such a label."""
    return delimiter == " " or not any(is_number(cell) for cell in cells[1:])


def _row_of_expected_names(rows: list[Row], expect: Sequence[str]) -> int | None:
    """The row that names an expected column. A title may do so too, and then the lower row wins."""
    found = None
    for position, (_, cells) in enumerate(rows):
        holds_values = any(looks_like_value(cell) for cell in cells)
        if holds_values and found is not None:
            break
        if _holds(cells, expect) and not any(map(is_number, cells)):
            found = position
    return found


def _last_row_of_names(rows: list[Row]) -> int | None:
    """The row above the first one that holds a value."""
    if rows and rows[0][1] == ["", *map(str, range(len(rows[0][1]) - 1))] != [""]:
        return 0  # pandas numbers the columns that have no name
    for position, (_, cells) in enumerate(rows):
        holds_values = any(looks_like_value(cell) for cell in cells) or all(map(is_missing, cells))
        holds_values |= any(re.search(r"\d\W\d", cell) for cell in cells)  # as in "about 0.5"
        if holds_values and not _is_comment(cells[0]):
            return position - 1 if position else None
    return len(rows) - 1 if rows else None
