import math
import pickle

import pytest

from ctrw.model import Model, ModelError, Parameter, dump_model, load_model

COLUMN = {
    "a": "2*D",
    "b": "v - lambda*x",
    "c": "mobile",
    "parameters": {
        "D": 15.0,
        "mobile": {"value": 0.6, "low": 0, "high": 1},
        "v": "D/L",
        "L": Parameter(value=3),
        "lambda": -2,
    },
    "waiting": {"parts": [{"kind": "exponential", "rate": "1/(1 - mobile)"}, {"beta": "1/4"}]},
    "walls": {"right": {"at": "L", "kind": "absorbing"}},
    "start": {"x": {"values": [0, "L/3"]}, "age": {"distribution": "expon", "scale": "L"}},
    "inlet": {"concentration": "exp(-t/L)", "until": "L"},
    "units": {"length": "L"},
}


def numbers(model):
    return (
        *(model.a, float(model.force(1.0)), model.c, model.waiting.parts[0].rate, model.walls.high),
        *(model.start.x.values[1], model.start.age.parameters["scale"], model.inlet.mass),
    )


def test_parameters_reach_every_number_and_follow_replace():
    model, share = Model(**COLUMN), 1 - 1 / math.e
    assert numbers(model) == pytest.approx((30, 7, 0.6, 2.5, 3, 1, 3, 3 * share))
    other = model.replace(D=12, L=6, mobile=0.5)
    assert numbers(other) == pytest.approx((24, 4, 0.5, 2, 6, 2, 6, 6 * share))
    assert other.bounds("mobile") == (0, 1)
    assert (other.value("v"), other.value("waiting.parts.2.beta")) == (2, 0.25)
    assert other.units.length == "L"


def test_formulas_survive_files_pickles_and_other_changes(tmp_path):
    model = Model(**COLUMN)
    (tmp_path / "m.toml").write_text(dump_model(model))
    copies = [load_model(tmp_path / "m.toml"), pickle.loads(pickle.dumps(model))]
    copies += [model.replace(decay=1).replace(decay=0), Model.from_dict(model.to_dict())]
    for copy in copies:
        assert (copy, copy.fingerprint()) == (model, model.fingerprint())
        assert numbers(copy.replace(L=6)) == numbers(model.replace(L=6))


def test_what_a_model_stores_in_words_is_no_formula(tmp_path):
    (tmp_path / "ages.csv").write_text("age\n1\n2\n")
    start = {"age": {"file": str(tmp_path / "ages.csv")}}
    model = Model(beta=0.5, a="lambda", b=lambda x: -x, parameters={"lambda": 1}, start=start)
    assert Model.from_dict(model.to_dict()).to_dict() == model.to_dict()


def test_replacing_a_formula_drops_the_parameter_that_only_it_named():
    model = Model(beta=0.5, a="2*D", b="-k*x", parameters={"D": 1, "k": 2})
    assert model.replace(a=3) == Model(beta=0.5, a=3, b="-k*x", parameters={"k": 2})
    with pytest.raises(ModelError, match=r"parameters\.D is not used"):
        model.replace(a=3, D=2)
    with pytest.raises(ModelError, match="Did you mean 'k'"):
        model.replace(kk=3)


def test_a_parameter_may_share_the_name_of_the_field_that_it_sets():
    model = Model(beta="beta", a="2*beta", parameters={"beta": 0.5}).replace(beta=0.25)
    assert (model.waiting.beta, model.a) == (0.25, 0.5)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"a": "2*d", "parameters": {"D": 1}}, "a = '2.d' has the unknown name 'd'. Did you .*'D'"),
        ({"b": "-kk*x", "parameters": {"k": 1}}, "unknown name 'kk'. Did you mean 'k'"),
        ({"a": "2*D"}, r"unknown name 'D'.*\[parameters\]"),
        ({"parameters": {"D": 1}}, "parameters.D is not used"),
        ({"a": "p", "parameters": {"p": "q", "q": "2*p"}}, "circular: . needs . needs"),
        ({"b": "x", "parameters": {"x": 1}}, "parameters.x would hide the position"),
        ({"a": "e", "parameters": {"e": 1}}, "would hide the constant"),
        ({"a": "gamma", "parameters": {"gamma": 1}}, "would hide the function"),
        ({"parameters": {"my D": 1}}, "is no name"),
        ({"b": "a*x", "parameters": {"a": 1}}, "has the name of the field a"),
        ({"a": "p", "parameters": {"p": "x"}}, "cannot depend on x"),
        ({"a": "p", "parameters": {"p": {"value": 2, "high": 1}}}, "p = 2 is outside its bounds"),
        ({"a": "p", "parameters": {"p": {"value": 2, "hi": 3}}}, "Did you mean 'high'"),
        ({"a": "1 - p", "parameters": {"p": 2}}, "a = -1.* above 0"),
        ({"a": "1/p", "parameters": {"p": 0}}, "a = inf is not finite"),
        ({"a": "2D", "parameters": {"D": 2}}, r"as in 2\*D"),
    ],
)
def test_bad_parameters(fields, message):
    with pytest.raises(ModelError, match=message):
        Model(beta=0.5, **fields)


def test_fields_have_values_and_ranges():
    model = Model(waiting={"kind": "pareto", "beta": 2}, start={"age": {"prepared": 4}})
    assert (model.bounds("beta"), Model(beta=1).bounds("beta")) == ((0, math.inf), (0, 1))
    assert (model.value("start.age.prepared"), model.bounds("b")) == (4, (-math.inf, math.inf))
    for name in ("inlet.until", "waiting.rate", "start.age", "nothing"):
        with pytest.raises(ModelError, match=f"^{name} is not"):
            model.value(name)
