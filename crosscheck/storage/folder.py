"""The output folder, and the rules that keep what is in it safe.

A result lists its files in `result.json`. Only those are ever replaced or removed, and only with
`force`. Anything else in the folder is the user's. A folder is claimed before the work starts, so
that a refusal costs no computing, and it stays locked against other runs until the work is stored.
"""

from __future__ import annotations

import contextlib
import itertools
import json
import os
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Self

from crosscheck.storage import atomic
from crosscheck.storage.errors import StorageError, writing_to

PROGRAM = "ctrw-crosscheck"
RESULT = "result.json"
ARRAYS = "arrays.npz"
REPORT = "report.html"
FIXED_NAMES = (RESULT, ARRAYS, REPORT)
CHECKPOINTS = "ctrw-checkpoint"


class OutputFolder:
    """A folder claimed for one result. Use it in a `with` statement."""

    def __init__(self, path: str | os.PathLike[str], *, force: bool = False) -> None:
        self.path = Path(path).expanduser()
        self.force = force
        self._created: list[Path] = []
        self._lock: int | None = None

    def __enter__(self) -> Self:
        """Create and lock the folder, and make sure that a result may be written to it."""
        try:
            with writing_to(self.path):
                self._create()
                self._take_lock()
                self._finish_move()
                self._require_free()
                atomic.discard_staging(self.path)
                atomic.write_file(self.path / ".ctrw-probe", bytes(4096))
                (self.path / ".ctrw-probe").unlink()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_error: object) -> None:
        """Unlock, and take back the folders that were created for nothing."""
        with contextlib.suppress(OSError):
            for path in self._created:
                path.rmdir()
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def free_name(self, name: str, taken: Iterable[str] = ()) -> str:
        """`name`, or `name-2` and so on if the user has a file of that name here."""
        ours, used = _listed_files(self.path / RESULT), {other.lower() for other in taken}
        stem, suffix = os.path.splitext(name)
        candidates = itertools.chain([name], (f"{stem}-{k}{suffix}" for k in itertools.count(2)))
        return next(
            candidate
            for candidate in candidates
            if candidate.lower() not in used and self._may_replace(candidate, ours)
        )

    def write(self, files: Mapping[str, atomic.Content]) -> None:
        """Replace the result by these files, all at once."""
        with writing_to(self.path):
            self._require_free()
            atomic.stage(self.path, files)
            self._finish_move()

    def _create(self) -> None:
        if self.path.exists() and not self.path.is_dir():
            raise StorageError(f"{self.path} is a file, but a result needs a folder. Name another.")
        self._created = [path for path in (self.path, *self.path.parents) if not path.exists()]
        self.path.mkdir(parents=True, exist_ok=True)

    def _take_lock(self) -> None:
        if sys.platform == "win32":
            return
        import fcntl

        self._lock = os.open(self.path, os.O_RDONLY)
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self._created = []
            raise StorageError(
                f"Another run is writing to {self.path}. Wait for it, or choose another folder."
            ) from None
        except OSError:
            pass  # some network file systems have no locks

    def _finish_move(self) -> None:
        if atomic.is_staged(self.path):
            old, new = self.path / RESULT, atomic.locate(self.path, RESULT)
            obsolete = _listed_files(old) - _listed_files(new)
            files = [name for name in obsolete if not (self.path / name).is_dir()]
            atomic.move_up(self.path, obsolete=files, last=RESULT)

    def _may_replace(self, name: str, ours: set[str]) -> bool:
        path = self.path / name
        return not os.path.lexists(path) or (name in ours and not path.is_dir())

    def _require_free(self) -> None:
        ours = _listed_files(self.path / RESULT)
        if ours and not self.force:
            raise StorageError(
                f"{self.path} already holds a result. Choose another folder, or replace it with "
                "--force (force=True in Python)."
            )
        for name in FIXED_NAMES:
            if not self._may_replace(name, ours):
                raise StorageError(
                    f"{self.path / name} is not part of a ctrw result, so not even --force will "
                    "replace it. Move it away, or choose another folder."
                )


def _listed_files(path: Path) -> set[str]:
    """The files of the result that this `result.json` describes; none if it is not ours."""
    if not path.is_file():
        return set()
    content = path.read_bytes()
    try:
        document = json.loads(content)
        if document["program"] != PROGRAM:
            return set()
        # Only plain names count, so that no file can make us reach outside its folder.
        plain = {name for name in document["files"] if name == Path(name).name and name[0] != "."}
    except (ValueError, LookupError, TypeError, RecursionError):
        # A damaged result can still be known by its first lines, though its list is lost.
        return set(FIXED_NAMES) if f'"program": "{PROGRAM}"'.encode() in content[:200] else set()
    return plain | set(FIXED_NAMES)
