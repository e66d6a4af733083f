"""The terminal's view of a result. Text from users is never read as markup or as control codes."""

from __future__ import annotations

import contextlib
import errno
import io
import json
import os
import re
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from rich.console import Console
from rich.text import Text

from crosscheck.cli import interrupts
from crosscheck.result import Result, headline, short_table, verdict_of
from ctrw.files.writing import writing_to

if TYPE_CHECKING:
    from pandas import DataFrame
    from rich.table import Table

    from crosscheck.storage import Provenance

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_VERDICT_STYLES = {"pass": "bold green", "fail": "bold red", "inconclusive": "bold yellow"}
_UNLIMITED = 10_000
_LARGEST_PRINTED_ARRAY = 1_000_000


def printable(text: str) -> str:
    """The text with every character that could steer a terminal replaced."""
    return _CONTROL.sub("?", text)


def print_json(document: Mapping[str, object]) -> None:
    """One strict JSON object on standard output."""
    text = json.dumps(document, allow_nan=False)
    interrupts.answered.set()
    _write(sys.stdout, text + "\n")


def json_document(
    result: Result, provenance: Provenance, out: Path | None, *, whole_arrays: bool = False
) -> dict[str, object]:
    """What `result.json` holds, with the folder (or null) under `out`."""
    from crosscheck.storage import to_document

    options = {"inline": _LARGEST_PRINTED_ARRAY} if whole_arrays else {}
    document, _ = to_document(result, provenance, **options)
    return {**document, "out": None if out is None else str(out)}


def print_text(text: str) -> None:
    """A line on standard output."""
    _write(sys.stdout, printable(text) + "\n")


def print_remark(text: str) -> None:
    """A line on standard error."""
    _write(sys.stderr, printable(text) + "\n")


def print_kept(paths: Iterable[Path]) -> None:
    """Name the files that were renamed to make room."""
    for path in paths:
        print_remark(f"A file that may be yours was in the way, and is kept as {path}.")


def print_result(result: Result) -> None:
    """The verdict, the summary and the short table."""
    from crosscheck.figures.quantities import QUANTITIES
    from crosscheck.storage import model_of
    from crosscheck.storage.spreadsheets import with_units

    screen = Console(file=sys.stdout)
    page = io.StringIO()
    console = Console(
        file=page,
        force_terminal=screen.is_terminal,
        width=screen.width if screen.is_terminal else _UNLIMITED,
        markup=False,
        emoji=False,
        highlight=False,
    )
    heading = Text(headline(result), _VERDICT_STYLES.get(verdict_of(result) or "", "bold"))
    model = model_of(result)
    if model is not None and model.title:
        heading.append(printable(f"  ({model.title})"), "not bold default")
    console.print(heading)
    for sentence in result.summary():
        console.print(Text(printable(sentence)))
    for line in result.model_lines():
        console.print(Text(printable(line), "dim"))
    cells, note = short_table(result)
    if cells is not None:
        width = screen.width if screen.is_terminal else 140
        table = _fitted(with_units(cells, model), console, width)
        console.width = _UNLIMITED  # let the terminal fold a line, rather than cut a number short
        console.print("", table, *([note] if note else []), sep="\n")
        if result.legend:
            console.print(Text(result.legend, "dim"))
        for name in filter(QUANTITIES.__contains__, cells.columns):
            label, meaning = QUANTITIES[name].label, QUANTITIES[name].meaning
            words = meaning if label == name else f"{label[0].upper()}{label[1:]}. {meaning}"
            console.print(Text(f"{name.replace('_', ' ')}: {words}", "dim"))
    _write(sys.stdout, page.getvalue())


def _fitted(cells: DataFrame, console: Console, width: int) -> Table:
    """The table, on its side if it is too wide and would then be narrower."""
    rows = [[str(name).replace("_", " ") for name in cells.columns], *cells.values.tolist()]
    upright, sideways = _table(rows), _table([list(row) for row in zip(*rows, strict=True)])
    options = console.options.update_width(_UNLIMITED)
    upright_width, sideways_width = (
        console.measure(table, options=options).maximum for table in (upright, sideways)
    )
    return sideways if sideways_width <= width < upright_width else upright


def _table(rows: list[list[str]]) -> Table:
    from rich import box
    from rich.table import Table

    unicode_works = (sys.stdout.encoding or "").lower().startswith("utf")
    table = Table(box=box.SIMPLE_HEAD if unicode_works else None, show_edge=False, pad_edge=False)
    for name, *cells in zip(*rows, strict=True):
        numeric = any(cell.lstrip("+-")[:1].isdigit() for cell in cells)
        table.add_column(
            Text(printable(name)),
            justify="right" if numeric and max(map(len, cells)) < 25 else "left",
            max_width=60,
            overflow="fold",
        )
    for row in rows[1:]:
        table.add_row(*(Text(printable(cell), _VERDICT_STYLES.get(cell, "")) for cell in row))
    return table


class _Pipe(io.FileIO):
    """An output that takes everything in silence once its reader, such as `head`, has left."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno not in (errno.EPIPE, errno.EINVAL):  # the second is Windows' word
                raise
            return len(data)


def forgive_closed_pipes() -> None:
    """Let no write to standard output or error fail for want of a reader, whoever makes it."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:  # the caller closed it
            setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115
        elif stream is getattr(sys, f"__{name}__") and not stream.isatty():
            pipe = io.BufferedWriter(_Pipe(stream.fileno(), "w", closefd=False))
            text = io.TextIOWrapper(pipe, stream.encoding, stream.errors, line_buffering=True)
            setattr(sys, name, text)


def _write(stream: TextIO, text: str) -> None:
    """Write in any encoding. A reader that has left, such as `head`, changes no exit status."""
    encoding = stream.encoding or "utf-8"
    try:
        stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
        stream.flush()
    except OSError as error:
        # Or Python tries again as it exits.
        with contextlib.suppress(OSError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        if stream is sys.stdout and not isinstance(error, BrokenPipeError):
            with writing_to("standard output"):
                raise
