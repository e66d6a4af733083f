"""Interrupts, kills, clusters and hostile file systems, with real processes."""

import json
import os
import shutil
import signal
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import crosscheck
from crosscheck.cli import progress
from crosscheck.storage import load

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and permissions")

SIMULATE = "simulate model.toml --n 9 --particles 1e6 --workers 2"
CHECK = "check model.toml --n 9 --scheme matched --particles 1e6 --workers 2"

# The real command, held still once it has counted some particles, so that no race decides where
# the signal finds it.
STALL = """
import pathlib, sys, time
from crosscheck.cli import main, progress

def stall(self, label, done, total):
    if total == 1_000_000 and done > total // 4:
        pathlib.Path("stalled").touch()
        time.sleep(600)

progress.ProgressDisplay.__call__ = stall
main()
"""


def wait_for(path, process):
    while not path.exists():
        assert process.poll() is None, process.communicate()
        time.sleep(0.02)


def numbers(result):
    if result.kind == "simulate":
        return [result.tally.counts, result.tally.power_sums]
    return [leg.observed for leg in result.legs.values()]


@posix_only
@pytest.mark.parametrize(
    ("line", "name"),
    [
        (SIMULATE, "SIGINT"),
        (SIMULATE, "SIGKILL"),
        (CHECK, "SIGKILL"),
        pytest.param(CHECK, "SIGINT", marks=pytest.mark.slow),
    ],
)
def test_a_stopped_run_resumes_to_the_same_counts(ctrw, spawn, monkeypatch, line, name):
    monkeypatch.setattr("crosscheck.cli.session.draw_report", lambda *_: "report")
    Path("model.toml").write_text("waiting.beta = 0.7")
    process = spawn("-c", STALL, *line.split(), "--out", "out", "--json")
    wait_for(Path("stalled"), process)
    process.send_signal(getattr(signal, name))
    out, err = process.communicate()
    if name == "SIGINT":
        assert (process.returncode, json.loads(out)["exit_status"]) == (130, 130)
        assert "Traceback" not in err
        assert "Repeat the command" in err
    assert not Path("out/result.json").exists()

    refused = ctrw(f"{line} --out out", "waiting.beta = 0.71")
    assert refused.status == 2
    assert "different model" in refused.err
    assert ctrw("solve model.toml --out out").status == 2
    assert ctrw(f"{line} --particles 1e15 --out out --force").status == 2

    resumed = ctrw(f"{line} --out out --workers 1", "waiting.beta = 0.7")
    assert "Resuming" in resumed.err
    assert not Path("out/ctrw-checkpoint").exists()
    ctrw(f"{line} --out unbroken --seed {load('out').seed}")
    np.testing.assert_equal(numbers(load("out")), numbers(load("unbroken")))


DEAF = """
import pathlib, time
from crosscheck.cli import app, main

def swallow_interrupts(arguments):
    while True:
        try:
            pathlib.Path("stalled").touch()
            time.sleep(600)
        except KeyboardInterrupt:
            pass

app.run = swallow_interrupts
main()
"""


@posix_only
def test_ctrl_c_ends_even_work_that_swallows_it(spawn, tmp_path):
    process = spawn("-c", DEAF)
    wait_for(tmp_path / "stalled", process)
    process.send_signal(signal.SIGINT)
    assert "Interrupted" in process.communicate()[1]
    assert process.returncode == 130


def test_a_broken_installation_is_neither_pass_nor_fail(spawn):
    script = "import sys; sys.modules['typer'] = None; from crosscheck.cli import main; main()"
    process = spawn("-c", script)
    process.communicate()
    assert process.returncode == 70


@pytest.mark.parametrize("line", ["init", "--help", "solve --help"])
def test_a_reader_that_leaves_early_changes_no_status(spawn, line):
    process = spawn("-m", "crosscheck", *line.split())
    process.stdout.close()
    assert process.stderr.read() == ""
    assert process.wait() == 0


def test_progress_that_starts_over_is_shown_as_a_further_part():
    display, shown = progress.ProgressDisplay("Working"), []
    for label, done in [("solving", 1), ("solving", 3), ("counting", 2), ("solving", 2)]:
        display(label, done, 4)
        shown.append(display._current()[0])
    assert shown == ["Solving", "Solving", "Counting", "Solving, part 2"]


def test_compiling_is_announced_although_no_engine_reports(monkeypatch, capsys):
    from numba.core import event

    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    shown = ""
    with progress.ProgressDisplay("Working"):
        for _ in range(3000):
            with event.trigger_event("numba:run_pass"):
                time.sleep(0.01)
            if "Compiling" in (shown := shown + capsys.readouterr().err):
                break
    assert "Compiling" in shown


@posix_only
def test_a_real_limit_on_file_size_keeps_the_earlier_result_and_shows_the_new(ctrw, spawn):
    import resource

    ctrw("solve model.toml --n 4 --out out")
    process = spawn(
        *"-B -m crosscheck solve model.toml --n 9 --out out --force --json".split(),  # noqa: SIM905
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000)),
    )
    out, err = process.communicate()
    assert process.returncode == 2, err
    assert "no room" in json.loads(out)["error"]
    assert json.loads(out)["unstored"]["n"] == 9
    assert load("out").n == 4


@pytest.mark.slow
def test_a_dask_cluster_gives_the_counts_of_threads(ctrw, spawn):
    pytest.importorskip("distributed")
    script = (
        "import sys, distributed\n"
        "with distributed.LocalCluster(2, threads_per_worker=1, host='127.0.0.1',\n"
        "                              dashboard_address='127.0.0.1:0') as cluster:\n"
        "    print(cluster.scheduler_address, flush=True)\n"
        "    sys.stdin.read()"
    )
    cluster = spawn("-c", script, stdin=-1)
    try:
        address = cluster.stdout.readline().strip()
        for line, key in ((SIMULATE, "tally"), (CHECK, "legs")):
            threads = ctrw(f"{line} --seed 1 --json").json
            client = spawn(
                "-m", "crosscheck", *f"{line} --seed 1 --json --scheduler {address}".split()
            )
            assert json.loads(client.communicate()[0])[key] == threads[key]
    finally:
        cluster.communicate()


@posix_only
@pytest.mark.slow
def test_a_read_only_installation_without_a_home(spawn, tmp_path):
    """Root may write anywhere, so each folder for a cache is blocked by a file of its name."""
    site = tmp_path / "site"
    for package in ("ctrw", "montecarlo", "crosscheck"):
        source = Path(crosscheck.__file__).parent.parent / package
        shutil.copytree(source, site / package, ignore=shutil.ignore_patterns("__pycache__"))
    for folder in [path for path in site.rglob("*") if path.is_dir()]:
        (folder / "__pycache__").touch()
    (tmp_path / "home").touch()
    before = sorted(site.rglob("*"))
    environment = {
        "HOME": str(tmp_path / "home"),
        "PYTHONPATH": str(site),
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.defpath]),
    }
    for line in ("init", "check model.toml --particles 1e5 --n 25 --out out"):
        process = spawn("-m", "crosscheck", *line.split(), env=environment)
        err = process.communicate()[1]
        assert process.returncode == 0, err
    assert all(line.startswith("[") for line in err.splitlines()), err
    assert "Compiling" in err
    assert (tmp_path / "out" / "report.html").exists()
    assert sorted(site.rglob("*")) == before
