"""A run that was interrupted or killed goes on to the counts of an unbroken one."""

import errno
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import montecarlo
from ctrw.model import Bins, InputError, Model

MODEL = Model(beta=0.7, b="-tanh(x)")
RUN = {"model": MODEL, "times": [1.0, 0.2], "bins": Bins([-1, 0, 1]), "particles": 400_000, "n": 4}
ENVIRONMENT = {**os.environ, "PYTHONPATH": str(Path(montecarlo.__file__).parents[1])}

SCRIPT = """
import sys, time, montecarlo, montecarlo.checkpoint
from ctrw.model import Bins, Model

def progress(label, done, total):
    if label != "compiling" and done > total / 3:
        print("under way", flush=True)
        time.sleep(600)

montecarlo.checkpoint.Checkpoint.due = lambda self: sys.argv[2] == "SIGKILL"
montecarlo.tally(
    Model(beta=0.7, b="-tanh(x)"), [1.0, 0.2], bins=Bins([-1, 0, 1]), particles=400_000, n=4,
    rng=1, workers=2, checkpoint=sys.argv[1], progress=progress,
)
"""


def interrupt(label, done, total):
    if label != "compiling" and done > total / 3:
        raise KeyboardInterrupt


def assert_resumes(path, **options):
    reported = []
    resumed = montecarlo.tally(
        **RUN | options, checkpoint=path, progress=lambda *call: reported.append(call)
    )
    unbroken = montecarlo.tally(**RUN | options | {"rng": 1})
    assert min(done for _, done, total in reported if total == 400_000) > 400_000 / 4
    np.testing.assert_array_equal(resumed.counts, unbroken.counts)
    np.testing.assert_array_equal(resumed.power_sums, unbroken.power_sums)


@pytest.fixture
def stopped(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        montecarlo.tally(**RUN, rng=1, checkpoint=tmp_path, progress=interrupt)
    return tmp_path / "checkpoint.npz"


@pytest.mark.parametrize("options", [{"rng": 1, "workers": 1}, {"rng": None, "workers": 3}])
def test_resuming_gives_the_counts_of_an_unbroken_run(stopped, options):
    assert_resumes(stopped, **options)
    assert_resumes(stopped, **options)  # a finished run is only read
    assert os.listdir(stopped.parent) == [stopped.name]


def test_paths_of_the_limit_resume_too(tmp_path):
    limit = {"model": Model(beta=0.7), "n": None, "rng": 1}
    with pytest.raises(KeyboardInterrupt):
        montecarlo.tally(**RUN | limit, checkpoint=f"{tmp_path}/new/", progress=interrupt)
    assert_resumes(tmp_path / "new" / "checkpoint.npz", **limit)


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_a_process_that_was_signalled_resumes(tmp_path, name):
    command = [sys.executable, "-c", SCRIPT, str(tmp_path), name]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(
        command,
        env=ENVIRONMENT,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **pipes,
    ) as process:
        assert process.stdout.readline() == b"under way\n"
        process.send_signal(getattr(signal, name))
        process.communicate()
    assert process.returncode == -getattr(signal, name)
    assert_resumes(tmp_path)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"model": MODEL.replace(beta=0.71)}, "a different model"),
        ({"model": MODEL.replace(b=lambda x: -np.tanh(2 * x) / 2)}, "a different model"),
        ({"times": [1.0]}, "times"),
        ({"bins": Bins([-1, 0, 2])}, "different bins"),
        ({"particles": 400_001}, "particles = 400000, not 400001"),
        ({"n": 5}, "n = 4"),
        ({"scheme": "matched"}, "scheme"),
        ({"rng": 2}, "seed = 1, not 2"),
    ],
)
def test_another_run_is_refused_and_the_file_left_alone(stopped, changes, words):
    before = stopped.read_bytes()
    with pytest.raises(InputError, match=words):
        montecarlo.tally(**RUN | changes, checkpoint=stopped)
    assert stopped.read_bytes() == before


def test_a_damaged_file_is_refused(stopped):
    whole = stopped.read_bytes()
    with np.load(stopped) as archive:
        at = whole.index(archive["counts"].tobytes())
    for damaged in (
        b"",
        b"notes",
        whole[:-40],
        whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :],
    ):
        stopped.write_bytes(damaged)
        with pytest.raises(InputError, match="damaged"):
            montecarlo.tally(**RUN, checkpoint=stopped)
        assert stopped.read_bytes() == damaged


def test_a_checkpoint_of_the_first_release_is_refused(tmp_path):
    np.savez(tmp_path / "checkpoint.npz", record=json.dumps({"format_version": 1, "model": "a"}))
    with pytest.raises(InputError, match="another version"):
        montecarlo.tally(**RUN, checkpoint=tmp_path)


def test_a_checkpoint_of_another_version_is_refused(stopped, monkeypatch):
    monkeypatch.setattr("ctrw.files.release.__version__", "9.0")
    with pytest.raises(InputError, match="another version"):
        montecarlo.tally(**RUN, checkpoint=stopped)


def test_a_python_force_that_differs_only_late_is_not_resumed(tmp_path):
    def run(push):
        model = Model(beta=0.7, b=lambda x, t: push * (t > 200) + 0 * x)
        options = {"model": model, "times": [300.0], "particles": 10, "n": 1.5, "rng": 1}
        return montecarlo.tally(**RUN | options, checkpoint=tmp_path)

    np.testing.assert_array_equal(run(0.0).counts, run(0.0).counts)
    with pytest.raises(InputError, match="a different model"):
        run(1.0)


def test_an_unwritable_place_is_found_before_the_work(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="Cannot write"):
        montecarlo.tally(**RUN, checkpoint=tmp_path / "file" / "run.npz", progress=pytest.fail)


def test_a_full_disk_leaves_the_earlier_checkpoint_whole(stopped, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch, pytest.raises(InputError, match="No space left"):
        patch.setattr(os, "fsync", full)
        montecarlo.tally(**RUN, checkpoint=stopped)
    assert os.listdir(stopped.parent) == [stopped.name]
    assert_resumes(stopped)
