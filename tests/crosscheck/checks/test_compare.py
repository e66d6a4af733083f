"""`compare` and `assert_matches`, on samples made here without any of our engines.

For beta = 1/2, E(t) is |N(0, 2t)|, the age is t times an arcsine variable, and given the age,
E(t) is Rayleigh with scale sqrt(2 (t − age)).
"""

import math
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import crosscheck
import ctrw
import montecarlo
from ctrw import Bins, Model
from ctrw.model import InputError

HALF = Model(beta=0.5)
MILLION = 10**6


def exact(particles, rng, a=1.0, t=1.0):
    age = t * rng.beta(0.5, 0.5, particles)
    span = rng.rayleigh(np.sqrt(2 * (t - age)))
    return np.sqrt(a * span) * rng.standard_normal(particles), age


def true_density(x, a=1.0):
    def given(root):  # E(1) = root**2, which takes the singularity out of the integrand
        return (
            2
            * root
            * stats.halfnorm.pdf(root**2, scale=2**0.5)
            * stats.norm.pdf(x, 0, a**0.5 * root)
        )

    return integrate.quad_vec(given, 1e-9, 5)[0]


@pytest.fixture(scope="module")
def law():
    return ctrw.solve(HALF, [1.0])


@pytest.fixture(scope="module")
def samples():
    return exact(MILLION, np.random.default_rng(1))


def test_exact_samples_pass_with_and_without_ages(law, samples):
    x, age = samples
    assert crosscheck.compare(law, x=x, age=age).verdict == "pass"
    alone = crosscheck.compare(HALF, times=1, x=x)
    assert (alone.verdict, alone.age_marginal) == ("pass", None)


def test_a_law_whose_bins_miss_some_ages_is_not_used_for_positions_alone(samples):
    young = ctrw.solve(HALF, [1.0], bins=Bins(x=np.linspace(-2, 2, 21), age=[0, 0.2, 0.5]))
    assert crosscheck.compare(young, x=samples[0]).verdict == "pass"
    assert crosscheck.compare(young, x=samples[0], age=samples[1]).verdict == "pass"


FAULTS = {
    "clipped": (lambda x, v: (np.minimum(x, np.quantile(x, 0.999)), v), "clipped"),
    "shuffled": (lambda x, v: (x, v[::-1]), "shuffled"),
    "one stream": (lambda x, v: (np.tile(x[:62_500], 16), np.tile(v[:62_500], 16)), "62,500"),
    "rounded ages": (lambda x, v: (x, v.round(3)), "rounded to 3 decimals"),
    "double a": (lambda x, v: (x * 2**0.5, v), "factor of 2 too much"),
    "half a": (lambda x, v: (x / 2**0.5, v), "factor of 2 too little"),
    "no gamma": (lambda x, v: (x / math.pi**0.25, v), "Γ(1−β) = 1.772 missing"),
    "a + 30%": (lambda x, v: (x * 1.3**0.5, v), "a ≈ 1.3"),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_fails_with_its_hint(law, samples, name):
    fault, words = FAULTS[name]
    x, age = fault(*samples)
    result = crosscheck.compare(law, x=x, age=age)
    assert result.verdict == "fail"
    assert result.differences[0].startswith("At t = 1: ")
    assert words in result.hints[0]


def test_a_law_that_no_slip_explains_gets_no_hint(law):
    x = np.random.default_rng(1).uniform(-3, 5, 100_000)
    result = crosscheck.compare(law, x=x)
    assert (result.verdict, result.hints) == ("fail", ())


def test_the_time_of_the_last_jump_in_place_of_the_age_is_named():
    model = Model(beta=0.7)
    sample = montecarlo.simulate(model, [2.0], particles=100_000, rng=1)
    result = crosscheck.compare(model, times=2, x=sample.x, age=2 - sample.age)
    assert "time of the last jump" in result.hints[0]


def test_a_clock_that_lacks_its_gamma_factor_is_named_under_tempering_too():
    model = Model(beta=0.7, gamma=1)
    x = montecarlo.simulate(model, [math.gamma(0.3) ** (-1 / 0.7)], particles=50_000, rng=1).x
    assert "Γ(1−β) = 2.992 missing" in crosscheck.compare(model, times=1, x=x).hints[0]


def test_a_force_with_the_wrong_sign_is_named():
    x = montecarlo.simulate(Model(beta=0.7, b="cos(x)"), [1.0], particles=50_000, n=16, rng=1).x
    result = crosscheck.compare(Model(beta=0.7, b=lambda x: -np.cos(x)), times=1, n=16, x=x)
    assert "sign reversed" in result.hints[0]


@pytest.mark.parametrize(
    ("position", "age", "words"),
    [
        (np.nan, np.nan, "no absorbing wall"),
        (0, -0.1, "negative age"),
        (0, 1.01, "older"),
        (1e3, 0.5, "far out"),
    ],
)
def test_one_impossible_sample_in_a_million_fails(law, samples, position, age, words):
    x, v = (np.append(*pair) for pair in zip(samples, (position, age), strict=True))
    result = crosscheck.compare(law, x=x, age=v, diagnose=False)
    assert result.verdict == "fail"
    assert words in " ".join(result.differences)


def test_survivors_need_the_number_started():
    model = HALF.replace(walls={"right": {"at": 1, "kind": "absorbing"}})
    x = montecarlo.simulate(model, [1.0], particles=100_000, rng=1).x[0]
    survivors = x[~np.isnan(x)]
    for options in ({"x": x}, {"x": survivors, "particles": x.size}):
        assert crosscheck.compare(model, times=1, **options).verdict == "pass"
    assert "only the survivors" in crosscheck.compare(model, times=1, x=survivors).hints[0]


def test_lattice_samples_survive_rounding_and_are_close_to_the_limit():
    model, lattice = Model(beta=0.8), {"n": 90, "scheme": "matched"}
    time = 300 * 90**-1.25  # a whole number of steps, so that every age lies on a possible edge
    sample = montecarlo.simulate(model, [time], particles=200_000, rng=1, **lattice)
    data = {"times": time, "x": sample.x.round(4), "age": sample.age.round(5)}
    assert crosscheck.compare(model, **data, **lattice).verdict == "pass"
    assert crosscheck.compare(model, **data, mode="close").verdict == "pass"
    assert "grid of spacing 0.1054" in crosscheck.compare(model, **data).hints[0]


def test_a_grid_too_coarse_to_stand_for_the_law_is_not_excused():
    x = np.random.default_rng(1).choice([-30.0, -10.0, 10.0], 100_000, p=[1e-3, 0.499, 0.5])
    assert crosscheck.compare(HALF, times=1, x=x, mode="close", diagnose=False).verdict == "fail"


def test_histograms_are_judged_with_or_without_their_total(samples):
    counts, x_edges, age_edges = np.histogram2d(*samples, [np.linspace(-4, 4, 33), [0, 0.3, 1]])
    grid = {"times": 1, "x_edges": x_edges, "age_edges": age_edges}
    assert crosscheck.compare(HALF, counts=counts, **grid).verdict == "pass"
    assert crosscheck.compare(HALF, counts=counts, particles=MILLION, **grid).verdict == "pass"
    shares = crosscheck.compare(HALF, probabilities=counts / MILLION, particles=MILLION, **grid)
    assert (shares.verdict, shares.particles) == ("pass", MILLION)
    assert crosscheck.compare(HALF, counts=counts, particles=1_001_000, **grid).verdict == "fail"


def test_a_grid_that_misses_much_of_the_law_cannot_pass(samples):
    counts, edges = np.histogram(samples[0], np.linspace(-1, 1, 21))
    result = crosscheck.compare(HALF, times=1, counts=counts, x_edges=edges)
    assert result.verdict == "inconclusive"
    assert "misses 29%" in result.reason


@pytest.mark.parametrize("x", [np.linspace(-8, 8, 161), np.sinh(np.linspace(-3, 3, 100))])
def test_a_density_at_points_is_within_its_stated_error(x):
    result = crosscheck.compare(HALF, times=1, x=x, density=true_density(x))
    assert (result.verdict, result.p_value) == ("pass", None)
    assert result.distance <= result.sample_bias
    doubled = crosscheck.compare(HALF, times=1, x=x, density=true_density(x, a=2))
    assert doubled.verdict == "fail"
    assert "factor of 2 too much" in doubled.hints[0]


@pytest.mark.parametrize("points", [5, 8, 17, 32])
def test_a_right_density_on_a_coarse_grid_is_inconclusive(points):
    x = np.linspace(-8, 8, points)
    result = crosscheck.compare(HALF, times=1, x=x, density=true_density(x))
    assert result.verdict == "inconclusive"
    assert result.distance <= result.sample_bias


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "no data"),
        ({"x": []}, "at least one particle"),
        ({"x": np.zeros((2, 5))}, r"shape \(2, 5\)"),
        ({"x": [0, np.inf]}, "infinity"),
        ({"x": ["left"]}, "real numbers"),
        ({"x": [0, 1], "age": [1]}, "one age for each x"),
        ({"x": [0, 1], "particles": 1}, "below the 2 samples"),
        ({"x": [0], "mode": "clos"}, "Did you mean 'close'"),
        ({"counts": [1, 2]}, "grid of the counts is missing"),
        ({"counts": [1.5, 2], "x_edges": [0, 1, 2]}, "whole numbers"),
        ({"counts": [1, 2], "density": [1, 2]}, "just one"),
        ({"density": [1, 2, 3], "x": [0, 1]}, "2 cells in x"),
    ],
)
def test_bad_data_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        crosscheck.compare(HALF, times=1, **options)


def test_the_example_simulator_is_judged_rightly(capsys):
    example = Path(__file__).parents[3] / "examples" / "own_simulator.py"
    runpy.run_path(str(example), run_name="__main__")
    right, doubled = capsys.readouterr().out.split("Simulated with ")[1:]
    assert right.startswith("a = 1: pass")
    assert doubled.startswith("a = 2: fail")
    assert "factor of 2 too much" in doubled


def test_the_assertion_retests_a_small_sample_on_fresh_particles(law):
    firsts = {}

    def simulator(particles, rng):
        firsts[particles] = rng.random()
        return exact(particles, rng)

    result = crosscheck.assert_matches(simulator, law, particles=20_000, rng=1)
    assert result.verdict == "pass"
    assert len(set(firsts.values())) == len(firsts) > 1


def test_the_assertion_raises_on_a_fail_and_when_nothing_was_shown(law):
    with pytest.raises(AssertionError, match=r"(?s)does not match.*factor of 2.*rng=1"):
        crosscheck.assert_matches(lambda size, rng: exact(size, rng, a=2)[0], law, rng=1)
    with pytest.raises(AssertionError, match="neither confirmed nor rejected"):
        crosscheck.assert_matches(exact, law, particles=100, rng=1)


@pytest.mark.slow
def test_ten_million_particles_show_a_shift_of_two_thousandths_in_beta():
    for n in (None, 25):
        model = Model(beta=0.7)
        result = crosscheck.check_pair(
            model, 1, n=n, particles=10**7, rng=1, particle_model=model.replace(beta=0.702)
        )
        assert result.verdict == "fail"
