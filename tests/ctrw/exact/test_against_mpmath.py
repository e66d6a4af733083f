"""The closed forms over their whole range, against Talbot inversion in many digits."""

import mpmath as mp
import numpy as np
import pytest

from ctrw import exact
from ctrw.model import Model


def draw(seed):
    """A model, a time and U(t), over the range that the docs promise."""
    rng = np.random.default_rng(seed)
    beta = rng.choice([0.05, 0.99, rng.uniform(0.05, 0.99)], p=[0.2, 0.2, 0.6])
    gamma = rng.choice([0, 10 ** rng.uniform(-2, 2)])
    c = rng.choice([0, 10 ** rng.uniform(-2, 1)])
    model, time = Model(beta=beta, gamma=gamma, c=c, a=1.5), 10 ** rng.uniform(-6, 6)
    return rng, model, time, exact.operational_time(model, [time])[0]


def inverse(model, transform, time, digits=20):
    beta, gamma = mp.mpf(model.waiting.beta), mp.mpf(model.waiting.gamma)

    def at(s):
        return transform(s, model.c * s + (s + gamma) ** beta - gamma**beta)

    with mp.workdps(digits):
        return float(mp.invertlaplace(at, time, method="talbot"))


def tail(model, w):
    beta, gamma, w = mp.mpf(model.waiting.beta), mp.mpf(model.waiting.gamma), mp.mpf(w)
    rest = gamma**beta * mp.gammainc(1 - beta, gamma * w) if gamma else 0
    return (w**-beta * mp.exp(-gamma * w) - rest) / mp.gamma(1 - beta)


SEEDS = [*range(12), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(12, 200))]


@pytest.mark.parametrize("seed", SEEDS)
def test_clock_and_modes(seed):
    _, model, time, mean_clock = draw(seed)
    assert mean_clock == pytest.approx(inverse(model, lambda s, p: 1 / (s * p), time), rel=1e-9)
    mobile = inverse(model, lambda s, p: model.c / p, time)
    assert exact.mobile_fraction(model, [time])[0] == pytest.approx(mobile, abs=1e-9)
    rate = 2 / mean_clock
    left = inverse(model, lambda s, p: p / (s * (p + rate)), time)
    trap = model.replace({"b": f"-{rate:.17g}*x", "start.x": 1.0})
    assert exact.relaxation(model, [time], rate)[0] == pytest.approx(left, abs=1e-9)
    assert exact.mean(trap, [time])[0] == pytest.approx(left, abs=1e-9)
    fourth = inverse(model, lambda s, p: 6 * model.a**2 / (s * p**2), time)
    assert exact.moment(model, [time], 4)[0] == pytest.approx(fourth, rel=1e-9)


@pytest.mark.parametrize("seed", SEEDS)
def test_position_under_drift_up_to_peclet_100(seed):
    rng, model, time, mean_clock = draw(seed)
    a, peclet = model.a, rng.choice([0, 1, 10, 100])
    b = float(np.sqrt(peclet * a / mean_clock))
    level = b * mean_clock + rng.uniform(0, 1) * np.sqrt(a * mean_clock)

    def transform(s, p):
        root = mp.sqrt(mp.mpf(b) ** 2 + 2 * a * p)
        return (root + b) / (2 * root * s) * mp.exp(level * (b - root) / a)

    expected = inverse(model, transform, time, digits=70 if peclet == 100 else 25)
    found = exact.probability_above(model.replace(b=b), [time], level)[0]
    mirrored = 1 - exact.probability_above(model.replace(b=-b), [time], -level)[0]
    assert [found, mirrored] == pytest.approx([expected] * 2, abs=1e-9)


@pytest.mark.parametrize("seed", SEEDS)
def test_share_not_moved_from_any_age(seed):
    rng, model, time, _ = draw(seed)
    age = 10 ** rng.uniform(-6, 6)
    with mp.workdps(50):
        expected = float(tail(model, mp.mpf(age) + time) / tail(model, age))
    found = exact.unmoved(model.replace({"start.age": age}), [time])[0]
    assert found == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("beta", [0.05, 0.5, 0.8, 0.99, 1.0])
def test_mittag_leffler_against_its_power_series(beta):
    points = [0.0, -1e-3, -0.5, -1.1] + ([-8.0] if beta >= 0.5 else [])
    with mp.workdps(60):
        expected = [
            float(mp.fsum(mp.mpf(z) ** k * mp.rgamma(1 + k * mp.mpf(beta)) for k in range(1200)))
            for z in points
        ]
    assert exact.mittag_leffler(beta, points) == pytest.approx(expected, abs=1e-11)
