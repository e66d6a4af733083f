"""The rows that pandas made of a text: empty ones are dropped, and faulty ones refused."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ctrw.errors import InputError
from ctrw.tables.layout import Layout, refusal
from ctrw.tables.numbers import parse_number, parse_numbers
from ctrw.tables.table import Table

if TYPE_CHECKING:
    from pandas import DataFrame

_SUMMARIES = ("total", "totals", "sum", "mean", "average", "median", "subtotal", "grand total")
_BLOCK = 1 << 18  # bytes that are searched at once, and fit in the processor's cache
_TELLING_BYTES = 64  # of a line without numbers


def checked_table(
    path: Path, frame: DataFrame, body: bytes, layout: Layout, decimal: str | None
) -> Table:
    """`frame` has a row for each line of `body`, which matters only where cells are missing."""
    frame, empty = _without_empty_rows(frame, body, layout)
    if frame.empty:
        raise InputError(f"{path} has no rows of numbers. Give at least one.")
    if layout.names is None and _opens_with_its_length(frame):
        frame = frame.iloc[1:]
        layout.skipped.append(f"the first line ({len(frame)}), as the number of rows")
    if layout.delimiter == " " and frame[layout.width - 1].hasnans:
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
        skipped=layout.skipped,
        remarks=layout.remarks,
        empty_rows=empty,
        decimal=decimal,
        usual_decimal=layout.decimal,
        delimiter=layout.delimiter,
    )


def _without_empty_rows(frame: DataFrame, body: bytes, layout: Layout) -> tuple[DataFrame, int]:
    """Drop rows that hold nothing, and count those that have delimiters, as in ',,'.

    NaN is something, and so is a lone "", which is how pandas writes it in a single column.
    """
    rows = np.flatnonzero(frame.isna().to_numpy().all(axis=1)) if frame[0].hasnans else ()
    if not len(rows):
        return frame, 0
    lines, which = _distinct_lines(body, frame.index[rows].to_numpy() - layout.first)
    mark = layout.delimiter.encode()
    nothing = np.array([line != b'""' and not line.strip(b' \t"' + mark) for line in lines])
    spaces = mark * max(layout.width - 1, 1)
    marked = [line == spaces if mark == b" " else mark in line for line in lines]
    keep = np.ones(len(frame), bool)
    keep[rows] = ~nothing[which]
    return frame[keep], int(np.count_nonzero((nothing & marked)[which]))


def _distinct_lines(body: bytes, numbers: np.ndarray) -> tuple[list[bytes], np.ndarray]:
    """The openings of the lines with these numbers, and for each number which of them it has."""
    codes = np.frombuffer(body or b"\n", np.uint8)
    blocks = range(0, codes.size, _BLOCK)
    found = [at + np.flatnonzero(codes[at : at + _BLOCK] == ord("\n")) for at in blocks]
    ends = np.concatenate([*found, [len(body)]])
    starts = np.where(numbers > 0, ends[numbers - 1] + 1, 0)
    lengths = ends[numbers] - starts
    width = 8 * -(-int(np.clip(lengths.max(), 1, _TELLING_BYTES)) // 8)
    openings = np.zeros((numbers.size, width), np.uint8)
    for place in range(min(lengths.max(), width)):
        openings[:, place] = codes.take(starts + place, mode="clip") * (place < lengths)
    if (openings.view(np.uint64) == openings[0].view(np.uint64)).all():  # usual, and saves a sort
        distinct, which = openings[:1].view(f"S{width}")[:, 0], np.zeros(numbers.size, int)
    else:
        distinct, which = np.unique(openings.view(f"S{width}")[:, 0], return_inverse=True)
    return [line.rstrip(b"\r") for line in distinct.tolist()], which


def _opens_with_its_length(frame: DataFrame) -> bool:
    """Programs in Fortran and C often write that first. Among whole numbers it may be chance."""
    first = frame.iloc[0, :100].dropna()
    if (
        len(frame) < 10
        or len(first) != 1
        or parse_number(str(first.iloc[0]), ".") != len(frame) - 1
    ):
        return False
    below = parse_numbers([str(cell).strip() for cell in frame[0].iloc[1:1000]], ".")
    return frame.shape[1] > 1 or bool(
        (below != below.round()).any() and not (below > len(frame) / 2).any()
    )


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
        for line, label in frame[0].dropna().tail(100).items():
            if str(label).strip().lower().rstrip(":") in _SUMMARIES:
                raise refusal(path, line, f"'{label}' marks a summary, not data. Remove the row.")
