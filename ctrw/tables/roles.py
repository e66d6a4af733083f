"""What a column is for, and how a user says which column that is."""

import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from ctrw.errors import InputError

Columns = Mapping[str, str | int | None]
"""For some roles, a column's name, its number from 1, or "none"."""


@dataclass(frozen=True)
class Role:
    """A column that a reader of tables looks for.

    Args:
        names: The names that it usually has, the best first.
        required: Whether the table must have it.
        minimum: The lowest value allowed.
        missing: Whether values may be missing. They become NaN.
        infinite: Whether values may be infinite.
        labels: Whether it holds labels, which need not be numbers.
        positional: Whether a table without a header may hold it, although it is not required.
        option: How a user names this column, if not with `--column`.
    """

    names: tuple[str, ...]
    required: bool = False
    minimum: float | None = None
    missing: bool = False
    infinite: bool = False
    labels: bool = False
    positional: bool = False
    option: str = ""


def how_to_name(name: str, role: Role | None = None) -> str:
    """The option that gives a column this role, for a message."""
    return role.option if role and role.option else f"--column {name}=NAME"


def parse_columns(options: Iterable[str] | None) -> dict[str, str | int | None]:
    """The `columns=` that the options `--column` stand for.

    Args:
        options: Texts of the form ROLE=NAME or ROLE=NUMBER.
    """
    columns: dict[str, str | int | None] = {}
    for option in options or ():
        role, equals, name = (part.strip() for part in option.partition("="))
        if not (role and equals and name):
            raise InputError(f"--column {option} is incomplete. Write ROLE=NAME, as in x=position.")
        if role.lower() in columns:
            raise InputError(f"--column gives {role} twice. Keep one.")
        columns[role.lower()] = name
    return columns


def checked_columns(columns: Columns | None, roles: Iterable[str]) -> dict[str, str | int | None]:
    """The user's choices, with None for a role that is to stay empty."""
    if columns is not None and not isinstance(columns, Mapping):
        raise InputError(f'columns = {columns!r} is no dict. Give one such as {{"x": "position"}}.')
    known = list(roles)
    checked: dict[str, str | int | None] = {}
    for role, name in (columns or {}).items():
        if role not in known:
            raise InputError(f"No column has the role '{role}'. Use one of: {', '.join(known)}.")
        if name is None or name is False or str(name).lower() == "none":
            checked[role] = None
        elif isinstance(name, str | numbers.Integral) and name is not True:
            checked[role] = name if isinstance(name, str) else int(name)
        else:
            raise InputError(f"The column of {role} is {name!r}. Give a name, or a number from 1.")
    return checked
