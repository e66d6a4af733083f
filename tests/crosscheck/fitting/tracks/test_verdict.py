import numpy as np
import pytest

import crosscheck
import montecarlo
from benchmarks.other_motions import other_motion
from crosscheck.fitting.tracks.reading import read_tracks
from crosscheck.fitting.tracks.verdict import copies
from crosscheck.fitting.tracks.verdict.testing import compare_with_copies
from ctrw import Limits, Model

PLAIN = {"frame_time": 1, "free": "a,noise", "rng": 1, "workers": 1}


@pytest.fixture(autouse=True)
def few_copies(monkeypatch):
    monkeypatch.setattr(copies, "_MOST", 12)


@pytest.mark.parametrize(
    ("kind", "hint"),
    [
        ("fractional", "suggests fractional Brownian motion"),
        ("confined", "suggests confinement"),
        ("mixture", "suggests a mixture of diffusivities"),
        ("blurred", "suggests blur"),
    ],
)
def test_other_motions_fail_with_their_cause(kind, hint):
    found = crosscheck.fit_tracks(Model(beta=1), other_motion(kind, 100, 100, 1), **PLAIN)
    assert found.verdict == "fail"
    assert any(hint in cause for cause in found.causes)
    assert "no evidence of trapping" in found.summary()[0]


@pytest.mark.parametrize(("tracks", "frames"), [(3, 800), (1000, 3)])
def test_few_or_short_tracks_cannot_pass(tracks, frames):
    found = crosscheck.fit_tracks(
        Model(beta=1), other_motion("brownian", tracks, frames, 2), **PLAIN
    )
    assert found.verdict == "inconclusive" and "too few or too short" in found.summary()[1]


def test_a_wrong_start_shows_as_ageing():
    aged = Model(beta=0.6, start={"age": {"prepared": 100}})
    table = montecarlo.film(aged, tracks=300, frames=30, noise=0.2, rng=3)
    found = crosscheck.fit_tracks(Model(beta=0.6), table, **PLAIN)
    assert any("aged or equilibrium start" in cause for cause in found.causes)


@pytest.mark.parametrize("count", [10, pytest.param(400, marks=pytest.mark.slow)])
def test_a_true_model_fails_less_often_than_the_level(count):
    """Eight late tracks of very heavy waits, whose features are far from Gaussian."""
    model, failed = Model(beta=0.3), 0
    for seed in range(count):
        table = montecarlo.film(model, tracks=8, frames=30, noise=0.1, rng=seed, workers=1)
        tracks = read_tracks(table[table["frame"] >= 5])[0]
        made = copies.copies_of(tracks, model, 0.1, seed, limits=Limits(), progress=None, workers=1)
        failed += compare_with_copies(tracks, made).p_value < 0.05
    assert failed <= 0.05 * count + 2 * np.sqrt(0.05 * count)


def test_copies_have_the_gaps_and_the_first_frames_of_the_tracks():
    frames = np.tile([[0, 1, 3], [1000, 1001, 1002]], (1000, 1)).ravel()
    table = {"track": np.arange(6000) // 3, "frame": frames, "x": np.arange(6000.0)}
    tracks, model = read_tracks(table, frame_time=1)[0], Model(beta=0.5)
    made = list(copies.copies_of(tracks, model, 0.0, 1, limits=Limits(), progress=None))
    assert all(np.array_equal(copy.seen, tracks.seen) for copy in made)
    squares = np.array([copy.steps[0, tracks.elapsed == 1] ** 2 for copy in made])
    for first, begin in enumerate((0, 1000)):
        values, exact = squares[:, first::2], ((begin + 1) ** 0.5 - begin**0.5) * 2 / np.pi**0.5
        assert abs(values.mean() - exact) < 4 * values.std() / values.size**0.5
