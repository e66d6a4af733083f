"""Valid extremes give numbers, and impossible jobs a quick refusal."""

import pickle

import numpy as np
import pytest

import montecarlo
from ctrw.model import InputError, LimitError, Model
from montecarlo.subordinator import make_engine

BOX = {"left": {"at": -1, "kind": "reflecting"}, "right": {"at": 1.5, "kind": "absorbing"}}


@pytest.mark.parametrize("beta", [0.01, 0.999])
@pytest.mark.parametrize(("gamma", "c"), [(0, 0), (1000, 0), (0, 0.5), (1000, 0.5)])
@pytest.mark.parametrize("age", [0, 1e6, {"prepared": 1e6}])
@pytest.mark.parametrize("space", [{}, {"walls": BOX}])
def test_extremes_give_finite_paths(beta, gamma, c, age, space):
    model = Model(beta=beta, gamma=gamma, c=c, start={"age": age}, **space)
    sample = montecarlo.simulate(model, [1, 0, 1e-9, 1], particles=12, rng=1, workers=1)
    live = sample.times[:, None] < sample.exit_time
    assert (np.isfinite(sample.x) == live).all()
    assert (np.isfinite(sample.age) == live).all()
    assert ((sample.age[live] >= 0) & (sample.age[live] <= 1e6 + 1)).all()
    assert (sample.x[1] == 0).all() and sample.unmoved[1].all()
    np.testing.assert_array_equal(sample.x[0], sample.x[3])


@pytest.mark.parametrize("b", [0, "-x", "-x*abs(x)", "sin(t) - x"])
@pytest.mark.parametrize("time", [0.0, 1.0])
def test_one_particle(b, time):
    sample = montecarlo.simulate(Model(beta=0.6, b=b), [time], particles=1, rng=1)
    assert np.isfinite(sample.x).all() and (sample.x == 0).all() == (time == 0)


def test_workers_and_pickling_change_no_number():
    model = Model(beta=0.7, gamma=2, c=0.5, walls=BOX)
    one, two = (montecarlo.simulate(model, [1], particles=80_000, rng=2, workers=w) for w in (1, 2))
    np.testing.assert_array_equal(one.x, two.x)
    engine, seed = make_engine(model, np.array([1.0])), np.random.SeedSequence(3)
    copy = pickle.loads(pickle.dumps(engine))
    np.testing.assert_array_equal(engine.run(100, seed).x, copy.run(100, seed).x)


def test_too_many_steps_are_refused_with_a_remedy():
    with pytest.raises(LimitError, match="limit solver"):
        montecarlo.simulate(Model(beta=0.9, b="-x**3"), [1e9], particles=10**6)


def test_a_force_without_a_value_is_named():
    with pytest.raises(InputError, match="force b is nan"):
        montecarlo.simulate(Model(beta=0.7, b="sqrt(x + 0.5)"), [1], particles=1000, rng=1)
