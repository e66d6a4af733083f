import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ctrw.model import Feature, InputError, Model, ModelError, Stable, dump_model, load_model

BOX = {"left": {"at": -1, "kind": "reflecting"}, "right": {"at": 2, "kind": "absorbing"}}
LAYERS = {
    "a": "where(x < L, 1, 0.4)",
    "c": "0.5*(x >= L)",
    "decay": 0.1,
    "convention": "fick",
    "waiting": {"beta": "where(x < -0.5, 1, 0.6)", "gamma": 2},
    "parameters": {"L": 0.2},
}


def test_layers():
    medium = Model(**LAYERS).medium
    edges, clocks = medium.layers()
    assert medium.varying == ("a", "c", "waiting.beta")
    assert edges.tolist() == [-math.inf, -0.5, 0.2, math.inf]
    assert [(clock.drift, clock.decay) for clock in clocks] == [(1, 0.1), (0, 0.1), (0.5, 0.1)]
    assert clocks[2].waiting == Stable(beta=0.6, gamma=2)
    assert [medium.a(side).tolist() for side in medium.sides(medium.jumps(0, 1))] == [[1], [0.4]]
    clocks, index = medium.classes([3, -3, 4])
    assert [clocks[i].c for i in index] == [0.5, 0, 0.5]
    assert len(clocks) == 2


def test_a_varying_model_survives_files_pickles_and_changes(tmp_path):
    model = Model(**LAYERS)
    (tmp_path / "m.toml").write_text(dump_model(model))
    for copy in (load_model(tmp_path / "m.toml"), pickle.loads(pickle.dumps(model))):
        assert (copy, copy.fingerprint()) == (model, model.fingerprint())
    assert model.replace(L=0.3, gamma=1).medium.jumps().tolist() == [-0.5, 0.3]
    assert model.replace(beta=0.5).waiting == Stable(beta=0.5, gamma=2)
    assert model.value("gamma") == 2
    assert model.features == Feature.VARYING | Feature.DECAY | Feature.PLAIN_DIFFUSION
    with pytest.raises(InputError, match=r"waiting\.beta can differ"):
        model.waiting.tail(1.0)


def test_a_medium_of_functions_reopens_by_name():
    model = Model(a=lambda x, t: 1 + t, beta=lambda x: 0.6 if x < 0 else 0.7)
    reopened = Model.from_dict(model.to_dict())
    assert (reopened.to_dict(), reopened.describe()) == (model.to_dict(), model.describe())
    assert "waiting.beta is a Python function, and was scanned" in model.notes[0]


@pytest.mark.parametrize(
    ("a", "jumps", "layered"),
    [
        ("1 + (abs(x - 0.3) < 1e-9)", [0.299999999, 0.300000001], True),
        ("2 + sign(x) + 0*(x > 1)", [0], True),
        ("1 + (abs(x - 50) <= 50)", [0], True),
        ("1 + floor(2*x) % 2", [-0.5, 0, 0.5, 1, 1.5], True),
        ("1 + (x^2 > 2)", [math.sqrt(2)], True),
        ("1 + abs(x - 0.5) + (x > 1)", [1], False),
        ("1 + exp(-((x - 0.37)/1e-8)^2)", [], False),
        ("where(x < 2, 1 + (x > 0), -1)", [0], True),
        (lambda x: 1 if x <= 0.2 else 2, [0.2], True),
        (lambda x: 2 + np.tanh(1e5 * x) + (x > 1.1), [1.1], False),
    ],
)
def test_jumps_are_found_exactly(a, jumps, layered):
    medium = Model(beta=0.5, a=a, walls=BOX).medium
    assert_allclose(medium.jumps(), jumps, rtol=2e-14, atol=1e-14)
    assert medium.a.is_layered(-1, 2) == layered


@pytest.mark.parametrize("a", ["0.7 + 0*x", "where(x < 0, 0.7, 0.7)", lambda x: 0.7])
def test_a_uniform_formula_is_a_number(a):
    assert Model(beta=a, a=a, loss=a) == Model(beta=0.7, a=0.7, loss=0.7)


def test_the_numbers_of_a_sum():
    parts = [{"kind": "exponential", "rate": "1 + x^2", "weight": 3}, Stable(beta=0.5)]
    medium = Model(waiting={"parts": parts, "weight": lambda x: np.exp(x)}).medium
    first, second = medium.at(1.0).waiting.summands
    assert (first.rate, first.weight, second.weight) == pytest.approx((2, 3 * math.e, math.e))
    assert medium.at(1.0).exponent(4.0) == pytest.approx(math.e * (3 * 4 / 6 + 2))


@pytest.mark.parametrize(
    ("a", "value", "unbounded"),
    [
        ("1 + 0.3*sin(x)", 1.3, False),
        ("2 + tanh(x)", 3, False),
        ("1 + 5*exp(-((x - 3.3)/1e-6)^2)", 6, False),
        ("(2 + sin(3*t))*(1 + (x > 1))", 6, False),
        ("1 + 9*(abs(t - 0.3) < 1e-6)", 10, False),
        ("1 + x^2", 1e24, True),
    ],
)
def test_the_largest_a(a, value, unbounded):
    found = Model(beta=0.5, a=a).medium.largest_a(1.0)
    assert (found.value, found.unbounded) == (pytest.approx(value, rel=1e-12), unbounded)


def test_the_largest_of_a_function_of_the_clock():
    medium = Model(beta="0.5 + 0.2*sin(x)", walls=BOX).medium
    found = medium.largest_clock(lambda clock: -((clock.waiting.beta - 0.4) ** 2))
    assert found.place == pytest.approx(-math.pi / 6, abs=1e-6)


def test_an_open_side_is_valid_as_far_as_it_is_in_range():
    medium = Model(beta=0.5, a="1 + 0.1*x").medium
    assert medium.valid == (pytest.approx(-10), math.inf)
    assert "a is 0 at x = -10" in str(medium.refusal("left"))
    with pytest.raises(InputError, match=r"a is -0\.1 at x = -11"):
        medium.a([0, -11])


def test_a_function_need_not_have_a_value_far_from_the_start():
    medium = Model(beta=0.5, a=lambda x: 1 + math.sqrt(4 + x) / (1 + math.exp(x))).medium
    assert medium.valid == pytest.approx((-4, math.log(np.finfo(float).max)))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"a": "x"}, "a is 0 at x = 0. Make it finite and above 0"),
        ({"a": "1 - 2*(abs(x - 1.3) < 1e-7)", "walls": BOX}, "a is -1 at x = 1.3"),
        ({"beta": "0.8 + 0.2*x", "walls": BOX}, "waiting.beta is 1.* at x = 1.* at most 1"),
        ({"c": "x", "start": {"x": [1, -2]}}, "c is -"),
        ({"c": "1 + t"}, "c = .* cannot depend on t"),
        ({"beta": lambda x, t: 0.5 + t}, "waiting.beta cannot depend on t"),
        ({"loss": lambda x, t=0: x + t}, "loss cannot depend on t"),
        ({"a": "1 + (x < t)"}, "jump that moves"),
        ({"convention": "fik"}, "Did you mean 'fick'"),
        ({"walls": {"left": {"at": "x", "kind": "absorbing"}}}, "cannot depend on x"),
        ({"beta": "0.5 + 0.1*sin(x)", "gamma": -1}, "waiting.gamma = -1"),
        ({"beta": "where(x < 1, 0.5, 1)", "start": {"x": [0, 2], "age": 1}}, "at x = 2 reaches 1"),
        ({"gamma": "(x < 1)", "start": {"x": [0, 2], "age": "equilibrium"}}, "at x = 2 .*infinite"),
    ],
)
def test_bad_media(fields, message):
    with pytest.raises(ModelError, match=message):
        Model(**{"beta": 0.5, **fields})


def test_an_age_is_read_under_the_law_of_its_own_row():
    start = {"table": {"x": [0, 2], "age": [3, 0]}}
    assert Model(beta="where(x < 1, 0.5, 1)", start=start).start.table.age[0] == 3
