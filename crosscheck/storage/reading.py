"""Reopen a stored result without computing anything, and without running anything in the file."""

from __future__ import annotations

import json
import os
import zipfile
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from crosscheck.result import Result
from crosscheck.storage.folder import ARRAYS, RESULT
from crosscheck.storage.notation import Arrays, restore
from crosscheck.storage.provenance import Provenance
from crosscheck.storage.schema import build, result_class
from crosscheck.storage.unfinished import CHECKPOINTS
from crosscheck.storage.versions import FORMAT_VERSION, migrate
from ctrw.files.folders import locate
from ctrw.files.release import PROGRAM, __version__
from ctrw.files.writing import StorageError

_MALFORMED = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError)
_UNREADABLE = (*_MALFORMED, OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error)


class Stored(NamedTuple):
    """A result, how it was made, and the folder that holds it."""

    result: Result
    provenance: Provenance
    folder: Path


def load(folder: str | os.PathLike[str]) -> Any:
    """The result in an output folder, as the same class that was saved.

    Args:
        folder: A folder written by `crosscheck.save` or by `--out`, or its `result.json`.

    Raises:
        StorageError: If there is no result, or it is damaged, or of a newer format.
    """
    return read(folder).result


def read(folder: str | os.PathLike[str]) -> Stored:
    """Like `load`, with the provenance."""
    folder = Path(folder).expanduser()
    if folder.name == RESULT and not folder.is_dir():
        folder = folder.parent
    path = locate(folder, RESULT)
    document = _read_document(path, folder)
    _require_known_version(document, path)
    try:
        has_arrays = ARRAYS in document["files"]
    except _MALFORMED as error:
        raise _damaged(path, "it has no list of files") from error
    arrays = _read_arrays(locate(folder, ARRAYS)) if has_arrays else {}
    try:
        migrate(document, arrays)
        places: dict[str, Any] = {}
        fields = restore(document, arrays, places)
        result = build(_class_of(document, path), fields, places)
        result.summary()  # fields that are each well formed may still not fit together
        result.tables()
        return Stored(result, build(Provenance, fields, places), folder)
    except StorageError:
        raise
    except _MALFORMED as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        writer = _other_writer(document)
        if writer is not None:  # a later release may accept models that this one does not
            raise StorageError(
                f"{path} cannot be read ({cause.rstrip('.')}). It was written by {PROGRAM} "
                f"{writer}: upgrade if that is newer than yours. Otherwise it is damaged."
            ) from error
        raise _damaged(path, cause) from error


def _read_document(path: Path, folder: Path) -> dict[str, Any]:
    try:
        content = path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        if any(folder.glob(f"{CHECKPOINTS}*")):
            remedy = "It holds an unfinished run: repeat that command to finish it."
        else:
            remedy = "Name a folder that was written by --out or by crosscheck.save."
        raise StorageError(f"There is no {RESULT} in {folder}. {remedy}") from None
    except OSError as error:
        raise StorageError(f"Cannot read {path}: {error.strerror}.") from error
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise _damaged(path, f"it is not valid JSON: {error}") from error
    if not isinstance(document, dict) or document.get("program") != PROGRAM:
        raise StorageError(
            f"{path} is not a result of {PROGRAM}. Name a folder that was written by --out or by "
            "crosscheck.save."
        )
    return document


def _require_known_version(document: dict[str, Any], path: Path) -> None:
    version = document.get("format_version")
    if type(version) is not int or version < 1:
        raise _damaged(path, f"its format_version is {version!r:.40}")
    if version > FORMAT_VERSION:
        raise StorageError(
            f"{path} has format version {version}, which is newer than the version "
            f"{FORMAT_VERSION} that this installation reads. Upgrade {PROGRAM} to open it."
        )


def _other_writer(document: dict[str, Any]) -> str | None:
    """The release that wrote the file, if it is not this one."""
    versions = document.get("versions")
    writer = versions.get(PROGRAM) if isinstance(versions, dict) else None
    return None if writer in (None, __version__) else f"{writer!s:.40}"


def _class_of(document: dict[str, Any], path: Path) -> type[Result]:
    kind = document.get("kind")
    cls = result_class(kind) if isinstance(kind, str) else None
    if cls is None:
        raise StorageError(
            f"{path} holds a result of kind {kind!r:.40}, which this installation does not know. "
            f"Upgrade {PROGRAM}, or read the file as plain JSON."
        )
    return cls


def _read_arrays(path: Path) -> Arrays:
    try:
        with zipfile.ZipFile(path) as archive:
            if broken := archive.testzip():  # NumPy would parse a header before its checksum
                raise ValueError(f"{broken} fails its checksum")
        with path.open("rb") as stream, np.lib.npyio.NpzFile(stream, allow_pickle=False) as stored:
            return {name: np.asarray(stored[name]) for name in stored.files}
    except FileNotFoundError as error:
        raise _damaged(path, "it is missing") from error
    except _UNREADABLE as error:
        raise _damaged(path, str(error)) from error


def _damaged(path: Path, cause: str) -> StorageError:
    return StorageError(
        f"{path} is damaged ({cause.rstrip('.')}). Restore the folder from a copy, or repeat the "
        "run with --force."
    )
