"""Results that earlier releases stored. They are never made again: see storage/versions.py."""

import json
from pathlib import Path

import numpy as np
import pytest

import ctrw
from crosscheck.report import render
from crosscheck.storage import read, to_document
from crosscheck.storage.kinds import HOMES
from crosscheck.storage.versions import migrate

FOLDERS = sorted((Path(__file__).parents[2] / "data" / "stored").glob("format-*/*"))


def lost(old, new, path="result"):
    """The places at which `new` does not hold what `old` did. It may hold more keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        parts = (lost(old[key], new.get(key, ...), f"{path}.{key}") for key in old)
        return [place for part in parts for place in part]
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return [place for pair in zip(old, new, strict=True) for place in lost(*pair, path)]
    return [] if old == new else [path]


def arrays_in(folder):
    if not (folder / "arrays.npz").exists():
        return {}
    with np.load(folder / "arrays.npz") as arrays:
        return dict(arrays)


def test_every_kind_has_a_stored_result():
    assert {folder.name for folder in FOLDERS} == set(HOMES)


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_stored_result_opens_with_every_figure_and_draws(folder, monkeypatch):
    result, provenance, _ = read(folder)
    old = json.loads((folder / "result.json").read_text())
    migrate(old, arrays_in(folder))
    for key in ("format_version", "summary", "files"):
        del old[key]
    assert lost(old, to_document(result, provenance)[0]) == []

    monkeypatch.setattr("crosscheck.report.rendering.to_data_uri", lambda figure: "")
    assert provenance.created in render(result, provenance=provenance)
    assert str(result).startswith(folder.name)


@pytest.mark.parametrize(
    "folder", [path for path in FOLDERS if (path / "model.toml").exists()], ids=lambda p: p.name
)
def test_a_stored_model_file_gives_the_model_of_its_result(folder):
    result = read(folder)[0]
    assert ctrw.load_model(folder / "model.toml").fingerprint() == result.model.fingerprint()
