"""The catalogue, the bound on false alarms, and the suite's outputs. CI runs the suite itself."""

import dataclasses
import functools
import json
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor
from xml.etree import ElementTree

import pytest

import crosscheck
import ctrw
from crosscheck.cli.app import run
from crosscheck.verification import CATALOGUE, CHECKS, Case, junit_xml, list_cases
from ctrw import InputError, Limits, Model
from ctrw.model import Feature
from ctrw.model.waiting import KINDS

CASE = "walls/absorbing"


def figures(result):
    return [(*names, dataclasses.replace(one, seconds=0)) for *names, one in result.outcomes()]


def test_the_catalogue_spans_the_models():
    models = [case.model for case in pickle.loads(pickle.dumps(CATALOGUE))]
    assert len({case.name for case in CATALOGUE}) == len(CATALOGUE) >= 60
    kinds = {m.medium.at(0.0).waiting.kind for m in models}
    assert kinds == {kind for kind, law in KINDS.items() if law.is_built_in()}
    assert functools.reduce(Feature.__or__, (m.features for m in models)) == ~Feature.NONE
    assert {m.max_age.kind for m in models if m.max_age} == {"cutoff", "crossover"}
    assert len({(m.force.depends_on_x, m.force.depends_on_t) for m in models}) == 4


def test_every_formula_of_the_catalogue_has_a_second_reading(monkeypatch):
    class Unread(BaseException):
        pass

    monkeypatch.setattr("crosscheck.verification.definitions.check.UndefinedError", Unread)
    assert crosscheck.verify(checks="definition", workers=1).troubles() == []


def test_a_mass_that_is_always_zero_is_no_closed_form():
    with pytest.raises(InputError, match="applies"):
        crosscheck.verify(cases="force/in-space-and-time", checks="closed-form")


def test_every_check_passes_on_one_case():
    result = crosscheck.verify(cases=CASE, checks=CHECKS, rng=1)
    assert {check: one.verdict for _, check, one in result.outcomes()} == dict.fromkeys(
        CHECKS, "pass"
    )
    sampled = sum(1 if case.n is None else 3 for case in CATALOGUE)
    assert result.alpha_per_check * sampled == pytest.approx(1e-5)


@pytest.mark.slow
def test_the_full_level_passes():
    assert crosscheck.verify("full", rng=1).troubles() == []


def test_a_case_has_the_same_figures_alone_among_others_and_in_another_process():
    options = {"checks": "matched", "rng": 7}
    alone = figures(crosscheck.verify(cases=CASE, **options))
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        both = crosscheck.verify(cases=["force/python-function", CASE], executor=pool, **options)
    assert figures(both)[1:] == alone


def test_too_few_particles_are_retested_and_then_inconclusive():
    result = crosscheck.verify(cases=CASE, checks="matched", particles=20, rng=1)
    assert result.verdict == "inconclusive"
    assert len(result.cases[0].checks["matched"].particles) == 3


def test_a_refusal_is_inconclusive_and_a_crash_fails(monkeypatch):
    options = {"cases": CASE, "checks": "matched", "rng": 1}
    assert crosscheck.verify(limits=Limits(memory=10), **options).verdict == "inconclusive"
    monkeypatch.setattr(ctrw.lattice, "solve_lattice", lambda *_, **__: 1 / 0)
    crashed = crosscheck.verify(**options)
    assert crashed.verdict == "fail"
    failure = ElementTree.fromstring(junit_xml(crashed)).find(".//testcase/failure")
    assert "ZeroDivisionError" in failure.get("message")
    assert f"--seed 1 --case {CASE}" in str(crashed)


def test_the_bridge_fails_a_lattice_that_heads_elsewhere(monkeypatch):
    solve = ctrw.lattice.solve_lattice

    def wrong(model, *args, **options):
        return dataclasses.replace(solve(model.replace(b=0.1), *args, **options), model=model)

    monkeypatch.setattr(ctrw.lattice, "solve_lattice", wrong)
    outcome = crosscheck.verify(cases=CASE, checks="bridge").cases[0].checks["bridge"]
    assert outcome.verdict == "fail"
    assert outcome.distance > outcome.allowed


def test_the_bridge_does_not_fail_a_lattice_for_being_coarse():
    case = Case("coarse", Model(beta=0.5), times=1, n=0.25)
    assert crosscheck.verify(cases=case, checks="bridge").verdict == "inconclusive"


def test_cases_are_picked_by_name_group_and_pattern():
    assert list(list_cases([CASE, CASE]).cases) == [CASE]
    assert list(list_cases("times").cases) == ["times/tiny", "times/huge", "times/unsorted"]
    assert list(list_cases("*/paper-*").cases) == ["waiting/paper-tempered", "walls/paper-box"]


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"level": "ful"}, "full"),
        ({"cases": "walls/absorbin"}, "Did you mean 'walls/absorbing'"),
        ({"cases": []}, "empty"),
        ({"checks": "mached"}, "matched"),
        ({"cases": "waiting/beta-0.05", "checks": "plain"}, "applies"),
        ({"cases": Case("mine", {"beta": 2})}, "beta"),
        ({"cases": Case("mine", {"beta": 0.5}, times=(-1,))}, "times"),
        ({"particles": 0}, "particles"),
    ],
)
def test_bad_arguments_are_refused(options, advice):
    with pytest.raises(InputError, match=advice):
        crosscheck.verify(**options)


def test_the_command_writes_json_junit_and_a_report(tmp_path, capsys):
    out, junit = tmp_path / "out", tmp_path / "suite.xml"
    line = ["verify", "--case", CASE, "--seed", "1", "--json", "--junit", str(junit)]
    assert run([*line, "--out", str(out)]) == 0
    document = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert document["verdict"] == crosscheck.load(out).verdict == "pass"
    tests = ElementTree.parse(junit).findall(".//testcase")
    assert [test.get("name") for test in tests] == list(document["cases"][0]["checks"])
    assert (out / "junit.xml").read_bytes() == junit.read_bytes()
    assert CASE in (out / "report.html").read_text("utf-8")
    assert run(line) == 2  # the JUnit file exists
