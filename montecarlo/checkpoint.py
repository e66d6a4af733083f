"""Keep the counts of a long run on disk, so that it can go on after an interrupt or a kill.

Chunks are added in order, so the whole state is the number of chunks done and their totals. The
file is a NumPy archive without pickles. It is written beside its place and then renamed, so it is
always whole. It also records everything that decides the counts, and a run that differs in any of
that is refused.
"""

from __future__ import annotations

import contextlib
import glob
import hashlib
import json
import os
import time
import uuid
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from ctrw.model import Bins, InputError
from montecarlo.driver import Job
from montecarlo.results.counting import Totals

FORMAT_VERSION = 1
SAVE_SECONDS = 2.0
_FRESH_START = "Use another place for this run, or delete that file to start afresh."


class Checkpoint:
    """The checkpoint of ``job`` in ``bins``: the file ``path``, or one inside that folder."""

    def __init__(self, path: str | os.PathLike[str], job: Job, bins: Bins) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"checkpoint = {path!r} is no path. Give a file or folder name.")
        folder = os.path.isdir(path) or os.fspath(path).endswith(("/", os.sep))
        self.path = Path(path) / "checkpoint.npz" if folder else Path(path)
        edges = b"|".join((np.asarray(axis, "<f8") + 0.0).tobytes() for axis in (bins.x, bins.age))
        self.identity: dict[str, Any] = {
            "model": job.model.fingerprint(),
            "times": np.unique(job.times).tolist(),
            "bins": hashlib.sha256(edges).hexdigest(),
            "particles": job.particles,
            "n": job.lattice and job.lattice.n,
            "scheme": job.lattice and job.lattice.scheme,
            "step": job.step,
            "chunks": job.chunks(0).count,
        }
        self._saved_chunks: int | None = None
        self._next_save = 0.0

    def open(self, seed: int, empty: Totals, *, adopt_seed: bool) -> tuple[int, int, Totals]:
        """The seed, the chunks done and their totals. This also proves the place writable."""
        done, totals = 0, empty
        if os.path.exists(self.path):
            record, totals = self._read()
            seed, done = record["seed"] if adopt_seed else seed, record["done"]
            for name, value in {**self.identity, "seed": seed}.items():
                if record.get(name) != value:
                    raise InputError(self._differs(name, record.get(name), value))
            shapes = [part.shape for part in totals] == [part.shape for part in empty]
            if not (shapes and 0 <= done <= self.identity["chunks"]):
                raise InputError(self._damaged("its counts do not fit its settings"))
        for leftover in glob.glob(f"{glob.escape(str(self.path))}.*.partial"):
            with contextlib.suppress(OSError):
                os.unlink(leftover)
        if done == self.identity["chunks"]:
            self._saved_chunks = done
        self.save(seed, done, totals)
        return seed, done, totals

    def due(self) -> bool:
        """Whether it is time to save again."""
        return time.monotonic() >= self._next_save

    def save(self, seed: int, done: int, totals: Totals) -> None:
        """Replace the file by one for ``done`` chunks, or leave it whole and raise."""
        if done == self._saved_chunks:
            return
        self._saved_chunks, began = done, time.monotonic()
        record = {"format_version": FORMAT_VERSION, **self.identity, "seed": seed, "done": done}
        partial = self.path.with_name(f"{self.path.name}.{uuid.uuid4().hex}.partial")
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with partial.open("wb") as file:
                np.savez(file, record=json.dumps(record), **totals._asdict())
                file.flush()
                os.fsync(file.fileno())
            partial.replace(self.path)
        except OSError as error:
            raise InputError(
                f"The checkpoint {self.path} cannot be written: {error.strerror or error}. Any "
                "earlier one is still whole. Free some space or choose a writable folder, and "
                "run again."
            ) from error
        except BaseException:
            self._saved_chunks = None
            raise
        finally:
            with contextlib.suppress(OSError):
                partial.unlink()
        now = time.monotonic()
        self._next_save = now + max(SAVE_SECONDS, 20 * (now - began))

    def _read(self) -> tuple[dict[str, Any], Totals]:
        try:
            with self.path.open("rb") as file, np.lib.npyio.NpzFile(file) as archive:
                record = dict(json.loads(str(archive["record"])))
                if (version := record["format_version"]) == FORMAT_VERSION:
                    record.update(seed=int(record["seed"]), done=int(record["done"]))
                    return record, Totals(archive["counts"], archive["power_sums"])
        except (
            OSError,
            EOFError,
            KeyError,
            TypeError,
            ValueError,
            RuntimeError,
            zipfile.BadZipFile,
        ) as error:
            raise InputError(self._damaged(str(error))) from error
        raise InputError(
            f"The checkpoint {self.path} has format {version}, and this version reads format "
            f"{FORMAT_VERSION}. Resume it with the version that wrote it. {_FRESH_START}"
        )

    def _damaged(self, cause: str) -> str:
        return f"{self.path} is damaged or is no checkpoint ({cause}). {_FRESH_START}"

    def _differs(self, name: str, stored: object, wanted: object) -> str:
        difference = {
            "model": "a different model",
            "bins": "different bins",
            "chunks": "another version of this package, which cut the particles into other chunks",
        }.get(name, f"{name} = {stored}, not {wanted}")
        return (
            f"The checkpoint {self.path} belongs to a run with {difference}. To resume it, repeat "
            f"that run's model and settings. {_FRESH_START}"
        )
