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

from crosscheck.storage.arrays import Arrays

Migration = Callable[[dict[str, Any], Arrays], None]

MIGRATIONS: list[Migration] = []
"""The first step turns a document and its arrays from format 1 into format 2, in place."""

FORMAT_VERSION = 1 + len(MIGRATIONS)


def migrate(document: dict[str, Any], arrays: Arrays) -> None:
    """Bring what was read from a folder up to the present format. The files stay as they are."""
    for step in MIGRATIONS[document["format_version"] - 1 :]:
        step(document, arrays)
