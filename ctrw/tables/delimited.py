"""The rows of a text table, read by pandas, each with the number of its line."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ctrw.errors import InputError
from ctrw.tables.layout import Layout, find_layout, refusal
from ctrw.tables.lines import COMMENT, cells_of, is_comment
from ctrw.tables.names import counted
from ctrw.tables.numbers import MISSING, looks_like_value
from ctrw.tables.table import Table
from ctrw.tables.text import require_size

if TYPE_CHECKING:
    from pandas import DataFrame

_OPENING_ROWS = 400
_MOST_COLUMNS = 1000  # pandas takes long over each column, so the csv module splits wider rows
_SUMMARIES = ("total", "totals", "sum", "mean", "average", "median", "subtotal", "grand total")
_RUN_TOGETHER = re.compile(rb"(?<=[EeDd][-+]\d\d)(?=-\d*\.)")  # Fortran's fields may touch


def text_table(
    path: Path, text: bytes, expect: Sequence[str], decimal: str | None, mark: str | None = None
) -> Table:
    """The table in UTF-8 `text`. `mark` is its delimiter, if that is known."""
    if _RUN_TOGETHER.search(text[:20_000]):
        text = _RUN_TOGETHER.sub(b" ", text)
    opening = _opening(text)
    layout = find_layout(
        path, [line.decode().rstrip("\n") for line in opening], expect, decimal, mark
    )
    skipped = list(layout.skipped)
    body = text[sum(map(len, opening[: layout.first])) :]
    header = opening[layout.header] if layout.names else b""
    body, remarks = _without_remarks(body, layout.delimiter, header)
    if remarks:
        skipped.append(f"{counted(remarks, 'line')} of comments or repeated names among the rows")
    frame = _parse(path, body, layout, decimal or layout.decimal)
    frame, empty = _without_empty_rows(frame, body, layout)
    if frame.empty:
        raise InputError(f"{path} has no rows of numbers. Give at least one.")
    if layout.delimiter == " " and frame[layout.width - 1].isna().any():
        _require_aligned(path, frame, body, layout)
    _require_width(path, frame, layout)
    _refuse_summaries(path, frame)
    return Table(
        path,
        frame.iloc[:, : layout.width].set_axis(frame.index + 1),
        layout.names,
        units=layout.units,
        header_line=layout.header + 1,
        unclear_header=layout.unclear,
        skipped=skipped,
        empty_rows=empty,
        decimal=decimal,
        usual_decimal=layout.decimal,
        delimiter=layout.delimiter,
    )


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
    options: dict[str, Any] = {
        "sep": r"\s+" if layout.delimiter == " " else layout.delimiter,
        "decimal": decimal or ".",
        "skipinitialspace": True,
        "skip_blank_lines": False,
        "keep_default_na": False,
        "na_values": MISSING,
        "low_memory": False,
        "engine": "c",
        # Beside semicolons, a point may well group thousands.
        "dtype": str if decimal is None and layout.delimiter == ";" else None,
    }
    if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1):
        options["float_precision"] = "round_trip"  # later versions round correctly by themselves
    mark = layout.delimiter.encode()
    first = body[: body.find(b"\n") + 1] or body
    width = max(layout.width, len(first.split(None if mark == b" " else mark)))
    while True:
        try:
            frame = pd.read_csv(io.BytesIO(body), header=None, names=range(width), **options)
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


def _without_empty_rows(frame: DataFrame, body: bytes, layout: Layout) -> tuple[DataFrame, int]:
    """Drop rows that hold nothing, and count those that have delimiters, as in ',,'.

    NaN is something, and so is a lone "", which is how pandas writes it in a single column.
    """
    suspects = frame[0].isna().to_numpy()
    if not suspects.any():
        return frame, 0
    suspects = frame.index[suspects][frame[suspects].isna().to_numpy().all(axis=1)]
    ends = np.append(np.flatnonzero(np.frombuffer(body, np.uint8) == ord("\n")), len(body))
    starts, rows = np.append(0, ends + 1), suspects.to_numpy() - layout.first
    lines = [body[start:end] for start, end in zip(starts[rows], ends[rows], strict=True)]
    mark = layout.delimiter.encode()
    nothing = [line != b'""' and not line.strip(b' \t"' + mark) for line in lines]
    least = max(layout.width - 1, 1)
    marked = [line == mark * least if mark == b" " else mark in line for line in lines]
    empty = int(np.count_nonzero(np.logical_and(nothing, marked)))
    return frame.drop(index=suspects[nothing]) if any(nothing) else frame, empty


def _require_aligned(path: Path, frame: DataFrame, body: bytes, layout: Layout) -> None:
    """Between spaces a missing cell leaves no trace, and those after it would slip to the left."""
    lines = body.split(b"\n")
    short = frame[layout.width - 1].isna().to_numpy()
    full = lines[frame.index[np.argmin(short)] - layout.first]
    ends = [word.end() for word in re.finditer(rb"\S+", full)]
    for number in frame.index[short]:
        line = lines[number - layout.first]
        starts = [word.start() for word in re.finditer(rb"\S+", line)]
        padded = b"  " in line.rstrip() or line[:1].isspace()
        slipped = any(start >= end for start, end in zip(starts, ends, strict=False))
        if len(starts) < layout.width and padded and (slipped or b"  " not in full):
            raise refusal(
                path,
                number,
                "this row lacks a cell, and spaces do not show which. Write NaN in its place, or "
                "separate the columns with commas.",
            )


def _require_width(path: Path, frame: DataFrame, layout: Layout) -> None:
    extra = frame.iloc[:, layout.width :].notna().to_numpy()
    if extra.any():
        row = int(extra.any(axis=1).argmax())
        others = f"line {layout.header + 1} has" if layout.names else "most have"
        raise refusal(
            path,
            frame.index[row],
            f"this row has {layout.width + np.flatnonzero(extra[row])[-1] + 1} cells, and {others} "
            f"{layout.width}. Give every row the same columns, and quote numbers that hold commas.",
        )


def _refuse_summaries(path: Path, frame: DataFrame) -> None:
    if frame[0].dtype.kind == "O":
        for line, label in frame[0].dropna().tail(_OPENING_ROWS).items():
            if str(label).strip().lower().rstrip(":") in _SUMMARIES:
                raise refusal(path, line, f"'{label}' marks a summary, not data. Remove the row.")
