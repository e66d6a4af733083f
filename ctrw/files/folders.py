"""Lock a folder, and swap one set of its files for another.

The folder may hold a user's files too, so it cannot simply be replaced. The new files go to a
hidden draft folder, and renaming that is the one moment at which they take over. Then all the old
files leave, and only then do the new ones move up, so the two never stand side by side. Should the
process die on the way, readers find every new file through `locate`, and the next writer finishes.
"""

import contextlib
import errno
import json
import os
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path

from ctrw.files.inputs import is_input
from ctrw.files.writing import StorageError, checksum, set_aside, write_file

_LOCK = ".ctrw-lock"
_DRAFT = ".ctrw-staging"
_READY = ".ctrw-ready"
_LEAVING = ".leaving.json"

Checksums = Mapping[str, str | None]
"""The SHA-256 that each file had when we wrote it, by its name; None if that is not known."""


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other runs out of the folder. The lock ends with the process, however that ends."""
    import filelock

    path = folder / _LOCK
    lock = filelock.FileLock(path, timeout=0, thread_local=False)
    try:
        lock.acquire()
        while not path.exists():  # its last holder removed it just as we took it
            lock.release()
            lock.acquire()
    except filelock.Timeout:
        raise StorageError(
            f"Another run is writing to {folder}. Wait for it, or choose another folder."
        ) from None
    except (NotImplementedError, OSError) as error:  # some network file systems have no locks
        if isinstance(error, OSError) and error.errno not in (errno.ENOLCK, errno.EOPNOTSUPP):
            raise
    try:
        yield
    finally:
        with contextlib.suppress(OSError):  # Windows refuses while the lock is held
            os.unlink(path)
        lock.release()


@contextlib.contextmanager
def drafting(folder: Path, leaving: Checksums) -> Iterator[Path]:
    """A place for the new files. If the block ends well they take over, and `finish` is due."""
    draft = folder / _DRAFT
    shutil.rmtree(draft, ignore_errors=True)
    try:
        draft.mkdir()
        yield draft
        write_file(draft / _LEAVING, json.dumps(leaving).encode())
        draft.rename(folder / _READY)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def finish(folder: Path, *, last: str) -> list[Path]:
    """Complete a swap if one is under way. Returns the files that had to be set aside.

    The file named `last` is the first to go and the last to come, so it only ever stands beside
    a complete set.
    """
    ready, kept = folder / _READY, []
    shutil.rmtree(folder / _DRAFT, ignore_errors=True)
    if ready.is_symlink() or not ready.is_dir():
        return []
    if (ready / _LEAVING).exists():
        leaving = json.loads((ready / _LEAVING).read_bytes())
        for name in sorted(filter(is_inside, leaving), key=lambda name: name != last):
            kept += clear(folder / name, leaving[name])
        (ready / _LEAVING).unlink()
    for path in sorted(ready.iterdir(), key=lambda path: path.name == last):
        kept += clear(folder / path.name, None)
        path.replace(folder / path.name)
    ready.rmdir()
    return kept


def clear(path: Path, written: str | None) -> list[Path]:
    """Free a name. The file is removed only if it is as we wrote it, and was no input."""
    if not os.path.lexists(path):
        return []
    if written is None or is_input(path) or checksum(path) != written:
        return [set_aside(path)]
    path.unlink()
    return []


def is_inside(name: str) -> bool:
    """Whether a name taken from a file stays within its folder."""
    path = Path(name)
    return bool(path.parts) and not path.anchor and ".." not in path.parts


def locate(folder: Path, name: str) -> Path:
    """The newest version of a file, even in the middle of a swap."""
    waiting = folder / _READY / name
    return waiting if waiting.is_file() else folder / name
