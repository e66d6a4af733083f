"""No command loses a file that it read, did not write, or that was changed since."""

from pathlib import Path

import pytest

from crosscheck.storage import load


def test_compare_leaves_its_inputs_in_the_folder_that_it_replaces(ctrw, no_pictures):
    ctrw("simulate model.toml --particles 500 --seed 1 --keep-particles --out B")
    inputs = {path: path.read_bytes() for path in map(Path, ("B/model.toml", "B/particles.npz"))}
    ctrw("compare B/model.toml B/particles.npz --out B --force")
    assert load("B").kind == "compare"
    assert {path: path.read_bytes() for path in inputs} == inputs


def test_figures_are_written_and_leave_with_their_result_unless_edited(ctrw, monkeypatch):
    monkeypatch.setattr("crosscheck.cli.session.draw_report", lambda *_: "old report")
    ctrw("solve model.toml --n 4 --out out")
    assert ctrw("report out --figures svg").err.count("kept") == 0
    edited, *others = sorted(Path("out/figures").iterdir())
    assert others
    assert all("<svg" in path.read_text(encoding="utf-8") for path in others)
    edited.write_text("mine")
    assert f"{edited}.kept" in ctrw("solve model.toml --n 9 --out out --force").err
    assert [path.read_text() for path in Path("out").rglob("*.kept")] == ["mine"]
    assert len(list(Path("out/figures").iterdir())) == 1
    assert not list(Path("out").glob(".*"))


def test_report_keeps_a_page_that_was_edited(ctrw, monkeypatch, no_pictures):
    monkeypatch.setattr("crosscheck.cli.commands.report.draw_report", lambda *_: "report")
    ctrw("solve model.toml --n 4 --out out")
    Path("out/report.html").write_text("mine")
    assert ctrw("report out").status == 0
    assert Path("out/report.html.kept").read_text() == "mine"


def test_a_junit_file_that_cannot_be_written_is_refused_before_the_work(ctrw, monkeypatch):
    monkeypatch.setattr("crosscheck.verification.verify", lambda *_, **__: pytest.fail("too late"))
    outcome = ctrw("verify --junit nodir/x.xml --out out")
    assert (outcome.status, "nodir" in outcome.err) == (2, True)
    assert not Path("out").exists()
