import io
import math
import multiprocessing
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import crosscheck
import ctrw

MODEL = ctrw.Model(beta=0.7)
GRID = {"beta": [0.6, 0.8], "a": [1, 2, 3]}
WALKERS = {"quantities": "msd", "n": 16, "particles": 2000}


class CountingPool(ThreadPoolExecutor):
    tasks = 0

    def submit(self, *arguments):
        self.tasks += 1
        return super().submit(*arguments)


def interrupt_after(points):
    def progress(label, done, total):
        if done == points:
            raise KeyboardInterrupt

    return progress


def test_every_point_has_its_own_closed_form():
    result = crosscheck.sweep(MODEL, [2, 0.5], GRID, quantities="msd")
    rows = result.table
    assert list(rows.columns) == ["beta", "a", "time", "quantity", "value", "error", "bias"]
    expected = rows["a"] * rows["time"] ** rows["beta"] / (1 + rows["beta"]).map(math.gamma)
    assert len(rows) == 12 and np.allclose(rows["value"], expected, rtol=1e-6)
    assert result.wide().loc[(0.8, 3, 2), "msd"] == pytest.approx(3 * 2**0.8 / math.gamma(1.8))


def test_lattices_and_the_limit_side_by_side(lattice_reference):
    vary = {"n": [25, 100, None], "scheme": ["gill-straka", "matched"]}
    msd = crosscheck.sweep(ctrw.Model(beta=0.8), 1, vary, quantities="msd").wide()["msd"]
    for row in lattice_reference.query("beta == 0.8").itertuples():
        assert msd[str(row.n), row.scheme, 1] == pytest.approx(row.msd, rel=1e-8)
        assert msd["none", row.scheme, 1] == pytest.approx(row.limit_msd, rel=1e-6)


def test_bad_points_are_listed_and_the_rest_go_on():
    vary = {"beta": [1.5, 0.2, 0.8], "b": ["sin(t)", 50, lambda x: 1 / 0]}
    result = crosscheck.sweep(MODEL, 1, vary, quantities="msd", n=100)
    assert result.table[["beta", "b"]].to_numpy().tolist() == [[0.8, "sin(t)"]]
    reasons = result.failures.set_index(["beta", "b"])["message"]
    assert "out of range" in reasons[1.5, "sin(t)"]
    assert "time steps" in reasons[0.2, "sin(t)"]
    assert "too coarse" in reasons[0.8, "50"]
    assert "ZeroDivisionError" in reasons[0.8, "<lambda>"]
    assert "1 of 9 points" in str(result)


@pytest.mark.parametrize(
    ("vary", "options", "words"),
    [
        ({"waiting.betta": [0.5]}, {}, "Did you mean 'beta'"),
        ({}, {}, "names no field"),
        ({"beta": 0.5}, {}, "is no list"),
        ({"beta": []}, {}, "is empty"),
        ({"beta": [0.5], "Waiting.Beta": [0.6]}, {}, "twice"),
        ({"a": range(1, 1000), "c": range(1000)}, {}, "at most 100,000"),
        ({"n": [25]}, {"n": 100}, "varied too"),
        ({"scheme": ["matched"]}, {}, "needs a lattice"),
        ({"a": [1]}, {"quantities": "msdd"}, "Did you mean 'msd'"),
        ({"a": [1]}, {"particles": 0}, "no count"),
    ],
)
def test_bad_sweeps_are_refused(vary, options, words):
    with pytest.raises(ctrw.InputError, match=words):
        crosscheck.sweep(MODEL, 1, vary, **options)


def test_any_executor_gives_the_same_numbers_and_points_are_independent():
    vary = {"title": ["one", "two", "three"]}
    alone = crosscheck.sweep(MODEL, 1, vary, rng=1, workers=1, **WALKERS).table
    assert alone["value"].nunique() == 3
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for options in ({"workers": 2}, {"executor": pool}):
            found = crosscheck.sweep(MODEL, 1, vary, rng=1, **options, **WALKERS)
            pd.testing.assert_frame_equal(found.table, alone, check_exact=True)
        with pytest.raises(ctrw.InputError, match="pickled"):
            crosscheck.sweep(MODEL, 1, {"b": [lambda x: x]}, executor=pool)


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_numbers():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with (
        distributed.LocalCluster(dashboard_address="127.0.0.1:0", **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        found = crosscheck.sweep(MODEL, 1, GRID, rng=1, executor=client.get_executor(), **WALKERS)
    expected = crosscheck.sweep(MODEL, 1, GRID, rng=1, **WALKERS)
    pd.testing.assert_frame_equal(found.table, expected.table, check_exact=True)


def test_an_interrupted_sweep_resumes_with_its_seed(tmp_path):
    options = {"checkpoint": tmp_path / "sweep", **WALKERS}
    with pytest.raises(KeyboardInterrupt):
        crosscheck.sweep(MODEL, 1, GRID, progress=interrupt_after(4), **options)
    with CountingPool(2) as pool:
        resumed = crosscheck.sweep(MODEL, 1, GRID, executor=pool, **options)
    assert pool.tasks == 2
    unbroken = crosscheck.sweep(MODEL, 1, GRID, rng=resumed.seed, **WALKERS)
    pd.testing.assert_frame_equal(resumed.table, unbroken.table, check_exact=True)


def test_a_checkpoint_of_another_sweep_is_refused(tmp_path):
    def run(model=MODEL, times=1, push=1.0, **changes):
        vary = {"b": [lambda x: push + 0 * x]}
        options = {"rng": 1, **WALKERS, **changes}
        return crosscheck.sweep(model, times, vary, checkpoint=tmp_path, **options)

    run()
    others = {
        "sweep.json .* a different model": {"model": MODEL.replace(c=1)},
        "point-1.json .* a different model": {"push": 2.0},
        "times = ": {"times": 2},
        "seed = 1, not 2": {"rng": 2},
        "particles = ": {"particles": 10},
    }
    for words, changes in others.items():
        with pytest.raises(ctrw.InputError, match=words):
            run(**changes)
    (tmp_path / "point-1.json").write_text("{")
    with pytest.raises(ctrw.InputError, match=r"point-1\.json is damaged"):
        run()


def test_an_interrupt_stops_a_point_that_is_running():
    started, times = threading.Event(), []

    def force(x, t):
        times.append(np.min(t))
        if len(times) > 20:
            started.set()
        return 0 * x

    def progress(label, done, total):
        if done:
            started.wait(60)
            raise KeyboardInterrupt

    vary = {"n": [1e12, 20_000]}  # the first is refused at once, and the second is long
    with ThreadPoolExecutor(2) as pool, pytest.raises(KeyboardInterrupt):
        crosscheck.sweep(MODEL.replace(b=force), 1, vary, executor=pool, progress=progress)
    assert 0 < max(times) < 0.5


def test_results_are_stored_drawn_and_keep_text_as_text(tmp_path):
    vary = {"title": ["<b>$x^$</b>", "=1"], "start.age": [0, {"prepared": 2}, stats.expon(0, 2)]}
    result = crosscheck.sweep(MODEL, [0, 0.5, 1], vary, quantities=["mobile", "msd"], n=16)
    assert list(result.points["start.age"][:3]) == ["0", "{prepared = 2}", "expon [0, 2]"]
    crosscheck.save(result, tmp_path / "out")
    again = crosscheck.load(tmp_path / "out")
    pd.testing.assert_frame_equal(again.table, result.table, check_dtype=False)
    assert str(again) == str(result)
    report = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert report.count("<img") >= 6 and "<b>$x" not in report
    figure = result.plot()
    figure.savefig(io.BytesIO(), dpi=30)
    assert [len(axes.containers) for axes in figure.axes] == [6, 6]
