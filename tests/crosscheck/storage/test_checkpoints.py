import numpy as np
import pytest

from crosscheck.storage import OutputFolder, StorageError, UnfinishedRuns, load
from ctrw.files.checkpoints import Checkpoint
from ctrw.model import InputError

RUN = {"command": "simulate", "model": "abc", "particles": 10, "times": (1.0,), "seed": 7}


def work(runs, run):
    path = runs.begin(run) / "counts.npz"
    Checkpoint(path, run).save(counts=np.arange(3))
    return path


@pytest.fixture
def unfinished(tmp_path):
    with OutputFolder(tmp_path) as folder:
        return work(UnfinishedRuns(folder), RUN)


def test_the_same_run_finds_its_work_and_its_seed(tmp_path, unfinished):
    with OutputFolder(tmp_path, force=True) as folder:
        runs = UnfinishedRuns(folder)
        assert runs.seed_of(RUN | {"seed": None}) == 7
        assert runs.begin(RUN) == unfinished.parent
        runs.abandon(InputError("a limit was lowered"))
    assert runs.resumed
    assert unfinished.exists()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"model": "other"}, "of a different model"),
        ({"particles": 20, "seed": 8}, "with particles = 10, not 20, which"),
        ({"seed": 8}, "seed = 7, not 8"),
        ({"command": "check"}, "of 'ctrw simulate'"),
        ({"version": "9.0"}, "another version"),
    ],
)
def test_another_run_needs_force_and_discards_only_on_success(tmp_path, unfinished, change, words):
    with OutputFolder(tmp_path) as folder, pytest.raises(StorageError, match=words):
        UnfinishedRuns(folder).begin(RUN | change)
    with OutputFolder(tmp_path, force=True) as folder:
        runs = UnfinishedRuns(folder)
        work(runs, RUN | change)
        runs.abandon(InputError("too many particles"))
        assert unfinished.exists()
        work(runs, RUN | change)
        runs.finish()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("error", "kept"), [(InputError(), False), (KeyboardInterrupt(), True)])
def test_work_outlives_an_interrupt_but_not_a_refusal(tmp_path, error, kept):
    with OutputFolder(tmp_path) as folder:
        runs = UnfinishedRuns(folder)
        path = work(runs, RUN)
        assert runs.abandon(error) == kept
    assert path.parent.exists() == kept


def test_a_users_files_among_the_checkpoints_are_never_removed(tmp_path, unfinished):
    theirs = [unfinished.with_name(name) for name in ("mine.json", "mine.npz", "notes.txt")]
    for path in theirs:
        path.write_text("{}")
    for _ in range(2):
        with OutputFolder(tmp_path, force=True) as folder:
            runs = UnfinishedRuns(folder)
            work(runs, RUN)
            runs.finish()
    assert sorted(tmp_path.glob("*/*")) == theirs


def test_loading_an_unfinished_run_says_how_to_finish_it(tmp_path, unfinished):
    with pytest.raises(StorageError, match="repeat that command"):
        load(tmp_path)
