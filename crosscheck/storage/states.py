"""The file for a run's end state, which is checked before the work and written after it."""

from __future__ import annotations

import tempfile
from pathlib import Path

from crosscheck.storage.errors import StorageError, require_new_file, writing_to
from ctrw.model import Start


class StateFile:
    """A place where an end state may be written."""

    def __init__(self, path: Path, *, force: bool = False) -> None:
        self.path = path
        if path.suffix.lower() != ".npz":
            raise StorageError(f"An end state is an .npz file, but {path} is not. Try end.npz.")
        require_new_file(path, force=force)
        with writing_to(path):
            self._scratch().cleanup()

    def write(self, start: Start) -> None:
        """Write the state. An earlier file stays whole until the new one is."""
        with writing_to(self.path), self._scratch() as scratch:
            draft = Path(scratch) / self.path.name
            start.save(draft)
            draft.replace(self.path)

    def _scratch(self) -> tempfile.TemporaryDirectory[str]:
        return tempfile.TemporaryDirectory(prefix=".ctrw-", dir=self.path.parent)
