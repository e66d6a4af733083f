"""Plain diffusion, finite waits, weights, decay, loss and inlets, against their transforms.

Unless a closed form is written out, an expected value is the inverse of a Laplace transform,
summed here on a vertical line.
"""

import math

import numpy as np
import pytest
from scipy import special, stats

import montecarlo
from ctrw.model import Bins, Model

PARTICLES = 100_000
EXPONENTIAL = {"kind": "exponential", "weight": 2.0, "rate": 1.5}
PARETO = {"kind": "pareto", "beta": 1.6, "scale": 0.05, "weight": 2.0}
TEMPERED = {"beta": 0.6, "gamma": 0.5, "weight": 2.0}
FLOW = {"a": 0.1, "b": 2.0, "c": 0.5, "walls": {"right": {"at": 1.5, "kind": "absorbing"}}}


def run(model, times=(0.4, 1.0), particles=PARTICLES):
    return montecarlo.simulate(model, times, particles=particles, rng=5, workers=1)


def assert_mean(values, expected, slack=0.0):
    """Within 4.5 standard errors, which a right sampler misses once in 150,000 times."""
    error = np.std(values) / math.sqrt(values.size)
    assert np.mean(values) == pytest.approx(expected, abs=4.5 * error + slack + 1e-9)


def invert(transform, t):
    """Euler summation, after Abate and Whitt."""
    k = np.arange(60)
    terms = (-1.0) ** k * transform((11 + 1j * np.pi * k) / t).real
    sums = (np.cumsum(terms) - terms[0] / 2) * math.exp(11) / t
    return float(sums[-16:] @ stats.binom.pmf(np.arange(16), 15, 0.5))


#: P(X(1) > 0.7, alive) with a = 1 and b = 0.3, by Laplace inversion at 30 digits with mpmath.
REFERENCE = {
    "plain": ({"beta": 1, "c": 0.5}, 0.2701456873),
    "mobile/immobile": ({"waiting": EXPONENTIAL, "c": 0.5}, 0.2690938416),
    "instant moves": ({"waiting": EXPONENTIAL}, 0.3261947398),
    "own finite tail": ({"waiting": {"tail": "2*exp(-1.5*w)"}, "c": 0.5}, 0.2690938416),
    "pareto": ({"waiting": PARETO, "c": 0.5}, 0.4006835334),
    "decay and loss": ({"waiting": TEMPERED, "c": 0.5, "decay": 0.4, "loss": 0.25}, 0.1328291788),
}


@pytest.mark.parametrize("name", REFERENCE)
def test_reference_values_are_met_without_bias(name):
    fields, above = REFERENCE[name]
    sample = run(Model(b=0.3, **fields))
    assert sample.bias is None
    assert_mean(sample.x[1] > 0.7, above)
    assert_mean(np.isfinite(sample.x[1]), 0.5784295895 if "decay" in fields else 1.0)
    assert sample.decayed[1] == np.mean(np.isnan(sample.x[1])) and not sample.exit_side.any()


def exchange(weight, rate):
    return {"kind": "exponential", "weight": weight, "rate": rate}


#: A waiting law and its Laplace exponent.
LAWS = {
    "fast exchange": (exchange(3e4, 2e4), lambda s: 3e4 * s / (s + 2e4)),
    "two fast rates": (
        {"parts": [exchange(900, 700), exchange(1e5, 2e5)]},
        lambda s: 900 * s / (s + 700) + 1e5 * s / (s + 2e5),
    ),
    "a fast and a slow rate": (
        {"parts": [exchange(1, 0.5), exchange(1e5, 2e5)]},
        lambda s: s / (s + 0.5) + 1e5 * s / (s + 2e5),
    ),
    "stable and exponential": (
        {"parts": [{"beta": 0.5}, EXPONENTIAL]},
        lambda s: s**0.5 + 2 * s / (s + 1.5),
    ),
    "stable and plain": (
        {"parts": [{"beta": 0.5, "weight": 3}, {"beta": 1}]},
        lambda s: 3 * s**0.5 + s,
    ),
    "weighted": ({"beta": 0.7, "weight": 5}, lambda s: 5 * s**0.7),
}


@pytest.mark.parametrize("c", [0, 0.5])
@pytest.mark.parametrize("name", LAWS)
def test_the_clock_has_the_moments_of_its_exponent(name, c):
    """With a = 1e-12 and b = 1 the position is the operational time."""
    waiting, exponent = LAWS[name]
    sample = run(Model(waiting=waiting, c=c, a=1e-12, b=1), particles=10_000)
    slack = sample.bias.distance if sample.bias else 0.0
    for k in (1, 2):
        moment = invert(lambda s, k=k: k / (s * (c * s + exponent(s)) ** k), 1.0)
        assert_mean(sample.x[1] ** k, moment, slack + 1e-7)
    mobile = invert(lambda s: c / (c * s + exponent(s)), 1.0) if "plain" not in name else None
    if mobile is not None:
        assert_mean(sample.age[1] == 0, mobile, slack + 1e-7)


def test_instant_moves_begin_at_time_zero():
    sample = run(Model(waiting=EXPONENTIAL), times=[0.0, 0.3, 1.0], particles=20_000)
    assert not sample.unmoved.any() and (sample.age[0] == 0).all()
    assert stats.kstest(sample.x[0], stats.laplace(scale=0.5).cdf).pvalue > 1e-5
    assert_mean(sample.age[2] == 1.0, math.exp(-1.5))


@pytest.mark.parametrize("waiting", [PARETO | {"gamma": 2}, {"tail": "3/(1 + w)^2.5"}, EXPONENTIAL])
def test_an_equilibrium_stays_and_an_aged_wait_ends_as_the_tail_says(waiting):
    model = Model(waiting=waiting, c=0.2, start={"age": "equilibrium"})
    law, sample = model.waiting, run(model, times=[0.0, 1.0], particles=20_000)
    for age in sample.age:
        for limit in (0.0, 0.04, 0.5):
            assert_mean(age <= limit, (0.2 + law.integrated_tail(limit)) / (0.2 + law.mean))
    assert_mean(sample.x[1] ** 2, 1 / (0.2 + law.mean))
    aged = run(model.replace({"start.age": 0.03}), times=[0.1], particles=20_000)
    assert_mean(aged.unmoved[0], law.tail(0.13) / law.tail(0.03))


def test_waits_of_one_length_end_on_time():
    model = Model(waiting={"tail": "2*(w < 0.25)"}, a=1e-12, b=1)
    sample = run(model, times=[0.25, 0.6, 1.0], particles=5000)
    np.testing.assert_allclose(sample.age.T, [[0, 0.1, 0]] * 5000, atol=1e-12)
    for x, moves in zip(sample.x, (2, 3, 5), strict=True):
        assert_mean(x, moves / 2)


def test_the_outflow_of_a_pulse_with_decay_and_loss():
    model = Model(
        **FLOW, waiting=EXPONENTIAL, decay=0.3, loss=0.2, inlet={"concentration": 1, "until": 0.6}
    )
    sample = run(model, times=[0.3, 2.0])

    def twice_integrated_flux(s):
        phi = 0.5 * (s + 0.3) + 2 * (s + 0.3) / (s + 1.8) + 0.2
        return np.exp(-3 * phi / (2 + np.sqrt(4 + 0.2 * phi))) / s**2

    for t in (0.8, 1.2, 2.0):
        out = (invert(twice_integrated_flux, t) - invert(twice_integrated_flux, t - 0.6)) / 0.6
        assert_mean(sample.exit_time <= t, out, 1e-6)
    assert_mean(sample.release_time > 0.3, 0.5)
    assert (sample.release_time <= np.minimum(sample.exit_time, sample.decay_time)).all()
    counted = sample.tally(Bins())
    parts = counted.counts[:, 0, 0], counted.absorbed, counted.decayed, counted.unreleased
    assert (sum(parts) == PARTICLES).all()


def test_ages_and_decay_count_from_the_release():
    inlet = {"concentration": "t", "until": 2}
    sample = run(Model(beta=0.5, decay=1, start={"age": 0.25}, inlet=inlet), times=[1.0])
    lag, weight = special.roots_sh_legendre(20)
    alive = weight * (1 - lag) / 2 * np.exp(-lag)
    assert_mean(np.isfinite(sample.x[0]), alive.sum())
    assert_mean(sample.unmoved[0], alive @ np.sqrt(0.25 / (0.25 + lag)))
    still = sample.unmoved[0]
    np.testing.assert_allclose(sample.age[0, still], 1.25 - sample.release_time[still])


def test_plain_diffusion_in_a_driven_trap_with_loss():
    model = Model(beta=1, c=1, b="sin(3*t) - x", loss=0.6)
    sample = run(model, times=[1.0], particles=40_000)
    mean = 0.5 * (0.5 * math.sin(3) - 3 * math.cos(3) + 3 * math.exp(-0.5)) / 9.25
    assert_mean(np.isfinite(sample.x[0]), math.exp(-0.3))
    assert_mean(np.nan_to_num(sample.x[0]), mean * math.exp(-0.3), sample.bias.moments[0, 1])
    assert (np.nan_to_num(sample.age) == 0).all()


def test_a_preparation_is_free_of_decay_and_an_end_state_remembers_it():
    start = {"age": {"prepared": 3, "position": "kept"}}
    model = Model(beta=0.7, decay=1, start=start)
    early = run(model, times=[0.0, 0.5])
    assert early.decayed[0] == 0
    late = run(model.replace(start=early.end_state()), times=[1.0])
    assert_mean(np.isnan(late.x[0]), 1 - (1 - early.decayed[1]) * math.exp(-0.5))
    assert late.absorbed[0] == 0
