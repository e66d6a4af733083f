"""The arguments of ``simulate`` and ``tally``, and what they return."""

import pickle
import tracemalloc

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import montecarlo
from ctrw.model import Bins, InputError, LimitError, Limits, Model, Start
from montecarlo.running.starts import draw

WALLS = {"left": {"at": -1, "kind": "absorbing"}, "right": {"at": 2, "kind": "absorbing"}}
MODEL = Model(title="<b>$x^", beta=0.7, c=0.2, walls=WALLS, start={"x": 0.5, "age": 0.3})
BINS = Bins(x=[-0.77, 0.03, 0.41, 1.13], age=[0, 0.11, 0.52, 1.01])
TIMES = [1.0, 0.0, 0.4, 1.0]


@pytest.fixture(scope="module", params=[None, 30])
def pair(request):
    options = {"particles": 70_001, "n": request.param, "rng": 1}
    tally = montecarlo.tally(MODEL, TIMES, bins=BINS, **options)
    return montecarlo.simulate(MODEL, TIMES, **options), tally


def test_a_tally_counts_the_very_particles_of_the_sample(pair):
    sample, tally = pair
    for row, (x, age) in enumerate(zip(sample.x, sample.age, strict=True)):
        live, gone = ~np.isnan(x), sample.exit_time <= TIMES[row]
        counts = np.histogram2d(x[live], age[live], [BINS.x, BINS.age])[0]
        np.testing.assert_array_equal(tally.counts[row], counts)
        assert tally.outside[row] == live.sum() - counts.sum()
        assert tally.absorbed_left[row] == np.sum(gone & (sample.exit_side == -1))
        assert tally.absorbed_right[row] == np.sum(gone & (sample.exit_side == 1))
        assert tally.unmoved[row] == np.sum(age > TIMES[row] + 0.1)
        assert tally.mobile[row] == np.sum(age < (tally.lattice.tau if tally.lattice else 5e-324))
    np.testing.assert_array_equal(sample.tally(BINS).counts, tally.counts)


def test_moments_come_from_the_positions(pair):
    sample, tally = pair
    for result in pair:
        for k in (1, 3, 8):
            np.testing.assert_allclose(result.moment(k), np.nansum(sample.x**k, axis=1) / 70_001)
        with pytest.raises(InputError, match="whole number"):
            result.moment(-1)
    squares = np.nan_to_num(sample.x - 0.5) ** 2
    np.testing.assert_allclose([sample.msd, tally.msd], [squares.mean(axis=1)] * 2)
    np.testing.assert_allclose(tally.msd_error, stats.sem(squares, axis=1))


def test_results_show_as_text_tables_and_pictures(pair):
    for result, rows in zip(pair, (4 * 70_001, 4 * 9), strict=True):
        assert "70,001 particles" in repr(result) and f"{result.msd[0]:.5g}" in repr(result)
        assert result._repr_html_().count("<tr>") == 5
        assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
        assert len(result.to_frame()) == rows
        figure = result.plot()
        figure.canvas.draw()
        stems = [line.get_xydata() for line in figure.axes[0].lines if line.get_marker() == "D"]
        plt.close(figure)
        unmoved = pair[1].unmoved[0] / 70_001
        assert any(np.allclose(points[-1], [0.5, unmoved]) for points in stems)


def test_a_site_or_an_age_on_an_edge_goes_to_the_upper_bin():
    # At n = 100 and beta = 1/2, sites are 0.1 apart and steps 1e-4.
    bins = Bins(x=np.arange(-30, 31) / 10, age=np.arange(32) / 1e4)
    sample = montecarlo.simulate(Model(beta=0.5), 0.003, particles=5000, n=100, scheme="matched")
    expected = np.histogram2d(sample.x[0] + 0.05, sample.age[0] + 5e-5, [bins.x, bins.age])[0]
    np.testing.assert_array_equal(sample.tally(bins).counts[0], expected)


def test_memory_does_not_grow_with_the_particles():
    def peak(particles):
        tracemalloc.start()
        montecarlo.tally(MODEL, 0.1, bins=BINS, particles=particles, n=4, rng=1, workers=1)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(2**21) < 1.1 * peak(2**18)


def test_progress_rises_to_the_total():
    calls = []
    montecarlo.simulate(MODEL, 1, particles=200_000, n=4, progress=lambda *call: calls.append(call))
    done = [done for label, done, _ in calls if label == "gill-straka walkers"]
    assert done == [0, 50_000, 100_000, 150_000, 200_000]


def test_limits_do_not_change_the_numbers():
    model = Model(beta=0.8, b="sin(x + t)")
    tight, loose = (
        montecarlo.tally(model, 1, bins=BINS, particles=50_000, n=100, rng=1, limits=limits)
        for limits in (Limits(memory=1e5), None)
    )
    np.testing.assert_array_equal(tight.counts, loose.counts)


def test_starts_keep_rows_together_and_shares_apart():
    table = {"x": [1, 2], "age": [10, 20], "weight": [1, 3]}
    start = Start(mixture=[{"table": table}, {"x": stats.norm(-50, 2), "weight": 3}])
    drawn = draw(start, 40_000, np.random.default_rng(1))
    rows = drawn.x > 0
    np.testing.assert_array_equal(drawn.age, 10 * drawn.x * rows)
    counts = [np.sum(drawn.x == 1), np.sum(drawn.x == 2), np.sum(~rows)]
    assert stats.chisquare(counts, [2500, 7500, 30_000]).pvalue > 1e-6
    assert stats.kstest(drawn.x[~rows], stats.norm(-50, 2).cdf).pvalue > 1e-6


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"model": "model.toml"}, "load_model"),
        ({"times": [-1]}, "times"),
        ({"times": [np.nan]}, "times"),
        ({"times": []}, "times"),
        ({"particles": 0}, "particles"),
        ({"particles": 1.5}, "particles"),
        ({"n": -1}, "n = -1"),
        ({"scheme": "mached"}, "matched"),
        ({"n": None, "scheme": "matched"}, "needs a lattice"),
        ({"step": 0.1}, "own step"),
        ({"workers": 0}, "workers"),
        ({"executor": 4}, "Executor"),
        ({"bins": [0, 1]}, "Bins"),
        ({"checkpoint": True}, "no path"),
    ],
)
def test_bad_arguments_are_named(changes, words):
    arguments = {"model": MODEL, "times": 1, "bins": BINS, "particles": 10, "n": 9}
    with pytest.raises(InputError, match=words):
        montecarlo.tally(**arguments | changes)


def test_absurd_sizes_are_refused_before_anything_is_allocated():
    with pytest.raises(LimitError, match=r"montecarlo\.tally"):
        montecarlo.simulate(MODEL, 1, particles=10**10)
    with pytest.raises(LimitError, match="--max-seconds"):
        montecarlo.tally(MODEL, 1, bins=BINS, particles=10**15, n=100)
    with pytest.raises(LimitError, match="fewer bins"):
        montecarlo.tally(MODEL, 1, bins=Bins(range(10**5), range(10**5)), particles=1, n=100)
