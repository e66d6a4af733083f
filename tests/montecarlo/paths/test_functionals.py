"""Functionals of paths, against closed forms and the solvers.

Each comparison allows 4.5 standard errors, which a correct sampler exceeds with probability 7e-6.
"""

import math

import numpy as np
import pytest

import crosscheck
import ctrw
from ctrw import exact
from montecarlo.paths import path_functionals

SIZES = [20_000, pytest.param(10**6, marks=pytest.mark.slow)]
CASES = [{"gamma": gamma, "c": c} for gamma in (0, 1) for c in (0, 0.5)]
WALLS = {"left": {"at": -0.7, "kind": "reflecting"}, "right": {"at": 1.0, "kind": "absorbing"}}
BUSY = ctrw.Model(beta=0.7, gamma=1, c=0.2, b="-x + sin(3*t)", walls=WALLS, start={"age": 0.1})


def assert_share(events, probability):
    error = np.sqrt(probability * (1 - probability) / events.shape[0])
    assert np.all(np.abs(events.mean(axis=0) - probability) < 4.5 * error)


@pytest.mark.parametrize("particles", SIZES)
@pytest.mark.parametrize("case", CASES, ids=str)
def test_the_maximum_and_the_first_passage_obey_the_reflection_principle(case, particles):
    model, levels = ctrw.Model(beta=0.7, **case), np.array([0.1, 0.5, 1.0, 2.0])
    found = path_functionals(model, [0.3, 1.0], particles=particles, level=0.5, rng=1)
    early, late = 2 * exact.probability_above(model, [0.3, 1.0], levels)
    assert_share(found.maximum[:, None] > levels, late)
    assert_share(found.minimum[:, None] < -levels, late)
    assert_share(found.first_passage[:, None] <= [0.3, 1.0], np.array([early[1], late[1]]))


@pytest.mark.parametrize("particles", SIZES)
def test_the_mean_occupation_and_the_chance_of_a_long_wait(particles):
    beta, model = 0.6, ctrw.Model(beta=0.6)
    found = path_functionals(model, 1.0, particles=particles, level=0.4, rng=2)
    nodes, weights = np.polynomial.legendre.leggauss(60)
    mean = exact.probability_above(model, (nodes + 1) / 2, [0.4])[:, 0] @ weights / 2
    assert abs(found.occupation.mean() - mean) < 4.5 * found.occupation.std() / particles**0.5
    # At most one wait is longer than half the window, so its chance is U(1 - w) Psi(w).
    w = np.array([0.55, 0.7, 0.9])
    chance = ((1 - w) / w) ** beta / (math.gamma(1 + beta) * math.gamma(1 - beta))
    assert_share(found.longest_wait[:, None] > w, chance)


@pytest.mark.parametrize("particles", SIZES)
@pytest.mark.parametrize(
    ("model", "lattice"),
    [
        (BUSY, {}),
        (BUSY, {"n": 25, "scheme": "gill-straka"}),
        (BUSY, {"n": 25, "scheme": "matched"}),
        (ctrw.Model(beta=0.6), {"n": 900, "scheme": "matched"}),
    ],
)
def test_the_states_have_the_law_of_the_solver(model, lattice, particles):
    found = path_functionals(model, [1.0, 0.3], particles=particles, rng=3, **lattice)
    law = ctrw.solve(model, [1.0, 0.3], **lattice)
    result = crosscheck.compare(law, x=found.x, age=found.age, tolerance=0.03, alpha=1e-4)
    assert result.verdict == "pass", result.summary()


def test_on_a_lattice_passing_a_level_is_being_absorbed_there():
    model = ctrw.Model(beta=0.7, b="-x")
    found = path_functionals(model, 1.0, particles=20_000, level=0.6, n=25, rng=4)
    walled = model.replace(walls={"right": {"at": 0.6, "kind": "absorbing"}})
    assert_share(
        found.first_passage[:, None] <= [0.4, 1], ctrw.solve(walled, [0.4, 1], n=25).absorbed
    )
    assert np.array_equal(found.maximum > 0.5, np.isfinite(found.first_passage))


def test_workers_change_no_number():
    one, two = (
        path_functionals(BUSY, 1.0, particles=9000, n=9, rng=5, workers=workers).to_frame()
        for workers in (1, 2)
    )
    assert one.equals(two)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"times": 0.0}, "later end"),
        ({"level": math.nan}, "level"),
        ({"interval": (1, 0)}, "low < high"),
        ({"particles": 10**12}, "limit"),
    ],
)
def test_bad_requests_are_refused(options, words):
    with pytest.raises(ctrw.InputError, match=words):
        path_functionals(BUSY, **({"times": 1.0, "particles": 10} | options))
