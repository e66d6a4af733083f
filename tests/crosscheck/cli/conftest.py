import json
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

import crosscheck
from crosscheck.cli.app import run

ROOT = Path(crosscheck.__file__).parent.parent


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        """Standard output, which must be one strict JSON object."""
        document = json.loads(self.out, parse_constant=pytest.fail)
        assert isinstance(document, dict)
        return document


@pytest.fixture
def ctrw(tmp_path, monkeypatch, capsys):
    """Run a command line in this process, in an empty folder with `model` as its model.toml."""
    monkeypatch.chdir(tmp_path)

    def invoke(line, model=None):
        if model is not None or not Path("model.toml").exists():
            Path("model.toml").write_text(model or "waiting.beta = 0.7", encoding="utf-8")
        return Outcome(run(line.split()), *capsys.readouterr())

    return invoke


@pytest.fixture
def no_pictures(monkeypatch):
    monkeypatch.setattr("crosscheck.cli.session.draw_report", lambda *_: "report")


@pytest.fixture
def spawn(tmp_path):
    """Start Python in a process of its own, which is ended with the test."""
    started = []

    def start(*arguments, **options):
        environment = {**os.environ, "PYTHONPATH": str(ROOT)}
        options = {"cwd": tmp_path, "env": environment, "text": True, **options}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        started.append(subprocess.Popen([sys.executable, *arguments], **pipes, **options))
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()
