"""Writing that either happens whole or not at all.

One file is written beside its place, flushed to the disk and renamed. A result is several files, in
a folder that may hold the user's own files too, so the folder cannot simply be swapped. Instead all
new files are written to a hidden staging folder, and renaming that folder is the one moment at
which the new result takes over. Then the files are moved up. Should the process die during that
move, readers still find every new file through `locate`, and the next writer finishes the move.
"""

from __future__ import annotations

import contextlib
import os
import secrets
import shutil
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import BinaryIO

Content = bytes | Callable[[BinaryIO], None]
"""The bytes of a file, or a function that writes them."""

_STAGING = ".ctrw-staging"
_READY = ".ctrw-ready"


def write_file(path: Path, content: Content) -> None:
    """Write one file atomically, in place of any that is there."""
    temporary = path.with_name(f".ctrw-{secrets.token_hex(8)}.tmp")
    try:
        _write_through(temporary, content)
        temporary.replace(path)
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def stage(folder: Path, files: Mapping[str, Content]) -> None:
    """Write a set of files and commit to them. Until that succeeds, nothing else is touched."""
    staging = folder / _STAGING
    discard_staging(folder)
    try:
        staging.mkdir()
        for name, content in files.items():
            _write_through(staging / name, content)
        staging.rename(folder / _READY)
    finally:
        discard_staging(folder)


def discard_staging(folder: Path) -> None:
    """Remove what a writer left behind before it had committed."""
    shutil.rmtree(folder / _STAGING, ignore_errors=True)


def is_staged(folder: Path) -> bool:
    """Whether a committed set of files still has to be moved up."""
    return (folder / _READY).is_dir() and not (folder / _READY).is_symlink()


def move_up(folder: Path, *, obsolete: Iterable[str], last: str) -> None:
    """Put the committed files in place, the one named `last` last. Safe to repeat."""
    for name in obsolete:
        (folder / name).unlink(missing_ok=True)
    for path in sorted((folder / _READY).iterdir(), key=lambda path: path.name == last):
        path.replace(folder / path.name)
    (folder / _READY).rmdir()


def locate(folder: Path, name: str) -> Path:
    """The newest committed version of a file."""
    waiting = folder / _READY / name
    return waiting if waiting.is_file() else folder / name


def _write_through(path: Path, content: Content) -> None:
    with path.open("xb") as stream:
        if isinstance(content, bytes):
            stream.write(content)
        else:
            content(stream)
        stream.flush()
        os.fsync(stream.fileno())  # a full disk may show itself only here
