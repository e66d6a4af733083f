"""Every kind of start, against closed forms or quadrature over them."""

from math import gamma, inf

import numpy as np
import pytest
from scipy import integrate, special, stats

import ctrw
from benchmarks.limit_sweep import rectangle_error
from ctrw import exact
from ctrw.model import Bins, Model

BINS = Bins(x=[-inf, -0.4, 0, 0.7, inf], age=[0, 0.2, 0.999, 1.3, inf])
RNG = np.random.default_rng(1)
ROWS = {"x": RNG.normal(size=40), "age": RNG.exponential(size=40), "weight": RNG.random(40)}


@pytest.mark.parametrize(
    "start",
    [
        {"age": 1e6},
        {"age": 0.3},  # its atom lies on an edge in x and on one in age
        {"age": "equilibrium"},
        {"age": {"prepared": 5}},
        {"age": {"prepared": 5, "position": "kept"}},
        {"x": [-1, 0.5, 30], "age": [0, 2]},
        {"table": ROWS},
        {"mixture": [{"x": -1, "weight": 3}, {"age": {"prepared": 1, "position": "kept"}}]},
    ],
)
def test_the_joint_law(start):
    model = Model(beta=0.7, gamma=0.5, c=0.2, b=0.5, start=start)
    law = ctrw.solve(model, [1, 0], bins=BINS)
    errors = rectangle_error(law.probabilities - exact.probabilities(model, [1, 0], bins=BINS))
    assert np.all(errors <= law.error + 3e-9) and law.error.max() <= 1e-6
    np.testing.assert_allclose(law.unmoved[0], exact.unmoved(model, [1]), atol=1e-6, rtol=0)
    np.testing.assert_allclose(law.unmoved_probabilities.sum((1, 2)), law.unmoved, atol=1e-6)
    np.testing.assert_allclose(law.msd, exact.msd(model, [1, 0]), rtol=1e-6)


@pytest.mark.parametrize(
    ("fields", "mean"),
    [
        ({"beta": 0.7, "gamma": 2}, 0.7 * 2**-0.3),
        ({"waiting": {"kind": "gamma", "shape": 2, "rate": 5}}, 0.4),
        ({"beta": 0.5, "max_age": {"at": 0.3, "kind": "cutoff"}}, 0.3**0.5 / gamma(1.5)),
        ({"beta": 0.5, "max_age": {"at": 0.3, "kind": "crossover"}}, 2 * 0.3**0.5 / gamma(1.5)),
    ],
)
def test_equilibrium_stays_put_and_diffuses_normally(fields, mean):
    model, times = Model(a=3, c=0.5, start={"age": "equilibrium"}, **fields), [1e-4, 1, 1e4]
    law = ctrw.solve(model, [0, *times], bins=Bins(age=[0, 0.01, 0.2, inf]))
    np.testing.assert_allclose(law.msd[1:], 3 * np.array(times) / (0.5 + mean), rtol=1e-6)
    np.testing.assert_allclose(law.mobile, 0.5 / (0.5 + mean), atol=1e-6, rtol=0)
    assert np.ptp(law.age_marginal, axis=0).max() < 1e-6


def clock(age):
    """U(1) from an age, for beta = 1/2: the chance that the first wait is over, against dU."""
    return 2 / np.sqrt(np.pi) * (1 - np.sqrt(age) * np.arctan(1 / np.sqrt(age)))


@pytest.mark.parametrize("ages", [stats.expon(), stats.lomax(0.5), stats.beta(0.5, 0.5)])
def test_a_distribution_of_ages(ages):
    law = ctrw.solve(Model(beta=0.5, start={"age": ages}), [1], bins=BINS)
    assert law.msd == pytest.approx(integrate.quad(lambda q: clock(ages.ppf(q)), 0, 1)[0], rel=1e-6)


@pytest.mark.parametrize("x", [stats.norm(0.2, 0.5), stats.uniform(-1, 1.7), stats.beta(0.5, 0.5)])
def test_a_distribution_of_positions(x):
    model = Model(beta=0.5, start={"x": x})
    law = ctrw.solve(model, [1], bins=Bins(x=[0.7, inf]))
    expected = 0.0
    for low, high in ((0, x.cdf(0.7)), (x.cdf(0.7), 1)):
        nodes, weights = special.roots_legendre(200)
        starts = x.ppf(np.minimum(low + (high - low) * (nodes + 1) / 2, 1 - 1e-16))
        above = exact.probability_above(Model(beta=0.5), [1], 0.7 - starts)[0]
        expected += (high - low) / 2 * weights @ above
    assert law.probabilities.item() == pytest.approx(expected, abs=1e-6)
    assert law.moment(2) == pytest.approx(x.moment(2) + 1 / gamma(1.5), rel=1e-6)
    assert law.msd == pytest.approx(1 / gamma(1.5), rel=1e-6)


def test_heavy_tails_of_the_start_are_pointed_out():
    law = ctrw.solve(Model(beta=0.5, start={"x": stats.cauchy()}), [1], bins=BINS)
    assert "heavy tails" in law.notes[0]
    assert law.x_marginal[0, :2].sum() == pytest.approx(0.5, abs=1e-6)


@pytest.mark.parametrize("rows", [20_000, pytest.param(10**6, marks=pytest.mark.slow)])
def test_a_long_table(rows):
    rng = np.random.default_rng(2)
    x = rng.normal(size=rows)
    age = np.exp(3 * x + rng.normal(size=rows))
    law = ctrw.solve(Model(beta=0.5, b=1, start={"table": {"x": x, "age": age}}), [1], bins=BINS)
    assert law.moment(1) == pytest.approx(np.mean(x + clock(age)), abs=1e-6)
    assert law.unmoved == pytest.approx(np.sqrt(age / (age + 1)).mean(), abs=1e-12)


def test_a_wait_that_is_cut_off_at_the_output_time_has_ended():
    model = Model(beta=0.5, max_age={"at": 1, "kind": "cutoff"}, start={"age": 0.75})
    law = ctrw.solve(model, [0.25 - 1e-9, 0.25], bins=Bins())
    np.testing.assert_allclose(law.unmoved, [0.75**0.5, 0], atol=1e-6)
    np.testing.assert_allclose(law.mobile, [0, 0.75**0.5], atol=1e-6)


@pytest.mark.parametrize(
    "fields",
    [
        {"b": "sin(3*t)", "walls": {"right": {"at": 1, "kind": "absorbing"}}},
        {"gamma": 1, "c": 0.5, "start": {"age": 0.3}},
    ],
)
def test_a_restart_goes_on_within_its_stated_error(fields):
    model = Model(beta=0.7, **fields)
    state = ctrw.solve(model, [0.5], bins=Bins()).end_state()
    straight = ctrw.solve(model, [1], bins=BINS)
    restarted = ctrw.solve(model.replace(start=state), [1], bins=BINS)
    assert state.time == 0.5 and "the state it started from" in restarted.notes[-1]
    assert (
        rectangle_error(restarted.probabilities - straight.probabilities) < restarted.error < 5e-3
    )
    assert abs(restarted.absorbed - straight.absorbed) < restarted.error
    assert abs(restarted.msd - straight.msd) < restarted.moment_error[:, 2]
