"""The exact clock against closed forms. Each p-value is held against 1e-5."""

import pickle

import numba
import numpy as np
import pytest
from scipy import integrate, special, stats

import montecarlo
from ctrw import exact
from ctrw.model import Model
from montecarlo.subordinator.clocks.clock import AT_LIMIT
from montecarlo.subordinator.clocks.stable import StableClock
from montecarlo.subordinator.elementary import VECTOR_FUNCTIONS, sin_pi, vector_exp, vector_log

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


@pytest.mark.parametrize("reach", [1e-9, 3.0, 690.0, 1e9, np.inf])
@pytest.mark.parametrize("name", ["sin", "cos", "exp"])
def test_vector_functions_agree_with_numpy_in_a_formula_and_survive_pickling(name, reach):
    x = np.append(np.linspace(-1, 1, 1001) * min(reach, 1e9), reach).reshape(2, -1).T
    force = Model(beta=0.5, b=f"{name}(x)").force.using(VECTOR_FUNCTIONS)
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(x)
    near = 0.0 if name == "exp" else 4e-16 * min(reach, 1e3)
    np.testing.assert_allclose(force.unchecked(x), expected, rtol=2e-15, atol=near)
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(force)).unchecked(x), force.unchecked(x)
    )


@pytest.mark.parametrize(
    ("gamma", "c", "limit"),
    [(0, 0, 0.3), (0, 0.5, 0.2), (0, 0.5, 1.0), (0, 3, 1.0), (2, 0.3, 1.5), (6, 0, 4), (9, 0.1, 4)],
)
def test_a_leg_ends_as_the_inverse_gaussian_law_says(gamma, c, limit):
    """At beta = 1/2 the jumps over the span r have a known density, and the level is at 1."""
    count, top = 200_000, min(limit, 1 / c if c else np.inf)
    leg = StableClock(0.5, float(gamma), float(c)).advance(
        np.ones(count), np.random.default_rng(6), limit=limit
    )

    def density(y, r):
        return r / np.sqrt(4 * np.pi * y**3) * np.exp(r * gamma**0.5 - gamma * y - r * r / (4 * y))

    def tail(w):
        return np.exp(-gamma * w) / np.sqrt(np.pi * w) - gamma**0.5 * special.erfc(
            (gamma * w) ** 0.5
        )

    def jumps_past(age, before):
        """The chance to pass within the span `before`, from at least `age` below the level."""

        def term(z, r):  # y = (r/2z)^2 widens the peak at small y
            y = (r / (2 * z)) ** 2
            return density(y, r) * 2 * y / z * tail(1 - c * r - y)

        last = min(before, (1 - age) / c if c else np.inf)
        return integrate.dblquad(
            term, 0, last, lambda r: min(r / np.sqrt(4 * (1 - age - c * r)), 9), 9, epsabs=1e-6
        )[0]

    def short_of(level):
        return (
            integrate.quad(density, 0, level - c * limit, args=limit)[0] if level > c * limit else 0
        )

    passed = leg.overshoot >= 0
    events = [
        (~passed, short_of(1.0)),
        (~passed & (leg.after < 0.7), short_of(0.7)),
        (passed & (leg.gap == 0), c * integrate.quad(lambda r: density(1 - c * r, r), 0, top)[0]),
        *(
            (passed & (leg.gap > age) & (leg.span < before), jumps_past(age, before))
            for age in (0.01, 0.2)
            for before in (top / 2, top)
        ),
    ]
    for event, chance in events:
        assert stats.binomtest(int(event.sum()), count, chance).pvalue > LEVEL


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
