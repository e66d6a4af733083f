"""The parts of a start that name a file. The numbers are read at once, and kept in the model."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, Literal

from ctrw.model.spec import Spec
from ctrw.model.start.joint import JointTable
from ctrw.model.start.marginals import Values
from ctrw.tables.table import read_table

AGE_NAMES = ("age", "ages")
X_NAMES = ("x", "position", "positions")
WEIGHT_NAMES = ("weight", "weights")

_FOLDER: ContextVar[Path | None] = ContextVar("folder", default=None)


@contextmanager
def relative_to(folder: Path) -> Iterator[None]:
    """Within this block, paths in a model are relative to `folder`."""
    token = _FOLDER.set(folder)
    try:
        yield
    finally:
        _FOLDER.reset(token)


def locate(name: str | os.PathLike[str]) -> Path:
    path = (_FOLDER.get() or Path()) / Path(name).expanduser()
    from_windows = Path(str(path).replace("\\", "/"))
    return from_windows if not path.exists() and from_windows.exists() else path


class _TableFile(Spec):
    file: Path
    #: The column of weights. By default it is the one called "weight", if any; false means none.
    weights: Any = None
    decimal: Literal[".", ","] | None = None

    @classmethod
    def _expand(cls, fields: dict[str, Any]) -> dict[str, Any]:
        return {"weights" if key == "weight" else key: value for key, value in fields.items()}

    def _read(self, wanted: dict[str, tuple[Any, tuple[str, ...]]]) -> list[Any]:
        """The `wanted` columns, each by the user's choice or its usual names; then the weights."""
        names = {
            what: usual if chosen is None else (chosen,) for what, (chosen, usual) in wanted.items()
        }
        expected = [str(name) for group in names.values() for name in group]
        table = read_table(locate(self.file), expect=expected, decimal=self.decimal)
        if self.weights is None or self.weights is True:
            unnamed = not table.has_header and len(wanted) > 1 and len(table.names) == 3
            if table.find(*WEIGHT_NAMES) or unnamed or self.weights:
                names["weight"] = WEIGHT_NAMES
        elif self.weights is not False:
            names["weight"] = (self.weights,)
        optional = {what for what, (chosen, _) in wanted.items() if chosen is None}
        chosen = table.choose(names, optional=optional)
        columns = {
            what: table.column(name, what=what, minimum=None if what == "x" else 0.0)
            for what, name in chosen.items()
        }
        return [*(columns[what] for what in wanted), columns.get("weight")]


class ColumnFile(_TableFile):
    """`{ file = "ages.csv", column = "age" }`. A column is given by name, or by number from 1."""

    column: str | int | None = None

    def read(self, what: str) -> Values:
        values, weights = self._read({what: (self.column, X_NAMES if what == "x" else AGE_NAMES)})
        return Values(values=values, weights=weights)


class JointFile(_TableFile):
    """`{ file = "start.csv" }`, with the columns x, age and perhaps weight."""

    x: str | int | None = None
    age: str | int | None = None

    def read(self) -> JointTable:
        x, age, weight = self._read({"x": (self.x, X_NAMES), "age": (self.age, AGE_NAMES)})
        return JointTable(x=x, age=age, weight=weight)
