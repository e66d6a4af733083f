"""The output folder, and the rules that keep what is in it safe.

A result lists its files and their checksums in `result.json`. A file is removed only with `force`,
and only if it is listed, unchanged, and no input of this process. A folder is claimed before the
work starts, so that a refusal costs no computing, and it stays locked until the work is stored.
"""

from __future__ import annotations

import contextlib
import hashlib
import itertools
import json
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Self

from ctrw.files import folders
from ctrw.files.inputs import is_input
from ctrw.files.release import PROGRAM
from ctrw.files.writing import (
    Content,
    StorageError,
    checksum,
    set_aside,
    try_writing,
    write_file,
    writing_to,
)

RESULT = "result.json"
ARRAYS = "arrays.npz"
REPORT = "report.html"
FIGURES = "figures"
FIXED_NAMES = (RESULT, ARRAYS, REPORT)

_REDRAWN = ".ctrw-redrawn.json"  # the checksums of what was drawn after the result was stored
_BLANK = "0" * 64  # stands for the checksum of result.json while that is worked out


class OutputFolder:
    """A folder claimed for one result. Use it in a `with` statement.

    `kept` lists the files that were renamed to make room.
    """

    def __init__(self, path: str | os.PathLike[str], *, force: bool = False) -> None:
        self.path = Path(path).expanduser()
        self.force = force
        self.kept: list[Path] = []

    def __enter__(self) -> Self:
        """Create and lock the folder, and make sure that a result may be written to it."""
        with contextlib.ExitStack() as stack, writing_to(self.path):
            if self.path.exists() and not self.path.is_dir():
                raise StorageError(
                    f"{self.path} is a file, but a result needs a folder. Name another."
                )
            for path in reversed([self.path, *self.path.parents]):
                if not path.exists():
                    path.mkdir(exist_ok=True)
                    stack.callback(_remove_if_empty, path)
            stack.enter_context(folders.locked(self.path))
            self.kept += folders.finish(self.path, last=RESULT)
            self._require_free()
            try_writing(self.path / RESULT)
            self._claim = stack.pop_all()
        return self

    def __exit__(self, *_error: object) -> None:
        """Unlock, and take back the folders that were created for nothing."""
        self._claim.close()

    def free_name(self, name: str, taken: Iterable[str] = ()) -> str:
        """`name`, or `name-2` and so on if an input or a file of the user's has that name."""
        leaving, used = self._leaving(), {other.lower() for other in taken}
        stem, suffix = os.path.splitext(name)
        candidates = itertools.chain([name], (f"{stem}-{k}{suffix}" for k in itertools.count(2)))
        return next(
            candidate
            for candidate in candidates
            if candidate.lower() not in used
            and (candidate in leaving or not os.path.lexists(self.path / candidate))
        )

    def write(
        self, files: Mapping[str, Content], describe: Callable[[folders.Checksums], bytes]
    ) -> None:
        """Replace the result by these files and by the `result.json` that `describe` gives."""
        with writing_to(self.path):
            with folders.drafting(self.path, self._leaving()) as draft:
                for name, content in files.items():
                    write_file(draft / name, content)
                checksums = {name: checksum(draft / name) for name in sorted(files)}
                text = describe(checksums | {RESULT: _BLANK})
                write_file(draft / RESULT, _replace_last(text, _BLANK, _sha256(text)))
            self.kept += folders.finish(self.path, last=RESULT)
            _remove_if_empty(self.path / FIGURES)

    def redraw(self, files: Mapping[str, bytes]) -> None:
        """Put a report or figures beside the result, as parts of it."""
        with writing_to(self.path):
            written, redrawn = _written(self.path), _redrawn(self.path)
            for name, content in files.items():
                path = self.path / name
                if checksum(path) != _sha256(content):
                    path.parent.mkdir(exist_ok=True)
                    if os.path.lexists(path) and checksum(path) != written.get(name, ""):
                        self.kept.append(set_aside(path))
                    write_file(path, content)
                    if written.get(name) != _sha256(content):
                        redrawn[name] = _sha256(content)
                        write_file(self.path / _REDRAWN, json.dumps(redrawn).encode())

    def _leaving(self) -> dict[str, str | None]:
        """The files that make way for a new result. Inputs stay where they are."""
        written = _written(self.path).items()
        return {
            name: known
            for name, known in written
            if name == RESULT or not is_input(self.path / name)
        }

    def _require_free(self) -> None:
        if not _written(self.path):
            for name in FIXED_NAMES:
                if os.path.lexists(self.path / name):
                    raise StorageError(
                        f"{self.path / name} is not part of a ctrw result, so not even --force "
                        "will replace it. Move it away, or choose another folder."
                    )
        elif not self.force:
            raise StorageError(
                f"{self.path} already holds a result. Choose another folder, or replace it with "
                "--force (force=True in Python)."
            )


class OutputFile:
    """A single file that a flag names. It is tried before the work, and written after it."""

    def __init__(self, path: Path, *, force: bool = False) -> None:
        self.path = path
        with writing_to(path):
            if path.is_dir():
                raise StorageError(
                    f"{path} is a folder, but a file is to be written. Name another."
                )
            if os.path.lexists(path) and not force:
                raise StorageError(f"{path} exists. Name another file, or replace it with --force.")
            try_writing(path)

    def write(self, content: bytes) -> list[Path]:
        """Write the file. Nothing says whose an earlier one is, so it is kept, and returned."""
        with writing_to(self.path):
            if checksum(self.path) == _sha256(content):
                return []
            kept = folders.clear(self.path, None)
            write_file(self.path, content)
        return kept


def _written(folder: Path) -> dict[str, str | None]:
    """The files of the result in a folder, each with its checksum if known. Empty if none is."""
    if not (folder / RESULT).is_file():
        return {}
    content = (folder / RESULT).read_bytes()
    try:
        document = json.loads(content)
        if document["program"] != PROGRAM:
            return {}
        known = document.get("checksums", {})
        # Only plain names count, so that no file can make us reach outside its folder.
        names = [name for name in document["files"] if name == Path(name).name and name[0] != "."]
        written = {name: known.get(name) for name in names}
        seal = known.get(RESULT, _BLANK)
        intact = _sha256(_replace_last(content, seal, _BLANK)) == seal
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        # A damaged result can still be known by its first lines, though its list is lost.
        ours = f'"program": "{PROGRAM}"'.encode() in content[:200]
        return dict.fromkeys(FIXED_NAMES) if ours else {}
    written |= {RESULT: _sha256(content) if intact else None, **_redrawn(folder)}
    return written | {_REDRAWN: checksum(folder / _REDRAWN)}


def _redrawn(folder: Path) -> dict[str, str]:
    try:
        listed = json.loads((folder / _REDRAWN).read_bytes()).items()
    except (OSError, ValueError, AttributeError):
        return {}
    return {name: known for name, known in listed if folders.is_inside(name)}


def _replace_last(content: bytes, old: str, new: str) -> bytes:
    return new.encode().join(content.rsplit(old.encode(), 1))


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _remove_if_empty(folder: Path) -> None:
    with contextlib.suppress(OSError):
        folder.rmdir()
