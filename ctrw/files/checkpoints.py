"""Keep unfinished work on disk, so that a run can go on after an interrupt or a kill.

A checkpoint is one file, which is always whole. Beside the work it records everything that decides
the numbers, this version of the package included, and a run that differs in any of that is refused.
It is JSON if its name says so, and otherwise a NumPy archive without pickles.
"""

import json
import os
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ctrw.files.identity import program_identity
from ctrw.files.release import PROGRAM
from ctrw.files.writing import StorageError, remove_drafts, write_file, writing_to

_UNREADABLE = (OSError, EOFError, LookupError, TypeError, ValueError, RuntimeError)
_FRESH_START = "Use another place for this run, or delete that checkpoint to start afresh."


class Saved(NamedTuple):
    """The content of a checkpoint: which run it belongs to, and the work so far."""

    run: dict[str, Any]
    work: dict[str, Any]


class Checkpoint:
    """The checkpoint at `path` of the run that `run` describes, in values that JSON can hold."""

    def __init__(self, path: Path, run: Mapping[str, Any]) -> None:
        self.path, self.run = path, described(run)

    def load(self, *, adopt_seed: bool = False) -> dict[str, Any] | None:
        """The work so far, or None if there is no file. `adopt_seed` takes the file's seed."""
        if not os.path.exists(self.path):
            return None
        saved = read_checkpoint(self.path)
        if adopt_seed:
            self.run["seed"] = saved.run.get("seed")
        if words := difference(saved.run, self.run):
            raise StorageError(
                f"The checkpoint {self.path} belongs to a run {words}. To resume it, repeat that "
                f"run as it was. {_FRESH_START}"
            )
        return saved.work

    def save(self, **work: Any) -> None:
        """Replace the file, or leave it whole and raise. Arrays need an archive."""
        arrays = {name: work.pop(name) for name in list(work) if isinstance(work[name], np.ndarray)}
        record = json.dumps({"program": PROGRAM, "run": self.run, "work": work})
        with writing_to(self.path):
            self.path.parent.mkdir(parents=True, exist_ok=True)
            remove_drafts(self.path)
            if self.path.suffix == ".json" and not arrays:
                write_file(self.path, record.encode())
            else:
                write_file(self.path, lambda stream: np.savez(stream, record=record, **arrays))


def described(run: Mapping[str, Any]) -> dict[str, Any]:
    """The description of a run as a checkpoint holds it."""
    return dict(json.loads(json.dumps({"version": program_identity(), **run}, default=str)))


def read_checkpoint(path: Path) -> Saved:
    """The content of a checkpoint of any run. One of an earlier layout describes no version."""
    try:
        with path.open("rb") as stream:
            arrays = {}
            if zipfile.is_zipfile(stream):
                stream.seek(0)
                with np.lib.npyio.NpzFile(stream) as archive:
                    arrays = dict(archive)
                record = json.loads(str(arrays.pop("record")))
            else:
                stream.seek(0)
                record = json.load(stream)
        if record.get("program") != PROGRAM and not record.keys() >= {"format_version", "model"}:
            raise ValueError("it does not name this program")
        return Saved(dict(record.get("run", {})), {**record.get("work", {}), **arrays})
    except (*_UNREADABLE, AttributeError, zipfile.BadZipFile) as error:
        raise StorageError(
            f"{path} is damaged or is no checkpoint ({error}). {_FRESH_START}"
        ) from error


def difference(earlier: Mapping[str, Any], run: Mapping[str, Any]) -> str:
    """How the earlier run differs, in words that can follow "a run"; empty if it does not."""
    changed = [name for name in {**earlier, **run} if earlier.get(name) != run.get(name)]
    if "version" in changed:
        return "of another version of this package"
    if "command" in changed:
        return f"of 'ctrw {earlier.get('command')}'"
    if "model" in changed:
        return "of a different model (or with other code or data behind its Python functions)"
    words = [
        "different bins" if name == "bins" else f"{name} = {earlier.get(name)}, not {run.get(name)}"
        for name in changed
    ]
    return f"with {'; '.join(words)[:300]}" if words else ""
