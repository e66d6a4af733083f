"""Layered and graded media, against reference values, closed forms and the limit solver."""

import math
import pickle

import numpy as np
import pytest
from scipy import stats

import ctrw
import montecarlo
from ctrw.model import InputError, Model
from montecarlo.subordinator import make_engine
from tests.montecarlo.subordinator.test_narrow_features import BINS, assert_law


def layers(left, right, at=0.2):
    return f"where(x < {at}, {left}, {right})"


def box(kind):
    return {"left": {"at": -1, "kind": "reflecting"}, "right": {"at": 1.5, "kind": kind}}


def assert_share(events, expected, bias):
    """Within the stated bias and 4.5 standard errors."""
    error = math.sqrt(expected * (1 - expected) / events.size)
    assert events.mean() == pytest.approx(expected, abs=4.5 * error + bias.distance)
    assert bias.distance < 2.5 / math.sqrt(events.size)


TWO = {
    "a": layers(1, 0.4),
    "b": 0.3,
    "c": layers(0, 0.5),
    "waiting": {"beta": layers(0.6, 0.9), "gamma": layers(0, 0.5), "weight": layers(1, 2)},
}
GRADED = {"a": "1 + 0.3*sin(x)", "b": "-x", "waiting": {"beta": "0.6 + 0.2*tanh(2*x)"}}

#: P(X(1) > 0.7, alive) and P(alive), by Laplace inversion of transfer matrices or of collocation.
REFERENCE = {
    "Ito": ({**TWO, "walls": box("absorbing")}, 0.1906125247, 1 - 0.006383823285),
    "Fick": ({**TWO, "walls": box("absorbing"), "convention": "fick"}, 0.1450338442, 0.995076177),
    "decay": (
        {**TWO, "walls": box("reflecting"), "decay": layers(0.1, 1.2)},
        0.06555169013,
        0.5069191826,
    ),
    "graded": ({**GRADED, "walls": box("reflecting")}, 0.1240740366, 1.0),
}


@pytest.mark.parametrize("particles", [20_000, pytest.param(10**6, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", REFERENCE)
def test_reference_values(name, particles):
    fields, above, alive = REFERENCE[name]
    sample = montecarlo.simulate(Model(**fields), [1.0], particles=particles, rng=1)
    assert_share(sample.x[0] > 0.7, above, sample.bias)
    assert_share(np.isfinite(sample.x[0]), alive, sample.bias)


@pytest.mark.parametrize(("convention", "right"), [("ito", 2 / 3), ("fick", 1 / 3)])
def test_a_jump_of_a_makes_brownian_motion_skew(convention, right):
    """Each side is a half-normal law, with odds 1/sqrt(a) under Ito and sqrt(a) under Fick."""
    model = Model(beta=1, a=layers(1, 0.25, 0), convention=convention)
    sample = montecarlo.simulate(model, [1e-6, 1.0], particles=10_000, rng=2)
    for time, x in zip(sample.times, sample.x, strict=True):
        assert_share(x > 0, right, sample.bias)
        assert_share(x > 0.5 * math.sqrt(time), 2 * right * stats.norm.sf(1), sample.bias)


def test_a_that_varies_smoothly_in_x_and_t():
    """With a = x^2 (1 + 2t) under Ito, log X(1) is normal with mean -1 and variance 2."""
    model = Model(beta=1, a="x^2*(1 + 2*t)", start={"x": 1})
    sample = montecarlo.simulate(model, [1.0], particles=10_000, rng=3)
    for level in (0.1, 0.5, 3.0):
        expected = stats.norm.cdf(math.log(level), -1, math.sqrt(2))
        assert_share(sample.x[0] < level, expected, sample.bias)


def test_exit_times_are_resolved_in_a_far_longer_run():
    """Plain diffusion from a reflecting wall: the mean exit time is the integral of 2 c (1 - x)."""
    walls = {"left": {"at": 0, "kind": "reflecting"}, "right": {"at": 1, "kind": "absorbing"}}
    model = Model(beta=1, c=layers(0, 1e-3, 0.5), walls=walls)
    sample = montecarlo.simulate(model, [1e4], particles=10_000, rng=4)
    odd = 2 * np.arange(20) + 1
    for time in (0.15, 0.5, 2.0):
        inside = 4 / np.pi * ((-1.0) ** (odd // 2) / odd) @ np.exp(-time * (np.pi * odd) ** 2 / 8)
        assert_share(sample.exit_time > time, inside, sample.bias)


def test_a_start_takes_the_law_of_its_place():
    start = {"x": {"values": [-1, 1]}, "age": 0.5}
    model = Model(waiting={"beta": layers(0.3, 0.8), "gamma": 0}, start=start)
    sample = montecarlo.simulate(model, [0.2], particles=10_000, rng=5)
    for x, beta in ((-1, 0.3), (1, 0.8)):
        assert_share(sample.unmoved[0, sample.start_x == x], (0.5 / 0.7) ** beta, sample.bias)
    prepared = model.replace({"start.age": {"prepared": 1}})
    sample = montecarlo.simulate(prepared, [0.2], particles=10_000, rng=5)
    for x, beta in ((-1, 0.3), (1, 0.8)):
        still = stats.beta.cdf(1 / 1.2, beta, 1 - beta)
        assert_share(sample.unmoved[0, sample.start_x == x], still, sample.bias)


def test_a_coefficient_out_of_range_is_refused_only_where_particles_go():
    far = Model(waiting={"beta": "0.5 + x/100"})
    assert np.isfinite(montecarlo.simulate(far, [1.0], particles=500, rng=1).x).all()
    with pytest.raises(InputError, match=r"waiting\.beta is .* at x = "):
        montecarlo.simulate(far.replace(beta="0.5 + x/2"), [1.0], particles=500, rng=1)


def test_pickling_changes_no_number():
    engine = make_engine(Model(**TWO), np.array([1.0]), step=0.1, particles=100)
    copy, seed = pickle.loads(pickle.dumps(engine)), np.random.SeedSequence(3)
    np.testing.assert_array_equal(engine.run(100, seed).x, copy.run(100, seed).x)


EXPONENTIAL = {"kind": "exponential", "weight": 2, "rate": 1.5}
SPREAD = {"kind": "uniform", "low": -0.5, "high": 0.5}
OTHERS = {
    "a plain layer": {"a": layers(1, 0.1), "convention": "fick", "beta": layers(0.4, 1)},
    "graded": {**GRADED, "walls": box("reflecting")},
    "graded Fick": {"beta": 0.7, "a": "1 + 0.8*sin(2*x)", "convention": "fick"},
    "graded removal": {"beta": 1, "c": "2 + 2*tanh(2*x)", "decay": "x^2", "loss": "1 + sin(x)"},
    "a(x, t)": {"beta": 0.7, "a": f"(1 + 0.5*sin(5*t))*{layers(1, 0.3)}"},
    "instant moves": {"waiting": EXPONENTIAL, "c": layers(0, 0.5)},
    "equilibrium": {
        "waiting": {"beta": layers(0.4, 0.8), "gamma": layers(1, 3)},
        "start": {"x": SPREAD, "age": "equilibrium"},
    },
    "kept": {"beta": layers(0.4, 0.8), "start": {"age": {"prepared": 2, "position": "kept"}}},
    "inlet": {**TWO, "decay": layers(0, 1), "inlet": {"concentration": 1, "until": 0.5}},
    "membrane": {"beta": 0.7, "a": "where(abs(x - .3) < 1e-4, 1e-4, 1)", "convention": "fick"},
}


@pytest.mark.slow
@pytest.mark.parametrize("name", OTHERS)
def test_the_law_is_that_of_the_solver(name):
    model = Model(**OTHERS[name])
    counted = montecarlo.tally(model, [1.0], bins=BINS, particles=500_000, rng=1)
    assert_law(counted, ctrw.solve(model, [1.0], bins=BINS, tol=1e-4))
