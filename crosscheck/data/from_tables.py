"""What a table holds, from the names of its columns: samples, a histogram or a density."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from crosscheck.data.long_tables import VALUES, long_arguments, looks_like_grid
from crosscheck.data.observed import may_vanish
from crosscheck.data.wide_tables import wide_arguments
from ctrw.model import Array, Atoms, Model
from ctrw.tables import (
    AGE_NAMES,
    FRAME_NAMES,
    TIME_NAMES,
    TRACK_NAMES,
    WEIGHT_NAMES,
    X_NAMES,
    Columns,
    Reading,
    Role,
    Table,
    axis_names,
)
from ctrw.tables.names import counted, is_called, listed
from ctrw.tables.reading import expected_names, read_assigned, upright

ROLES = {
    "x": Role((*X_NAMES, "bin center", "bin centre", "mids"), positional=True),
    "age": Role((*AGE_NAMES, "v"), positional=True),
    "time": Role(TIME_NAMES, minimum=0.0),
    "count": Role(("count", "counts", "frequency", "freq"), minimum=0.0),
    "probability": Role(("probability", "probabilities", "prob", "mass")),
    "density": Role(("density", "rho", "pdf")),
    "x_low": Role(("x low", "x left", "bin left", "low", "left"), infinite=True),
    "x_high": Role(("x high", "x right", "bin right", "high", "right"), infinite=True),
    "age_low": Role(("age low", "age left"), infinite=True),
    "age_high": Role(("age high", "age right"), infinite=True),
    "weight": Role((*WEIGHT_NAMES, "w", "p")),
}

_OUR_OWN = ("unmoved", "absorbed", "decayed", "unreleased")  # in the tables that we write
_GRID_OPTIONS = "--column count=NAME, probability=NAME or density=NAME"
_TRACKS = "For measured tracks, use `ctrw tracks`."


@dataclass(frozen=True)
class Request:
    """What the user said about a file. `columns` is by the keys of `ROLES`."""

    model: Model
    times: Array | None
    particles: int | None
    columns: Columns


@dataclass
class Content:
    """The arguments of `compare`, with a line on what was read and any further notes.

    `hints` are offered only if the comparison fails.
    """

    arguments: dict[str, Any]
    notes: list[str]
    hints: list[str] = field(default_factory=list)


def table_content(table: Table, request: Request, *, from_arrays: bool = False) -> Content:
    """What a table holds. NaN and negative ages in arrays are judged; in a table, refused."""
    missing = may_vanish(request.model) or from_arrays
    known = expected_names(ROLES, None)
    chosen = any(request.columns.values())
    wide = None if chosen else wide_arguments(table, request.times, known, missing)
    if wide is not None:
        arguments, found, roles_in_words = wide
        started, found = _with_empty_rows(found, request)
        return Content(arguments | started, [found.summary(roles_in_words)])
    table = upright(table, ROLES, request.columns)
    indices = _assigned(table, request)
    is_grid = any(role in indices for role in VALUES)
    roles = dict(ROLES)
    if not is_grid:
        roles |= {name: Role((), missing=missing) for name in ("x", "age")}
    found = read_assigned(table, roles, indices)
    started, found = _with_empty_rows(found, request)
    content = Content(started, [found.summary()])
    if found.names.get("age", "").lower() == "v" and "age" not in request.columns:
        content.notes.append("'v' was read as the age. If it is not, give --column age=none.")
    if len(units := {found.units.get(role, "") for role in ("time", "age")} - {""}) > 1:
        content.notes.append(f"Time and age have the units {listed(sorted(units))}, unconverted.")
    if not is_grid:
        _require_samples(found, request, from_arrays)
        _mention_tracks(found, request, content)
    content.arguments |= long_arguments(found, request.times, request.particles)
    return content


def _assigned(table: Table, request: Request) -> dict[str, int]:
    columns = dict(request.columns)
    indices = table.assign(ROLES, columns)
    mass = indices.get("probability")
    if "probability" not in columns and mass is not None and is_called(table.names[mass], ["mass"]):
        if _find(table, (*TRACK_NAMES, *FRAME_NAMES)) is not None:
            del indices["probability"]  # trackpy's word for a spot's brightness
        elif table.numbers(mass, "mass", Role(())).max() > 1 + 1e-6:
            raise table.refusal(
                "'mass' exceeds 1, so it is no probability. Give --column probability=none to "
                "judge x as samples, or --column count=mass for a histogram."
            )
    if source := next((role for role in VALUES if role in indices), None):
        spare = {*VALUES, "weight"} - {next((r for r in VALUES if columns.get(r)), source)}
        return {role: index for role, index in indices.items() if role not in spare}
    if "x" in indices:
        return indices
    if table.has_header and indices:
        raise table.refusal(
            f"there is no column x among {listed(table.names)}. Name it with --column x=NAME, and "
            f"the values of a grid with {_GRID_OPTIONS}."
        )
    option = "--column x=NAME. For one column at each time, give as many --times"
    return table.assign(ROLES | {"x": replace(ROLES["x"], required=True, option=option)}, columns)


def _find(table: Table, names: tuple[str, ...]) -> int | None:
    found = (index for index, name in enumerate(table.names) if name and is_called(name, names))
    return next(found, None)


def _require_samples(found: Reading, request: Request, from_arrays: bool) -> None:
    """Refuse what would be judged as plain samples but may be something else."""
    table = found.table
    if "weight" in found and np.ptp(found["weight"]) > 0:
        raise table.refusal(
            f"the column '{found.names['weight']}' may hold weights, but the tests need walkers of "
            f"equal weight. For a histogram or a law give {_GRID_OPTIONS}; to pass over it, "
            "--column weight=none."
        )
    others = [
        name
        for index, name in enumerate(table.names[:100])
        if (index not in found.indices.values() or (index and not table.has_header))
        and not (table.is_index(index) or is_called(name, (*_OUR_OWN, *TRACK_NAMES)))
        and table.holds_numbers(index)
    ]
    if others and "x" not in request.columns and looks_like_grid(found["x"]):
        raise table.refusal(
            f"x {'falls' if found['x'][1] < found['x'][0] else 'rises'} like a grid, and it is not "
            f"clear what {listed(others)} may hold. Say so with {_GRID_OPTIONS}, or for "
            f"sorted samples give --column x={found.names['x']}."
        )
    if "age" in found and not from_arrays:
        age = found["age"]
        for wrong, problem in (
            (age < -1e-12 * np.fmax.reduce(age), "the age is negative. Give 0 or more."),
            (
                np.isnan(age) & ~np.isnan(found["x"]),
                "the age is missing, but x is not. Fill it in.",
            ),
        ):
            if wrong.any():
                raise found.refusal(int(wrong.argmax()), problem)


def _mention_tracks(found: Reading, request: Request, content: Content) -> None:
    """Tracks from a film have more axes, their own clock, and each its own starting point."""
    table, start = found.table, request.model.start

    def varying(names: tuple[str, ...]) -> str | None:
        index = _find(table, names)
        if index is None or index in found.indices.values():
            return None
        return table.names[index] if table.frame[index].nunique() > 1 else None

    axes = [name for axis in "yz" if (name := varying(axis_names(axis)))]
    if "time" not in found and (frame := varying(FRAME_NAMES)):
        raise table.refusal(
            f"the rows come from several frames ('{frame}'), so they are no sample at one time. "
            f"{_TRACKS} If the frames are the model's times, give --column time={frame}."
        )
    followed = "time" in found and np.ptp(found["time"]) > 0 and (axes or varying(TRACK_NAMES))
    offsets = "Positions are judged as they stand, and not from where each track began."
    if followed:
        first = found["x"][(found["time"] == start.time) & ~np.isnan(found["x"])]
        places = [component.position for component in start.components]
        at_points = all(isinstance(one, Atoms) and np.ptp(one.values) == 0 for one in places)
        kept = getattr(start.age, "position", "") == "kept"
        if at_points and not kept and np.unique(first).size > len(places):
            raise table.refusal(
                f"at t = {start.time:g} the walkers are spread from {first.min():g} to "
                f"{first.max():g}, but the model starts them at a point. {_TRACKS} Or subtract "
                "from each track its first position."
            )
        content.hints += [] if axes else [f"{offsets} {_TRACKS}"]
    if axes:
        content.notes.append(f"Only x is judged, and not {listed(axes)}. {offsets} {_TRACKS}")


def _with_empty_rows(found: Reading, request: Request) -> tuple[dict[str, Any], Reading]:
    """pandas writes a row of NaN as an empty one, unless it has an index or a time to write."""
    table = found.table
    samples = [role for role in found.indices if role.split()[0] in ("x", "age")]
    if not table.empty_rows or len(samples) < table.frame.shape[1] or not may_vanish(request.model):
        return {}, found
    remark = f"Counted {counted(table.empty_rows, 'empty row')} as walkers that are not alive."
    started = {"particles": len(table) + table.empty_rows}
    table = replace(table, empty_rows=0, remarks=(*table.remarks, remark))
    return (started, replace(found, table=table)) if request.particles is None else ({}, found)
