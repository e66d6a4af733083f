"""Results that earlier releases stored. They are never made again: see storage/versions.py."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import crosscheck
import ctrw
from crosscheck.report import render
from crosscheck.storage import read, to_document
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
    exported = [getattr(crosscheck, name) for name in crosscheck.__all__]
    classes = [one for one in exported if isinstance(one, type)]
    kinds = {
        cls.kind for cls in classes if issubclass(cls, crosscheck.Result) and "kind" in vars(cls)
    }
    assert {folder.name for folder in FOLDERS} >= kinds | {"solve", "simulate"}


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_stored_result_opens_with_every_figure_and_draws(folder, monkeypatch):
    result, provenance, _ = read(folder)
    old = json.loads((folder / "result.json").read_text())
    migrate(old, arrays_in(folder))
    for key in ("format_version", "summary", "files"):
        del old[key]
    old.pop("checksums", None)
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


NORMAL = {"x": {"kind": "normal", "mean": 0.0, "sd": 0.1}}


@pytest.mark.parametrize(
    ("kind", "start", "spread"),
    [
        *((kind, NORMAL, True) for kind in ("solve", "simulate", "observe", "sweep", "check")),
        ("compare", NORMAL, True),
        ("solve", {"mixture": [{"x": 0.0}, {"x": 0.5}]}, True),
        ("solve", {"table": {"x": [0.0, 0.5], "age": [0.0, 0.0]}}, True),
        ("solve", {"mixture": [{"x": 0.5}, {"x": 0.5, "age": 1.0}]}, False),
        ("solve", {"x": 0.5}, False),
    ],
)
def test_an_msd_of_format_1_from_a_spread_start_carries_a_note(tmp_path, kind, start, spread):
    folder = shutil.copytree(FOLDERS[0].parents[1] / "format-1" / kind, tmp_path / kind)
    document = json.loads((folder / "result.json").read_text())
    document["model"]["start"] = start
    (folder / "result.json").write_text(json.dumps(document))
    result = crosscheck.load(folder)
    assert str(result).count("no displacement") == spread
    crosscheck.storage.store(result, tmp_path / "again")
    assert str(crosscheck.load(tmp_path / "again")).count("no displacement") == spread
