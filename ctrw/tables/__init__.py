"""Any table that a user brings, as a DataFrame with a record of what was read and skipped.

`read_columns` is the way in. It opens a file (`formats`), decides which column has which role
(`roles`), and checks the numbers (`table`). Text goes through `text`, which unpacks and decodes it,
`layout`, which finds the header, and `delimited`, which hands the rows to pandas; `rows` checks
what comes back.
"""

from ctrw.tables.formats import open_file, read_table
from ctrw.tables.names import (
    AGE_NAMES,
    FRAME_NAMES,
    TIME_NAMES,
    TRACK_NAMES,
    WEIGHT_NAMES,
    X_NAMES,
    axis_names,
)
from ctrw.tables.reading import Reading, read_columns
from ctrw.tables.roles import Columns, Role, parse_columns
from ctrw.tables.table import Table

__all__ = [
    "AGE_NAMES",
    "FRAME_NAMES",
    "TIME_NAMES",
    "TRACK_NAMES",
    "WEIGHT_NAMES",
    "X_NAMES",
    "Columns",
    "Reading",
    "Role",
    "Table",
    "axis_names",
    "open_file",
    "parse_columns",
    "read_columns",
    "read_table",
]
