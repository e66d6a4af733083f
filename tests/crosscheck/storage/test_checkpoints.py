import pytest

from crosscheck.storage import Checkpoints, OutputFolder, StorageError, load
from ctrw.model import InputError

RUN = {"command": "simulate", "model": "abc", "particles": 10, "times": (1.0,), "seed": 7}


@pytest.fixture
def unfinished(tmp_path):
    with OutputFolder(tmp_path) as folder:
        checkpoints = Checkpoints(folder)
        checkpoints.begin(RUN)
        (checkpoints.path / "counts.npz").write_bytes(b"work")
    return checkpoints.path / "counts.npz"


def test_the_same_run_finds_its_work_and_its_seed(tmp_path, unfinished):
    with OutputFolder(tmp_path, force=True) as folder:
        checkpoints = Checkpoints(folder)
        assert checkpoints.unfinished()["seed"] == 7
        checkpoints.begin(RUN)
        checkpoints.abandon(InputError("a limit was lowered"))
    assert checkpoints.resumed
    assert unfinished.exists()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"model": "other"}, "of a different model"),
        ({"particles": 20}, r"particles = 10 \(now 20\)"),
        ({"command": "check"}, "of 'ctrw simulate'"),
    ],
)
def test_another_run_is_refused_unless_forced(tmp_path, unfinished, change, words):
    with OutputFolder(tmp_path) as folder, pytest.raises(StorageError, match=words):
        Checkpoints(folder).begin(RUN | change)
    assert unfinished.exists()
    with OutputFolder(tmp_path, force=True) as folder:
        Checkpoints(folder).begin(RUN | change)
    assert not unfinished.exists()


@pytest.mark.parametrize(("error", "kept"), [(InputError(), False), (KeyboardInterrupt(), True)])
def test_work_outlives_an_interrupt_but_not_a_refusal(tmp_path, error, kept):
    with OutputFolder(tmp_path) as folder:
        checkpoints = Checkpoints(folder)
        checkpoints.begin(RUN)
        (checkpoints.path / "counts.npz").touch()
        checkpoints.abandon(error)
    assert checkpoints.path.exists() == kept


def test_a_users_folder_of_the_same_name_is_never_removed(tmp_path, unfinished):
    (unfinished.parent / "run.json").unlink()
    with OutputFolder(tmp_path, force=True) as folder, pytest.raises(StorageError, match="not a"):
        Checkpoints(folder).begin(RUN)
    assert unfinished.exists()


def test_loading_an_unfinished_run_says_how_to_finish_it(tmp_path, unfinished):
    with pytest.raises(StorageError, match="repeat that command"):
        load(tmp_path)
