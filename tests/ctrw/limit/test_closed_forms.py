"""The limit solver against the reference table and the closed forms."""

from math import inf

import numpy as np
import pytest

import ctrw
from benchmarks import limit_sweep
from benchmarks.limit_sweep import rectangle_error
from ctrw import exact
from ctrw.model import Bins, Model

CORNER = Bins(x=[-inf, 0.7, inf], age=[0, 0.2, inf])
BINS = Bins(x=[-inf, -0.4, 0, 1e-9, 0.7, 1.5, inf], age=[0, 1e-9, 0.21, 1 - 1e-9, 1.25, inf])


def box(left, right=None):
    return {"left": {"at": -1, "kind": left}, "right": {"at": 1.5, "kind": right or left}}


def above(law):
    return law.x_marginal[:, 1]


QUANTITIES = {
    "msd": ({}, lambda law: law.msd),
    "p_x_above_0.7": ({}, above),
    "p_age_above_0.2": ({}, lambda law: law.age_marginal[:, 1]),
    "p_x_above_0.7_and_age_above_0.2": ({}, lambda law: law.probabilities[:, 1, 1]),
    "mobile_fraction": ({}, lambda law: law.mobile),
    "p_x_above_0.7_with_b_0.8": ({"b": 0.8}, above),
    "mean_with_b_minus_2x_from_1": ({"b": "-2*x", "start": {"x": 1}}, lambda law: law.moment(1)),
    "mean_with_b_sin_3t": ({"b": "sin(3*t)"}, lambda law: law.moment(1)),
    "survival_absorbing_at_-1_and_1.5": ({"walls": box("absorbing")}, lambda law: 1 - law.absorbed),
    "p_x_above_0.7_reflecting_at_-1_and_1.5": ({"walls": box("reflecting")}, above),
    "msd_from_age_0.3": ({"start": {"age": 0.3}}, lambda law: law.msd),
    "p_unmoved_from_age_0.3": ({"start": {"age": 0.3}}, lambda law: law.unmoved),
    "msd_prepared_5": ({"start": {"age": {"prepared": 5}}}, lambda law: law.msd),
    "msd_from_equilibrium": ({"start": {"age": "equilibrium"}}, lambda law: law.msd),
    "p_x_above_0.7_from_equilibrium": ({"start": {"age": "equilibrium"}}, above),
}


def test_every_row_of_the_reference_table_is_met(limit_reference):
    for row in limit_reference.itertuples():
        fields, read = QUANTITIES[row.quantity]
        model = Model(beta=row.beta, gamma=row.gamma, c=row.c, a=row.a, **fields)
        law = ctrw.solve(model, [row.t], bins=CORNER)
        assert law.tol == (1e-4 if "sin" in row.quantity else 1e-6)
        assert read(law).item() == pytest.approx(row.value, rel=0, abs=law.tol), row


@pytest.mark.parametrize("models", [16, pytest.param(limit_sweep.MODELS, marks=pytest.mark.slow)])
def test_random_models_are_answered_within_their_estimates(models):
    answers = [outcome for seed in range(models) if (outcome := limit_sweep.measure(seed))]
    assert len(answers) >= 0.95 * models
    for outcome in answers:
        assert outcome.error <= min(outcome.estimate + 3 * limit_sweep.RESOLUTION, limit_sweep.TOL)


LAWS = {
    "gamma": {"waiting": {"kind": "gamma", "shape": 2, "rate": 3}},
    "sum": {"waiting": {"kind": "sum", "parts": [{"beta": 0.3}, {"beta": 0.9, "gamma": 2}]}},
    "truncated": {"waiting": {"kind": "truncated", "beta": 0.6, "cutoff": 1.7}},
    "tail": {"waiting": {"kind": "tail", "tail": "w^-0.4 / (1 + w)"}, "c": 0.2},
    "cutoff": {"beta": 0.7, "max_age": {"at": 1.8, "kind": "cutoff"}},
    "tiny beta": {"beta": 0.01},
    "beta near 1": {"beta": 0.999, "gamma": 1000},
}


@pytest.mark.parametrize("name", LAWS)
def test_every_field_with_any_waiting_law_between_walls(name):
    model = Model(b=0.8, walls=box("reflecting", "absorbing"), start={"age": 0.3}, **LAWS[name])
    law = ctrw.solve(model, [1], bins=BINS)
    allowed = law.error + 3e-9
    assert law.error <= 1e-6 and not law.notes
    assert rectangle_error(law.probabilities - exact.probabilities(model, [1], bins=BINS)) < allowed
    assert abs(law.absorbed_right - exact.absorbed(model, [1])) < allowed
    assert abs(law.unmoved - exact.unmoved(model, [1])) < allowed
    assert abs(law.flux_right - exact.first_passage_density(model, [1])) < law.flux_error + 3e-9
    assert law.absorbed_left == law.flux_left == 0


@pytest.mark.parametrize("tol", [1e-3, 1e-6, 1e-8])
def test_all_moments_meet_the_tolerance(tol):
    model = Model(beta=0.6, gamma=0.5, c=0.1, b="1 - 2*x", start={"x": 2})
    law = ctrw.solve(model, [0.1, 3], bins=CORNER, tol=tol)
    expected = np.transpose([exact.moment(model, law.times, k, about=2) for k in range(9)])
    assert np.all(abs(law.moments - expected) <= law.moment_error + 2e-9 * abs(expected))
    np.testing.assert_allclose(law.moments, expected, rtol=tol)


def test_fifteen_decades_in_one_call():
    model, times = Model(beta=0.5, gamma=1e-3, c=1e-2), np.geomspace(1e-7, 1e8, 16)
    law = ctrw.solve(model, times, bins=CORNER)
    np.testing.assert_allclose(law.msd, exact.msd(model, times), rtol=1e-6)
    np.testing.assert_allclose(law.mobile, exact.mobile_fraction(model, times), atol=1e-6, rtol=0)


def test_many_times():
    model, times = Model(beta=0.7, walls=box("absorbing")), np.linspace(0.01, 2, 100)
    law = ctrw.solve(model, times, bins=Bins())
    expected = exact.first_passage_density(model, times, side="left")
    assert np.all(abs(law.flux_left - expected) <= law.flux_error + 1e-9 / times)
    np.testing.assert_allclose(law.flux_left, expected, rtol=1e-5)


def test_a_sharp_front():
    model = Model(beta=0.95, c=2, b=100)
    bins = Bins(x=[-inf, 5, 30, 33, 35, 37, inf], age=[0, 0.999, inf])
    law = ctrw.solve(model, [1], bins=bins)
    assert rectangle_error(law.probabilities - exact.probabilities(model, [1], bins=bins)) < 1e-6


def test_moments_need_no_sharp_front():
    model = Model(beta=0.7, gamma=1, b=1)
    law = ctrw.solve(model, [1e12], bins=Bins())
    assert law.moment(1) == pytest.approx(1e12 / 0.7, rel=1e-6)
