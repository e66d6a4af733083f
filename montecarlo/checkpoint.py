"""The checkpoint of a tally. Chunks are added in order, so its state is their number and totals."""

from __future__ import annotations

import hashlib
import os
import time
from pathlib import Path

import numpy as np

from ctrw.files import checkpoints
from ctrw.model import Bins, InputError
from montecarlo.driver import Job
from montecarlo.results.counting import Totals

SAVE_SECONDS = 2.0


class Checkpoint:
    """The checkpoint of ``job`` in ``bins``: the file ``path``, or one inside that folder."""

    def __init__(self, path: str | os.PathLike[str], job: Job, bins: Bins) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"checkpoint = {path!r} is no path. Give a file or folder name.")
        folder = os.path.isdir(path) or os.fspath(path).endswith(("/", os.sep))
        edges = b"|".join((np.asarray(axis, "<f8") + 0.0).tobytes() for axis in (bins.x, bins.age))
        run = {
            "model": job.model.fingerprint(),
            "times": np.unique(job.times).tolist(),
            "bins": hashlib.sha256(edges).hexdigest(),
            "particles": job.particles,
            "n": job.lattice and job.lattice.n,
            "scheme": job.lattice and job.lattice.scheme,
            "step": job.step,
            "chunks": job.chunks(0).count,
        }
        file = Path(path) / "checkpoint.npz" if folder else Path(path)
        self._file = checkpoints.Checkpoint(file, run)
        self._saved_chunks: int | None = None
        self._next_save = 0.0

    def open(self, seed: int, empty: Totals, *, adopt_seed: bool) -> tuple[int, int, Totals]:
        """The seed, the chunks done and their totals. This also proves the place writable."""
        run = self._file.run
        run["seed"] = seed
        work = self._file.load(adopt_seed=adopt_seed) or {"done": 0, **empty._asdict()}
        done, totals = work.pop("done"), Totals(**work)
        if done == run["chunks"]:  # a finished run is only read
            self._saved_chunks = done
        self.save(done, totals)
        return run["seed"], done, totals

    def due(self) -> bool:
        """Whether it is time to save again."""
        return time.monotonic() >= self._next_save

    def save(self, done: int, totals: Totals) -> None:
        """Replace the file by one for ``done`` chunks, or leave it whole and raise."""
        if done == self._saved_chunks:
            return
        began = time.monotonic()
        self._file.save(done=done, **totals._asdict())
        now = time.monotonic()
        self._saved_chunks, self._next_save = done, now + max(SAVE_SECONDS, 20 * (now - began))
