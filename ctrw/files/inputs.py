"""The files that this process has read, which storing a result must leave alone."""

import os
from pathlib import Path

_read: set[tuple[int, int, int]] = set()


def note_input(path: str | os.PathLike[str]) -> None:
    """Remember that a model or data came from this file. Every reader calls this."""
    if identity := _identity(Path(path)):
        _read.add(identity)


def is_input(path: Path) -> bool:
    """Whether this very file was read, under whichever name."""
    return _identity(path) in _read


def _identity(path: Path) -> tuple[int, int, int] | None:
    try:
        status = path.stat()
    except (OSError, ValueError):  # the reader explains that
        return None
    return status.st_dev, status.st_ino, status.st_mtime_ns
