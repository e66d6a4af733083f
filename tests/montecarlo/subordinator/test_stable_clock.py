"""The exact clock against closed forms. Each p-value is held against 1e-5."""

import numba
import numpy as np
import pytest
from scipy import integrate, special, stats

import montecarlo
from ctrw import exact
from ctrw.model import Model
from montecarlo.subordinator.clocks.clock import AT_LIMIT
from montecarlo.subordinator.clocks.stable import StableClock
from montecarlo.subordinator.elementary import sin_pi, vector_exp, vector_log

LEVEL, THRESHOLD = 1e-5, 4.5


def score(values, expected):
    return (values.mean() - expected) / (values.std() / np.sqrt(values.size))


def test_elementary_functions_are_good_to_rounding():
    generator = np.random.default_rng(1)
    values = numba.njit(lambda x: (vector_log(x), vector_exp(x), sin_pi(x)))
    for x in np.exp(generator.uniform(-700, 700, 300)):
        assert values(x)[0] == pytest.approx(np.log(x), rel=1e-15)
    for x in generator.uniform(-699, 699, 300):
        assert values(x)[1] == pytest.approx(np.exp(x), rel=1e-15, abs=0)
    for x in np.geomspace(1e-30, 0.5, 300):
        assert values(x)[2] == pytest.approx(np.sin(np.pi * x), rel=1e-15, abs=0)


@pytest.mark.parametrize("beta", [0.05, 0.5, 0.9])
@pytest.mark.parametrize("method", ["cross", "advance"])
def test_a_passage_has_the_arcsine_age_and_the_mittag_leffler_time(beta, method):
    run = getattr(StableClock(beta, 0.0, 0.0), method)
    leg = run(np.full(50_000, 3.0), np.random.default_rng(2))
    # Whichever of the two parts is not crowded against 1 keeps its digits.
    part, shape = (leg.gap, 1 - beta) if beta >= 0.5 else (leg.before, beta)
    assert stats.kstest(part / 3, stats.beta(shape, 1 - shape).cdf).pvalue > LEVEL
    assert stats.kstest(leg.overshoot / leg.gap, stats.lomax(beta).cdf).pvalue > LEVEL
    for k in (1, 2):
        moment = special.factorial(k) * 3 ** (k * beta) / special.gamma(1 + k * beta)
        assert abs(score(leg.span**k, moment)) < THRESHOLD


@pytest.mark.parametrize(
    ("beta", "gamma", "c", "span"),
    [(0.7, 0, 0, 0.5), (0.7, 2, 0.5, 3), (0.3, 1, 0, 2), (0.5, 1000, 0, 4), (0.1, 50, 0.01, 900)],
)
def test_increments_have_the_laplace_transform_of_the_subordinator(beta, gamma, c, span):
    leg = StableClock(beta, float(gamma), float(c)).advance(
        np.full(50_000, 1e12), np.random.default_rng(3), limit=span
    )
    assert (leg.overshoot == AT_LIMIT).mean() > 0.999
    spread = stats.iqr(leg.after)
    for s in (0.1 / spread, 0.5 / spread):
        exponent = c * s + (s + gamma) ** beta - gamma**beta
        assert abs(score(np.exp(span * exponent - s * leg.after), 1.0)) < THRESHOLD


@pytest.mark.parametrize(
    ("beta", "gamma", "c", "time"),
    [
        *[(0.01, 0, 0.5, 1), (0.2, 3, 0, 1), (0.5, 0, 1e-3, 1), (0.5, 1000, 0.02, 1)],
        *[(0.9, 1, 0.5, 1), (0.99, 0, 10, 1e-6), (0.999, 1, 0.5, 1), (0.7, 2, 0.5, 1e6)],
    ],
)
def test_the_age_and_the_mobile_atom_at_two_times(beta, gamma, c, time):
    model, times, count = Model(beta=beta, gamma=gamma, c=c), [time / 3, time], 30_000
    sample = montecarlo.simulate(model, times, particles=count, rng=4)
    assert sample.bias is None
    edges = min(time, 1 / max(gamma, 1e-9)) * np.array([1e-9, 1e-3, 0.1, 0.3])
    seen = np.column_stack([(sample.age == 0).sum(1), (sample.age[..., None] > edges).sum(1)])
    shares = np.column_stack(
        [exact.mobile_fraction(model, times), exact.age_above(model, times, edges)]
    )
    law = stats.binom(count, np.clip(shares, 0, 1))
    assert np.minimum(law.cdf(seen), law.sf(seen - 1)).min() > LEVEL
    for x, msd in zip(sample.x, exact.msd(model, times), strict=True):
        assert abs(score(x**2, msd)) < THRESHOLD


@pytest.mark.parametrize(("gamma", "age"), [(0.0, 0.3), (2.0, 1e-3), (2.0, 5.0), (1000.0, 1e6)])
def test_the_rest_of_a_wait_follows_the_levy_density(gamma, age):
    beta, count = 0.6, 40_000
    waits = StableClock(beta, gamma, 0.0).first_wait(np.full(count, age), np.random.default_rng(5))
    unit = min(age, 1 / max(gamma, 1e-9))

    def beyond(rest):
        def density(w):
            return (1 + w * unit / age) ** (-1 - beta) * np.exp(-gamma * w * unit)

        return integrate.quad(density, rest, np.inf)[0]

    for rest in (0.1, 1.0, 4.0):
        seen = int((waits > rest * unit).sum())
        assert stats.binomtest(seen, count, beyond(rest) / beyond(0.0)).pvalue > LEVEL
