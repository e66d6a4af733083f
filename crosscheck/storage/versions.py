"""How the format may change, given that every result ever stored must stay readable.

A field's name is its key in the file. These changes need no new version: a new kind of result, and
a new field with a default. Old files then take the default, and old readers pass the key over.

Anything else (a field renamed, removed, or given another meaning or type) needs a step at the end
of `MIGRATIONS`, which raises `FORMAT_VERSION` by one. The results under tests/data/stored show
whether old files still open; they are never made again.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from crosscheck.storage.notation import Arrays

Migration = Callable[[dict[str, Any], Arrays], None]

_NO_DISPLACEMENT = (
    "This result was stored by version 0.1, which measured the MSD and its local exponent from "
    "x = 0 when the walkers did not all start from one point. For such a start these figures are "
    "no displacement, since they include the spread of the start: repeat the run to get one."
)


def _note_spread_starts(document: dict[str, Any], _arrays: Arrays) -> None:
    """In format 2 the MSD is E[(X(t) − X(0))², alive] from every start."""
    if document["kind"] not in ("solve", "simulate", "check", "compare", "observe", "sweep"):
        return
    models = [document["model"], document.get("particle_model") or {}]
    spread = any(len(_starting_points(model["start"])) > 1 for model in models if "start" in model)
    varied = [name for name in document.get("fields", ()) if name.startswith("start")]
    if spread or any(not name.startswith("start.age") for name in varied):
        holder = document["law"] if document["kind"] == "solve" else document
        holder["notes"] = [_NO_DISPLACEMENT, *holder.get("notes", ())]


def _starting_points(start: dict[str, Any]) -> set[float]:
    """The points that walkers start from; two stand for any number that is not listed."""
    if "mixture" in start:
        return set().union(*map(_starting_points, start["mixture"]))
    if "state" in start:  # its MSD is about the first run's origin in format 2 as well
        return {start["state"]["origin"]}
    x = start.get("table", start).get("x", 0.0)
    if isinstance(x, dict):
        return {0.0, 1.0}
    return set(x) if isinstance(x, list) else {x}


MIGRATIONS: list[Migration] = [_note_spread_starts]
"""The first step turns a document and its arrays from format 1 into format 2, in place."""

FORMAT_VERSION = 1 + len(MIGRATIONS)


def migrate(document: dict[str, Any], arrays: Arrays) -> None:
    """Bring what was read from a folder up to the present format. The files stay as they are."""
    for step in MIGRATIONS[document["format_version"] - 1 :]:
        step(document, arrays)
