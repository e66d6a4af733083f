"""Without an n from the user, a check finds a lattice that works, or says that it has none."""

import numpy as np
import pytest

import crosscheck
import ctrw
from crosscheck.checks.scale import first_scale
from ctrw import Model

QUICK = {"particles": 30_000, "tolerance": 0.02, "rng": 1, "alpha": 1e-5}
COLUMN = {"left": {"at": 0, "kind": "reflecting"}, "right": {"at": 1, "kind": "absorbing"}}


def test_an_ordinary_model_keeps_the_usual_scale():
    result = crosscheck.check(Model(beta=0.7), [1.0], **QUICK)
    assert (result.n, result.notes) == (100, ())


@pytest.mark.parametrize(
    ("fields", "time"),
    [
        ({"b": "x - x^3"}, 1),
        ({"a": 0.002, "b": 1, "walls": COLUMN}, 1),
        pytest.param({"a": 1e-13, "b": "-50*x", "start": {"x": 1e-7}}, 1, marks=pytest.mark.slow),
        pytest.param({"b": "-x*(1 + 2*cos(5*t))"}, 1, marks=pytest.mark.slow),
        ({}, 1e-9),
        ({}, 1e9),
    ],
)
def test_every_pair_of_engines_runs_where_the_usual_scale_would_not(fields, time):
    result = crosscheck.check(Model(beta=0.7, **fields), [time], **QUICK)
    assert (result.verdict, len(result.legs)) == ("pass", 3), result.summary()
    assert result.n != 100
    assert f"n = {result.n:g}" in result.notes[0]


def test_a_lattice_too_slow_to_run_unasked_is_left_out():
    """A jump's probability needs n >= b²/a = 1e6."""
    result = crosscheck.check(Model(beta=0.7, b=1000), [1.0], **QUICK)
    assert (result.verdict, list(result.legs)) == ("pass", ["limit"])
    for reason in result.left_out.values():
        assert "Give n = 1e+06" in reason or "Give n = 1.1e+06" in reason
        assert "leave n out" not in reason


def test_finite_waits_without_a_mobile_phase_have_only_the_limit():
    model = Model(waiting={"kind": "exponential", "weight": 2, "rate": 1.5}, b=0.3)
    result = crosscheck.check(model, [1.0], **QUICK)
    assert (result.verdict, list(result.legs)) == ("pass", ["limit"])
    assert all("no lattice" in reason for reason in result.left_out.values())


def test_the_distance_of_a_lattice_is_measured_or_said_not_to_be():
    """At beta = 0.9 and n = 25 the recursion written out gives an MSD that is 119% too high."""
    measure = crosscheck.checks.distance_to_limit
    assert "+119%" in measure(Model(beta=0.9), [1.0], n=25)
    assert "not measured" in measure(Model(beta=0.9), [1.0], n=25, limits=ctrw.Limits(memory=10))


def test_where_waits_vary_the_quickest_place_sets_the_scale():
    """With β = 0.5 beside β = 1, a walker in the second jumps n² times: 2500 at 50, 625 at 25."""
    model = Model(beta="where(x < 0.2, 0.5, 1)")
    assert first_scale(model, np.ones(1), lambda n: True) == (25, "a finer one would take long")
