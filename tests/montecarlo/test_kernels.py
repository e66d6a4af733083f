"""General walks, against the limit solver and known laws."""

import numpy as np
import pytest
from scipy import stats

import crosscheck
import ctrw
from montecarlo.kernels import CoupledJumps, GaussianJumps, Kernel, simulate_walk, trace_walk


class Poisson(Kernel):
    """Unit steps along the diagonal, at the rate 3."""

    dimension = 2

    def draw(self, x, s, generator):
        return np.ones(x.shape), generator.exponential(1 / 3, len(s))


@pytest.mark.parametrize("read_force", ["jump", "start"])
def test_each_coordinate_is_close_to_its_limit_and_not_to_another(read_force):
    """At beta = 0.5 the walk is within a few times 1/n of its limit."""
    forces = ["-x + 2*sin(3*t)", "1 - 2*t"]
    kernel = GaussianJumps(beta=0.5, n=400, b=forces, sigma=0.8, read_force=read_force)
    sample = simulate_walk(kernel, [0.4, 1.0], particles=40_000, rng=1)
    options = {"times": sample.times, "age": sample.age, "mode": "close", "tolerance": 0.02}
    for axis, force in enumerate(forces):
        model = ctrw.Model(beta=0.5, a=0.64, b=force)
        assert kernel.limit_models()[axis].force(0.3, 0.2) == model.force(0.3, 0.2)
        assert crosscheck.compare(model, x=sample.x[..., axis], **options).verdict == "pass"
    swapped = crosscheck.compare(model, x=sample.x[..., 0], diagnose=False, **options)
    assert swapped.verdict == "fail"


def test_the_two_readings_of_the_force_differ_by_a_telescoping_sum():
    at_jump, at_start = (
        simulate_walk(
            GaussianJumps(beta=0.7, n=9, b="t^2", read_force=when), 1, particles=99, rng=2
        )
        for when in ("jump", "start")
    )
    np.testing.assert_allclose(
        (at_jump.x - at_start.x)[..., 0], (1 - at_jump.age) ** 2 / 9, atol=1e-13
    )


def test_coupled_jumps_give_a_brownian_motion_read_at_the_last_jump():
    beta, sigma, t = 0.4, 1.5, 2.0
    kernel = CoupledJumps(beta=beta, n=200, sigma=sigma, dimension=2)
    sample = simulate_walk(kernel, t, particles=30_000, rng=3)
    generator = np.random.default_rng(4)
    known = (
        sigma * np.sqrt(t * generator.beta(beta, 1 - beta, 10**5)) * generator.normal(size=10**5)
    )
    assert stats.kstest(known[:20_000], lambda y: kernel.limit_cdf(y, t)).pvalue > 1e-4
    for x in sample.x[0].T:
        # 0.02 is the 1e-4 quantile of the noise, 0.015, and 1/n for walkers that have not moved.
        assert stats.ks_2samp(x, known).statistic < 0.02
        assert abs(np.mean(x**2) - sigma**2 * beta * t) < 4.5 * np.std(x**2) / np.sqrt(x.size)


def test_a_kernel_of_ones_own():
    sample = simulate_walk(Poisson(), [3.0, 2.0], particles=20_000, x0=[0, 10], s0=1.0, rng=5)
    assert np.array_equal(sample.x, sample.jumps[..., None] + np.array([0, 10]))
    assert np.all(np.abs(sample.jumps.mean(axis=1) - [6, 3]) < 4.5 * np.sqrt([6, 3]) / 20_000**0.5)
    assert stats.binomtest(int((sample.age[0] > 0.5).sum()), 20_000, np.exp(-1.5)).pvalue > 1e-4
    again = simulate_walk(Poisson(), [3, 2], particles=20_000, x0=[0, 10], s0=1, rng=5, workers=1)
    assert again.to_frame().equals(sample.to_frame())


def test_a_traced_walk_is_the_sampled_one():
    path, sample = trace_walk(Poisson(), 2, rng=6), simulate_walk(Poisson(), 2, particles=1, rng=6)
    np.testing.assert_allclose(path(2.0), [*sample.x[0, 0], sample.age[0, 0]])


@pytest.mark.parametrize(
    ("draw", "words"),
    [
        (lambda x, s: (x, 0 * s), "above 0"),
        (lambda x, s: (x + np.nan, 0.1 + 0 * s), "finite"),
        (lambda x, s: (s + 1, x), "shape"),
    ],
)
def test_a_faulty_kernel_is_refused(draw, words):
    class Faulty(Poisson):
        def draw(self, x, s, generator):
            return draw(x, s)

    with pytest.raises(ctrw.InputError, match=words):
        simulate_walk(Faulty(), 1.0, particles=5)


def test_pareto_kernels_refuse_plain_diffusion():
    with pytest.raises(ctrw.InputError, match="Give a beta below 1"):
        GaussianJumps(beta=1, n=10)


def test_an_absurd_walk_is_refused_at_once():
    with pytest.raises(ctrw.LimitError):
        simulate_walk(GaussianJumps(beta=0.7, n=1e12), 1.0, particles=1000)
