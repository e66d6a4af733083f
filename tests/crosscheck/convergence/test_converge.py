"""Orders of convergence, the verdict on them, and controls that must fail."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest

import crosscheck
import ctrw
from crosscheck.cli.app import run
from crosscheck.convergence.order import judge_order, n_needed
from crosscheck.convergence.result import Rung
from ctrw import InputError, LimitError, Limits, Model

EXAMPLES = Path(__file__).parents[3] / "examples"
FOUR_CASES = ["subdiffusion", "tempered", "mobile-immobile", "tempered-mobile-immobile"]
MOBILE = Model(beta=0.7, c=0.5)
LADDER = [200, 400, 800]
BOX = {"left": {"at": -0.93, "kind": "reflecting"}, "right": {"at": 1.38, "kind": "absorbing"}}


@pytest.mark.parametrize(
    ("fields", "slow_order"),
    [
        ({}, 3 / 7),
        ({"gamma": 2}, 3 / 7),
        ({"c": 0.5}, 0.3),
        ({"gamma": 2, "c": 0.5}, 0.3),
        ({"c": 0.5, "b": 0.4, "walls": BOX, "start": {"age": 0.33}}, 0.3),
    ],
)
def test_both_schemes_have_the_orders_of_theory(fields, slow_order):
    result = crosscheck.converge(Model(beta=0.7, **fields), ladder=LADDER, particles=0)
    assert result.verdict == "pass"
    for name, order in (("gill-straka", slow_order), ("matched", 1)):
        assert result.schemes[name].predicted_order == pytest.approx(order)
        assert result.schemes[name].order == pytest.approx(order, abs=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("name", FOUR_CASES)
def test_the_examples_pass_at_the_defaults(name):
    assert crosscheck.converge(ctrw.load_model(EXAMPLES / f"{name}.toml"), rng=1).verdict == "pass"


def test_distances_are_those_of_the_site_masses_against_the_closed_form():
    model = Model(beta=0.8)
    result = crosscheck.converge(model, ladder=[25, 50, 100], particles=0)
    for name, scheme in result.schemes.items():
        rung = scheme.rungs[0]
        law = ctrw.solve(model, [rung.time], n=25, scheme=name)
        below = 1 - ctrw.exact.probability_above(model, [rung.time], law.sites + 0.1)[0]
        expected = np.abs(np.cumsum(law.site_probabilities[0]) - below).max()
        assert rung.distance == pytest.approx(expected, rel=0.01)


def test_the_n_needed_gives_that_accuracy():
    options = {"scheme": "matched", "particles": 0}
    first = crosscheck.converge(MOBILE, ladder=[50, 100, 200], accuracy=5e-5, **options)
    n = first.schemes["matched"].n_needed
    second = crosscheck.converge(MOBILE, ladder=[n / 4, n / 2, n], **options)
    assert second.schemes["matched"].rungs[-1].distance == pytest.approx(5e-5, rel=0.15)


@pytest.mark.parametrize("change", [{"beta": 0.71}, {"a": 1.01}, {"c": 0.51}, {"b": 0.005}])
def test_a_limit_solver_with_another_model_fails_without_any_particles(change):
    result = crosscheck.converge(
        MOBILE,
        ladder=[800, 1600, 3200],
        scheme="matched",
        particles=0,
        limit_model=MOBILE.replace(change),
    )
    assert result.verdict == "fail"
    assert "another law" in result.schemes["matched"].reason


def test_particles_with_another_model_fail():
    options = {"ladder": [25, 50, 100], "scheme": "matched", "particles": 200_000, "rng": 1}
    result = crosscheck.converge(MOBILE, particle_model=MOBILE.replace(b=0.05), **options)
    assert result.verdict == result.schemes["matched"].verdict == "fail"
    assert result.limit_test.rejected


def test_a_master_equation_with_another_model_fails(monkeypatch):
    solve = ctrw.lattice.solve_lattice

    def wrong(model, *args, **options):
        return dataclasses.replace(solve(model.replace(b=0.005), *args, **options), model=model)

    monkeypatch.setattr(ctrw.lattice, "solve_lattice", wrong)
    result = crosscheck.converge(MOBILE, ladder=LADDER, scheme="matched", particles=0)
    assert result.verdict == "fail"


def test_a_law_that_has_stopped_changing_is_inconclusive():
    wall = {"kind": "reflecting"}
    box = {"left": {**wall, "at": -0.2}, "right": {**wall, "at": 0.2}}
    model = Model(beta=0.7, gamma=50, c=1, walls=box)
    result = crosscheck.converge(model, 20, ladder=[50, 100, 200], scheme="matched", particles=0)
    assert result.verdict == "inconclusive"


@pytest.mark.parametrize(
    ("fields", "feature"),
    [
        ({"start": {"x": {"values": [0.004, 0.005]}}}, "positions"),
        ({"start": {"x": {"kind": "normal", "mean": 0.01, "sd": 0.001}}}, "positions"),
        ({"start": {"age": {"values": [1e-4, 2e-4]}}, "c": 0, "beta": 0.7}, "ages"),
        ({"b": "10*exp(-((x - 0.017)/0.002)^2)"}, "force"),
    ],
)
def test_a_feature_that_every_rung_misses_is_no_fail(fields, feature):
    result = crosscheck.converge(
        MOBILE.replace(fields), ladder=[50, 100, 200], scheme="matched", particles=0
    )
    assert result.verdict == "inconclusive"
    assert feature in result.schemes["matched"].reason


def ladder_of(error):
    """Rungs whose error at the only edge is `error(n)`."""
    return [
        Rung(
            n=n,
            tau=1 / n,
            steps=n,
            time=1.0,
            jumps=n,
            solver_error=1e-9,
            distances={"x_kolmogorov": abs(error(n))},
            x_edges=np.zeros(1),
            x_error=np.array([error(n)]),
            sampled={},
            test=None,
        )
        for n in (100, 200, 400, 800)
    ]


@pytest.mark.parametrize(
    ("error", "predicted", "verdict"),
    [
        (lambda n: 0.1 / n, 1, "pass"),
        (lambda n: 0.1 / n + 2e-3, 1, "fail"),
        (lambda n: 0.1 / n**0.7, 1, "inconclusive"),
        (lambda n: 1 / n - 0.05 / n**0.5, 0.5, "inconclusive"),  # two terms that cancel on the way
        (lambda n: 0.05, 0.1, "inconclusive"),  # flat, though within 0.15 of the prediction
        (lambda n: 1e-7 / n, 1, "inconclusive"),  # below the solvers' error
    ],
)
def test_verdicts_on_known_errors(error, predicted, verdict):
    assert judge_order(ladder_of(error), predicted)[0] == verdict


def test_extrapolation_to_an_accuracy():
    assert n_needed(ladder_of(lambda n: 0.1 / n**0.5), 0.5, 1e-4) == 1e6
    assert n_needed(ladder_of(lambda n: 0.1), 0.001, 1e-4) is None


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"ladder": [100, 200, 200]}, "ladder"),
        ({"ladder": [100, 200, -1]}, "ladder"),
        ({"times": 0}, "times"),
        ({"scheme": "mached"}, "matched"),
        ({"accuracy": 2}, "accuracy"),
        ({"particles": 0.5}, "particles"),
        ({"limit_model": "other.toml"}, "Model"),
        ({"particle_model": "other.toml"}, "Model"),
    ],
)
def test_bad_arguments_are_named(options, named):
    with pytest.raises(InputError, match=named):
        crosscheck.converge(MOBILE, **options)


def test_a_ladder_beyond_the_limits_is_refused():
    with pytest.raises(LimitError, match="steps"):
        crosscheck.converge(Model(beta=0.2, b="sin(t)"), ladder=[25, 50, 100], limits=Limits())


def test_the_command_prints_stores_and_draws(tmp_path, capsys):
    model, out = EXAMPLES / "mobile-immobile.toml", tmp_path / "out"
    flags = ["--ladder", "50,100,200", "--particles", "20000", "--json", "--out"]
    assert run(["converge", str(model), *flags, str(out)]) == 0
    document = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert document["verdict"] == "pass"
    for name, predicted in (("gill-straka", 0.3), ("matched", 1)):
        scheme = document["schemes"][name]
        assert scheme["predicted_order"] == pytest.approx(predicted)
        assert scheme["order"] == pytest.approx(predicted, abs=0.15)
    stored = crosscheck.load(out)
    assert stored.schemes["matched"].order == document["schemes"]["matched"]["order"]
    assert stored.schemes["matched"].rungs[0].sampled["joint_wasserstein"].noise_floor > 0
    assert "Wasserstein" in (out / "report.html").read_text("utf-8")


def test_a_slow_order_gets_a_ladder_long_enough_to_show_it():
    """The false drift of the clock is below 0.25 there, and shifts the order by that share."""
    found = crosscheck.converge(Model(beta=0.9), scheme="gill-straka", particles=0)
    assert found.verdict == "pass"
    assert found.schemes["gill-straka"].order == pytest.approx(1 / 9, rel=0.25)


@pytest.mark.parametrize(
    "fields",
    [
        {"beta": 1, "b": 0.3},
        {"waiting": {"kind": "exponential"}, "c": 0.5, "decay": 0.3, "loss": 0.2},
        {"beta": 0.8, "inlet": {"concentration": "1 + t", "until": 1.5}},
        {"beta": "where(x < 0.2, 0.6, 0.9)"},
    ],
)
def test_the_matched_lattice_reaches_the_limit_of_an_experiment(fields):
    found = crosscheck.converge(Model(**fields), scheme="matched", particles=0)
    assert found.verdict == "pass", found.summary()
