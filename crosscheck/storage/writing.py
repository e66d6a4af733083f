"""Store a result: `result.json`, `arrays.npz`, a CSV file for each table, and the model file."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from crosscheck.result import Result
from crosscheck.storage.engine_results import Storable, as_result
from crosscheck.storage.folder import ARRAYS, REPORT, RESULT, OutputFolder
from crosscheck.storage.models import model_files, model_of
from crosscheck.storage.notation import INLINE_SIZE, Arrays, Encoder, stored_fields
from crosscheck.storage.provenance import Provenance
from crosscheck.storage.spreadsheets import MOST_ROWS, to_csv, too_long, with_units
from crosscheck.storage.versions import FORMAT_VERSION
from ctrw.files.folders import Checksums
from ctrw.files.release import PROGRAM
from ctrw.files.writing import Content

if TYPE_CHECKING:
    from montecarlo import Sample

PARTICLES = "particles.npz"

_RESERVED = frozenset(
    {
        "format_version",
        "program",
        "summary",
        "files",
        "checksums",
        "out",
        *stored_fields(Provenance),
    }
)
_LINE_WIDTH = 100


def to_document(
    result: Result, provenance: Provenance, *, inline: int = INLINE_SIZE
) -> tuple[dict[str, Any], Arrays]:
    """The content of `result.json`, and the arrays of more than `inline` elements."""
    if clash := _RESERVED.intersection(stored_fields(type(result))):
        raise TypeError(f"{type(result).__name__} has fields with reserved names: {sorted(clash)}.")
    encoder = Encoder(inline)
    fields = encoder.encode(result)
    head = {"format_version": FORMAT_VERSION, "program": PROGRAM, "kind": result.kind}
    if "verdict" in fields:
        head["verdict"] = fields.pop("verdict")
    document = {**head, "summary": result.summary(), **fields, **encoder.encode(provenance)}
    return document, encoder.arrays


def store(
    result: Storable,
    folder: str | os.PathLike[str] | OutputFolder,
    *,
    force: bool = False,
    provenance: Provenance | None = None,
    report: str | None = None,
    attachments: Mapping[str, Content] | None = None,
) -> dict[str, Path]:
    """Write a result to a folder, all at once or not at all. `crosscheck.save` adds the report.

    Returns the path of each file under its usual name. The two differ where the user already has a
    file of that name in the folder.
    """
    if not isinstance(folder, OutputFolder):
        with OutputFolder(folder, force=force) as claimed:
            return store(
                result, claimed, provenance=provenance, report=report, attachments=attachments
            )
    result, provenance = as_result(result), provenance or Provenance.now()
    document, arrays = to_document(result, provenance)
    names = {name: name for name in (RESULT, ARRAYS, REPORT)}

    def place(name: str) -> str:
        names[name] = folder.free_name(name, taken=names.values())
        return names[name]

    files = {place(name): content for name, content in (attachments or {}).items()}
    files |= model_files(result, provenance, place)
    for title, table in result.tables().items():
        name = re.sub(r"[^\w-]+", "_", title, flags=re.ASCII)[:80]
        if len(table) <= MOST_ROWS:
            files[place(f"{name}.csv")] = to_csv(with_units(table, model_of(result)))
        else:
            files[place(f"{name}.txt")] = too_long(title, table)
    if arrays:
        files[ARRAYS] = npz(arrays)
    if report is not None:
        files[REPORT] = report.encode("utf-8", "backslashreplace")

    def describe(checksums: Checksums) -> bytes:
        listing = {"files": sorted(checksums), "checksums": checksums}
        return (_readable_json(document | listing) + "\n").encode()

    folder.write(files, describe)
    return {usual: folder.path / name for usual, name in names.items() if name in [RESULT, *files]}


def particle_file(sample: Sample) -> Content:
    """Every particle, for NumPy and `ctrw compare`. Random numbers do not compress."""
    fields = {name: getattr(sample, name) for name in stored_fields(type(sample))}
    arrays = {name: value for name, value in fields.items() if isinstance(value, np.ndarray)}
    return npz(arrays, compress=False)


def npz(arrays: Arrays, *, compress: bool = True) -> Content:
    """The content of an npz file that holds these arrays and no pickle."""

    named: dict[str, Any] = arrays

    def write(stream: BinaryIO) -> None:
        (np.savez_compressed if compress else np.savez)(stream, **named)

    return write


def _readable_json(value: Any, indent: str = "") -> str:
    """JSON with one line for each short value or row of numbers, which `json` cannot lay out."""
    line = json.dumps(value, allow_nan=False)
    if len(line) <= _LINE_WIDTH or not isinstance(value, dict | list):
        return line
    inner = indent + "  "
    if isinstance(value, dict):
        items = [f"{json.dumps(key)}: {_readable_json(item, inner)}" for key, item in value.items()]
    elif isinstance(value[0], int | float):
        return line
    else:
        items = [_readable_json(item, inner) for item in value]
    return f"{line[0]}\n{inner}" + f",\n{inner}".join(items) + f"\n{indent}{line[-1]}"
