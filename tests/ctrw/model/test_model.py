import functools
import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.interpolate import CubicSpline

from ctrw.model import (
    Bins,
    InputError,
    LimitError,
    Limits,
    Model,
    ModelError,
    Start,
    Waiting,
    check_times,
    dump_model,
    load_model,
    load_run,
)

WALL = {"left": {"at": -1, "kind": "absorbing"}}


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"beta": 1.2}, "waiting.beta = 1.2 .* at most 1"),
        ({"beta": math.nan}, "waiting.beta = nan is not finite"),
        ({"gamma": -1}, "waiting.gamma = -1 .* at least 0"),
        ({"a": 0}, "a = 0 .* above 0"),
        ({"a": True}, "a = True is not a number"),
        ({"c": -0.5}, "c = -0.5 .* at least 0"),
        ({"b": math.inf}, "b = inf is not finite"),
        ({"b": "sinn(x)"}, "unknown function 'sinn'. Did you mean 'sin'"),
        ({"wals": {}}, "wals .* Did you mean 'walls'"),
        ({"start": {"agee": 1}}, "start.agee .* Did you mean 'age'"),
        ({"start": {"age": -1}}, "start.age = -1 .* at least 0"),
        ({"start": {"age": "equilibrum"}}, "Did you mean 'equilibrium'"),
        ({"start": {"age": {"prepard": 1}}}, "Did you mean 'prepared'"),
        ({"start": {"age": "equilibrium"}}, "start.age .* mean is infinite"),
        ({"start": {"age": stats.norm(1, 1)}}, "start.age reaches down to -inf"),
        ({"start": {"age": {"distribution": "gamma"}}}, "takes a, loc, scale"),
        ({"start": {"age": {"distribution": "gamma", "a": -1}}}, "valid parameters"),
        ({"start": {"x": {"density": "x", "low": -1, "high": 1}}}, "start.x.density is -1"),
        ({"start": {"x": 1, "table": {"x": [1], "age": [1]}}}, "cannot stand beside"),
        ({"start": {"mixture": [{}, {"age": -2}]}}, r"start.mixture\[2\].age = -2"),
        ({"start": {"x": -2}, "walls": WALL}, "start.x = -2 is outside the absorbing wall"),
        ({"start": {"x": -1}, "walls": WALL}, "start.x = -1 is on the absorbing wall"),
        ({"start": {"x": stats.norm()}, "walls": WALL}, "mass of 0.16 beyond .* low = -1"),
        ({"start": {"age": 3}, "max_age": {"at": 2, "kind": "cutoff"}}, "no wait lasts 2"),
    ],
)
def test_bad_models_name_field_value_and_remedy(fields, message):
    with pytest.raises(ModelError, match=message) as caught:
        Model(**{"beta": 0.5, **fields})
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


STARTS = [
    {"x": 0.5, "age": 1e6},
    {"age": "equilibrium"},
    {"age": {"equilibrium": {"kind": "gamma"}, "c": 1}},
    {"age": {"prepared": 5, "position": "kept"}},
    {"age": stats.gamma(2, scale=3), "x": {"kind": "uniform", "low": 0, "high": 1}},
    {"age": stats.randint(1, 4), "x": {"kind": "normal", "sd": 1, "low": -1}},
    {"age": {"values": [1, 2], "weights": [3, 1]}, "x": {"density": "x", "low": 0, "high": 1}},
    {"table": {"x": [0, 1], "age": [2, 3]}},
    {"mixture": [{"weight": 3, "x": 1}, {"age": "equilibrium"}]},
    Start.from_state([0, 1], [2, 3], [0.2, 0.5], time=2, origin=1, absorbed=(0.3, 0)),
]


@pytest.mark.parametrize("start", STARTS)
def test_a_model_survives_files_and_pickles(start, tmp_path):
    model = Model(title='Größe "1"', beta=0.7, gamma=2, b="-x", walls=WALL, start=start)
    (tmp_path / "m.toml").write_text(dump_model(model), encoding="utf-8")
    for copy in (load_model(tmp_path / "m.toml"), pickle.loads(pickle.dumps(model))):
        assert copy == model
        assert (hash(copy), copy.fingerprint()) == (hash(model), model.fingerprint())
    weights = [component.weight for component in model.start.components]
    assert sum(weights) + sum(model.start.absorbed) == pytest.approx(1)
    assert model.replace({"waiting.gamma": 3}).start == model.start


def test_models_are_frozen_and_copies_hold_no_stale_force():
    model = Model(beta=0.5, b="x")
    assert model.force(2.0) == 2
    with pytest.raises(ValueError, match="frozen"):
        model.a = 2
    assert model.replace(b="3*x").force(2.0) == model.model_copy(update={"b": 6}).force(2.0) == 6


def test_functions_are_told_apart_and_reopen_by_name():
    one, two = (Model(beta=0.5, b=lambda x, t, k=k: -k * x) for k in (1, 2))
    assert one.fingerprint() != two.fingerprint()
    reopened = Model.from_dict(one.to_dict())
    assert reopened.to_dict() == one.to_dict()
    with pytest.raises(InputError, match="which a file cannot hold"):
        reopened.force(1.0)


class Pull:
    def __init__(self, at):
        self.at = at

    def __call__(self, x):
        return 1.0 * (x > self.at)


def own_law(size):
    class Own(Waiting):
        def tail(self, w):
            return w**-0.5 * np.where(w < 1e9, 1, size)

    return Own()


@pytest.mark.parametrize(
    "fields",
    [
        lambda k: {"b": lambda x, t: k * (t > 200)},
        lambda k: {"b": (lambda x, t: t > 200) if k == 1 else (lambda x, t: t > 201)},
        lambda k: {"b": functools.partial(lambda k, x: x > 1e9 * k, k)},
        lambda k: {"b": Pull(1e9 * k)},
        lambda k: {"b": np.vectorize(Pull(1e9 * k).__call__)},
        lambda k: {"b": CubicSpline([0, 1, 2], [0, 1, k])},
        lambda k: {"a": lambda x: 1 + k * (x > 1e20)},
        lambda k: {"inlet": {"concentration": lambda t: k + 0 * t, "until": 1}},
        lambda k: {"start": {"x": stats.rv_histogram(([1, k], [0, 1, 2]))}},
        lambda k: {"waiting": own_law(k)},
        lambda k: {"waiting": {"beta": lambda x: 0.5 + 0.1 * k * (x > 1e20)}},
    ],
)
def test_a_fingerprint_knows_a_function_by_what_it_is_made_of(fields):
    one, again, other = (Model(**{"waiting": {"beta": 0.5}, **fields(k)}) for k in (1, 1, 0.5))
    assert one.fingerprint() == again.fingerprint() != other.fingerprint()


def test_quantiles_of_a_density_formula():
    law = Start(x={"density": "1 - abs(x)", "low": -1, "high": 1}).components[0].position
    levels = np.array([1e-3, 0.125, 0.5])
    assert_allclose(law.ppf(levels), np.sqrt(2 * levels) - 1, atol=1e-10)


def test_equilibrium_of_another_law():
    waiting = {"kind": "truncated", "beta": 0.5, "cutoff": 1}  # g = 1/sqrt(pi)
    mobile, immobile = Start(age={"equilibrium": waiting, "c": 3 / math.sqrt(math.pi)}).components
    assert (mobile.weight, mobile.age.values[0]) == pytest.approx((0.75, 0))
    levels = np.array([1e-6, 0.3, 0.99])  # the distribution function is 2 sqrt(v) - v
    assert_allclose(immobile.age.ppf(levels), (1 - np.sqrt(1 - levels)) ** 2, rtol=1e-8)


@pytest.mark.parametrize(
    "law",
    [stats.binom(3, 0.5), stats.rv_discrete(values=([0, 1, 2, 3], [1 / 8, 3 / 8, 3 / 8, 1 / 8]))],
)
def test_discrete_distributions_become_atoms(law):
    age = Start(age=law).components[0].age
    assert_allclose([age.values, age.weights * 8], [[0, 1, 2, 3], [1, 3, 3, 1]])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_model_files_as_users_save_them(encoding, tmp_path):
    (tmp_path / "données").mkdir()
    (tmp_path / "données" / "ages.csv").write_text("age\n1.5\n")
    text = (
        'title = "Größe"\r\n[Waiting]\r\nBeta = 0.7\r\n[start]\r\n'
        "age = { file = 'données\\ages.csv' }\r\n[run]\r\ntimes = 2\r\nparticles = 1e6\r\n"
    )
    (tmp_path / "m.toml").write_bytes(text.encode(encoding))
    assert load_model(tmp_path / "m.toml") == Model(title="Größe", beta=0.7, start={"age": [1.5]})
    assert load_run(tmp_path / "m.toml").to_dict() == {"times": [2.0], "particles": 10**6}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[waiting]\nbeta = 0,7", "m.toml is not valid TOML.*line 2"),
        ("beta = 0,7", "Write 0.7, not 0,7"),
        ("beta = .7", "Write 0.7, not .7"),
        ("beta = 0.5\n[start]\nx = −0.5", "Write a plain -, not −: x = -0.5"),
        ("[waiting]\nβ = 0.5", "Write beta, not β"),
        ('[waiting]\n"β" = 0.5', "Write beta"),
        ("[waiting]\nbeta = 2/3", 'beta = "2/3", or write 0.6667'),
        ("beta = 0.5\nb = -x", 'b = "-x"'),
        ("beta = 0.5\nb = “-x”", "straight quotes"),
        ("beta = 0.5\na = 2 cm", "Leave out the unit cm"),
        ("beta = 0.5\nbeta = 0.6", "given twice"),
        ("walls.left = { at = -1, kind = absorbing }", 'kind = "absorbing"'),
        ('start.age = { file = "C:\\Users\\a.csv" }', 'Use / or single quotes.*"C:/Users/a.csv"'),
        ('start.age = { file = "runs\\times.csv" }', 'Use / or single quotes.*"runs/times.csv"'),
        ('beta = 0.5\nb = "x(1-x)"', r"as in x\*\(1-x\)"),
        ('beta = 0.5\nb = "2x + (1-x)(1+x)"', r"as in 2\*x \+ \(1-x\)\*\(1\+x\)"),
        ('beta = 0.5\nb = "-x³"', r"Write \^3, not ³"),
        ('beta = 0.5\nb = "-|x|"', r"Write abs"),
        ('beta = 0.5\nb = "ln(x)"', r"Write log"),
        ('beta = 0.5\nb = "0,5*x"', r"Write 0.5, not 0,5"),
        ("a = 1", "m.toml: waiting is missing"),
        ("[waiting]\nbeta = 0.7\nc = 1", "waiting.c .* at the top of the file"),
        ("beta = 0.7\n[run]\ntimes = [1, -1]", r"run.times\[2\] = -1"),
        ("beta = 0.7\n[run]\nparticle = 5", "Did you mean 'particles'"),
        ("beta = 0.7\n[start]\nage = { file = 'no.csv' }", "no.csv cannot be read"),
    ],
)
def test_bad_model_files(text, message, tmp_path):
    (tmp_path / "m.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        load_model(tmp_path / "m.toml")


def test_an_end_state_file_is_never_replaced(tmp_path):
    STARTS[-1].save(tmp_path / "end.npz")
    with pytest.raises(InputError, match="never replaced"):
        Start.from_state([0], [0], [1], time=1, origin=0).save(tmp_path / "end.npz")
    assert Start(state=tmp_path / "end.npz") == STARTS[-1]
    with pytest.raises(InputError, match="at least 2"):
        check_times([1], Model(beta=0.5, start=STARTS[-1]))


def test_a_value_within_rounding_of_an_edge_goes_up():
    bins = Bins(x=[-np.inf, -0.3, 0.9, 2])
    assert bins.x_index([-0.1 * 3, 0.3 * 3, 0.8999, 2, np.nan]).tolist() == [1, 2, 1, -1, -1]
    with pytest.raises(InputError, match="rising strictly"):
        Bins(x=[0, 0])


@pytest.mark.parametrize("ends", [(-np.inf, np.inf), (-7.0, 9.0)])
@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e290])
def test_many_values_get_the_bins_that_each_would_get_alone(ends, scale):
    edges = np.concatenate([ends[:1], [-3, -1e-9, 0], np.geomspace(1e-12, 5, 30), ends[1:]]) * scale
    near = np.concatenate([edges * (1 + k * 1e-15) for k in range(-4, 5)])
    spread = np.random.default_rng(1).normal(0, 4 * scale, 30_000)
    x = np.concatenate([near, spread, [np.nan, np.inf, -np.inf, -1e308]])
    bins = Bins(x=edges)
    alone = np.concatenate([bins.x_index(part) for part in np.array_split(x, 100)])
    assert (alone == bins.x_index(np.array([x, x]).T).T).all()


def test_limits_name_the_way_to_raise_them():
    with pytest.raises(LimitError, match=r"1e\+10 time steps.* Lower n. Or raise .*--max-steps"):
        Limits().require("this lattice", steps=1e10, remedy="Lower n")


def test_an_age_at_which_a_users_tail_underflows_is_refused():
    waiting = {"kind": "tail", "tail": "w^-0.5 * exp(-w)"}
    with pytest.raises(ValueError, match=r"start\.age reaches 740.*too small"):
        Model(waiting=waiting, start={"age": 740})
    assert Model(waiting=waiting, start={"age": 600}).start.age == 600
    assert Model(beta=0.5, gamma=1, start={"age": 740}).start.age == 740
