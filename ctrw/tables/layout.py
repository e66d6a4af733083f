"""Finding the header and the first row of data in the opening lines of a text table.

Lines above the header are titles. A line that could be data is never taken for one: it is either
read, or refused by its number.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ctrw.errors import InputError
from ctrw.tables.lines import (
    ONE_COLUMN,
    cells_of,
    expected_words,
    find_delimiter,
    is_comment,
    is_units,
    is_words,
    ways_to_name,
)
from ctrw.tables.names import counted, is_called, listed, plain
from ctrw.tables.numbers import decimal_mark, is_number, is_value

_PREAMBLE = 200  # the header must stand within this many rows of the top, comments aside
_ONE_DECIMAL = re.compile(r"\s*[-+]?\d+(,\d+)?([eE][-+]?\d+)?\s*")
_AT_A_TIME = re.compile(r"\S*\b(t|time) ?= ?\d\S*|\S*[_ ]t=\d\S*|[^\s=]+")
_GLIMPSE = 50  # so many cells of a row tell what kind of row it is


@dataclass
class Layout:
    """Where a table stands in its text. Lines are counted from 0.

    Attributes:
        first: The first line of data.
        width: The number of columns.
        header: The line of the names, or the first line of data if there are none.
        unclear: A line that seems to name the columns, but cannot be matched to them.
        decimal: The decimal mark, if the opening rows show it.
        skipped: What stands above the data and was passed over, in words.
        remarks: What was assumed, in words.
    """

    delimiter: str
    first: int
    width: int
    header: int
    names: list[str] | None = None
    units: list[str] = field(default_factory=list)
    unclear: str | None = None
    decimal: str | None = None
    skipped: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)


def refusal(path: Path, line: int, problem: str) -> InputError:
    """An error that blames a line, counted from 0."""
    return InputError(f"{path}, line {line + 1}: {problem}")


def find_layout(
    path: Path, lines: list[str], expect: Sequence[str], decimal: str | None, delimiter: str | None
) -> Layout:
    """The layout of a table that opens with `lines`. `expect` holds names that mark its header."""
    if declared := re.fullmatch(r'"?sep=(.)"? *', lines[0], re.IGNORECASE):
        lines, delimiter = ["", *lines[1:]], declared[1]
    search = _Search(path, lines, expect, delimiter or find_delimiter(lines))
    layout = search.layout()
    if delimiter or layout.delimiter != "," or decimal == "." or len(layout.names or ()) > 1:
        return layout
    # Under a header of one name, or under none, 0,5 may be one number or two.
    split = [line for line, cells in search.rows.items() if line >= layout.first and len(cells) > 1]
    if not split or not all(_ONE_DECIMAL.fullmatch(lines[line]) for line in split):
        return layout
    single = _Search(path, lines, expect, ONE_COLUMN).layout()
    if decimal == "," or (single.names and (not expect or is_called(single.names[0], expect))):
        return single
    raise refusal(
        path,
        split[0],
        f"'{lines[split[0]].strip()}' may be one number with a decimal comma, or two. "
        'Add a header that names each column, or set decimal = "," or ".".',
    )


class _Search:
    """The opening lines under one delimiter. `rows` are those that are not empty or comments."""

    def __init__(self, path: Path, lines: list[str], expect: Sequence[str], delimiter: str) -> None:
        self.path, self.lines, self.delimiter = path, lines, delimiter
        self.expect = [name for name in expect if not name.isdigit()]
        self.rows = {
            number: cells
            for number, line in enumerate(lines)
            if not is_comment(line, delimiter) and (cells := cells_of(line, delimiter))
        }
        self.top = list(self.rows)[:_PREAMBLE]
        shapes = [self.shape(line) for line in reversed(list(self.rows)[-_PREAMBLE:])]
        usual = Counter(shape for shape in shapes if any(shape[1])).most_common(1)
        self.usual = usual[0][0] if usual else (1, (True,))
        full = (width for width, values in map(self.shape, self.top[:20]) if all(values))
        self.widest = max([self.usual[0], *full])  # columns may be of unequal length

    def shape(self, line: int) -> tuple[int, tuple[bool, ...]]:
        """How many cells a row has, and which of them are values."""
        return len(self.rows[line]), tuple(map(is_value, self.rows[line][:_GLIMPSE]))

    def is_expected(self, names: Sequence[str]) -> bool:
        return any(is_called(name, self.expect) for name in names[:_GLIMPSE] if name)

    def is_units(self, cells: list[str]) -> bool:
        """Dashes stand for no unit, unless other rows use them for a missing value."""
        if len(cells) > 1 and set(cells) <= {"", "-"}:
            return sum("-" in row for row in self.rows.values()) == 1
        return is_units(cells)

    def layout(self) -> Layout:
        if not self.rows:
            raise InputError(f"{self.path} has no rows of numbers. Give at least one.")
        data = self.first_sure_row()
        layout = Layout(self.delimiter, data, self.usual[0], data)
        if not self.take_numbered_header(layout):
            self.take_header(layout)
        while layout.first and not self.lines[layout.first - 1].strip(f' "{self.delimiter}'):
            layout.first -= 1  # empty rows may stand for missing values
        cells = (cell for line, row in self.rows.items() if line >= data for cell in row[:_GLIMPSE])
        layout.decimal = decimal_mark(cells)
        return layout

    def first_sure_row(self) -> int:
        """The first row that is shaped like the data, below any header with an expected name."""
        named = (line for line in self.top if self.is_expected(self.names_on(line) or ()))
        start = next(named, -1)
        for line, cells in self.rows.items():
            numbers = all(is_value(cell) for cell in cells[:_GLIMPSE] if cell)
            if line < start and numbers:
                raise refusal(
                    self.path,
                    line,
                    f"numbers stand above the header on line {start + 1}. "
                    "Move them below it, or start the line with '# '.",
                )
            if (
                line > start
                and (numbers or self.shape(line) == self.usual)
                and not self.is_units(cells)
            ):
                return line
        return len(self.lines)

    def names_on(self, line: int) -> list[str] | None:
        """The names on a line, if it has one for each column."""
        text, plainly, spaced = self.lines[line], line in self.rows, self.delimiter == " "
        if plainly and any(map(is_number, self.rows[line][: 1 if spaced else _GLIMPSE])):
            return None
        for rank, names in enumerate(ways_to_name(text, self.delimiter, self.expect)):
            if (
                (spaced or not plainly)
                and "=" in text
                and not all(map(_AT_A_TIME.fullmatch, names))
            ):
                continue  # it lists settings
            if rank == 0 and plainly and self.has_row_names(len(names)):
                names = ["", *names]
            fits = len(names) in (self.widest, self.usual[0])
            if rank == 0 and not spaced and len(names) > self.usual[0]:  # the last may be empty
                fits |= plainly or (self.usual[0] > 1 and self.is_expected(names))
            if fits and is_words(names) and not is_units(names):
                return names
        return None

    def has_row_names(self, named: int) -> bool:
        """R leaves its row names out of the header, and so does a printed DataFrame."""
        rows = [
            line
            for line in self.top
            if is_number(self.rows[line][0]) or self.shape(line) == self.usual
        ]
        if self.widest != named + 1 or not rows:
            return False
        labels = [self.rows[line][0] for line in rows]
        if all(self.lines[line].count('"') == 2 and self.lines[line][0] == '"' for line in rows):
            return len(set(labels)) == len(labels) and not any(set(".,") & set(x) for x in labels)
        counting = [str(number) for number in range(labels[0] == "1", len(labels) + 1)]
        return self.delimiter != "," and labels == counting[: len(labels)]

    def take_numbered_header(self, layout: Layout) -> bool:
        """pandas calls columns without names 0, 1, 2, ..., and writes every number with a point."""
        names = self.rows.get(layout.first, [])
        counting = [str(number) for number in range(layout.width)]
        if layout.first != self.top[0] or names not in (counting, ["", *counting[:-1]]):
            return False
        below = [cell for line in self.top[1:] for cell in self.rows[line][:_GLIMPSE] if cell]
        by_pandas = any(re.search(r"\.0$|[.,]\d{15}", cell) for cell in below) or len(names) > 2
        if names[0] and not (by_pandas and not any(cell.lstrip("-").isdigit() for cell in below)):
            layout.remarks.append(
                f"The first row ({listed(names, 3)}) was read as data, not names."
            )
            return False
        layout.first += 1
        layout.names = names if not names[0] else None
        if names[0]:
            layout.skipped.append(f"the first row ({listed(names, 3)}), as pandas' column labels")
        return True

    def take_header(self, layout: Layout) -> None:
        above = [line for line in range(layout.first) if self.lines[line].strip()]
        found = {line: names for line in above[-_PREAMBLE:] if (names := self.names_on(line))}
        lowest = max((line for line in found if line in self.rows), default=-1)

        def merit(line: int) -> tuple[bool, bool, int]:
            """A comment wins over a plain line only with better names, and from below it."""
            plainly, names = line in self.rows, found[line]
            expected = self.is_expected(names) and (plainly or line > lowest)
            prose = expected and self.delimiter == " " and not self.is_expected(names[:1])
            return expected, plainly and not prose, line

        header = max(found, key=merit, default=None)
        while header and header - 1 in self.rows and _same_names(found, header - 1, header):
            header -= 1  # TrackMate writes three rows of names, and the first is the fullest
        if header is None or not merit(header)[0]:
            header = self.take_misfit(layout, above, found, header)
        if header is not None:
            layout.header, layout.names = header, found[header]
            layout.width = len(found[header])
        used = self.take_rows_above_data(layout, [line for line in above if line > (header or -1)])
        titles = [line for line in above if line < layout.first and line not in (header, *used)]
        if passed := sum(line in self.rows or is_comment(self.lines[line], " ") for line in titles):
            layout.skipped.append(f"{counted(passed, 'line')} of titles or comments")

    def take_misfit(
        self, layout: Layout, above: list[int], found: dict[int, list[str]], header: int | None
    ) -> int | None:
        """A line with expected names that do not fit the columns must not pass for a title."""
        for line in above[-1:] if header is None or header < above[-1] else ():
            text, cells = self.lines[line].strip(), self.rows.get(line, [])
            words = [] if "=" in text or layout.width == 1 else expected_words(text, self.expect)
            if is_words(cells) and self.delimiter != " " and not is_units(cells):
                if header is None and (len(cells) > 1 or self.is_expected(cells)):
                    found[line] = cells  # the first row that is too long will be refused
                    return line
            elif len(words) == layout.width:
                layout.remarks.append(f"The names were picked, in order, from '{text[:80]}'.")
                found[line] = words
                return line
            elif words:
                layout.unclear = text
        return header

    def take_rows_above_data(self, layout: Layout, lines: list[int]) -> list[int]:
        """Take a row of units, and move the start of the data up to any row that may be data."""
        used = []
        for line in lines:
            cells = self.rows.get(line) or cells_of(self.lines[line].lstrip("#% "), self.delimiter)
            if layout.names and line == layout.header:
                continue
            if layout.names and self.is_units(cells):
                layout.units = [cell.strip("()[]") for cell in cells]
                layout.skipped.append("a row of units")
                used.append(line)
            elif line in self.rows and not self.is_title(layout, cells):
                layout.first = line
                break
        if not layout.names:
            layout.header = layout.first
        return used

    def is_title(self, layout: Layout, cells: list[str]) -> bool:
        if all(re.fullmatch(r"[-=_:+]{3,}", cell) for cell in cells if cell):
            return True
        if layout.names:
            return is_words(cells) and _share_a_name(layout.names, cells)
        wordy = self.delimiter == " " and is_words(cells[:1]) and len(cells) != layout.width
        return wordy or is_words(cells)


def _share_a_name(names: Sequence[str], others: Sequence[str]) -> bool:
    return len(names) > 1 and bool(({*map(plain, names)} & {*map(plain, others)}) - {""})


def _same_names(found: dict[int, list[str]], upper: int, lower: int) -> bool:
    return upper in found and _share_a_name(found[upper], found[lower])
