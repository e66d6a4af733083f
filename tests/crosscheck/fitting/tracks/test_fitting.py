import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import crosscheck
import ctrw
import montecarlo
from benchmarks.other_motions import challenge_tracks, other_motion
from crosscheck.cli.app import run
from crosscheck.fitting.tracks.verdict import copies
from ctrw import InputError, Model

FREE = ["beta", "a", "noise"]
BEADS = Path(crosscheck.__file__).parents[1] / "examples" / "data" / "beads.csv"


@pytest.fixture(autouse=True)
def few_copies(monkeypatch):
    monkeypatch.setattr(copies, "_MOST", 12)


def test_from_a_file_in_metres_to_a_report_and_an_aged_start(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    truth = Model(beta=0.6, a=1e-12)
    table = montecarlo.film(truth, tracks=150, frames=30, frame_time=0.01, noise=4e-8, rng=1)
    table.drop(columns=["time", "age"]).to_csv("film.csv", index=False)
    Path("guess.toml").write_text("waiting.beta = 0.9")
    line = "film.csv --frame-time 0.01 --model guess.toml --free beta,a,noise --seed 1 --json"
    assert run(["tracks", *line.split(), "--ages-at", "0.29", "--out", "out"]) == 0
    document = json.loads(capsys.readouterr().out)
    assert document["verdict"] == "pass"
    for name, value in (("beta", 0.6), ("a", 1e-12), ("noise", 4e-8)):
        found = document["parameters"][name]
        assert abs(found["value"] - value) < 4 * found["error"] < 0.5 * value
        assert found["low"] < found["value"] < found["high"]
    assert ctrw.load_model("out/model.toml").a == document["parameters"]["a"]["value"]
    assert "Tracks and ages" in Path("out/report.html").read_text()
    ages = Model(beta=0.6, start={"age": {"file": "out/ages.csv"}}).start.components[0].age
    older = ages.weights[ages.values > 0.1].sum()
    assert older == pytest.approx(stats.beta(0.4, 0.6).sf(0.1 / 0.29), abs=0.16)


def test_brownian_tracks_give_beta_near_one_and_no_evidence_of_trapping():
    table = other_motion("brownian", 60, 50, 1)
    found = crosscheck.fit_tracks(None, table, frame_time=1, free=FREE, rng=1)
    assert found.verdict == "pass" and found.model.value("beta") > 0.98
    assert "over plain diffusion" not in found.summary()[0]
    assert found.frames["trapped"].mean() < 0.01


def test_the_numbers_do_not_depend_on_the_workers():
    table, options = other_motion("brownian", 200, 50, 2), {"frame_time": 1, "free": "a", "rng": 2}
    alone = crosscheck.fit_tracks(Model(beta=1), table, noise=1 / 6, workers=1, **options)
    with ThreadPoolExecutor(2) as pool:
        shared = crosscheck.fit_tracks(Model(beta=1), table, noise=1 / 6, executor=pool, **options)
    assert alone.parameters.equals(shared.parameters) and alone.features.equals(shared.features)


def test_each_brownian_track_has_the_posterior_of_a_variance():
    """With a prior flat in the logarithm, the sum of squares over a is chi-square."""
    steps = np.random.default_rng(3).normal(size=(4, 30)) * [[0.03], [1], [5], [30]]
    table = {"track": np.repeat(list("abcd"), 31), "frame": np.tile(np.arange(31), 4)}
    table["x"] = np.pad(steps, [(0, 0), (1, 0)]).cumsum(axis=1).ravel()
    model = Model(beta=1, a="2*D", parameters={"D": 1})
    found = crosscheck.fit_tracks(model, table, frame_time=1, free="D", each=True, test=False)
    exact = np.outer((steps**2).sum(axis=1) / 2, 1 / stats.chi2(30).isf([0.5, 0.025, 0.975]))
    each = found.tables()["tracks"]
    assert each["track"].tolist() == list("abcd")
    np.testing.assert_allclose(each[["D", "D_low", "D_high"]], exact, rtol=0.08)


@pytest.mark.slow
def test_single_tracks_of_the_challenge_with_a_bounded_parameter():
    table, truth = challenge_tracks(150, 3)
    alpha = {"value": 0.5, "low": 0.05, "high": 1}
    model = Model(waiting={"kind": "pareto", "beta": "alpha"}, parameters={"alpha": alpha})
    found = crosscheck.fit_tracks(
        model, table, frame_time=1, free="alpha,a,noise", each=True, test=False
    )
    misses = (found.each["alpha"] - truth).abs()
    assert misses.mean() < 0.13 + 2 * misses.sem()


@pytest.mark.slow
def test_beads_in_water_are_not_trapped():
    found = crosscheck.fit_tracks(None, BEADS, rng=1)
    assert found.choice == "plain diffusion" and found.model.a == pytest.approx(0.83, rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fields", "choice"),
    [
        ({"beta": 0.7}, "stable waits from a fresh start"),
        ({"beta": 0.6, "start": {"age": {"prepared": 100}}}, "stable waits from an aged start"),
        (
            {"beta": 0.5, "gamma": 0.1, "start": {"age": "equilibrium"}},
            "tempered waits from equilibrium",
        ),
        (
            {"waiting": {"kind": "exponential", "rate": 0.2, "weight": 0.3}, "c": 1},
            "exponential waits from a fresh start",
        ),
    ],
)
def test_with_only_a_table_the_true_kind_of_model_is_chosen_or_named_as_its_equal(fields, choice):
    table = montecarlo.film(Model(**fields), tracks=200, frames=50, noise=0.17, rng=4)
    found = crosscheck.fit_tracks(None, table, rng=4)
    assert found.verdict == "pass" and choice in found.summary()[0]
    assert abs(found.model.a - 1) < 4 * found.parameters.loc["a", "error"]


@pytest.mark.parametrize(
    ("fields", "options", "words"),
    [
        ({"walls": {"left": {"at": -1, "kind": "reflecting"}}}, {}, "walls"),
        ({"b": "sin(t)"}, {}, "force b that varies"),
        ({"loss": 1}, {}, "loss"),
        ({}, {"free": "amplitude"}, "only curves"),
        ({}, {"ages_at": 99}, "between the times 0 and 4"),
        ({}, {"free": "beta,gamma,c,a,noise"}, "8 steps cannot determine"),
        ({}, {"free": "beta,gamma,c,waiting.weight", "each": True}, "at most 3"),
        ({}, {"limits": ctrw.Limits(memory=10)}, "fewer tracks"),
    ],
)
def test_refusals(fields, options, words):
    table = other_motion("brownian", 2, 5, 1)
    with pytest.raises(InputError, match=words):
        crosscheck.fit_tracks(Model(beta=0.5, **fields), table, frame_time=1, **options)


def test_tracks_without_noise_give_none():
    table = montecarlo.film(Model(beta=0.6), tracks=40, frames=30, dimensions=1, rng=5)
    found = crosscheck.fit_tracks(Model(beta=0.8), table, free=FREE, test=False)
    beta = found.parameters.loc["beta"]
    assert found.noise < 1e-4 and abs(beta["value"] - 0.6) < 4 * beta["error"]
    assert ((found.frames["trapped"] > 0.5) == (table["age"] >= 1)).mean() > 0.99
