"""A lattice that cannot follow its model says so, and names one that can."""

import math
import re

import pytest

import ctrw
from ctrw.lattice import make_lattice, working_n
from ctrw.model import UnsupportedError

BOX = {"left": {"at": -1, "kind": "reflecting"}, "right": {"at": 1, "kind": "reflecting"}}
COLUMN = {"a": 0.002, "b": 1, "walls": {"right": {"at": 1, "kind": "absorbing"}}}


def works(model, n, scheme):
    try:
        ctrw.solve(model, [1], bins=ctrw.Bins(), n=n, scheme=scheme)
    except ctrw.CoarseLatticeError:
        return False
    return True


@pytest.mark.parametrize(
    ("fields", "scheme", "most"),
    [
        ({"b": "x - x^3"}, "gill-straka", 300),  # 150 works, by the luck of where its sites lie
        ({"b": "-x*(1 + 2*cos(5*t))"}, "matched", math.inf),
        (COLUMN, "gill-straka", 500),
        ({"a": 1e-13, "b": "-50*x", "start": {"x": 1e-7}}, "matched", math.inf),
        ({"a": "where(x < 0.2, 1, 0.04)", "b": 1}, "matched", 750),  # 625 is exact
    ],
)
def test_the_advice_is_within_a_factor_of_two(fields, scheme, most):
    model = ctrw.Model(beta=0.7, **fields)
    with pytest.raises(ctrw.CoarseLatticeError, match="Use n >=") as caught:
        ctrw.solve(model, [1], n=100, scheme=scheme)
    n = caught.value.n
    assert n <= most and works(model, n, scheme)
    assert not works(model, 0.49 * n, scheme)


def test_a_working_n_is_the_one_wanted_if_that_works():
    assert working_n(ctrw.Model(beta=0.7, b="-tanh(x)"), [1], least=37) == 37
    assert working_n(ctrw.Model(beta=0.7, **COLUMN), [1]) == 500
    assert working_n(ctrw.Model(beta=0.7, b="1e3*exp(-x^2)", walls=BOX), [1]) == 1e6


def test_no_lattice_is_advised_that_merely_steps_over_a_narrow_force():
    model = ctrw.Model(beta=0.7, b="-50*(abs(x - 0.5) < 0.002)")
    assert working_n(model, [1]) == pytest.approx(2500, rel=0.05)


def test_a_trace_of_mass_under_too_strong_a_force_is_reported():
    law = ctrw.solve(ctrw.Model(beta=0.7, b="x - x^3"), [1], n=200)
    assert any("force is too strong" in note for note in law.notes)
    assert 1e-10 < law.error[0] < 2e-9


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"b": "1e4*(abs(t - 0.5) < 5e-5)"}, "Near t = 0.5, b has"),
        ({"b": "1e-12/(1e-18 + (t - 0.41)^2) - tanh(x)"}, "Near t = 0.41, b has"),
        ({"b": lambda x, t: 9.0 * (abs(t - 0.5) < 5e-5)}, "Near t = 0.5, b has"),
        ({"b": "-500*(abs(x - 0.53) < 0.002)"}, r"Near x = 0.5[23]\d*, b has"),
        ({"decay": "1e3*(abs(x - 0.53) < 0.002)"}, r"Near x = 0.5[23]\d*, decay has"),
        ({"b": "5*(abs(t - 0.5) < 0.01) - sign(x)*abs(x)^0.5"}, None),
        ({"b": "sin(x - 3*t) + (abs(x - 40) < 1e-3)"}, None),
    ],
)
def test_features_narrower_than_the_lattice_get_a_note(fields, words):
    notes = ctrw.solve(ctrw.Model(beta=0.7, **fields), [1], bins=ctrw.Bins(), n=100).notes
    found = [note for note in notes if "feature narrower than the" in note]
    assert [bool(re.match(words, note)) for note in found] == [True] * bool(words)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"waiting": {"kind": "exponential", "rate": 1}}, "no lattice"),
        ({"beta": 0.7, "a": "1 + x^2"}, "a keeps growing.*Add a wall"),
        ({"beta": "0.6 + 0.1*x"}, "time step keeps shrinking.*left"),
    ],
)
def test_models_without_a_lattice(fields, words):
    with pytest.raises(UnsupportedError, match=words):
        make_lattice(ctrw.Model(**fields), 100)


@pytest.mark.parametrize("method", ["stepping", "generating"])
def test_a_coefficient_must_be_in_range_only_where_walkers_go(method):
    model = ctrw.Model(beta=0.7, decay="where(x < 5, 0.2, -1)")
    assert ctrw.solve(model, [0.05], n=25, scheme="matched", method=method).error[0] < 1e-10
    with pytest.raises(ctrw.ModelError, match="decay is -1 at x = 5"):
        ctrw.solve(model, [3], n=25, scheme="matched", method=method)


def test_an_inlet_is_refused_where_it_has_no_place():
    model = ctrw.Model(beta=0.7, inlet={"concentration": 1, "until": 1})
    kept = model.replace(start={"age": {"prepared": 1, "position": "kept"}})
    for attempt in (
        lambda: ctrw.joint_law(model, [1, 2], x_edges=[0, 1], n=25),
        lambda: ctrw.lattice.lattice_end_state(model, 1, n=25),
        lambda: ctrw.solve(kept, [1], n=25),
    ):
        with pytest.raises(UnsupportedError, match="inlet"):
            attempt()
