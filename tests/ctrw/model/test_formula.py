import contextlib
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline

from ctrw.model import Formula, InputError, Model, ModelError


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x + sin(3*t)", -2 + math.sin(1.5)),
        ("-x^2", -4),
        ("2^3^2", 512),
        ("1/2*x", 1),
        ("−x × π", -2 * math.pi),
        ("(x > 1) + (0 < t <= 0.5) - (x < 1)", 2),
        ("1 if x > 3 or t > 0 else 7", 1),
        ("where(x > 3, 1, max(x, t)) % 1.5", 0.5),
    ],
)
def test_values(text, expected):
    assert Formula(text, ("x", "t"))(2.0, 0.5) == pytest.approx(expected)


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os')",
        "x.real",
        "[x][0]",
        "lambda: 1",
        "(y := 1)",
        "sin",
        "sin(x, t)",
        "sin(*x)",
        "2x",
        "x # + 1",
        "0,5",
        "1j",
        "",
        "9^9^9^9",
        "-" * 500 + "x",
        "(" * 900 + "x" + ")" * 900,
        "x+" * 2000 + "x",
    ],
    ids=lambda text: text[:16],
)
def test_what_is_not_a_finite_formula_is_refused(text):
    with pytest.raises(ModelError, match=r"^b = "):
        Model(beta=0.5, b=text)


PIECES = [*"xt0159.e+-*/^%()<>=,[]_ \n:", "sin", "max", "if", "else", "not", "**", "import"]


@settings(max_examples=400)
@given(st.text(max_size=20) | st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
def test_any_text_is_a_formula_or_a_clear_refusal(text):
    with contextlib.suppress(ModelError):
        assert Formula(text, ("x", "t"))(np.arange(3.0), 1.0).shape == (3,)


@given(
    st.recursive(
        st.sampled_from([("x", 0.3), ("t", -1.7), ("2.5", 2.5)]),
        lambda inner: (
            st.tuples(inner, inner).map(lambda p: (f"({p[0][0]}-{p[1][0]})", p[0][1] - p[1][1]))
            | st.tuples(inner, inner).map(lambda p: (f"({p[0][0]}*{p[1][0]})", p[0][1] * p[1][1]))
            | inner.map(lambda p: (f"tanh({p[0]})", math.tanh(p[1])))
        ),
        max_leaves=10,
    )
)
def test_random_formulas_match_arithmetic(pair):
    assert Formula(pair[0], ("x", "t"))(0.3, -1.7) == pytest.approx(pair[1], abs=1e-9)


@pytest.mark.parametrize(
    ("b", "on_x", "on_t"),
    [
        ("2*pi", False, False),
        ("-x", True, False),
        (lambda x, t: -x, True, False),
        (lambda x: -x, True, False),
        (lambda x, t: math.sin(t), False, True),
        (lambda x, t: -x if x < 5 else t, True, True),
        (lambda x, t: sum(t * k for k in (1, 2)), False, True),
        (lambda *both: both[1], True, True),
    ],
)
def test_dependence_of_the_force(b, on_x, on_t):
    force = Model(beta=0.5, b=b).force
    assert (force.depends_on_x, force.depends_on_t) == (on_x, on_t)


@pytest.mark.parametrize(
    ("b", "expected"),
    [
        (lambda x, k=3.0: -k * x, -6),
        (lambda x, T=3.0: -T * x, -6),
        (lambda x, t=0.0: t * x, 14),
        (lambda x, *, time=0.0: time * x, 14),
        (lambda x, k=3.0, t=0.0: k * t * x, 42),
        (lambda x, s: s * x, 14),
        (CubicSpline([0, 1, 2, 3], [0, 1, 8, 27]), 8),
        (np.vectorize(lambda x, k=3.0: -k * x), -6),
        (np.sqrt, math.sqrt(2)),
    ],
)
def test_an_optional_argument_is_the_time_only_by_its_name(b, expected):
    assert Model(beta=0.5, b=b).force(2.0, 7.0) == pytest.approx(expected)


@pytest.mark.parametrize("b", [lambda t: t, lambda t, x: t * x])
def test_the_time_is_not_taken_for_the_position(b):
    with pytest.raises(ModelError, match="b has t for its first argument"):
        Model(beta=0.5, b=b)


def test_a_function_of_numbers_works_on_arrays():
    force = Model(beta=0.5, b=lambda x, t: max(x, 0) + float(np.sum(t))).force
    assert force([-1, 2], [[0], [10]]).tolist() == [[0, 2], [10, 12]]


def test_a_force_without_a_value_names_the_place():
    with pytest.raises(InputError, match="x = -1, t = 2"):
        Model(beta=0.5, b="sqrt(x)").force([1, -1], 2)


@pytest.mark.parametrize("power", range(1, 19))
def test_whole_powers_keep_their_sign_and_size(power):
    values = Formula(f"x^{power}", ("x",))([-1.5, 0.0, 1e300])
    assert values.tolist() == [(-1.5) ** power, 0.0, 1e300 if power == 1 else np.inf]


@pytest.mark.parametrize(
    ("b", "linear"),
    [
        (2.0, True),
        ("−x", True),
        ("sin(1) - (x - 2)/3*exp(2)", True),
        ("x*x", False),
        ("1/x", False),
        ("-x + (x > 1e300)", False),
        ("-x*t", False),
        (lambda x: -x, False),
    ],
)
def test_linearity_is_read_from_the_formula(b, linear):
    assert Model(beta=0.5, b=b).force.is_linear == linear


def test_terms_and_switches():
    formula = Formula("2*pi*(abs(x − 3) < 1e-9)", ("x", "t"))
    assert {part.text for part in formula.switches} == {"x - 3", "abs(x - 3) - 1e-09"}
    assert {part.text for part in formula.terms} >= {"x", "x - 3", "abs(x - 3) - 1e-09"}
    assert all(part.used == {"x"} for part in formula.terms)
