"""Opening a table, whatever its format. The content decides, and not the file's name."""

from __future__ import annotations

import csv
import importlib
import io
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any

from ctrw.errors import InputError, LimitError
from ctrw.tables import text
from ctrw.tables.arrays import Arrays, arrays_table, matlab_arrays, numpy_arrays, octave_arrays
from ctrw.tables.delimited import large_plain_table, text_table
from ctrw.tables.names import is_called, listed
from ctrw.tables.table import Table


def read_table(
    path: str | os.PathLike[str], *, expect: Sequence[str] = (), decimal: str | None = None
) -> Table:
    """Read a table from text, which may be compressed, or from a spreadsheet or array file.

    Args:
        path: The file: text, `.xlsx`, `.npy`, `.npz`, `.mat` or Parquet.
        expect: Names by which the header can be told from titles above it.
        decimal: "." or ",", for text in which that is ambiguous.
    """
    found = open_file(Path(path), expect=expect, decimal=decimal)
    return found if isinstance(found, Table) else arrays_table(Path(path), found, expect)


def open_file(
    path: Path, *, expect: Sequence[str], decimal: str | None, numpy_bytes: float | None = None
) -> Table | Arrays:
    """As `read_table`, but a file of named arrays gives those, whatever their shapes.

    Args:
        path: The file.
        expect: Names by which the header can be told from titles above it.
        decimal: "." or ",", for text in which that is ambiguous.
        numpy_bytes: A limit on the size of `.npy` and `.npz` files, in place of the usual one.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal = {decimal!r} is no decimal mark. Give "." or ",".')
    if (table := large_plain_table(path, expect, decimal)) is not None:
        return table
    suffix = path.suffix.lower()
    data = text.read_bytes(path, "table", numpy_bytes if suffix in (".npy", ".npz") else None)
    try:
        members = text.zip_members(data)
    except text.DAMAGE:
        members = []
    names = [member.filename for member in members]
    if members and suffix != ".npz":  # an archive may itself have been packed
        text.require_size(path, sum(member.file_size for member in members))
    if data.startswith(b"\x93NUMPY") or suffix == ".npz" or "".join(names[:1]).endswith(".npy"):
        return numpy_arrays(path, data)
    if "xl/workbook.xml" in names:
        return _workbook(path, data, expect, decimal)
    if data.startswith(b"PAR1") and b"\0" in data:
        return _parquet(path, data)
    is_matlab = data.startswith(b"MATLAB") and data[126:128] in (b"IM", b"MI")
    if not is_matlab and (content := text.as_utf8(data)) is not None:
        return octave_arrays(path, content) or text_table(path, content, expect, decimal)
    if is_matlab or suffix == ".mat":
        return matlab_arrays(path, data)
    raise InputError(
        f"The table {path} is not plain text, nor in another format that can be read. Save it as "
        "CSV, .xlsx, .npy, .npz, .mat or Parquet, one table to a file."
    )


def frame_table(columns: Any, path: Path = Path("the table")) -> Table:
    """The table of a DataFrame, or of a dict of columns. A named index counts as columns."""
    import pandas as pd

    try:
        if isinstance(columns, Mapping):
            columns = {name: pd.Series(values).array for name, values in columns.items()}
        frame = pd.DataFrame(columns)
    except (ValueError, TypeError) as error:
        raise InputError(f"{path} is no table ({error}). Give a DataFrame or a file.") from None
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(levels) if levels else frame
    if frame.empty:
        raise InputError(f"{path} has no rows of numbers. Give at least one.")
    rows, width = frame.shape
    header = [str(name) for name in frame.columns]
    frame = frame.set_axis(range(width), axis=1).set_axis(range(1, rows + 1))
    return Table(path, frame, None if header == [*map(str, range(width))] else header, place="row")


def _library(name: str, path: Path, extra: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError:
        package = name.partition(".")[0]
        raise InputError(
            f"Reading {path} needs {package}. Install it with `pip install {package}` (it is in "
            f"the extra '{extra}'), or save the table as CSV."
        ) from None


def _parquet(path: Path, data: bytes) -> Table:
    parquet = _library("pyarrow.parquet", path, "parquet")
    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        about = file.metadata
        stored = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        text.require_size(path, max(stored, 8 * about.num_rows * about.num_columns))
        frame = file.read(use_threads=False).to_pandas(use_threads=False)
    except LimitError:
        raise
    except Exception as error:  # pyarrow has many kinds for a damaged file
        raise InputError(f"{path} is no readable Parquet file ({error}). Save it again.") from None
    return frame_table(frame, path)


def _workbook(path: Path, data: bytes, expect: Sequence[str], decimal: str | None) -> Table:
    """The one sheet that holds the table. A column given as SHEET!NAME chooses its sheet."""
    sheets = _sheets(path, data)
    asked = {name.rpartition("!")[0].strip("'") for name in expect} & sheets.keys()
    expect = [name.rpartition("!")[2] for name in expect]
    tables, errors = {}, []
    for name in asked or sheets:
        try:
            tables[name] = text_table(path, sheets[name], expect, decimal, "\t")
        except InputError as error:
            errors.append((name, error))
    named = [name for name in tables if any(is_called(one, expect) for one in tables[name].names)]
    # A faulty sheet may be the one that was meant, so it counts if it has an expected name.
    faulty = [name for name, _ in errors if _mentions(sheets[name], expect)]
    candidates = [*named, *faulty] or [*tables] or [name for name, _ in errors[:1]]
    if len(candidates) > 1:
        raise InputError(
            f"{path} has tables on the sheets {listed(candidates)}. Put the sheet's name before "
            f"that of a column, as in '{candidates[0]}!{(*expect, 'x')[0]}', with --column or in "
            "the model file."
        )
    if not candidates or candidates[0] not in tables:
        raise (
            dict(errors)[candidates[0]] if candidates else InputError(f"{path} is empty. Fill it.")
        )
    table, others = tables[candidates[0]], [name for name in sheets if name != candidates[0]]
    skipped = [*table.skipped, *([f"the sheets {listed(others)}"] if others else [])]
    return replace(table, place="row", skipped=skipped)


def _mentions(sheet: bytes, expect: Sequence[str]) -> bool:
    *above, _ = sheet[:20_000].decode(errors="ignore").split("\n")
    rows = [line.split("\t") for line in above]
    return len(rows) > 3 and any(is_called(cell, expect) for row in rows for cell in row if cell)


def _sheets(path: Path, data: bytes) -> dict[str, bytes]:
    """Each sheet that is not empty as text with tabs, in which line n is row n."""
    openpyxl = _library("openpyxl", path, "excel")
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not concern us
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {sheet.title: _sheet_text(path, sheet) for sheet in book.worksheets}
    except LimitError:
        raise
    except Exception as error:  # whatever zipfile, the XML parser or openpyxl makes of damage
        raise InputError(f"{path} is no readable workbook ({error}). Save it again.") from None
    return {name: content for name, content in sheets.items() if content.strip()}


def _sheet_text(path: Path, sheet: Any) -> bytes:
    sheet.reset_dimensions()  # some programs state them wrongly
    stream, end = io.StringIO(), 0
    writer = csv.writer(stream, delimiter="\t", lineterminator="\n")
    for row in sheet.iter_rows():
        cells = ["" if cell.value is None else " ".join(str(cell.value).split()) for cell in row]
        writer.writerow(cells if any(cells) else ["", ""])
        text.require_size(path, stream.tell())
        # pandas writes NaN as empty text. Below the last such cell, cells have only a format.
        if any(cells) or any(cell.data_type != "n" for cell in row):
            end = stream.tell()
    return stream.getvalue()[:end].encode()
