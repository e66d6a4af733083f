"""Verdicts on ladders of lattices, and the controls that could have gone the other way."""

from dataclasses import replace

import numpy as np
import pytest

import crosscheck
import ctrw
from crosscheck.report import render
from crosscheck.skorokhod.controls import uniform_control
from crosscheck.skorokhod.coupled import measure_coupled
from crosscheck.skorokhod.design import Run, make_design
from crosscheck.skorokhod.hypotheses import check_hypotheses
from crosscheck.skorokhod.trend import judge_trend
from montecarlo.paths import couple_many

SMALL = {"particles": 8000, "paths": 120, "tolerance": 0.08, "rng": 1}
MODEL = ctrw.Model(beta=0.7)


@pytest.fixture(scope="module")
def result():
    return crosscheck.check_paths(MODEL, ladder=[25, 100, 400, 1600], scheme="matched", **SMALL)


def test_the_matched_ladder_passes_on_every_part(result):
    parts = result.tables()["parts"]
    assert result.verdict == "pass", parts
    assert set(parts["part"]) == {
        *("hypotheses", "laws", "functionals", "tightness", "coupling", "reflection")
    }


def test_the_controls_come_out_as_theory_says(result):
    found = {control.name: control.as_expected for control in result.controls}
    assert found == {"wrong limit": True, "spike": True, "uniform distance": True}


def test_a_condition_that_holds_by_construction_is_not_counted(result):
    assert "K3" not in {one.name for one in result.schemes["matched"].findings}
    assert any("not counted as a test" in line for line in result.summary())


def test_walks_that_copy_the_limit_are_exposed_by_the_uniform_distance():
    design = make_design(MODEL, 1.0, Run(1, {}, lambda *_: None))
    ladder = [25, 100, 400]
    families = list(couple_many(MODEL, 1.0, ladder=ladder, families=20, scheme="matched", rng=1))
    copies = [replace(one, walks=(one.limit,) * 3) for one in families]
    assert not uniform_control(measure_coupled(families, ladder, design, 0.5)).blind
    assert uniform_control(measure_coupled(copies, ladder, design, 0.5)).blind


def test_the_report_is_redrawn_from_the_stored_result(result, tmp_path):
    crosscheck.save(result, tmp_path / "out")
    again = crosscheck.load(tmp_path / "out")
    assert again.summary() == result.summary()
    assert "evidence, not proof" in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert render(again).count("<img") >= 15


def test_a_ladder_aimed_at_another_beta_fails():
    other = MODEL.replace(beta=0.6)
    found = crosscheck.check_paths(
        MODEL, ladder=[25, 100, 400], scheme="matched", limit_model=other, **SMALL
    )
    assert found.verdict == "fail"


def test_a_start_outside_the_coupling_says_so_and_runs_the_rest():
    model = ctrw.Model(beta=0.7, gamma=1, start={"age": "equilibrium"})
    found = crosscheck.check_paths(model, ladder=[25, 100, 400], scheme="matched", **SMALL)
    assert found.verdict != "fail" and found.schemes["matched"].coupling is None
    assert any("left out, and the rest was run" in line for line in found.summary())


@pytest.mark.parametrize("scheme", ["matched", "gill-straka"])
@pytest.mark.parametrize(
    ("fields", "end"),
    [
        ({"beta": 0.07, "gamma": 46, "c": 2}, 0.09),
        ({"waiting": {"kind": "gamma"}, "c": 1}, 0.01),
        ({"beta": 0.5, "b": "-x + sin(3*t)"}, 1),
    ],
)
def test_the_hypotheses_hold_for_the_own_limit_and_for_no_other(fields, end, scheme):
    def failed(limit):
        design = make_design(limit, end, Run(1, {}, lambda *_: None))
        _, findings = check_hypotheses(model, scheme, [100, 400, 1600], design, np.array([0.1, 1]))
        return {one.name: one.verdict for one in findings if one.verdict != "pass"}

    model = ctrw.Model(**fields)
    assert failed(model) == {}
    assert failed(model.replace(a=1.1)) == {"K3": "fail"}
    assert failed(model.replace(c=model.c + 0.1))["K2"] == "fail"


@pytest.mark.parametrize(
    ("low", "high", "moved", "outcome"),
    [
        (0.0, 0.04, 0.01, "reached"),
        (0.0, 0.09, 0.01, "unresolved"),
        (0.06, 0.09, 0.1, "slow"),
        (0.06, 0.09, 0.08, "elsewhere"),
    ],
)
def test_a_ladder_fails_only_if_it_is_further_off_than_it_can_still_move(low, high, moved, outcome):
    """Over a factor of 16 at order 1/2, a third of the movement is still to come."""
    found = judge_trend(low=low, high=high, moved=moved, ratio=16, order=0.5, tolerance=0.05)
    assert found == outcome


@pytest.mark.parametrize(
    ("options", "words"),
    [({"ladder": [25, 100]}, "at least 3"), ({"times": 0}, "later end"), ({"alpha": 2}, "alpha")],
)
def test_bad_requests_are_refused(options, words):
    with pytest.raises(ctrw.InputError, match=words):
        crosscheck.check_paths(MODEL, **options)


@pytest.mark.slow
@pytest.mark.parametrize("gamma", [0, 1])
@pytest.mark.parametrize("c", [0, 0.5])
def test_the_four_cases_pass_on_the_matched_lattice(gamma, c):
    found = crosscheck.check_paths(MODEL.replace(gamma=gamma, c=c), scheme="matched", rng=1)
    assert found.verdict == "pass"
    assert all(control.as_expected for control in found.controls)


@pytest.mark.slow
@pytest.mark.parametrize(("beta", "verdict"), [(0.6, "pass"), (0.9, "inconclusive")])
def test_the_lattice_of_the_paper_passes_or_is_slow(beta, verdict):
    found = crosscheck.check_paths(ctrw.Model(beta=beta), scheme="gill-straka", rng=1)
    assert found.verdict == verdict
    assert ("slow convergence, not failure" in found.summary()[0]) == (beta == 0.9)
