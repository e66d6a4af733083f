"""The walker in media that vary, against closed forms and the master equation."""

import math

import numpy as np
import pytest
from scipy import stats

import crosscheck
import montecarlo
from ctrw.model import SCHEMES, InputError, LimitError, Model, UnsupportedError
from montecarlo.walker import Lattice, forces

LEVEL = 1e-6
BOX = {"left": {"at": -0.6, "kind": "reflecting"}, "right": {"at": 0.9, "kind": "absorbing"}}
LAYERS = {"beta": "where(x < 0.2, 0.6, 0.9)", "gamma": "where(x < 0.2, 0.2, 0.5)"}
TWO_A = "where(x < 0.2, 1, 0.4)"
KEPT = {"age": {"prepared": 0.5, "position": "kept"}}
SPREAD = {"kind": "uniform", "low": -0.5, "high": 0.8}


def test_each_site_has_the_scale_that_gives_the_common_step():
    model = Model(waiting={"beta": "where(x < 0.2, 0.5, 0.75)"}, a="2 - tanh(x^2)")
    paper, matched = (Lattice(model, 16, scheme) for scheme in SCHEMES)
    assert (matched.tau, matched.chi) == pytest.approx((1 / 256, math.sqrt(2) / 4))
    assert matched.scale_at([0, 1]) == pytest.approx([16, 64])
    assert paper.tau == pytest.approx(1 / (256 * math.pi))
    assert paper.scale_at([0, 1]) == pytest.approx([16, paper.tau**-0.75 / math.gamma(0.25)])


@pytest.mark.parametrize(("convention", "right"), [("ito", 1.0), ("fick", 1 / (0.4 + 0.6 / 0.4))])
def test_the_first_jump_of_plain_diffusion(convention, right):
    """The bond to the right is 0.5 long, and a falls from 1 to 0.4 at 0.2."""
    model = Model(beta=1, a=TWO_A, b=0.5, convention=convention)
    x = montecarlo.simulate(model, 0.25, particles=40_000, n=4, rng=1).x[0]
    for place, chance in ((0.5, (right + 0.25) / 2), (-0.5, (1 - 0.25) / 2)):
        assert stats.binomtest(int((x == place).sum()), x.size, chance).pvalue > LEVEL


@pytest.mark.parametrize("scheme", [pytest.param("gill-straka", marks=pytest.mark.slow), "matched"])
@pytest.mark.parametrize(
    "fields",
    [
        {"waiting": LAYERS, "a": TWO_A, "start": {"x": SPREAD, "age": "equilibrium"}},
        {"waiting": LAYERS, "c": "0.5*(x > 0)", "start": {"x": SPREAD, "age": {"prepared": 0.7}}},
        {"waiting": LAYERS, "walls": BOX, "start": KEPT},
        {
            "waiting": {"beta": "0.7 + 0.1*tanh(2*x)"},
            "b": "-tanh(x)",
            "start": {"x": SPREAD, "age": 0.1},
        },
        {"waiting": {"beta": "where(x < 0.2, 0.6, 1)"}, "decay": "x^2", "loss": "2*(x > 0)"},
        {"beta": 0.7, "a": f"{TWO_A}*(2 + sin(4*t + x))", "convention": "fick", "walls": BOX},
        {"beta": 0.7, "a": "1 + t", "b": "cos(x - t)", "inlet": {"concentration": 1, "until": 0.5}},
    ],
)
def test_the_master_equation_has_the_same_law(fields, scheme):
    options = {"particles": 60_000, "tolerance": 0.02, "alpha": 1e-5, "workers": 1}
    found = crosscheck.check_pair(Model(**fields), [0.3, 1], n=9, scheme=scheme, rng=2, **options)
    assert found.verdict == "pass"


def test_neither_tables_nor_threads_change_a_number(monkeypatch):
    fields = {"a": f"{TWO_A}*(2 + sin(t))", "b": "cos(x - t)", "convention": "fick", "decay": "x^2"}
    model = Model(waiting={"beta": "0.7 + 0.1*tanh(x)"}, start={"age": 0.1}, **fields)
    tabled = montecarlo.simulate(model, 1, particles=40_000, n=9, rng=3, workers=2)
    monkeypatch.setattr(forces, "TABLE_ENTRIES", 0)
    evaluated = montecarlo.simulate(model, 1, particles=40_000, n=9, rng=3, workers=1)
    np.testing.assert_array_equal(tabled.x, evaluated.x)


@pytest.mark.parametrize(
    ("fields", "error", "words"),
    [
        ({"beta": 0.7, "a": "1 + x^2"}, UnsupportedError, "a has no largest value"),
        ({"waiting": {"beta": "0.5/(1 + x^2)"}}, UnsupportedError, "step has no least value"),
        ({"beta": 0.7, "decay": "1 - x"}, InputError, "decay is -.* at x = 1"),
        ({"beta": 0.7, "a": "1 - 2*t"}, InputError, "a is "),
        ({"beta": 0.7, "a": "2 - tanh(t)", "start": KEPT}, UnsupportedError, "spaced for 2,"),
        ({"waiting": LAYERS, "start": {"x": [0, 1e7]}}, LimitError, "narrower start"),
    ],
)
def test_refusals(fields, error, words):
    with pytest.raises(error, match=words):
        montecarlo.simulate(Model(**fields), 1, particles=2000, n=9, rng=1)
