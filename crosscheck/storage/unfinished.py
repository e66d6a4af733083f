"""The unfinished runs in an output folder.

Each has a folder for the engines' checkpoints, with a note of the command, model, settings and
seed. Repeating a command finds its note, takes the seed from it if none was given, and goes on.
Another run needs `force`. Even then it works in a folder of its own, and the earlier work goes only
once the new result is stored, so a command that is refused or stopped has cost nothing.
"""

from __future__ import annotations

import contextlib
import itertools
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from crosscheck.storage.folder import OutputFolder
from ctrw.files.checkpoints import Checkpoint, described, difference, read_checkpoint
from ctrw.files.writing import StorageError
from ctrw.model import InputError

CHECKPOINTS = "ctrw-checkpoint"
_NOTE = "run.json"


class UnfinishedRuns:
    """The checkpoints of one claimed output folder. `place` is that of the present run."""

    def __init__(self, folder: OutputFolder) -> None:
        self.place: Path | None = None
        self.resumed = False
        self._folder = folder
        self._earlier: dict[Path, dict[str, Any]] = {}
        for place in sorted(folder.path.glob(f"{CHECKPOINTS}*")):
            with contextlib.suppress(StorageError):  # without a note, the folder is the user's
                run = read_checkpoint(place / _NOTE).run
                if _work_in(place):
                    self._earlier[place] = run
                else:
                    _discard(place)

    def require_command(self, command: str) -> None:
        """Refuse a folder that holds only the unfinished work of other commands."""
        if all(run.get("command") != command for run in self._earlier.values()):
            self._require_force({"command": command})

    def seed_of(self, run: Mapping[str, Any]) -> int | None:
        """The seed of the unfinished run that is this one in all else."""
        for earlier in self._earlier.values():
            if earlier == described({**run, "seed": earlier.get("seed")}):
                return earlier["seed"]
        return None

    def begin(self, run: Mapping[str, Any]) -> Path:
        """The folder with the work of this same run, or else a fresh one."""
        for place, earlier in self._earlier.items():
            if earlier == described(run):
                self.place, self.resumed = place, True
                return place
        self._require_force(run)
        names = itertools.chain([CHECKPOINTS], (f"{CHECKPOINTS}-{k}" for k in itertools.count(2)))
        places = (self._folder.path / name for name in names)
        self.place = next(place for place in places if not os.path.lexists(place))
        Checkpoint(self.place / _NOTE, run).save()
        return self.place

    def abandon(self, error: BaseException) -> bool:
        """Clear up after a run that ended in this error, and say whether a repeat would resume.

        A new run that was refused as bad input would be refused again, and its checkpoints would
        only stand in the way of the corrected command.
        """
        if self.place is None or self.resumed:
            return self.resumed
        refused = isinstance(error, InputError) and not isinstance(error.__cause__, OSError)
        if refused or not _work_in(self.place):
            _discard(self.place)
            return False
        return True

    def finish(self) -> None:
        """Remove the checkpoints of the run that was stored, and with `force` those of others."""
        for place in {self.place, *(self._earlier if self._folder.force else ())}:
            if place is not None:
                _discard(place)

    def _require_force(self, run: Mapping[str, Any]) -> None:
        if self._earlier and not self._folder.force:
            earlier, run = next(iter(self._earlier.values())), described(run)
            # Without a seed of the user's, a run that differs has drawn another one.
            words = difference(earlier, run | {"seed": earlier.get("seed")})
            raise StorageError(
                f"{self._folder.path} holds an unfinished run {words or difference(earlier, run)}, "
                "which cannot be resumed with this one. Repeat the earlier command, choose another "
                "folder, or discard the unfinished run with --force."
            )


def _work_in(place: Path) -> list[Path]:
    """The checkpoints in a folder, known by their content."""
    work = []
    for path in place.glob("*"):
        with contextlib.suppress(StorageError):
            if path.name != _NOTE and path.suffix in (".npz", ".json"):
                read_checkpoint(path)
                work.append(path)
    return work


def _discard(place: Path) -> None:
    # The note goes last, so that work is never found without it. A user's files stay.
    for path in [*_work_in(place), *place.glob(".ctrw-*.partial"), place / _NOTE]:
        path.unlink(missing_ok=True)
    with contextlib.suppress(OSError):
        place.rmdir()
