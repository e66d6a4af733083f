"""Keep the finished points of a sweep on disk, so that it can go on after an interrupt or a kill.

The folder holds one small JSON file for the sweep and one for each point. Each is written beside
its place and then renamed, so it is whole or absent.
"""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any, NamedTuple

from ctrw.model import InputError, Model, new_file

FORMAT_VERSION = 1
_FRESH_START = "Use another folder for this sweep, or delete that one to start afresh."


class Outcome(NamedTuple):
    """Rows (time, quantity, value, error, bias) and notes; or no rows, and why there are none."""

    rows: list[list[Any]] | None
    message: str


class SweepCheckpoint:
    """The folder of the sweep that `identity` describes. Without a `seed` it keeps the folder's."""

    def __init__(
        self, folder: str | os.PathLike[str], identity: dict[str, Any], seed: int, *, adopt: bool
    ) -> None:
        self.folder, self.seed = Path(folder), seed
        wanted = json.loads(json.dumps({"format_version": FORMAT_VERSION, **identity}))
        path = self.folder / "sweep.json"
        if not os.path.exists(path):
            self._write(path, wanted | {"seed": seed})
            return
        stored = self._read(path, *wanted, "seed")
        self.seed = stored["seed"] if adopt else seed
        for name, value in (wanted | {"seed": self.seed}).items():
            if stored[name] != value:
                shown = f"{name} = {stored[name]}, not {value}"
                raise self._other_sweep("a different model" if name == "model" else shown)

    def load(self, point: int, model: Model) -> Outcome | None:
        """The point's outcome, if it is there."""
        path = self._path(point)
        if not path.exists():
            return None
        stored = self._read(path, "model", "rows", "message")
        if stored["model"] != model.fingerprint():
            raise self._other_sweep(f"a different model at point {point + 1}")
        return Outcome(stored["rows"], stored["message"])

    def save(self, point: int, model: Model, outcome: Outcome) -> None:
        """Keep a finished point."""
        self._write(self._path(point), {"model": model.fingerprint(), **outcome._asdict()})

    def _path(self, point: int) -> Path:
        return self.folder / f"point-{point + 1}.json"

    def _write(self, path: Path, record: dict[str, Any]) -> None:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with new_file(path) as stream:
                stream.write(json.dumps(record).encode())
        except (OSError, InputError) as error:
            # An OSError as the cause tells the command line to keep the points that are there.
            cause = error if isinstance(error, OSError) else error.__context__
            raise InputError(
                f"The checkpoint {path} cannot be written: {getattr(cause, 'strerror', error)}. "
                "Earlier points are whole. Free some space or choose a writable folder."
            ) from cause

    def _read(self, path: Path, *keys: str) -> dict[str, Any]:
        try:
            record = json.loads(path.read_bytes())
            if record.get("format_version", FORMAT_VERSION) == FORMAT_VERSION:
                return {key: record[key] for key in keys}
        except (OSError, ValueError, KeyError, AttributeError) as error:
            raise InputError(f"{path} is damaged ({error!r}). Delete it and run again.") from None
        raise self._other_sweep("another version of this package")

    def _other_sweep(self, difference: str) -> InputError:
        return InputError(
            f"The checkpoint {self.folder} belongs to a sweep with {difference[:300]}. To resume "
            f"it, repeat that sweep's model and settings. {_FRESH_START}"
        )
