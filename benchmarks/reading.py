"""A million rows through our reader, against `pandas.read_csv` told the file's layout."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timing import report, time_ratio
from ctrw.tables import Role, read_columns

ROWS = 1_000_000
ROLES = {name: Role((name,), required=True, missing=True) for name in ("x", "age")}


def main() -> None:
    generator = np.random.default_rng(1)
    size = ROWS // 10  # writing is slow, so the files hold these rows ten times
    table = pd.DataFrame({"x": generator.normal(size=size), "age": generator.random(size)})
    absorbed = table.mask(table.x > 0.8)
    forms = {
        "all digits": (table, {}, {}),
        "six digits": (table, {}, {"float_format": "%g"}),
        "a fifth of the rows empty": (absorbed, {}, {}),
        "spaces": (table, {"sep": r"\s+"}, {"sep": " "}),
        "semicolons, decimal commas, Windows line ends": (
            table,
            {"sep": ";", "decimal": ","},
            {"lineterminator": "\r\n"},
        ),
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "samples.csv"
        for name, (rows, layout, writing) in forms.items():
            header, body = rows.to_csv(index=False, **layout | writing).encode().split(b"\n", 1)
            path.write_bytes(header + b"\n" + 10 * body)
            ours, theirs = partial(read_columns, path, ROLES), partial(pd.read_csv, path, **layout)
            ratio = time_ratio(ours, theirs, repeats=3)
            report(f"a million rows, {name}", ratio, "times read_csv", at_most=2)


if __name__ == "__main__":
    main()
