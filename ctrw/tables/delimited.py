"""The rows of a text table, read by pandas, each with the number of its line."""

from __future__ import annotations

import codecs
import csv
import io
import re
import warnings
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ctrw.tables.layout import Layout, find_layout, refusal
from ctrw.tables.lines import COMMENT, cells_of, is_comment
from ctrw.tables.names import counted
from ctrw.tables.numbers import MISSING, is_value, looks_like_value
from ctrw.tables.rows import checked_table
from ctrw.tables.table import Table
from ctrw.tables.text import as_utf8, opening_bytes, require_size

if TYPE_CHECKING:
    from pandas import DataFrame

_OPENING_ROWS = 400
_MOST_COLUMNS = 1000  # pandas takes long over each column, so the csv module splits wider rows
_RUN_TOGETHER = re.compile(rb"(?<=[EeDd][-+]\d\d)(?=-\d*\.)")  # Fortran's fields may touch


def text_table(
    path: Path, text: bytes, expect: Sequence[str], decimal: str | None, mark: str | None = None
) -> Table:
    """The table in UTF-8 `text`. `mark` is its delimiter, if that is known."""
    if _RUN_TOGETHER.search(text[:20_000]):
        text = _RUN_TOGETHER.sub(b" ", text)
    opening = _opening(text)
    layout = find_layout(path, _decoded(opening), expect, decimal, mark)
    body = text[sum(map(len, opening[: layout.first])) :]
    if layout.delimiter != "\t" and b"\t" in body:
        body = body.replace(b"\t", b" ")
    header = opening[layout.header] if layout.names else b""
    body, remarks = _without_remarks(body, layout.delimiter, header)
    if remarks:
        layout.skipped.append(f"{counted(remarks, 'line')} of comments or names among the rows")
    return checked_table(path, _parse(path, body, layout, decimal), body, layout, decimal)


def large_plain_table(path: Path, expect: Sequence[str], decimal: str | None) -> Table | None:
    """What `text_table` gives, for a large file of nothing but numbers. None for any other.

    pandas reads such a file fastest by its name, and then on several cores.
    """
    import pandas as pd

    opening = _opening(opening_bytes(path) if _is_recent() else b"")[:-1]
    start = b"".join(opening).removeprefix(codecs.BOM_UTF8)
    if len(opening) < _OPENING_ROWS / 2 or as_utf8(start) != start.replace(b"\r\n", b"\n"):
        return None
    if _RUN_TOGETHER.search(start) or b" type: " in start or b"\r\r" in start:  # Fortran, Octave
        return None
    layout = find_layout(path, _decoded(opening), expect, decimal, None)
    above, row = b"".join(opening[: layout.first]), _decoded(opening)[-1]
    unclosed = b'"' in re.sub(rb'(?m)(^|(?<=[,;\t| ]))"[^"\n]*"', b"", above)
    if unclosed or not all(is_value(cell) for cell in cells_of(row, layout.delimiter) if cell):
        return None
    try:
        with warnings.catch_warnings(action="error"):
            options = _options(layout, decimal) | {"low_memory": True, "compression": None}
            width = _width(opening[layout.first], layout)
            frame = pd.read_csv(path, skiprows=layout.first, names=range(width), **options)
    except (ValueError, OverflowError, IndexError, Warning):
        return None
    if any(kind.kind not in "fi" for kind in frame.dtypes):
        return None
    body = b""
    if frame[0].hasnans or frame[layout.width - 1].hasnans:
        with path.open("rb", buffering=0) as stream:
            stream.seek(len(above))
            body = stream.read()
        if b"\r" in body and body.count(b"\n") + (body[-1:] != b"\n") != len(frame):
            return None  # pandas ends a line at a lone carriage return too
    frame.index += layout.first
    return checked_table(path, frame, body, layout, decimal)


def _decoded(lines: list[bytes]) -> list[str]:
    return [line.decode("utf-8-sig").rstrip("\r\n") for line in lines]


def _is_recent() -> bool:
    """From 3.1 on, pandas rounds correctly by itself, and can be trusted with unchecked bytes."""
    import pandas as pd

    return tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)


def _options(layout: Layout, decimal: str | None) -> dict[str, Any]:
    decimal = decimal or layout.decimal
    return {
        "sep": r"\s+" if layout.delimiter == " " else layout.delimiter,
        "decimal": decimal or ".",
        "header": None,
        "skipinitialspace": True,
        "skip_blank_lines": False,
        "keep_default_na": False,
        "na_values": MISSING,
        "low_memory": False,
        "engine": "c",
        # Beside semicolons, a point may well group thousands.
        "dtype": str if decimal is None and layout.delimiter == ";" else None,
    } | ({} if _is_recent() else {"float_precision": "round_trip"})


def _width(first: bytes, layout: Layout) -> int:
    """pandas would make an index of the cells that its first row has too many."""
    mark = None if layout.delimiter == " " else layout.delimiter.encode()
    return max(layout.width, len(first.split(mark)))


def _opening(text: bytes) -> list[bytes]:
    """The first lines: enough to hold any titles, and some rows of data."""
    stream, lines, rows = io.BytesIO(text), [], 0
    for line in islice(stream, 100 * _OPENING_ROWS):
        lines.append(line)
        rows += line[:1] not in b"#%!\n"
        if rows == _OPENING_ROWS:
            break
    return lines or [b""]


def _without_remarks(body: bytes, delimiter: str, header: bytes) -> tuple[bytes, int]:
    """Empty the lines of comments, and of the header where files were joined. Count them too."""
    count = 0

    def emptied(match: re.Match[bytes]) -> bytes:
        nonlocal count
        remark = is_comment(match[0].decode(), delimiter)
        count += remark
        return b"" if remark else match[0]

    if any(mark in body for mark in (b"#", b"%", b"!")) or (b"/" in body and b"//" in body):
        body = re.sub(rb"(?m)^%s.*" % COMMENT.encode(), emptied, body)
        body = re.sub(rb'[ \t]# [^"\n]*', b"", body) if delimiter == " " else body
    letters = set(re.findall(rb"[A-DF-Za-df-z]", header)[:5])  # one byte is quick to look for
    if letters and all(letter in body for letter in letters) and b"\n" + header in body:
        count += body.count(b"\n" + header)
        body = body.replace(b"\n" + header, b"\n\n")
    return body, count


def _parse(path: Path, body: bytes, layout: Layout, decimal: str | None) -> DataFrame:
    """One row for each line, by its number. A column is text unless all its cells are numbers."""
    import pandas as pd

    if layout.width > _MOST_COLUMNS:
        rows = [cells_of(line, layout.delimiter) for line in body.decode().split("\n")]
        cells = _padded(path, rows, layout.width)
        return pd.DataFrame(cells, layout.first + np.arange(len(rows)), dtype=object)
    lines = _row_lines(path, body, layout, check=False)
    width = _width(body[: body.find(b"\n") + 1] or body, layout)
    while True:
        try:
            frame = pd.read_csv(io.BytesIO(body), names=range(width), **_options(layout, decimal))
            break
        except (pd.errors.ParserError, OverflowError) as error:
            longer = re.search(r"in line (\d+), saw (\d+)", str(error))
            if longer is None or int(longer[2]) > width + 100:
                _row_lines(path, body, layout, check=True)
                line = layout.first + (int(longer[1]) - 1 if longer else 0)
                raise refusal(path, line, f"the rows cannot be read. {error}".strip()) from None
            width = int(longer[2])  # harmless if the extra cells are empty
    if lines is not None and len(frame) != len(lines):
        lines = _row_lines(path, body, layout, check=True)
    if lines is not None and len(frame) != len(lines):
        raise refusal(
            path, layout.first, 'the quotes (") below do not match. Check or remove them.'
        )
    return frame.set_axis(
        range(layout.first, layout.first + len(frame)) if lines is None else lines
    )


def _padded(path: Path, rows: list[list[str]], width: int) -> np.ndarray:
    width = max(width, *map(len, rows))
    require_size(path, 8 * width * len(rows))
    cells = np.full((len(rows), width), None)
    for row, filled in zip(cells, rows, strict=True):
        row[: len(filled)] = filled
    return cells


def _row_lines(path: Path, body: bytes, layout: Layout, *, check: bool) -> Sequence[int] | None:
    """The line on which each row starts. A quoted cell may span lines, but must hold no data."""
    if b'"' not in body:
        return None
    if not check:
        return range(layout.first, layout.first + body.count(b"\n") + (body[-1:] != b"\n"))
    lines, starts = body.decode().removesuffix("\n").split("\n"), [0]
    reader = csv.reader([*lines, "0"], delimiter=layout.delimiter, skipinitialspace=True)
    try:
        for _ in reader:
            spanned = [*lines[starts[-1] + 1 : reader.line_num]]
            unclosed = reader.line_num > len(lines) > starts[-1]
            if unclosed or any(
                looks_like_value(line.split(layout.delimiter)[0]) for line in spanned
            ):
                raise csv.Error
            starts.append(reader.line_num)
    except csv.Error:
        problem = 'a quote (") is not closed. Close or remove it.'
        raise refusal(path, layout.first + starts[-1], problem) from None
    return [layout.first + start for start in starts[:-2]]
