import dataclasses
import errno
import itertools
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import crosscheck
import ctrw
from crosscheck.storage import OutputFolder, StorageError, load, reading, store, versions
from ctrw.files.release import PROGRAM


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture
def other(solution):
    """A result that differs from `solution` in its JSON and in its npz file."""
    law = dataclasses.replace(solution.law, probabilities=solution.law.probabilities / 2)
    return dataclasses.replace(solution, model=solution.model.replace(title="second"), law=law)


def test_a_folder_holds_enough_to_reopen_and_to_repeat(solution, tmp_path, assert_same):
    store(solution, tmp_path)
    assert_same(solution, load(tmp_path))
    document = json.loads((tmp_path / "result.json").read_text(), parse_constant=pytest.fail)
    assert document["format_version"] == 2
    assert document["versions"]["numpy"] == np.__version__
    assert document["files"] == sorted(contents(tmp_path))
    with np.load(tmp_path / "arrays.npz", allow_pickle=False) as stored:
        np.testing.assert_array_equal(stored["law.probabilities"], solution.law.probabilities)
    assert ctrw.load_model(tmp_path / "model.toml") == solution.model
    run = ctrw.model.load_run(tmp_path / "model.toml")
    assert (run.times, run.n, run.scheme) == ((0.5, 1.0), 9, "matched")


def test_a_table_too_long_for_a_spreadsheet_leaves_a_note(solution, tmp_path, monkeypatch):
    monkeypatch.setattr("crosscheck.storage.writing.MOST_ROWS", 10)
    paths = store(solution, tmp_path)
    assert {"overview.csv", "cells.csv"}.intersection(paths) == {"overview.csv"}
    assert "tables()['cells']" in paths["cells.txt"].read_text()
    assert len(load(tmp_path).tables()["cells"]) == solution.law.probabilities.size


def test_a_result_is_replaced_only_with_force(solution, other, tmp_path):
    store(solution, tmp_path, attachments={"extra.txt": b"old"})
    before = contents(tmp_path)
    with pytest.raises(StorageError, match="--force"):
        store(other, tmp_path)
    assert contents(tmp_path) == before
    store(other, tmp_path, force=True)
    assert load(tmp_path).model.title == "second"
    assert not (tmp_path / "extra.txt").exists()


def test_the_users_files_survive_force_even_under_our_names(solution, other, tmp_path):
    theirs = {name: name.encode() for name in ("notes.txt", "model.toml", "cells.csv")}
    for name, content in theirs.items():
        (tmp_path / name).write_bytes(content)
    store(solution, tmp_path)
    paths = store(other, tmp_path, force=True)
    assert theirs.items() <= contents(tmp_path).items()
    assert paths["model.toml"] == tmp_path / "model-2.toml"
    assert ctrw.load_model(paths["model.toml"]).title == "second"


@pytest.mark.parametrize("name", ["result.json", "report.html", "arrays.npz"])
def test_a_foreign_file_in_our_place_is_refused_even_with_force(solution, tmp_path, name):
    (tmp_path / name).write_text('{"mine": 1}')
    with pytest.raises(StorageError, match="not part of a ctrw result"):
        store(solution, tmp_path, force=True)
    assert contents(tmp_path) == {name: b'{"mine": 1}'}


def test_a_list_of_files_cannot_reach_outside_its_folder(solution, tmp_path):
    (tmp_path / "thesis.tex").write_text("precious")
    path = store(solution, tmp_path / "out")["result.json"]
    document = json.loads(path.read_text())
    document["files"] += ["../thesis.tex", str(tmp_path / "thesis.tex"), ".."]
    path.write_text(json.dumps(document))
    store(solution, tmp_path / "out", force=True)
    assert (tmp_path / "thesis.tex").read_text() == "precious"


def test_a_place_that_cannot_be_a_folder_is_refused_on_claiming_it(tmp_path):
    (tmp_path / "file").touch()
    for place in (tmp_path / "file", tmp_path / "file" / "below"):
        with pytest.raises(StorageError, match="file"), OutputFolder(place):
            pytest.fail("the work must not start")


def test_a_folder_that_got_no_result_is_taken_back(tmp_path):
    with OutputFolder(tmp_path / "new" / "deep"):
        pass
    assert not list(tmp_path.iterdir())


def test_two_runs_cannot_share_a_folder(solution, tmp_path):
    with OutputFolder(tmp_path), pytest.raises(StorageError, match="Another run"):
        store(solution, tmp_path, force=True)


@pytest.mark.parametrize("writes_that_fit", range(7))
def test_a_full_disk_leaves_the_earlier_result_whole(
    solution, other, tmp_path, monkeypatch, writes_that_fit
):
    store(solution, tmp_path)
    before, calls = contents(tmp_path), itertools.count()

    def flush(_descriptor):
        if next(calls) >= writes_that_fit:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", flush)
    with pytest.raises(StorageError, match="disk or your quota is full"):
        store(other, tmp_path, force=True)
    assert contents(tmp_path) == before


def test_a_writer_that_dies_at_any_step_leaves_no_mixture(solution, other, tmp_path, monkeypatch):
    def die_later(action):
        def step(*arguments, **options):
            if next(steps) >= last_step:
                raise KeyboardInterrupt
            return action(*arguments, **options)

        return step

    def visible(folder):
        return {path.name: path.read_bytes() for path in folder.glob("[!.]*")}

    monkeypatch.setattr(type(solution), "tables", lambda self: {})
    for last_step in itertools.count():
        folder, steps = tmp_path / str(last_step), itertools.count()
        store(solution, folder, attachments={"a.txt": b"old", "gone.txt": b"old"})
        old = visible(folder)
        try:
            with monkeypatch.context() as patch:
                for name in ("replace", "rename", "unlink", "rmdir"):
                    patch.setattr(Path, name, die_later(getattr(Path, name)))
                store(other, folder, force=True, attachments={"a.txt": b"new"})
            break
        except KeyboardInterrupt:
            pass
        found = visible(folder)
        assert len({old.get(name) == content for name, content in found.items()}) <= 1
        if "result.json" in found:
            assert sorted(found) == json.loads(found["result.json"])["files"]
        survivor = load(folder)
        expected = {"first": solution, "second": other}[survivor.model.title]
        np.testing.assert_array_equal(survivor.law.probabilities, expected.law.probabilities)
        store(solution, folder, force=True)
        assert sorted(os.listdir(folder)) == ["arrays.npz", "model.toml", "result.json"]
    assert last_step > 15


@pytest.mark.parametrize("name", ["model.toml", "cells.csv", "arrays.npz", "result.json"])
def test_a_file_that_was_changed_since_is_kept(solution, other, tmp_path, name):
    path = store(solution, tmp_path)[name]
    path.write_bytes(changed := path.read_bytes() + b" ")
    store(other, tmp_path, force=True)
    assert {path.name: path.read_bytes() for path in tmp_path.glob("*.kept*")} == {
        f"{name}.kept": changed
    }
    assert load(tmp_path).model.title == "second"


def test_a_users_arrays_beside_a_result_that_has_none_are_kept(solution, tmp_path):
    store(ctrw.solve(solution.model, 1.0, n=4, bins=ctrw.Bins()), tmp_path)
    (tmp_path / "arrays.npz").write_bytes(b"mine")
    store(solution, tmp_path, force=True)
    assert (tmp_path / "arrays.npz.kept").read_bytes() == b"mine"


def test_a_folder_of_format_1_has_no_checksums_so_all_of_it_is_kept(solution, tmp_path):
    old = Path(__file__).parents[2] / "data" / "stored" / "format-1" / "simulate"
    store(solution, shutil.copytree(old, tmp_path / "out"), force=True)
    assert set(contents(old).values()) <= set(contents(tmp_path / "out").values())


def test_saving_from_python_leaves_the_files_that_were_read(tmp_path, monkeypatch):
    import montecarlo

    monkeypatch.setattr("crosscheck.report.saving.render", lambda *_, **__: "report")
    crosscheck.save(montecarlo.simulate(ctrw.Model(beta=0.7), 1.0, particles=500, rng=1), tmp_path)
    before = contents(tmp_path)
    model = ctrw.load_model(tmp_path / "model.toml")
    result = crosscheck.compare_file(model, tmp_path / "particles.npz", times=[1.0])
    crosscheck.save(result, tmp_path, force=True)
    for name in ("model.toml", "particles.npz"):
        assert (tmp_path / name).read_bytes() == before[name]


def edited(change):
    def edit(content):
        document = json.loads(content)
        change(document)
        return json.dumps(document).encode()

    return edit


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("result.json", lambda content: content[:500], "damaged .it is not valid JSON"),
        ("result.json", lambda content: b"\xff\x00\xfe", "damaged"),
        ("result.json", lambda content: b"[]", "not a result"),
        ("result.json", edited(lambda d: d.update(format_version=3)), "newer.*Upgrade"),
        ("result.json", edited(lambda d: d.update(format_version="1")), "damaged"),
        ("result.json", edited(lambda d: d.update(kind="os.system")), "does not know"),
        ("result.json", edited(lambda d: d.pop("law")), "damaged .law is missing"),
        (
            "result.json",
            edited(lambda d: d.update(law=1, versions={PROGRAM: "9.0"})),
            "9.0: up",
        ),
        ("result.json", edited(lambda d: d["law"].update(mobile="x")), "damaged.*law.mobile"),
        ("result.json", edited(lambda d: d["law"].update(mobile=[0, 1, 2])), "damaged"),
        ("result.json", edited(lambda d: d["model"].update(a=-1)), "damaged.*a = -1"),
        ("arrays.npz", lambda content: content[:-100], "arrays.npz is damaged"),
        ("arrays.npz", lambda content: b"", "arrays.npz is damaged"),
        ("arrays.npz", lambda c: c[:200] + bytes(20) + c[220:], "arrays.npz is damaged"),
    ],
)
def test_a_damaged_or_newer_file_gets_a_clear_message(solution, tmp_path, name, damage, message):
    path = store(solution, tmp_path)[name]
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(StorageError, match=message):
        load(tmp_path)


def test_the_arrays_of_another_run_are_not_taken_for_these(solution, other, tmp_path):
    theirs = store(other, tmp_path / "other")["arrays.npz"]
    store(solution, tmp_path / "out")["arrays.npz"].write_bytes(theirs.read_bytes())
    with pytest.raises(StorageError, match="belongs to another result"):
        load(tmp_path / "out")


def test_a_file_gets_the_migrations_after_its_own_version(solution, tmp_path, monkeypatch):
    def rename(document, _arrays):
        document["n"] = document.pop("scale")

    path = store(solution, tmp_path)["result.json"]
    as_format_2 = edited(lambda d: d.update(format_version=2, scale=d.pop("n")))
    path.write_bytes(as_format_2(path.read_bytes()))
    monkeypatch.setattr(versions, "MIGRATIONS", [pytest.fail, rename])
    monkeypatch.setattr(reading, "FORMAT_VERSION", 3)
    assert load(tmp_path).n == 9


def test_a_damaged_result_can_be_replaced_with_force(solution, tmp_path):
    path = store(solution, tmp_path)["result.json"]
    path.write_bytes(path.read_bytes()[:300])
    store(solution, tmp_path, force=True)
    assert load(tmp_path).model == solution.model


def test_a_pickle_in_the_arrays_is_not_loaded(solution, tmp_path):
    path = store(solution, tmp_path)["arrays.npz"]
    np.savez(path, **{"law.probabilities": np.array([{}], dtype=object)})
    with pytest.raises(StorageError, match="damaged"):
        load(tmp_path)


def test_a_folder_without_a_result_says_so(tmp_path):
    with pytest.raises(StorageError, match=r"no result\.json"):
        load(tmp_path / "nowhere")
