"""The place in an output folder where unfinished work is kept.

The engines write their own checkpoint files. This module gives them a folder, and keeps a note in
it of the run they belong to: the command, the model, the settings and the seed. Repeating the
command finds the note, takes the seed from it if none was given, and goes on. A different run is
refused, because its counts must not be mixed with these.
"""

from __future__ import annotations

import json
import shutil
from collections.abc import Mapping
from typing import Any

from crosscheck.storage import atomic
from crosscheck.storage.errors import StorageError, writing_to
from crosscheck.storage.folder import CHECKPOINTS, PROGRAM, OutputFolder
from ctrw.model import InputError

_NOTE = "run.json"


class Checkpoints:
    """The checkpoints of one claimed output folder."""

    def __init__(self, folder: OutputFolder) -> None:
        self.path = folder.path / CHECKPOINTS
        self.resumed = False
        self._folder = folder
        self._begun = False

    def unfinished(self) -> dict[str, Any] | None:
        """The settings of the run whose work lies here, if any work does."""
        if not self._has_work():
            return None
        try:
            note = json.loads((self.path / _NOTE).read_bytes())
            return dict(note["run"])
        except (OSError, ValueError, LookupError, TypeError):
            return {}

    def begin(self, run: Mapping[str, Any]) -> None:
        """Take up the work of the same run, or start afresh. Refuse to lose another run's work."""
        run = json.loads(json.dumps(run, default=str))
        earlier = self.unfinished()
        if earlier == run:
            self.resumed = True
            return
        self._require_no_loss(earlier, run)
        self.discard()
        with writing_to(self.path):
            self.path.mkdir(exist_ok=True)
            if self._has_work():
                raise StorageError(f"{self.path} is not a ctrw checkpoint. Move it away.")
            note = json.dumps({"program": PROGRAM, "run": run}, indent=1)
            atomic.write_file(self.path / _NOTE, note.encode())
        self._begun = True

    def require_command(self, command: str) -> None:
        """Refuse a folder that holds the unfinished work of another command."""
        earlier = self.unfinished()
        if earlier is not None and earlier.get("command") != command:
            self._require_no_loss(earlier, {"command": command})

    def abandon(self, error: BaseException) -> None:
        """Clear up after a run that ended in this error, keeping whatever a repeat could use.

        A new run that was refused as bad input would be refused again, and its checkpoints would
        only stand in the way of the corrected command.
        """
        no_room = isinstance(error, OSError) or isinstance(error.__cause__, OSError)
        refused = isinstance(error, InputError) and not no_room
        if self._begun and (refused or not self._has_work()):
            self.discard()

    def discard(self) -> None:
        """Remove the checkpoints, if they are ours."""
        if (self.path / _NOTE).is_file():
            # The note goes last, so that work is never found without it.
            for path in sorted(self.path.iterdir(), key=lambda path: path.name == _NOTE):
                if path.is_dir() and not path.is_symlink():
                    shutil.rmtree(path)
                else:
                    path.unlink(missing_ok=True)
            shutil.rmtree(self.path, ignore_errors=True)

    def _require_no_loss(self, earlier: Mapping[str, Any] | None, run: Mapping[str, Any]) -> None:
        if earlier is not None and not self._folder.force:
            raise StorageError(
                f"{self._folder.path} holds an unfinished run {_difference(earlier, run)}, which "
                "cannot be resumed with this one. Repeat the earlier command, choose another "
                "folder, or discard the unfinished run with --force."
            )

    def _has_work(self) -> bool:
        return self.path.is_dir() and any(
            path.is_file() and path.name != _NOTE and path.suffix not in (".tmp", ".partial")
            for path in self.path.rglob("*")
        )


def _difference(earlier: Mapping[str, Any], run: Mapping[str, Any]) -> str:
    if not earlier:
        return "whose description is damaged"
    if earlier.get("command") != run.get("command"):
        return f"of 'ctrw {earlier.get('command')}'"
    if earlier.get("model") != run.get("model"):
        return "of a different model"
    changed = [name for name in {**earlier, **run} if earlier.get(name) != run.get(name)]
    return "with " + ", ".join(
        f"{name} = {earlier.get(name)} (now {run.get(name)})" for name in changed
    )
