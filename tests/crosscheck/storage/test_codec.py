import json
import math
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple
from urllib.parse import ParseResult

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis.extra import numpy as arrays
from numpy.typing import NDArray
from scipy import stats

from crosscheck.storage import schema
from crosscheck.storage.notation import Encoder, restore
from ctrw.model import Bins, Model, Start


@dataclass(frozen=True)
class Circle:
    radius: float


@dataclass(frozen=True)
class Square:
    side: float
    filled: bool = False


class Pair(NamedTuple):
    low: float
    high: float


@pytest.fixture
def own_classes(monkeypatch):
    monkeypatch.setattr(schema, "OWN_PACKAGES", (*schema.OWN_PACKAGES, __name__.partition(".")[0]))


def round_trip(value, hint, inline=256):
    encoder, places = Encoder(inline), {}
    text = json.dumps(encoder.encode(value, "field"), allow_nan=False)
    return schema.build(hint, restore(json.loads(text), encoder.arrays, places), places)


TABLE = pd.DataFrame(
    {
        "name": ["inf", None, "=1"],
        "value": [np.nan, -np.inf, 0.1],
        "count": [1, 2, 2**62],
        "mixed": [1.5, "equilibrium", None],
        "flag": [True, False, True],
        "maybe": pd.array([1, None, 3], dtype="Int64"),
    }
)


@pytest.mark.parametrize(
    ("value", "hint"),
    [
        (math.inf, float),
        (math.nan, float),
        (None, float | None),
        ("inf", str),
        (2**100, int),
        ("b", Literal["a", "b"]),
        ((1.0, "x", None), tuple[float, str, int | None]),
        ([(-math.inf,), ()], list[tuple[float, ...]]),
        ({"a": Circle(1.0)}, dict[str, Circle]),
        ({25.0: 1, 100.0: 2}, dict[float, int]),
        ((Circle(1.0), Square(2.0)), tuple[Circle | Square, ...]),
        (Pair(0.0, math.inf), Pair | None),
        ({"deep": [1, {"x": "y"}]}, dict[str, Any]),
        (np.arange(1000.0).reshape(10, 100), NDArray[np.float64]),
        (np.array(["a", "bc"]), np.ndarray),
        (Bins(x=[-np.inf, 0, np.inf]), Bins),
        (Start(x=1.0), Start | None),
        (TABLE.assign(name=list("abc")).set_index("name").iloc[:, [0, 1, 3]], pd.DataFrame),
        (TABLE, pd.DataFrame),
        (TABLE.set_index("count"), pd.DataFrame | None),
        (pd.concat([TABLE] * 200, ignore_index=True), pd.DataFrame),
        (TABLE.head(0), pd.DataFrame),
    ],
)
def test_values_come_back_as_they_were(value, hint, own_classes, assert_same):
    assert_same(value, round_trip(value, hint))


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(
    arrays.arrays(
        arrays.floating_dtypes() | arrays.integer_dtypes() | arrays.boolean_dtypes(),
        arrays.array_shapes(min_dims=0, max_dims=3, min_side=0, max_side=4),
    )
)
def test_any_array_keeps_its_type_shape_and_every_digit(array):
    np.testing.assert_array_equal(round_trip(array, np.ndarray, 20), array, strict=True)


@pytest.mark.parametrize(
    "fields",
    [
        {"beta": 0.5, "b": "-x", "max_age": {"at": 2, "kind": "cutoff"}, "title": "inf"},
        {"waiting": {"parts": [{"beta": 0.3}, {"beta": 0.8, "gamma": 1}]}},
        {"waiting": {"tail": "w^-0.5"}, "start": {"x": {"distribution": "laplace"}}},
        {"beta": 0.5, "start": {"age": np.linspace(0, 1, 5000)}},
        {"beta": 0.5, "start": {"mixture": [{"x": 1, "weight": 2}, {"age": {"prepared": 1}}]}},
        {"beta": 0.5, "start": Start.from_state([0, 1], [0, 2], [1, 1], time=1, origin=0)},
    ],
)
def test_models_are_stored_whole(fields):
    model = Model(**fields)
    assert round_trip(model, Model).fingerprint() == model.fingerprint()


@pytest.mark.parametrize(
    "fields",
    [
        {"beta": 0.5, "b": lambda x, t: -x},
        {"waiting": {"tail": lambda w: w**-0.5}},
        {"beta": 0.5, "start": {"age": stats.rv_histogram(([1, 2], [0, 1, 2]))}},
    ],
)
def test_python_objects_are_stored_by_name(fields):
    model = Model(**fields)
    assert round_trip(model, Model).to_dict() == model.to_dict()


def test_a_foreign_class_is_never_built():
    with pytest.raises(ValueError, match="no class of this package"):
        schema.build(ParseResult, dict.fromkeys(ParseResult._fields, ""), {})


def test_a_field_added_later_takes_its_default_and_an_unknown_one_is_passed_over(own_classes):
    assert schema.build(Square, {"side": 1.0, "colour": "red"}, {}) == Square(1.0)


@pytest.mark.parametrize(
    ("data", "hint"), [("a", float), (None, int), ([1], str), ("c", Literal["a"]), (1, np.ndarray)]
)
def test_data_that_do_not_fit_their_field_are_refused(data, hint):
    with pytest.raises(ValueError, match=r"^field: "):
        schema.build(dict[str, hint], {"field": data}, {})


@pytest.mark.parametrize("value", [np.array([{}], dtype=object), print])
def test_what_would_need_a_pickle_is_refused(value):
    with pytest.raises(TypeError, match="field"):
        Encoder().encode(value, "field")
