"""The generating function: against stepping where that is possible, and closed forms where not."""

import math

import numpy as np
import pytest
from scipy import special

import ctrw
from ctrw.lattice import check_feasible, make_lattice
from ctrw.model import SCHEMES, UnsupportedError

each_scheme = pytest.mark.parametrize("scheme", SCHEMES)
OUTLET = {"right": {"at": 1, "kind": "absorbing"}}
COLUMN = {"a": 0.002, "b": 1, "walls": OUTLET}


@each_scheme
@pytest.mark.parametrize(
    ("fields", "n"),
    [
        ({"beta": 0.6, "b": "-x", "start": {"age": {"prepared": 2, "position": "kept"}}}, 200),
        ({"beta": 0.5, "c": 1, "start": {"age": 0.3}}, 2000),  # odd and even steps differ for long
        ({"beta": 1, "b": 0.3}, 2000),  # and here for ever
        ({"beta": 0.7, "gamma": 30, "decay": 0.5, "start": {"age": "equilibrium"}}, 300),
        ({"beta": 0.7, **COLUMN}, 500),  # every jump goes right
        ({"beta": "where(x < 0.2, 0.6, 0.9)", "a": "1 + 0.3*sin(x)", "convention": "fick"}, 100),
    ],
)
def test_it_meets_stepping(fields, n, scheme):
    model, times = ctrw.Model(**fields), [0.002, 0.3, 1.0]
    stepped = ctrw.solve(model, times, n=n, scheme=scheme, method="stepping")
    law = ctrw.solve(model, times, bins=stepped.bins, n=n, scheme=scheme, method="generating")
    for name in ("probabilities", "unmoved_probabilities", "absorbed", "decayed", "mobile"):
        difference = np.abs(getattr(law, name) - getattr(stepped, name)).max()
        assert difference < min(1e-10, law.error.max() + stepped.error.max())
    assert law.msd == pytest.approx(stepped.msd, abs=1e-10)
    assert law.flux_right == pytest.approx(stepped.flux_right, abs=1e-10)


@pytest.mark.parametrize(("beta", "n"), [(0.9, 1e6), (0.2, 400), (0.1, 400)])
def test_sibuya_waits_at_any_number_of_steps(beta, n):
    """Up to 1e26 steps. A jump falls on step k with the chance (beta)_k / k!."""
    model, bins = ctrw.Model(beta=beta), ctrw.Bins(age=[0, 0.25, np.inf])
    steps = make_lattice(model, n, "matched").steps(1.0)
    law = ctrw.solve(model, [1.0], bins=bins, n=n, scheme="matched")
    jumps = special.poch(steps + 1.0, beta) / math.gamma(1 + beta) - 1
    assert law.msd[0] == pytest.approx(jumps / n, rel=1e-10)
    assert law.mobile[0] == pytest.approx(
        special.poch(steps + 1.0, beta - 1) / math.gamma(beta), rel=1e-9
    )
    # The age is beta-binomial, and so within a few 1 / steps of its limit.
    young = special.betainc(1 - beta, beta, 0.25)
    assert law.age_marginal[0, 0] == pytest.approx(young, abs=1e-10 + 2 / steps)
    assert law.marginal("age").below(np.array([9.0]))[0, 0] == pytest.approx(1, abs=1e-10)
    assert law.error[0] < 1e-10


def test_a_preparation_of_any_length():
    model = ctrw.Model(beta=0.2, start={"age": {"prepared": 1e4}})
    law = ctrw.solve(model, [1e4], bins=ctrw.Bins(), n=400, scheme="matched")
    assert law.unmoved[0] == pytest.approx(special.betainc(0.2, 0.8, 0.5), abs=1e-10)
    assert law.msd[0] == pytest.approx((2e4**0.2 - 1e4**0.2) / math.gamma(1.2), rel=1e-10)


def test_walkers_cross_a_barrier_in_very_many_tries():
    """The sites at first expected end inside the second well. In the end both hold a half."""
    model = ctrw.Model(beta=0.7, gamma=1, a=0.02, b="x - x^3", start={"x": -1.0})
    law = ctrw.solve(model, [math.exp(30)], bins=ctrw.Bins(), n=3200, scheme="matched")
    assert law.cdf(0.0)[0, 0] == pytest.approx(0.5, abs=1e-9)
    assert law.lost[0] < 1e-12


def test_the_limit_on_steps_binds_only_stepping():
    model, options = ctrw.Model(beta=0.8), {"n": 100, "limits": ctrw.Limits(steps=1000)}
    assert check_feasible(model, [1], **options) < 1
    with pytest.raises(ctrw.LimitError, match=r"2.1e\+03 time steps.*method = 'fast'"):
        check_feasible(model, [1], method="stepping", **options)


def test_a_drift_that_defeats_the_contours_is_stepped_or_refused():
    model = ctrw.Model(beta=1, a=1e-4, b=1, walls=OUTLET)  # one site further at every step
    options = {"n": 1e4, "bins": ctrw.Bins(), "limits": ctrw.Limits(memory=1e8)}
    assert ctrw.solve(model, [0.9], **options).moment(1)[0] == pytest.approx(0.9, abs=1e-10)
    with pytest.raises(ctrw.AccuracyError, match=r"drift is too strong.*past the limits"):
        ctrw.solve(model, [0.9], **{**options, "limits": ctrw.Limits(memory=1e8, steps=10)})


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"beta": 0.7, "b": "sin(t)"}, "depends on t"),
        ({"beta": 0.7, "inlet": {"concentration": 1, "until": 1}}, "an inlet"),
        ({"beta": 0.7, "max_age": {"at": 0.5, "kind": "cutoff"}}, "max_age"),
        ({"waiting": {"kind": "truncated", "beta": 0.7, "cutoff": 0.3}}, "no mixture"),
    ],
)
def test_what_it_cannot_take_is_named(fields, words):
    with pytest.raises(UnsupportedError, match=words):
        ctrw.solve(ctrw.Model(**fields), [1], n=25, method="generating")
