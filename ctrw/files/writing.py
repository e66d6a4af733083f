"""Write a file whole or not at all: beside its place, flushed to the disk, and then renamed."""

import contextlib
import errno
import hashlib
import itertools
import os
import secrets
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

from ctrw.errors import InputError

Content = bytes | Callable[[BinaryIO], None]
"""The bytes of a file, or a function that writes them."""

_NO_ROOM = (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC))


class StorageError(InputError):
    """A file or an output folder cannot be written, or a stored result cannot be read."""


@contextlib.contextmanager
def writing_to(place: Path | str) -> Iterator[None]:
    """Turn any `OSError` into a `StorageError` that names the place."""
    try:
        yield
    except OSError as error:
        if error.errno in _NO_ROOM:
            raise StorageError(
                f"There is no room to write {place}: the disk or your quota is full "
                f"({error.strerror}). What was there is whole. Free some space and try again."
            ) from error
        raise StorageError(
            f"Cannot write to {place}: {error.strerror or error}. Choose a folder that exists and "
            "that you may write to."
        ) from error


@contextlib.contextmanager
def _drafted(path: Path) -> Iterator[BinaryIO]:
    draft = path.with_name(f"{_draft_prefix(path)}{secrets.token_hex(8)}.partial")
    try:
        with draft.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())  # a full disk may show itself only here
        draft.replace(path)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _draft_prefix(path: Path) -> str:
    return f".ctrw-{hashlib.sha256(os.fsencode(path.name)).hexdigest()[:12]}."


def remove_drafts(path: Path) -> None:
    """Remove what killed writers of this file have left behind."""
    for draft in path.parent.glob(f"{_draft_prefix(path)}*.partial"):
        with contextlib.suppress(OSError):
            draft.unlink()


@contextlib.contextmanager
def new_file(path: Path) -> Iterator[BinaryIO]:
    """A stream whose bytes appear at `path` once the block has ended well. Nothing is replaced."""
    with writing_to(path):
        if os.path.lexists(path):
            raise StorageError(
                f"{path} exists, and is never replaced. Remove it, or use another name."
            )
        with _drafted(path) as stream:
            yield stream


def write_file(path: Path, content: Content) -> None:
    """Write a file in place of any that is there, which must be ours to replace."""
    with _drafted(path) as stream:
        if isinstance(content, bytes):
            stream.write(content)
        else:
            content(stream)


def try_writing(path: Path) -> None:
    """Raise now the `OSError` that writing this file would raise after the work."""
    trial = path.with_name(f"{_draft_prefix(path)}trial")
    remove_drafts(trial)
    write_file(trial, bytes(4096))
    trial.unlink(missing_ok=True)


def checksum(path: Path) -> str | None:
    """The SHA-256 of a file; None for anything else, such as a link that a user has made."""
    if path.is_symlink() or not path.is_file():
        return None
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def set_aside(path: Path) -> Path:
    """Free a name by renaming its file to `NAME.kept`, or `NAME.kept-2` and so on."""
    endings = itertools.chain([".kept"], (f".kept-{count}" for count in itertools.count(2)))
    copies = (path.with_name(path.name + ending) for ending in endings)
    return path.rename(next(copy for copy in copies if not os.path.lexists(copy)))
