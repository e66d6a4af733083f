"""What a file of named arrays holds: those of NumPy, MATLAB or Octave."""

from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np

from crosscheck.data.from_tables import ROLES, Content, Request, table_content
from crosscheck.data.long_tables import VALUES, looks_like_grid
from crosscheck.data.rounding import as_asked
from crosscheck.data.samples import as_numbers
from ctrw.model import Array, InputError
from ctrw.tables.arrays import Arrays, arrays_table
from ctrw.tables.names import is_called, listed

NAMES = {
    **{role: ROLES[role].names for role in ROLES},
    "x_edges": ("x edges", "edges", "bin edges"),
    "age_edges": ("age edges",),
    "particles": ("particles",),
}
"""The roles that an array may have, and their usual names."""


def arrays_content(path: Path, arrays: Arrays, request: Request) -> Content:
    """Vectors of one length, or a lone matrix, are a table. Other arrays keep their axes."""
    names = _names(path, arrays, request)
    started = {}
    if "particles" in names:
        if arrays[names["particles"]].size != 1:
            raise InputError(f"{path}: particles must be one number: how many were started.")
        started["particles"] = arrays.pop(names.pop("particles")).item()
    shapes = {arrays[name].squeeze().shape for name in names.values()} - {()}
    is_table = len(shapes) <= 1 and all(len(shape) == 1 for shape in shapes)
    is_table &= not names or "x" in names or all(array.ndim < 2 for array in arrays.values())
    if is_table and not names.keys() & {"x_edges", "age_edges"}:
        table = arrays_table(path, arrays, list(names.values()))
        particles = request.particles or started.get("particles")
        request = Request(request.model, request.times, particles, request.columns)
        content = table_content(table, request, from_arrays=True)
    else:
        content = _with_axes(path, arrays, names, request)
    content.arguments |= started
    return content


def _names(path: Path, arrays: Arrays, request: Request) -> dict[str, str]:
    """The name of the array in each role."""
    names = {}
    for role, name in request.columns.items():
        if name in arrays:
            names[role] = str(name)
        elif name is not None and len(arrays) > 1 and not str(name).isdigit():
            raise InputError(f"{path} has no array '{name}'. Name one of {listed(arrays)}.")
    for role in (role for role in NAMES if role not in request.columns):
        found = [n for n in arrays if n and is_called(n, NAMES[role]) and n not in names.values()]
        if len(found) > 1:
            raise InputError(
                f"{path}: {listed(found)} may each be {role}. Choose with --column {role}=NAME."
            )
        names |= dict.fromkeys([role], found[0]) if found else {}
    return names


def _with_axes(path: Path, arrays: Arrays, names: dict[str, str], request: Request) -> Content:
    source = next((role for role in VALUES if role in names), None)
    if any(role.endswith(("_low", "_high")) for role in names):
        raise InputError(f"{path}: low and high edges must be columns of a table. Give x_edges.")
    if source is None and "weight" in names:
        raise InputError(
            f"{path}: '{names['weight']}' may hold weights, but the tests need walkers of equal "
            "weight. Say what it is with --column, or pass over it with --column weight=none."
        )
    names = {r: name for r, name in names.items() if r == source or r not in (*VALUES, "weight")}
    found: dict[str, Any] = {role: as_numbers(name, arrays[name]) for role, name in names.items()}
    unused = [name for name in arrays if name not in names.values()]
    if source is None and (
        "x" not in found
        or (unused and "x" not in request.columns and looks_like_grid(found["x"].ravel()))
    ):
        raise InputError(
            f"{path}: it is not clear what the arrays {listed(arrays)} hold. Say so with --column "
            f"ROLE=NAME, where the roles are {', '.join(NAMES)}."
        )
    if "time" in found:
        found["times"] = as_asked(found.pop("time").ravel(), request.times)
    times = np.asarray(found.get("times", request.times)).size
    remarks = _order_samples(found, times) if source is None else _order_grid(found, source, times)
    roles = ", ".join(
        f"'{name}' {arrays[name].shape}{f' as {role}' * (name != role)}"
        for role, name in names.items()
    )
    skipped = [f"Skipped the arrays {listed(unused)}."] if unused else []
    line = " ".join([f"Read the arrays of {path.name}: {roles}.", *skipped, *remarks])
    return Content({VALUES.get(role, role): values for role, values in found.items()}, [line])


def _order_samples(found: dict[str, Array], times: int) -> list[str]:
    """Make samples [time, particle], if only the other order of their axes fits."""
    shapes = {role: found[role].shape for role in ("x", "age") if role in found}
    turned = [role for role, shape in shapes.items() if shape[1:] == (times,) != shape[:1]]
    found |= {role: found[role].T for role in turned}
    return ["Their axes were read as [particle, time]."] if turned else []


def _order_grid(found: dict[str, Array], source: str, times: int) -> list[str]:
    """Make a grid [time, x, age] with rising axes, if just one order of them fits."""
    axes = {"time": times}
    for role in ("x", "x_edges", "age", "age_edges"):
        if role in found:
            found[role] = found[role].squeeze()
            axes[role] = found[role].size - role.endswith("edges")
    axes = {role: size for role, size in axes.items() if size > 1}
    values, shape, remarks = found[source].squeeze(), tuple(axes.values()), []
    if values.shape != shape:
        orders = permutations(range(values.ndim)) if values.ndim == len(shape) else ()
        fitting = [order for order in orders if values.transpose(order).shape == shape]
        if len(fitting) != 1:
            return []  # `compare` refuses it, and names the order
        values = values.transpose(fitting[0])
        order = [list(axes)[axis].removesuffix("_edges") for axis in np.argsort(fitting[0])]
        remarks.append(f"The axes were read as [{', '.join(order)}].")
    for axis, role in enumerate(axes):
        if role != "time" and found[role].ndim == 1 and (np.diff(found[role]) < 0).all():
            found[role], values = found[role][::-1], np.flip(values, axis)
    found[source] = values
    return remarks
