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
from ctrw.tables import AGE_NAMES, WEIGHT_NAMES, X_NAMES, Reading, Role, read_columns
from ctrw.tables.names import is_called

_NAMES = {"x": X_NAMES, "age": AGE_NAMES}
_PERHAPS_WEIGHTS = ("w", "p", "mass", "density", "pdf", "number", "num")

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
    #: The column of weights. By default it is found by its name; false means none.
    weights: Any = None
    decimal: Literal[".", ","] | None = None

    @classmethod
    def _expand(cls, fields: dict[str, Any]) -> dict[str, Any]:
        return {"weights" if key == "weight" else key: value for key, value in fields.items()}

    def _read(self, keys: dict[str, str]) -> Reading:
        """Read x or age or both, and the weights. `keys` has the field that names each column."""
        roles = {
            what: Role(
                _NAMES[what],
                required=True,
                minimum=0.0 if what == "age" else None,
                option=f'{key} = "NAME"',
            )
            for what, key in keys.items()
        }
        roles["weight"] = Role(
            WEIGHT_NAMES,
            required=self.weights is True,
            minimum=0.0,
            positional=len(keys) > 1,
            option='weights = "NAME"',
        )
        given = {what: getattr(self, key) for what, key in keys.items()}
        given["weight"] = None if self.weights is True else self.weights
        columns = {what: name for what, name in given.items() if name is not None}
        found = read_columns(locate(self.file), roles, columns=columns, decimal=self.decimal)
        if "weight" not in found and self.weights is None:
            _refuse_possible_weights(found)
        return found


def _refuse_possible_weights(found: Reading) -> None:
    for name in found.unused:
        if is_called(name, _PERHAPS_WEIGHTS):
            raise found.table.refusal(
                f"the column '{name}' may hold the weights of the rows. Say so with "
                f'weights = "{name}", or give weights = false if all rows count alike.'
            )


class ColumnFile(_TableFile):
    """`{ file = "ages.csv", column = "age" }`. A column is given by name, or by number from 1."""

    column: str | int | None = None

    def read(self, what: str) -> Values:
        found = self._read({what: "column"})
        return Values(values=found[what], weights=found.get("weight"), reading=found.summary())


class JointFile(_TableFile):
    """`{ file = "start.csv" }`, with the columns x, age and perhaps weight."""

    x: str | int | None = None
    age: str | int | None = None

    def read(self) -> JointTable:
        found = self._read({"x": "x", "age": "age"})
        return JointTable(
            x=found["x"], age=found["age"], weight=found.get("weight"), reading=found.summary()
        )
