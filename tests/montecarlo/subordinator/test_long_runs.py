"""Engines that are planned for a long run, and run briefly."""

import math

import numpy as np
import pytest
from scipy import special, stats

from ctrw.model import Model
from montecarlo.subordinator import make_engine
from montecarlo.subordinator.diffusion.tabulated import tabulate_force

COUNT, LEVEL = 30_000, 1e-5


def run(model):
    engine = make_engine(model, np.array([1.0]), particles=10**6)
    return engine, engine.run(COUNT, np.random.SeedSequence(1))


def assert_mean(values, expected):
    assert values.mean() == pytest.approx(expected, abs=4.5 * values.std() / math.sqrt(COUNT))


STABLE_TAIL = {"tail": "w^-0.5/gamma(0.5)"}


def test_a_general_clock_that_skips_its_first_octaves_has_the_arcsine_law():
    """With a = 1e-12 and b = 1 the position is the operational time, here half-normal."""
    _, batch = run(Model(waiting=STABLE_TAIL, a=1e-12, b=1))
    assert stats.kstest(batch.age[0], stats.beta(0.5, 0.5).cdf).pvalue > LEVEL
    assert stats.kstest(batch.x[0], stats.halfnorm(scale=math.sqrt(2)).cdf).pvalue > LEVEL
    assert_mean(batch.age[0] > 1 - 1e-4, stats.beta.cdf(1e-4, 0.5, 0.5))


def test_an_aged_wait_from_the_table_ends_as_the_tail_says():
    engine, _ = run(Model(waiting=STABLE_TAIL, start={"age": 0.3}))
    wait = engine.route.clock.first_wait(np.full(COUNT, 0.3), np.random.default_rng(2))
    for length in (1e-3, 0.2, 1.0):
        assert_mean(wait > length, math.sqrt(0.3 / (0.3 + length)))


def test_strong_tempering_reaches_the_equilibrium_of_renewal_theory():
    """The mean wait is g, and the k-th moment of the Levy measure is m(k)."""
    _, batch = run(Model(beta=0.6, gamma=300, a=1e-12, b=1))
    g, second, third = (0.6 * special.poch(0.4, k - 1) * 300 ** (0.6 - k) for k in (1, 2, 3))
    assert_mean(batch.x[0], 1 / g + second / (2 * g**2))
    assert_mean(batch.age[0], second / (2 * g))
    assert_mean(batch.age[0] ** 2, third / (3 * g))


def test_a_force_is_tabulated_within_its_tolerance_or_not_at_all():
    points, force = np.linspace(-5, 5, 11), Model(beta=0.7, b="1 - 4*sin(3*x)").force
    x = np.append(np.random.default_rng(3).normal(size=1000), 1e4)
    read = tabulate_force(force, points, 1e-6).read(x, force)
    np.testing.assert_allclose(read, 1 - 4 * np.sin(3 * x), rtol=0, atol=1e-6)
    assert tabulate_force(Model(beta=0.7, b="sign(x - 0.1)").force, points, 1e-6) is None


def test_a_first_wait_that_begins_on_an_atom_has_outlived_it():
    """The tail drops from 2/sqrt(w) to 1/sqrt(w) at w = 0.3."""
    engine, _ = run(Model(waiting={"tail": "where(w < 0.3, 2, 1)/sqrt(w)"}))
    generator = np.random.default_rng(4)
    on, before = (engine.route.clock.first_wait(np.full(COUNT, v), generator) for v in (0.3, 0.1))
    assert_mean(on > 0.2, math.sqrt(0.3 / 0.5))
    assert_mean(before == 0.3 - 0.1, math.sqrt(0.1 / 0.3) / 2)


def test_counting_leaves_out_exit_times_and_changes_no_other_number():
    model = Model(beta=0.7, gamma=1, b=1, walls={"right": {"at": 0.5, "kind": "absorbing"}})
    engine = make_engine(model, np.array([0.3, 1.0]))
    whole, counted = (
        e.run(2000, np.random.SeedSequence(1)) for e in (engine, engine.for_counting())
    )
    np.testing.assert_array_equal([whole.x, whole.age], [counted.x, counted.age])
    assert np.unique(whole.exit_time).size > 1000 > np.unique(counted.exit_time).size
