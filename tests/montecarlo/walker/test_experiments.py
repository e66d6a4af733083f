"""Weights, plain diffusion, finite waits, decay, loss and inlets on the walker's lattices."""

import math

import numpy as np
import pytest
from scipy import stats

import crosscheck
import montecarlo
from ctrw.model import SCHEMES, Model, UnsupportedError
from montecarlo.walker import Lattice

LEVEL = 1e-6
EXPONENTIAL = {"kind": "exponential", "weight": 2.0, "rate": 1.5}
PARETO = {"kind": "pareto", "beta": 1.6, "scale": 0.05, "weight": 2.0}
BOX = {"left": {"at": -0.6, "kind": "reflecting"}, "right": {"at": 0.9, "kind": "absorbing"}}
PULSE = {"concentration": "1 + t", "until": 0.6}
MORTAL = {"decay": 0.8, "loss": 0.6}


def assert_share(members, chance):
    assert stats.binomtest(int(members.sum()), members.size, chance).pvalue > LEVEL


def test_exponential_waits_are_geometric_on_both_lattices():
    paper, matched = (Lattice(Model(waiting=EXPONENTIAL, c=0.5), 20, name) for name in SCHEMES)
    j, tau = np.array([1, 2, 40, 1000]), matched.tau
    assert paper.tau == 0.5 / 20
    np.testing.assert_allclose(paper.h(j), 0.1 * np.exp(-1.5 * j * paper.tau), rtol=1e-10)
    assert 0.5 / tau + 2 / (1 + 1.5 * tau) == pytest.approx(20, rel=1e-13)
    np.testing.assert_allclose(matched.h(j), 0.1 * (1 + 1.5 * tau) ** -(j + 1.0), rtol=1e-10)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_plain_diffusion_jumps_at_every_step(scheme):
    model = Model(waiting={"beta": 1, "weight": 1.5}, c=0.5, b=0.8, loss=0.7, decay=0.3)
    sample = montecarlo.simulate(model, 1, particles=40_000, n=16, scheme=scheme, rng=1)
    alive = math.exp(-0.3 - 8 * 0.7 / 16)
    assert_share(np.isnan(sample.x[0]), 1 - alive)
    for right in range(9):
        assert_share(sample.x[0] == (2 * right - 8) / 4, alive * stats.binom.pmf(right, 8, 0.6))


@pytest.mark.parametrize("scheme", [pytest.param("gill-straka", marks=pytest.mark.slow), "matched"])
@pytest.mark.parametrize(
    "fields",
    [
        {"waiting": {"beta": 0.6, "weight": 2.0}, "walls": BOX, "start": {"age": 0.2}, **MORTAL},
        {"waiting": PARETO, "c": 0.5, "start": {"age": "equilibrium"}, "inlet": PULSE, **MORTAL},
        {"waiting": {"parts": [EXPONENTIAL, {"beta": 0.5}, {"beta": 1}]}, "b": "sin(x - 3*t)"},
        {"waiting": {"tail": "2/(1 + w)^3"}, "c": 1, "start": {"age": {"prepared": 0.5}}, **MORTAL},
        {
            "beta": 0.7,
            "walls": BOX,
            "start": {"age": {"prepared": 1, "position": "kept"}},
            **MORTAL,
        },
        {"beta": 0.7, "b": "-x*cos(t)", "walls": BOX, "inlet": PULSE, "start": {"x": [0, 0.4]}},
    ],
)
def test_the_master_equation_has_the_same_law(fields, scheme):
    options = {"particles": 60_000, "tolerance": 0.02, "alpha": 1e-5, "workers": 1}
    found = crosscheck.check_pair(Model(**fields), [0.3, 1], n=9, scheme=scheme, rng=2, **options)
    assert found.verdict == "pass"


def test_times_of_release_decay_and_exit_agree_with_the_record():
    model = Model(beta=0.5, walls=BOX, inlet=PULSE, **MORTAL)
    times = np.arange(17)[:, None] / 16
    sample = montecarlo.simulate(model, times.ravel(), particles=5000, n=4, scheme="matched", rng=3)
    end = np.minimum(sample.decay_time, sample.exit_time)
    np.testing.assert_array_equal(
        np.isnan(sample.x), (sample.release_time > times) | (end <= times)
    )
    assert (end > sample.release_time).all()
    assert np.isinf(np.maximum(sample.decay_time, sample.exit_time)).all()
    assert_share(sample.release_time <= 0.25, (0.25 + 0.25**2 / 2) / (0.6 + 0.6**2 / 2))


def test_a_restart_keeps_the_decayed():
    model, run = Model(beta=0.5, decay=1.0), {"n": 4, "scheme": "matched"}
    first = montecarlo.simulate(model, 0.5, particles=2000, rng=4, **run)
    later = model.replace(start=first.end_state())
    second = montecarlo.simulate(later, 1, particles=20_000, rng=5, **run)
    assert_share(second.decay_time <= 0.5, first.decayed[0])
    assert_share(second.decay_time <= 1, 1 - (1 - first.decayed[0]) * math.exp(-0.5))


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"waiting": EXPONENTIAL}, "c = 0 with a waiting law whose tail is finite"),
        (
            {"beta": 0.7, "inlet": PULSE, "start": {"age": {"prepared": 1, "position": "kept"}}},
            'inlet together with position = "kept"',
        ),
    ],
)
def test_what_has_no_lattice_is_refused(fields, words):
    with pytest.raises(UnsupportedError, match=words):
        montecarlo.simulate(Model(**fields), 1, particles=10, n=9)
