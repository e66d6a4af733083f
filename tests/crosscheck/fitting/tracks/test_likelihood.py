"""The filter against closed forms, and against particles, with which it shares no code."""

import math

import numpy as np
import pytest
from scipy import stats

import montecarlo
from crosscheck.fitting.tracks.likelihood.first_ages import first_ages
from crosscheck.fitting.tracks.likelihood.misfit import Filter, TrackMisfit
from crosscheck.fitting.tracks.likelihood.one_frame import NODES, frame_law
from crosscheck.fitting.tracks.reading import read_tracks
from ctrw import Model

TWO_STATES = {"waiting": {"kind": "exponential", "rate": 0.2, "weight": 0.3}, "c": 1}


@pytest.mark.parametrize("beta", [0.2, 0.6, 0.9, 1.0])
def test_the_operational_time_of_a_fresh_frame_has_its_moments(beta):
    model = Model(beta=beta)
    law = frame_law(model.waiting, model.drift, 0.01)
    for power in (1, 2, 3):
        exact = math.factorial(power) * 0.01 ** (power * beta) / math.gamma(1 + power * beta)
        found = law.weights[:NODES] @ law.spans[:NODES] ** power
        assert found == pytest.approx(exact, rel=0.004 * power)


@pytest.mark.parametrize(
    ("fields", "begin", "trapped"),
    [
        ({"beta": 0.6}, 30, stats.beta(0.4, 0.6).sf(1 / 30)),
        ({"beta": 0.6, "start": {"age": {"prepared": 1e6}}}, 30, stats.beta(0.4, 0.6).sf(1e-6)),
        ({**TWO_STATES, "start": {"age": "equilibrium"}}, 0, 0.6 * math.exp(-0.2)),
        (TWO_STATES, 3, 0.6 * (1 - math.exp(-0.5 * 2)) * math.exp(-0.2)),
        ({**TWO_STATES, "start": {"age": 7}}, 3, (0.6 + 0.4 * math.exp(-1)) * math.exp(-0.2)),
    ],
)
def test_the_share_of_first_ages_above_a_frame(fields, begin, trapped):
    model = Model(**fields)
    law = frame_law(model.waiting, model.drift, 1.0)
    first = first_ages(model, law, np.array([float(begin)]), 1.0)
    assert first.old.sum() == pytest.approx(trapped, abs=0.015)
    assert first.old.sum() + first.young.sum() == pytest.approx(1)


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_plain_diffusion_with_noise_a_force_and_gaps_is_one_gaussian(dimensions):
    frames = np.array([0, 1, 2, 4, 5, 9, 10])
    places = np.random.default_rng(1).normal(size=(dimensions, frames.size))
    table = {"frame": frames, **dict(zip("xyz", places, strict=False))}
    misfit = TrackMisfit(
        Filter(read_tracks(table, frame_time=0.5)[0]), Model(beta=1, a=3, b=1), 0.4
    )
    times = 0.5 * frames[1:]
    law = stats.multivariate_normal(cov=3 * np.minimum.outer(times, times) + 0.16 * (1 + np.eye(6)))
    moves = places[:, 1:] - places[:, :1] - np.outer(np.eye(dimensions)[0], times)
    exact = -2 * np.sum(law.logpdf(moves)) - moves.size * math.log(2 * math.pi)
    assert misfit.terms({}).sum() == pytest.approx(exact, abs=0.03)


@pytest.mark.parametrize(
    ("fields", "names"),
    [
        ({"beta": 0.5, "b": 0.5}, ["beta", "b"]),
        ({"beta": 0.7, "start": {"age": {"prepared": 20}}}, ["beta", "start.age.prepared"]),
        ({"beta": 0.6, "gamma": 0.1, "start": {"age": "equilibrium"}}, ["beta", "gamma"]),
        (TWO_STATES, ["waiting.rate", "waiting.weight"]),
        ({"waiting": {"kind": "pareto", "beta": 0.8}}, ["beta"]),
        pytest.param(
            {"waiting": {"kind": "truncated", "beta": 0.6, "cutoff": 12}},
            ["beta", "waiting.cutoff"],
            marks=pytest.mark.slow,
        ),
    ],
)
def test_the_likelihood_peaks_at_the_truth_with_gaps_and_late_tracks(fields, names):
    """Each slope, summed over the frames, lies within four of its standard errors of 0."""
    model, generator = Model(**fields), np.random.default_rng(3)
    table = montecarlo.film(model, tracks=400, frames=50, noise=0.2, rng=3, workers=1)
    late = table["frame"] >= generator.integers(0, 20, 400)[table["track"]]
    tracks = read_tracks(table[late & (generator.random(len(table)) > 0.1)])[0]
    misfit = TrackMisfit(Filter(tracks, workers=1), model, 0.2)
    base = misfit.terms({})
    for name in (*names, "a", "noise"):
        value = 0.2 if name == "noise" else model.value(name)
        slopes = misfit.terms({name: 1.0001 * value}) - base
        assert abs(slopes.sum()) < 4 * np.linalg.norm(slopes), name


@pytest.mark.parametrize("fields", [{"beta": 0.6, "start": {"age": {"prepared": 9}}}, TWO_STATES])
def test_the_chances_and_ages_of_each_frame_are_calibrated(fields):
    table = montecarlo.film(Model(**fields), tracks=300, frames=40, noise=0.2, rng=4, workers=1)
    tracking = Filter(read_tracks(table)[0], workers=1)
    trapped, mobile, age, drawn = tracking.ages(tracking.whole(Model(**fields), 0.2)).T
    truth = table["age"].to_numpy()
    for low, high in ((0, 0.1), (0.1, 0.9), (0.9, 1.1)):
        rows = (low <= trapped) & (trapped < high)
        assert (truth[rows] >= 1).mean() == pytest.approx(trapped[rows].mean(), abs=0.05)
    assert ((trapped > 0.5) == (truth >= 1)).mean() > 0.85
    assert mobile.mean() == pytest.approx((truth == 0).mean(), abs=0.02)
    assert np.median(np.abs(np.log(age[truth > 5] / truth[truth > 5] + 1e-9))) < 0.2
    for limit in (0.7, 3, 10):
        assert (drawn > limit).mean() == pytest.approx((truth > limit).mean(), abs=0.04)
