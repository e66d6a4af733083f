"""Machine code is reused while its sources stand, and never otherwise."""

import errno
import importlib
import sys
from pathlib import Path

import pytest

CALLER = """
from ctrw.files.machine_code import cached_njit
from toy import callee
from toy.constants import OFFSET, Pair

@cached_njit
def total(pair):
    return callee.scaled(pair.first) + OFFSET
"""
CALLEE = """
from ctrw.files.machine_code import cached_njit

@cached_njit
def scaled(x):
    return 2 * x
"""
CONSTANTS = """
from collections import namedtuple
OFFSET = 1
Pair = namedtuple("Pair", "first second")
"""


@pytest.fixture
def toy(tmp_path, monkeypatch):
    folder = tmp_path / "toy"
    folder.mkdir()
    for name, text in {"caller": CALLER, "callee": CALLEE, "constants": CONSTANTS}.items():
        (folder / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    return folder


def imported():
    for name in ("toy", "toy.caller", "toy.callee", "toy.constants"):
        sys.modules.pop(name, None)
    return importlib.import_module("toy.caller")


def run(caller=None):
    """The kernel's value after a fresh import, and whether its code came from the disk."""
    caller = caller or imported()
    return caller.total(caller.Pair(10, 100)), bool(caller.total.stats.cache_hits)


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


def test_only_an_edit_that_matters_recompiles(toy):
    assert run() == (21, False)
    edit(toy / "constants.py", "OFFSET = 1", "OFFSET = 1\nUNUSED = 5")
    assert run() == (21, True)
    edit(toy / "callee.py", "2 * x", "3 * x")
    assert run() == (31, False)
    edit(toy / "constants.py", "OFFSET = 1", "OFFSET = 2")
    assert run() == (32, False)
    edit(toy / "constants.py", "first second", "second first")
    assert run() == (302, False)


def test_old_code_is_not_stored_under_sources_edited_while_it_ran(toy):
    caller = imported()
    caller.total._cache.imported -= 1  # the clock of a file system is coarse
    caller.callee.scaled._cache.imported -= 1
    edit(toy / "callee.py", "2 * x", "3 * x")
    assert run(caller) == (21, False)
    assert run() == (31, False)


@pytest.mark.parametrize("kept", [0, 1000])
def test_a_damaged_cache_is_replaced(toy, kept):
    run()
    for path in toy.glob("__pycache__/*.nbc"):
        path.write_bytes(path.read_bytes()[:kept])
    assert run() == (21, False)
    assert run() == (21, True)


def test_a_full_disk_costs_only_the_cache(toy, monkeypatch):
    def full(path, data):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    assert run() == (21, False)
    assert run() == (21, False)
