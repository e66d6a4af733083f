"""Write a whole output folder, report included."""

from __future__ import annotations

import os
from pathlib import Path

from crosscheck.report.rendering import render
from crosscheck.storage import OutputFolder, Provenance, Simulation, Storable, as_result, store
from crosscheck.storage.folder import REPORT
from crosscheck.storage.writing import PARTICLES, particle_file


def save(result: Storable, folder: str | os.PathLike[str], *, force: bool = False) -> Path:
    """Store a result, a `Law`, a `Tally` or a `Sample` in a folder, and draw its report.

    Args:
        result: What to store. `crosscheck.load` reopens it.
        folder: Created if need be. Files in it that are not part of a result are never touched.
        force: Replace a result that is already there. Those of its files that were read as input
            stay in place, and those that were changed since are kept as `NAME.kept`.

    Returns:
        The path of the report.

    Raises:
        StorageError: If the folder holds a result, cannot be written, or the disk is full.
    """
    stored, provenance = as_result(result), Provenance.now()
    extra = {}
    if isinstance(stored, Simulation):
        from montecarlo import Sample

        extra = {PARTICLES: particle_file(result)} if isinstance(result, Sample) else {}
    with OutputFolder(folder, force=force) as claimed:
        report = render(stored, provenance=provenance)
        paths = store(stored, claimed, provenance=provenance, report=report, attachments=extra)
    return paths[REPORT]
