import math
import pickle
from typing import Literal

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

from ctrw.model import (
    Exponential,
    Gamma,
    Model,
    ModelError,
    Pareto,
    Stable,
    StableSum,
    Sum,
    Tail,
    TruncatedStable,
    Waiting,
)

S = np.array([1e-6, 1.0, 3 + 500j, 1e5 - 1e6j])


def exact_log_tail(beta, gamma, w):
    with mpmath.workdps(40):
        beta, gamma = mpmath.mpf(beta), mpmath.mpf(gamma)
        tail = beta * gamma**beta * mpmath.gammainc(-beta, gamma * w) / mpmath.gamma(1 - beta)
        return mpmath.log(tail)


@pytest.mark.parametrize("beta", [0.01, 0.5, 0.9, 0.999])
@pytest.mark.parametrize("gamma", [1e-3, 2.0, 1000.0])
def test_tempered_tail_matches_the_integral_of_its_density(beta, gamma):
    w = np.array([1e-30, 1e-6, 1.99 / gamma, 2.01 / gamma, 0.3, 50.0, 1e6])
    expected = [float(exact_log_tail(beta, gamma, value)) for value in w]
    assert_allclose(Stable(beta=beta, gamma=gamma).log_tail(w), expected, rtol=1e-14, atol=1e-11)


def test_survival_keeps_its_digits_where_the_tail_underflows():
    with mpmath.workdps(40):
        age = mpmath.mpf(10) ** 6
        expected = exact_log_tail(0.7, 1000, age + mpmath.mpf("1e-3")) - exact_log_tail(
            0.7, 1000, age
        )
    found = Stable(beta=0.7, gamma=1000).log_survival(1e6, 1e-3)
    assert found == pytest.approx(float(expected), abs=1e-12)


MIXTURES = [
    Stable(beta=0.7, gamma=2),
    Gamma(shape=3, rate=0.5),
    StableSum(parts=[{"beta": 0.3, "gamma": 1, "weight": 2}, {"beta": 0.8, "gamma": 4}]),
]


@pytest.mark.parametrize("law", MIXTURES, ids=str)
def test_tail_is_the_transform_of_its_rates(law):
    def integrand(y):
        return sum(
            math.exp(-(p.edge + y) * 0.4) * float(p.density(float(y))) for p in law.mixture()
        )

    assert mpmath.quad(integrand, [0, 1, 10, 200]) == pytest.approx(law.tail(0.4), rel=1e-10)


@pytest.mark.parametrize(
    ("formula", "law"),
    [
        ("w^-0.99 / gamma(0.01)", Stable(beta=0.99)),
        ("w^-0.7*exp(-2*w)/gamma(0.3) - 2^0.7*gammaincc(0.3, 2*w)", MIXTURES[0]),
        ("3*exp1(w/2)", MIXTURES[1]),
        (MIXTURES[2].tail, MIXTURES[2]),
        ("max(w^-0.7 - 2^-0.7, 0)/gamma(0.3)", TruncatedStable(beta=0.7, cutoff=2)),
    ],
    ids=["stable", "tempered", "gamma", "sum", "truncated"],
)
def test_numerical_treatment_of_a_tail_agrees_with_closed_forms(formula, law):
    own, w = Tail(tail=formula), np.array([1e-40, 1e-9, 0.3, 1.9, 7.0])
    assert_allclose(own.exponent(S), law.exponent(S), rtol=1e-10)
    assert_allclose(own.integrated_tail(w), law.integrated_tail(w), rtol=1e-10)
    assert_allclose(own.density(w[1:]), law.density(w[1:]), rtol=1e-8)
    assert (own.mean, own.end) == pytest.approx((law.mean, law.end), rel=1e-10)
    assert own.breakpoints == law.breakpoints


def test_truncated_exponent_matches_incomplete_gamma_functions():
    beta, cutoff = 0.6, 1.5
    expected = [
        complex(
            s**beta * mpmath.gammainc(1 - beta, 0, s * cutoff)
            + cutoff**-beta * mpmath.expm1(-s * cutoff)
        )
        / math.gamma(1 - beta)
        for s in map(mpmath.mpmathify, S)
    ]
    assert_allclose(TruncatedStable(beta=beta, cutoff=cutoff).exponent(S), expected, rtol=1e-10)


@pytest.mark.parametrize(
    ("formula", "mean", "breakpoints"),
    [
        ("where(w < 1, w^-0.5, 0.5*w^-2)", 2.5, (1.0,)),
        ("min(w^-0.5, w^-1.5)", 4.0, (1.0,)),
        ("(w < 0.25) * w^-0.5", 1.0, (0.25,)),
        ("log(1 + 1/w)", math.inf, ()),
    ],
)
def test_jumps_kinks_and_the_mean_are_found(formula, mean, breakpoints):
    law = Tail(tail=formula)
    assert law.mean == pytest.approx(mean, rel=1e-11)
    assert law.breakpoints == breakpoints


@pytest.mark.parametrize(
    ("formula", "fault"),
    [
        ("w^-0.5 - 1", "not positive"),
        ("-w^-0.5", "not positive"),
        ("w^-0.5 * (2 + sin(5*w))", "not decreasing"),
        ("w^-0.5 + 1", "not decreasing to 0"),
        ("1/w", "not integrable"),
        ("w^-7", "not integrable"),
        ("1/(w*log(e + 1/w))", "not integrable"),
    ],
)
def test_an_invalid_tail_is_told_what_fails(formula, fault):
    with pytest.raises(ModelError, match=f"waiting.tail is {fault}"):
        Model(waiting={"tail": formula})


FINITE = [
    ("2*exp(-1.5*w)", Exponential(weight=2, rate=1.5)),
    ("2*min(1, (w/0.05)^-1.6)", Pareto(beta=1.6, scale=0.05, weight=2)),
    ("min(1, (w/0.5)^-0.4)*exp(-w/3)", Pareto(beta=0.4, scale=0.5, gamma=1 / 3)),
    (
        "3*(exp(-w) + 2*min(1, 1/w))",
        Sum(
            parts=[Exponential(), {"beta": 1}, {"kind": "pareto", "beta": 1, "weight": 2}], weight=3
        ),
    ),
]


@pytest.mark.parametrize(
    ("formula", "law"), FINITE, ids=["exponential", "pareto", "tempered", "sum"]
)
def test_a_finite_tail_agrees_with_closed_forms(formula, law):
    own, w = Tail(tail=formula), np.array([0, 1e-40, 1e-9, 1e-6, 1e-4, 0.3, 1.9, 7.0])
    assert_allclose(own.tail(w), law.tail(w), rtol=1e-14)
    assert_allclose(own.exponent(S), law.exponent(S), rtol=1e-10)
    assert_allclose(own.integrated_tail(w), law.integrated_tail(w), rtol=1e-10)
    assert_allclose(own.density(w), law.density(w), rtol=2e-5, atol=1e-6)
    assert (own.mean, own.tail_at_zero) == pytest.approx((law.mean, law.tail_at_zero), rel=1e-10)
    assert (own.breakpoints, own.index) == (law.breakpoints, 0)


@pytest.mark.parametrize("beta", [0.05, 0.5, 1 - 1e-9, 1, 1.5, 2, 2 + 1e-13, 3.3, 40, 500])
def test_pareto_exponent_matches_the_exponential_integral(beta):
    s = np.array([1e-9, 0.3, 1.99j, 2.01j, 1.99, 2.01, 1 + 5j, 300j, 50])
    with mpmath.workdps(60):
        expected = [
            complex(z * mpmath.expint(beta, z) - mpmath.expm1(-z)) for z in map(mpmath.mpc, s)
        ]
    assert_allclose(Pareto(beta=beta).exponent(s), expected, rtol=1e-12)


@pytest.mark.parametrize(
    "table",
    [
        {"beta": 0.6},
        {"beta": 0.6, "gamma": 2},
        {"kind": "gamma", "shape": 2},
        {"beta": 0.6, "cutoff": 2},
        {"tail": "exp(-w)/sqrt(w)"},
        {"parts": [{"beta": 0.5, "weight": 2}, {"kind": "exponential"}]},
    ],
    ids=str,
)
def test_a_weight_is_a_factor_on_everything(table):
    one, three = (Model(waiting={**table, "weight": weight}).waiting for weight in (1, 3))
    for method in ("tail", "density", "integrated_tail", "exponent"):
        assert getattr(three, method)(0.7) == pytest.approx(3 * getattr(one, method)(0.7))
    assert three.mean == pytest.approx(3 * one.mean)


@pytest.mark.parametrize("more", [{}, {"gamma": 2}, {"cutoff": 3}])
def test_plain_diffusion_continues_the_stable_laws(more):
    plain, near = (Model(c=0.5, waiting={"beta": b, "weight": 2, **more}) for b in (1, 1 - 1e-5))
    assert (plain.drift, plain.waiting.tail(1e-9), plain.waiting.mean) == (2.5, 0, 0)
    assert_allclose(plain.exponent(S), 2.5 * S, rtol=1e-15)
    assert_allclose(near.exponent(S), 2.5 * S, rtol=1e-3)


def test_maximum_age_changes_the_limit_tail():
    height = 2**-0.5 / math.sqrt(math.pi)
    cutoff = Model(beta=0.5, max_age={"at": 2, "kind": "cutoff"}).limit_waiting
    crossover = Model(beta=0.5, max_age={"at": 2, "kind": "crossover"}).limit_waiting
    assert (cutoff.tail(2.5), cutoff.mean) == pytest.approx((0, 4 * height))
    assert crossover.tail(6.0) == pytest.approx(height / math.e)  # at the rate beta/2
    assert crossover.mean == pytest.approx(8 * height)


class Lomax(Waiting):
    kind: Literal["lomax-for-tests"] = "lomax-for-tests"
    power: float

    def tail(self, w):
        return w**-0.5 * (1 + w) ** -self.power


def test_a_new_law_is_one_small_class():
    model = Model(waiting={"kind": "lomax-for-tests", "power": 1})
    assert model.waiting.mean == pytest.approx(math.pi, rel=1e-10)
    assert model.replace({"waiting.power": 1.5}).waiting.mean == pytest.approx(2, rel=1e-10)
    assert not model.portable
    assert "Lomax" in Model.from_dict(model.to_dict()).describe()


def test_a_tail_survives_pickling():
    law = pickle.loads(pickle.dumps(Tail(tail="w^-0.5")))
    assert law.tail(4.0) == 0.5
