"""The columns of a CSV file of samples or cells."""

from pathlib import Path

from crosscheck.data.columns import NAMES, VALUES, looks_like_grid
from ctrw.model import Array, InputError, Table, read_table

_LABELS = ("", "unnamed: 0", "index", "id", "row", "no", "nr", "particle", "walker")
_OUR_OWN = ("unmoved", "absorbed")  # in the tables that this package writes
_HEADER_ADVICE = "Add a header with names such as x, age, time, count, probability or density."


def read_columns(
    path: Path, *, absorbing: bool, decimal: str | None
) -> tuple[dict[str, Array], list[str]]:
    """The columns by the keys of `NAMES`, and notes on what was assumed or passed over."""
    table = read_table(
        path, expect=[name for names in NAMES.values() for name in names], decimal=decimal
    )
    if table.has_header:
        names = {what: name for what, aliases in NAMES.items() if (name := table.find(*aliases))}
    else:
        names = table.choose({what: (what,) for what in ("x", "age")[: len(table.names)]})
    known = {*names.values(), *(table.find(label) for label in (*_LABELS, *_OUR_OWN))}
    unknown = [name for name in table.names if name not in known]
    notes = []
    if not names and len(unknown) == 1:
        names["x"] = unknown.pop()
        notes.append(f"The column '{names['x']}' was read as x.")
    if not names:
        raise InputError(f"{path} has only the columns {_listed(unknown)}. {_HEADER_ADVICE}")
    is_grid = any(name in names for name in VALUES)
    columns = {
        what: _column(table, what, name, absorbing and not is_grid) for what, name in names.items()
    }
    if unknown:
        notes.append(f"The columns {_listed(unknown)} of the file were not used.")
    if not is_grid and "x" in columns:
        _require_samples(table, columns["x"], unknown)
        if not table.has_header and "age" in columns:
            notes.append("The file has no header. Its two columns were read as x and age.")
    return columns, notes


def _column(table: Table, what: str, name: str, may_be_absorbed: bool) -> Array:
    if what.endswith(("_low", "_high")):
        return table.column(name, what=what, allow_infinite=True)
    return table.column(
        name,
        what={"counts": "count", "probabilities": "probability"}.get(what, what),
        minimum=0.0 if what in ("age", "time", "counts") else None,
        allow_missing=may_be_absorbed and what in ("x", "age"),
    )


def _require_samples(table: Table, x: Array, unknown: list[str]) -> None:
    """Refuse what would be judged as plain samples but may be something else."""
    if weights := table.find("weight", "weights"):
        raise InputError(
            f"{table.path} has the column '{weights}', but the tests need walkers of equal weight. "
            "Call it count for a histogram, or probability for a law."
        )
    if (unknown or (not table.has_header and len(table.names) > 1)) and looks_like_grid(x):
        others = _listed(unknown) if unknown else "its second column"
        raise InputError(
            f"In {table.path}, x rises like a grid, and it is not clear what {others} holds. "
            f"{_HEADER_ADVICE}"
        )


def _listed(names: list[str]) -> str:
    return ", ".join(f"'{name}'" for name in names[:10])
