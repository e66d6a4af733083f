"""What can go wrong with a stored result. Each is bad input, with the way out in its message."""

from __future__ import annotations

import contextlib
import errno
from collections.abc import Iterator
from pathlib import Path

from ctrw.model import InputError

_NO_ROOM = (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC))


class StorageError(InputError):
    """An output folder cannot be written, or a stored result cannot be read."""


def write_error(place: Path | str, error: OSError) -> StorageError:
    """The operating system's refusal to write, in words."""
    if error.errno in _NO_ROOM:
        return StorageError(
            f"There is no room to write {place}: the disk or your quota is full "
            f"({error.strerror}). Earlier results are whole. Free some space and try again."
        )
    return StorageError(
        f"Cannot write to {place}: {error.strerror or error}. Choose a place that you may write to."
    )


@contextlib.contextmanager
def writing_to(place: Path) -> Iterator[None]:
    """Turn any `OSError` into a `StorageError` that names the place."""
    try:
        yield
    except OSError as error:
        raise write_error(place, error) from error


def require_new_file(path: Path, *, force: bool) -> None:
    """Refuse to replace a single file without `force`, and a folder in any case."""
    with writing_to(path):
        if path.is_dir():
            raise StorageError(f"{path} is a folder, but a file is to be written. Name another.")
        if path.exists() and not force:
            raise StorageError(f"{path} exists. Name another file, or replace it with --force.")
