"""Narrow features of a force, in x or t: found and resolved, or named as unresolved."""

import math

import numpy as np
import pytest

import ctrw
import montecarlo
from ctrw.model import Bins, Model
from montecarlo.subordinator import make_engine

BINS = Bins(x=[-np.inf, *np.linspace(-1.197, 1.503, 10), 3, np.inf], age=[0, 0.05, 0.3, np.inf])
WELL = "-6*(x - .5)/.01^2*exp(-((x - .5)/.01)^2)"
WALLS = {"left": {"at": -1, "kind": "reflecting"}, "right": {"at": 0.6, "kind": "absorbing"}}

QUICK = {
    "barrier": {"b": WELL[1:]},
    "one-way step": {"b": "-500*(abs(x - .5) < .002)"},
    "pulse": {"b": "1e4*(abs(t - .5) < 5e-5)"},
    "well": {"b": WELL},
    "a little narrower than a step": {"b": "-15*(abs(x - .5) < .01)"},
    "step of width 2e-8": {"b": "-1e8*(abs(x - .3) < 1e-8)", "walls": WALLS},
    "against a wall": {"b": "-800*(x > .598)", "walls": WALLS},
}
LONG = {
    "start in a well": {"b": WELL, "start": {"x": 0.503}},
    "deep well": {"b": "-20*(x - .3)/.002^2*exp(-((x - .3)/.002)^2)"},
    "flashing": {"b": "-500*(abs(x - .3) < .002)*sin(6*t)"},
    "step and pulse": {"b": "-500*(abs(x - .5) < .002) + 3e3*exp(-((t - .5)/1e-4)^2)"},
    "train of pulses": {"b": "1e3*(t % .1 < 1e-4)", "c": 0.5},
    "comb": {"b": "-300*(x % .25 < .002)", "walls": {"left": {"at": -3.1, "kind": "reflecting"}}},
    "jump that varies": {"b": "-sign(x)*(1 + sin(2*t))"},
}


def assert_law(counted, law):
    """Each rectangle is within the stated bias and Hoeffding's bound at 1e-3 for all 500."""
    sums = np.pad(counted.probabilities - law.probabilities, [(0, 0), (1, 0), (1, 0)])
    sums = sums.cumsum(axis=1).cumsum(axis=2)
    distance = np.ptp(sums[..., None] - sums[..., None, :], axis=1).max()
    noise = math.sqrt(math.log(2 * 500 / 1e-3) / (2 * counted.particles))
    assert distance < counted.bias.distance + noise
    assert counted.bias.distance < noise and not counted.bias.unresolved
    assert abs(counted.msd - law.msd) < counted.bias.moments[:, 2] + 4.5 * counted.msd_error


@pytest.mark.parametrize(
    ("name", "particles"),
    [(name, 20_000) for name in QUICK]
    + [pytest.param(name, 500_000, marks=pytest.mark.slow) for name in QUICK | LONG],
)
def test_the_law_is_that_of_the_solver(name, particles):
    model = Model(beta=0.7, **(QUICK | LONG)[name])
    counted = montecarlo.tally(model, [1.0], bins=BINS, particles=particles, rng=1)
    assert_law(counted, ctrw.solve(model, [1.0], bins=BINS, tol=1e-4))


@pytest.mark.parametrize("name", ["train of pulses", "comb"])
def test_a_few_dozen_features_are_not_too_many_to_resolve(name):
    assert not make_engine(Model(beta=0.7, **LONG[name]), np.ones(1), particles=1000).unresolved


def test_hundreds_of_them_are_named_as_unresolved():
    """Without its wall, the comb drives walkers past hundreds of its teeth."""
    assert make_engine(Model(beta=0.7, b=LONG["comb"]["b"]), np.ones(1), particles=1000).unresolved


@pytest.mark.parametrize(
    "b", ["1e4*(abs(t - .5) < 5e-5)", lambda x, t: 1e4 * (abs(t - 0.5) < 5e-5)]
)
def test_a_pulse_moves_the_mean_by_its_integral_against_the_renewal_function(b):
    sample = montecarlo.simulate(Model(beta=0.7, b=b), [1.0], particles=100_000, rng=1)
    mean = 1e4 * (0.50005**0.7 - 0.49995**0.7) / math.gamma(1.7)
    assert sample.moment(1)[0] == pytest.approx(mean, abs=4.5 * sample.x.std() / 100_000**0.5)
    assert ("spacing of" in sample.bias.method) == callable(b)


@pytest.mark.parametrize("b", ["-500*(abs(x) < .001)", lambda x: -500.0 * (abs(x) < 0.001)])
def test_a_thin_step_of_the_potential_makes_brownian_motion_skew(b):
    """From the step, a share 1/(1 + exp(2)) ends on the upper side."""
    model = Model(beta=1, b=b, start={"x": -0.001})
    sample = montecarlo.simulate(model, [1.0], particles=20_000, rng=2)
    share = 1 / (1 + math.exp(2))
    assert np.mean(sample.x > 0) == pytest.approx(share, abs=4.5 * (share / 20_000) ** 0.5 + 2e-3)


def test_a_narrow_feature_that_moves_is_named_with_the_step_that_it_needs():
    model = Model(beta=0.7, b="-500*(abs(x - t - .3) < .002)")
    bias = montecarlo.simulate(model, [1.0], particles=1000, rng=1).bias
    assert "0.004 wide" in bias.unresolved and "step = 4e-06" in bias.unresolved
    assert bias.distance == 1


@pytest.mark.parametrize("b", ["1e4*(t % .001 < 1e-6)", "-1e8*(x % .001 < 1e-9)"])
def test_more_features_than_can_be_found_are_unresolved(b):
    model = Model(beta=0.7, b=b, start={"x": 0.0005})
    assert montecarlo.simulate(model, [1.0], particles=100, rng=1).bias.unresolved


def test_a_narrow_python_force_that_flashes_is_followed_like_its_formula():
    forces = (
        "-500*(abs(x - .3) < .002)*sin(6*t)",
        lambda x, t: -500 * (abs(x - 0.3) < 0.002) * np.sin(6 * t),
    )
    one, two = (
        montecarlo.simulate(Model(beta=1, b=b), [1.0], particles=5000, rng=1) for b in forces
    )
    assert not two.bias.unresolved
    assert np.mean(two.x > 0.3) == pytest.approx(
        np.mean(one.x > 0.3), abs=4.5 * (0.5 / 5000) ** 0.5
    )


@pytest.mark.parametrize("b", ["x - x^3", "-sign(x)", "2*exp(-((x - .5)/.2)^2)", "sign(t - .4)"])
def test_an_ordinary_force_is_stepped_evenly(b):
    bias = montecarlo.simulate(Model(beta=0.7, b=b), [1.0], particles=100, rng=1).bias
    assert bias.method.startswith("Heun steps") and not bias.unresolved
