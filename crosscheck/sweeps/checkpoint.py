"""The checkpoints of a sweep: a folder with one file for the sweep, and one for each point."""

from __future__ import annotations

import hashlib
import os
from pathlib import Path
from typing import Any, NamedTuple

from ctrw.files.checkpoints import Checkpoint
from ctrw.model import Model


class Outcome(NamedTuple):
    """Rows (time, quantity, value, error, bias) and notes; or no rows, and why there are none."""

    rows: list[list[Any]] | None
    message: str


class SweepCheckpoint:
    """The folder of the sweep that `identity` describes. With `adopt` it keeps its own seed."""

    def __init__(
        self, folder: str | os.PathLike[str], identity: dict[str, Any], seed: int, *, adopt: bool
    ) -> None:
        self._whole = Checkpoint(Path(folder) / "sweep.json", {**identity, "seed": seed})
        if self._whole.load(adopt_seed=adopt) is None:
            self._whole.save()
        self.seed: int = self._whole.run["seed"]
        self._digest = hashlib.sha256(repr(self._whole.run).encode()).hexdigest()[:16]
        self._open: dict[int, Checkpoint] = {}

    def load(self, point: int, model: Model) -> Outcome | None:
        """The point's outcome, if it is there."""
        path = self._whole.path.with_name(f"point-{point + 1}.json")
        run = {"model": model.fingerprint(), "sweep": self._digest}
        self._open[point] = Checkpoint(path, run)
        work = self._open[point].load()
        return None if work is None else Outcome(**work)

    def save(self, point: int, outcome: Outcome) -> None:
        """Keep a finished point, which `load` has not found."""
        self._open.pop(point).save(**outcome._asdict())
