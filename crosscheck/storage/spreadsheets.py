"""CSV files that are safe to open in a spreadsheet.

A spreadsheet runs a cell that starts with `=`, `+`, `-` or `@` as a formula, and titles, case names
and forces such as `-x` come from users. Such text gets a leading apostrophe, the usual mark for
"this is text". Numbers are left alone, and keep all their digits.
"""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from crosscheck.figures.quantities import QUANTITIES
from ctrw.figures.labels import labelled

if TYPE_CHECKING:
    from pandas import DataFrame

    from ctrw.model import Model

MOST_ROWS = 1_000_000
"""About what a spreadsheet can open. A longer table would take longer to write than to compute."""

# Where the list separator is a semicolon or a tab, a cell can also begin in mid-field.
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@\uff1d\uff0b\uff0d\uff20])")


def with_units(table: DataFrame, model: Model | None) -> DataFrame:
    """The table with the model's units, if it names any, in the headings that take one."""
    if model is None:
        return table
    powers = {name: (known.length, known.time) for name, known in QUANTITIES.items()}
    powers |= {"x": (1, 0), "time": (0, 1), "age": (0, 1), "lag": (0, 1)}
    if "density" in table:
        powers["density"] = powers["error"] = (-1, 0) if "x" in table else (0, -1)

    def heading(name: object) -> object:
        length, time = powers.get(re.sub("_(low|high|error)$", "", str(name)), (0, 0))
        return labelled(str(name), model, length=length, time=time) if length or time else name

    return table.rename(columns=heading)


def to_csv(table: DataFrame) -> bytes:
    """The table in UTF-8, with a named index as its first columns."""
    flat = table.reset_index(drop=all(name is None for name in table.index.names))
    for position, dtype in enumerate(flat.dtypes):
        if dtype.kind not in "biufc":
            flat.isetitem(position, flat.iloc[:, position].astype(object).map(_inert).to_numpy())
    header = [str(_inert(str(name))) for name in flat.columns]
    text = flat.to_csv(index=False, header=header, lineterminator="\r\n")
    return text.encode("utf-8", "backslashreplace")


def too_long(title: str, table: DataFrame) -> bytes:
    """The note that stands in place of a table of more than `MOST_ROWS` rows."""
    return (
        f"This table has {len(table):,} rows, too many for a CSV file. It is stored all the same:\n"
        f"crosscheck.load(folder).tables()[{title!r}]\n"
    ).encode()


def _inert(cell: object) -> object:
    return _FORMULA_START.sub(r"\1'", cell) if isinstance(cell, str) else cell
