"""Single lines of a text table: their delimiter, their cells, and the names in a header."""

import csv
import re
from collections.abc import Iterator, Sequence

from ctrw.tables.names import is_called, is_unit
from ctrw.tables.numbers import is_number, is_value, looks_like_value

ONE_COLUMN = "\x1f"
"""A delimiter that no text holds."""

COMMENT = r'[ \t]*(?:#(?![A-Za-z/0]+[!?]|N/A|NV\b)|%|!|//|"# )'
"""How a comment opens. A spreadsheet's error codes, such as #N/A, are no comments."""

_QUOTED = re.compile(r'"[^"]*"')
_LEAD_IN = re.compile(r"^(\w+ ){0,2}(columns?|cols|fields|variables|names|format) ?[:=] *", re.I)
_NUMBERING = re.compile(r"(?<![^\s,;])(\d{1,2}[:)]|\(\d{1,2}\)|\[\d{1,2}\]) ?(?=[^\W\d])")
_WORD_AND_UNIT = re.compile(r'"[^"]*"|[^\s(\[]*(?: ?[(\[][^)\]]*[)\]])+|\S+(?: (?:=|/|in) \S+)?')


def cells_of(line: str, delimiter: str) -> list[str]:
    """The cells of a line, without the empty ones at its end."""
    if delimiter == " ":
        line = line.replace("\t", " ").partition(" # ")[0].strip()
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_comment(line: str, delimiter: str) -> bool:
    """Whether a line is a comment, and not data with a label such as '#1' in its first cell."""
    if not re.match(COMMENT, line):
        return False
    label, *others = cells_of(line, delimiter) or [""]
    return not (re.fullmatch(r"# ?\d+", label) and any(map(is_number, others)))


def find_delimiter(lines: Sequence[str]) -> str:
    """The delimiter of the rows at the end of `lines`. A single column gets a comma."""
    lines = [line for line in lines if re.match(r"#\d", line) or not re.match(COMMENT, line)]
    lines = [_QUOTED.sub("0", line[:2000]) for line in lines]
    rows = [line for line in lines if re.search(r"\d", line)][-100:]

    def prevails(votes: list[bool]) -> bool:
        return any(votes) and 2 * sum(votes) + votes[-1] > len(votes)

    for mark in (";", "\t", "|"):
        holding = [mark in row.replace(",\t", ",") for row in rows]
        several = [cells_of(row, mark) for row in rows if mark in row]
        if prevails(holding) or any(len(row) > 1 and all(map(is_number, row)) for row in several):
            return mark
    spaced = [_is_spaced(row) for row in rows]
    if any(spaced) and not any("," in line for line in lines):
        first = rows[spaced.index(True)]  # columns of unequal length may leave few such rows
        above = lines[: lines.index(first)][-1:]
        grouped = is_number(first.strip()) and len("".join(above).split()) < 2  # as in 1 234
        if all(map(is_number, first.split())) and not grouped:
            return " "
    return " " if prevails(spaced) else ","


def _is_spaced(line: str) -> bool:
    words = line.partition(" # ")[0].split()[:50]
    if len(words) < 2 or any(word.endswith(",") or word.startswith(",") for word in words):
        return False
    return (all if "," in line else any)(is_value(word) for word in words)


def is_units(cells: Sequence[str]) -> bool:
    """Whether these cells are a row of units."""
    known = [is_unit(cell) for cell in cells if cell not in ("", "-", "1")]
    numbers = any(is_number(cell) and cell != "1" for cell in cells)
    return any(known) and 2 * sum(known) >= len(known) and not numbers


def is_words(cells: Sequence[str]) -> bool:
    """Whether these cells could be names, since none of them is a value."""
    return any(cells) and not any(map(looks_like_value, cells[:50]))


def ways_to_name(line: str, delimiter: str, expect: Sequence[str]) -> Iterator[list[str]]:
    """The ways to split a header into names, the likeliest first.

    A header is often typed by hand, so its delimiter need not be that of the rows.
    """
    remark = re.match(COMMENT, line) is not None
    if not remark or (delimiter != " " and line.startswith(f"#{delimiter}")):
        yield cells_of(line, delimiter) if delimiter != " " else _words(line)
    text = _NUMBERING.sub("", _LEAD_IN.sub("", line.lstrip("#%!/ \t")))
    for mark in dict.fromkeys((delimiter, ",", ";", "\t", "|")):
        if mark != " " and (mark == delimiter or mark in text):
            yield cells_of(text, mark)
    for names in (re.split(r"\s{2,}", text.strip()), _words(text), _joined(_words(text), expect)):
        # Above rows that spaces do not divide, plain words are more likely a title.
        if remark or delimiter == " " or all(is_called(name, expect) for name in names[:50]):
            yield names


def expected_words(line: str, expect: Sequence[str]) -> list[str]:
    """The expected names that a sentence holds."""
    words = _joined(_words(re.sub(r"[#%,;:]", " ", line[:2000])), expect)
    return [word for word in words if is_called(word, expect)]


def _words(text: str) -> list[str]:
    """The words of a text, each with the unit that follows it."""
    return [word.strip('"') for word in _WORD_AND_UNIT.findall(text)]


def _joined(words: list[str], expect: Sequence[str]) -> list[str]:
    """Two words that make one expected name, such as 'x low' or 'time s', become one."""
    if len(words) > 100:
        return words
    names: list[str] = []
    for word in words:
        if names and is_called(f"{names[-1]} {word}", expect):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names
